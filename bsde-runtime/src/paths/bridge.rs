//! Brownian increments from Sobol points, through a Brownian bridge.
//!
//! The first coordinates give the paths at the horizon, the next ones their middle, and so on down to some *knots*.
//! Between those the bridge goes on with pseudo-random numbers, one step after another, so its memory stays small.

use std::cell::RefCell;

use super::noise::Noise;
use super::normals::Stream;
use super::profile::Profile;
use super::sobol::{SOBOL_COORDINATES, SobolGroup};
use super::timeline::Timeline;
use crate::lanes::{Group, Isa, PACKETS, Packet, dispatch};
use crate::numerics::dense::norm;
use crate::numerics::quantile::to_normals;
use crate::problem::Setup;

/// Where one group of paths gets its noise.
#[derive(Clone, Copy)]
pub(crate) struct BridgeSource<'a> {
    pub points: SobolGroup,
    /// The pseudo-random numbers for all that the Sobol points do not decide.
    pub padding: Stream,
    /// The direction in path space that the first Sobol coordinate is to drive. By default it drives the end value of
    /// the first Brownian motion.
    pub lead: Option<&'a Profile>,
}

/// The Brownian bridge construction, with scratch space for one thread and one `BridgeSource::lead`. After `build`, it
/// is the noise of one walk, whose steps must come in order.
#[derive(Default)]
pub(crate) struct Bridge {
    /// The moments at which the pieces end, rising.
    knots: Vec<usize>,
    /// For each piece, the increment that is still to come, as `[piece][packet][noise]`.
    remaining: RefCell<Vec<Packet>>,
    times: Vec<f64>,
    padding: Option<Stream>,
    /// The Householder vector of the reflection toward the lead, as `[piece][noise]`. It is empty until it is needed.
    reflector: Vec<f64>,
}

impl Bridge {
    pub fn build(&mut self, setup: &Setup, timeline: &Timeline, source: BridgeSource<'_>) {
        let isa = setup.isa;
        let noise = setup.noise;
        let width = PACKETS * setup.noise;
        let pieces = timeline.steps().min(1 << (SOBOL_COORDINATES / noise).max(1).ilog2());
        if !self.times.iter().eq(timeline.moments.iter().map(|moment| &moment.t)) {
            self.knots = (1..=pieces).map(|piece| piece * timeline.steps() / pieces).collect();
            self.times = timeline.moments.iter().map(|moment| moment.t).collect();
            self.reflector.clear();
        }
        self.padding = Some(source.padding);
        let mut increments = self.remaining.take();
        increments.resize(pieces * width, Packet::ZERO);

        // A run of pieces keeps its increment in the slot of its first piece, and the normals that will split it in the
        // slot of its middle piece.
        dispatch!(isa, _simd => {
            source.points.fill_uniforms(0, noise.min(SOBOL_COORDINATES), &mut increments[..width]);
            for (index, [_, middle, _]) in splits(pieces).enumerate() {
                source.points.fill_uniforms((index + 1) * noise, noise, &mut increments[middle * width..][..width]);
            }
        });
        if noise > SOBOL_COORDINATES {
            for (packet, own) in increments.chunks_exact_mut(noise).enumerate() {
                to_normals(isa, &mut own[..SOBOL_COORDINATES]);
                source.padding.at(!packet).fill_normals(isa, 1.0, &mut own[SOBOL_COORDINATES..]);
            }
        } else {
            to_normals(isa, &mut increments);
        }
        isa.scale(&mut increments[..width], self.edge(pieces).sqrt());
        for [first, middle, end] in splits(pieces) {
            let (left, right) = (self.edge(middle) - self.edge(first), self.edge(end) - self.edge(middle));
            let (before, after) = increments.split_at_mut(middle * width);
            isa.split_increment(&mut before[first * width..][..width], right, left, &mut after[..width]);
        }
        if let Some(lead) = source.lead {
            self.turn_toward(setup, lead, &mut increments);
        }
        self.remaining.replace(increments);
    }

    /// The time at which a piece begins.
    fn edge(&self, piece: usize) -> f64 {
        self.times[piece.checked_sub(1).map_or(0, |before| self.knots[before])]
    }

