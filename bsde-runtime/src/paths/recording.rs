//! Brownian increments that are kept, so that their mirror image can be walked too.
//!
//! A path is mirrored in the chords of a coarse grid, which leaves its law and its coarse increments as they are. The
//! mean of the two totals then lacks all that is odd in the fine details, so it is far nearer to the coarse total than
//! either is alone. That is the antithetic multilevel method of Giles and Szpruch.

use super::noise::Noise;
use super::timeline::Timeline;
use crate::lanes::{Isa, Packet};

/// The stored Brownian increments of one walk. Each thread reuses its own.
#[derive(Default)]
pub(crate) struct Recording {
    /// The increments, as `[step][packet][noise]`.
    increments: Vec<Packet>,
    /// The increment over one coarse step.
    chord: Vec<Packet>,
}

impl Recording {
    /// Stores the increments of every step of `timeline`. `width` is the number of packets in one step's increments.
    pub fn record(&mut self, isa: Isa, noise: &dyn Noise, timeline: &Timeline, width: usize) {
        self.increments.resize(timeline.steps() * width, Packet::ZERO);
        for (step, out) in self.increments.chunks_exact_mut(width).enumerate() {
            noise.fill(isa, step, timeline.duration(step), out);
        }
    }

    /// Stores the antithetic path of `original` on the grid `own`: its mirror image in the chords of the coarser grid
    /// `chords`.
    pub fn mirror(&mut self, isa: Isa, original: &Self, timeline: &Timeline, [own, chords]: [usize; 2]) {
        let width = original.increments.len() / timeline.steps();
        let mut edges = vec![0.0];
        let mut starts_step = true;
        self.increments.clear();
        for (moment, increment) in timeline.moments[1..].iter().zip(original.increments.chunks_exact(width)) {
            if starts_step {
                self.increments.resize(self.increments.len() + width, Packet::ZERO);
            }
            let last = self.increments.len() - width;
            isa.add_scaled(&mut self.increments[last..], -1.0, increment);
            starts_step = moment.coarsest_grid >= own;
            edges.extend(starts_step.then_some(moment.t));
            if moment.coarsest_grid >= chords {
                let first = self.increments.len() - (edges.len() - 1) * width;
                let length = moment.t - edges[0];
                self.chord.clear();
                self.chord.resize(width, Packet::ZERO);
                self.increments[first..]
                    .chunks_exact(width)
                    .for_each(|negated| isa.add_scaled(&mut self.chord, -1.0, negated));
                for (negated, ends) in self.increments[first..].chunks_exact_mut(width).zip(edges.windows(2)) {
                    isa.add_scaled(negated, 2.0 * (ends[1] - ends[0]) / length, &self.chord);
                }
                edges.drain(..edges.len() - 1);
            }
        }
    }
}

impl Noise for Recording {
    fn fill(&self, _isa: Isa, step: usize, _dt: f64, out: &mut [Packet]) {
        out.copy_from_slice(&self.increments[step * out.len()..][..out.len()]);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::paths::{Calendar, Stream};

    #[test]
    fn a_mirrored_path_lies_as_far_on_the_other_side_of_each_chord() {
        let (isa, timeline) = (Isa::best(), Calendar::even(1.0).warped(2, 4, 0.4));
        let (mut original, mut mirrored) = (Recording::default(), Recording::default());
        original.record(isa, &Stream::new(1), &timeline, 1);
        mirrored.mirror(isa, &original, &timeline, [1, 3]);
        let position =
            |path: &Recording, steps: usize| path.increments[..steps].iter().map(|step| step.0[0]).sum::<f64>();
        for moment in (0..=16).step_by(2) {
            let (from, to) = if moment < 8 { (0, 8) } else { (8, 16) };
            let share = (timeline.time(moment) - timeline.time(from)) / (timeline.time(to) - timeline.time(from));
            let chord = (1.0 - share) * position(&original, from) + share * position(&original, to);
            assert!((position(&original, moment) + position(&mirrored, moment / 2) - 2.0 * chord).abs() < 1e-14);
        }
    }
}