    /// Reflects the increments so that the first coordinate moves them along `lead`. Their law stays the same.
    fn turn_toward(&mut self, setup: &Setup, lead: &Profile, increments: &mut [Packet]) {
        let isa = setup.isa;
        let noise = setup.noise;
        let mut reflector = std::mem::take(&mut self.reflector);
        let deviation = |piece: usize| (self.edge(piece + 1) - self.edge(piece)).sqrt();
        if reflector.is_empty() {
            reflector.resize(self.knots.len() * noise, 0.0);
            for (piece, own) in reflector.chunks_exact_mut(noise).enumerate() {
                lead.integrate(self.edge(piece), deviation(piece).powi(2), own);
                own.iter_mut().for_each(|component| *component /= deviation(piece));
            }
            let length = norm(&reflector);
            let end_deviation = self.edge(self.knots.len()).sqrt();
            reflector
                .iter_mut()
                .step_by(noise)
                .enumerate()
                .for_each(|(piece, first)| *first -= length * deviation(piece) / end_deviation);
        }
        let factor = -2.0 / norm(&reflector).powi(2);
        if factor.is_finite() {
            let pieces = || reflector.chunks_exact(noise).enumerate();
            let mut overlap = Group::ZERO;
            for ((piece, own), increment) in pieces().zip(increments.chunks_exact(PACKETS * noise)) {
                overlap += isa.dot_with_row(own, increment) * (factor / deviation(piece));
            }
            for ((piece, own), increment) in pieces().zip(increments.chunks_exact_mut(PACKETS * noise)) {
                isa.add_row(increment, &(overlap * deviation(piece)), own);
            }
        }
        self.reflector = reflector;
    }
}

/// The runs of pieces that the bridge halves, in its order, each by its first piece, its middle and its end.
fn splits(pieces: usize) -> impl Iterator<Item = [usize; 3]> {
    let split = move |node: usize| {
        let (round, run) = (node.ilog2(), node - (1 << node.ilog2()));
        [0, 1, 2].map(|half| ((2 * run + half) * pieces) >> (round + 1))
    };
    (1..pieces.next_power_of_two()).map(split).filter(|&[first, middle, end]| first < middle && middle < end)
}

impl Noise for Bridge {
    fn fill(&self, isa: Isa, step: usize, _dt: f64, out: &mut [Packet]) {
        let piece = self.knots.partition_point(|&knot| knot <= step);
        let remaining = &mut self.remaining.borrow_mut()[piece * out.len()..][..out.len()];
        match self.padding.filter(|_| step + 1 < self.knots[piece]) {
            Some(padding) => {
                let [from, to, end] = [step, step + 1, self.knots[piece]].map(|moment| self.times[moment]);
                padding.at(step).fill_normals(isa, 1.0, out);
                isa.split_increment(remaining, to - from, end - to, out);
            }
            None => out.copy_from_slice(remaining),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::paths::Calendar;
    use crate::problem::tests::brownian_setup;

    #[test]
    fn increments_are_independent_with_the_variance_of_their_steps() {
        let lead = Profile::new(2.0, 2, vec![0.3, -1.0, 2.0, 0.5]);
        for (steps, lead) in [(1, Some(&lead)), (7, None), (11, Some(&lead)), (150, Some(&lead))] {
            let (setup, timeline) =
                (brownian_setup(2, 2.0), Calendar { graded: true, ..Calendar::even(2.0) }.timeline(steps));
            let mut bridge = Bridge::default();
            let mut products = vec![0.0; 4 * steps * steps];
            const GROUPS: usize = 512;
            for index in 0..GROUPS {
                let points = SobolGroup { scramble: Stream::new(1), index };
                bridge.build(&setup, &timeline, BridgeSource { points, padding: Stream::new(2).at(index), lead });
                let mut normals = Vec::new();
                for step in 0..steps {
                    let (mut increment, dt) = (Packet::zeros(2 * PACKETS), timeline.duration(step));
                    bridge.fill(setup.isa, step, dt, &mut increment);
                    normals.extend([0, 1].map(|k| Packet::column(&increment, 2, k) / dt.sqrt()));
                }
                for (pair, product) in products.iter_mut().enumerate() {
                    *product += (normals[pair / (2 * steps)] * normals[pair % (2 * steps)]).mean() / GROUPS as f64;
                }
            }
            for (pair, product) in products.iter().enumerate() {
                let expected = f64::from(pair / (2 * steps) == pair % (2 * steps));
                assert!((product - expected).abs() < 0.07, "{steps} steps, pair {pair}: {product}");
            }
        }
    }
}
