//! A derivative and each source of its error, from a tally.

use std::fmt;
use std::ops::Range;

use super::figure::BatchMeans;
use super::tally::{BATCHES, Channel, Tally};
use crate::estimate::Order;
use crate::estimate::bias_rules::{
    BiasRange, ROUGH_RATIO, SAFETY, SHARE_OF_CHANGE, SHARE_OF_CORRECTION, SLOWEST_RATIO,
};
use crate::numerics::dense::{dot, norm};

/// The sample is taken to lack this many paths like its most extreme one, or like one that meets a jump. All scrambles
/// of Sobol points can agree by chance on either edge of a difference.
const MISSED_PATHS: f64 = 4.0;

/// What is known beforehand of the bias of the time step.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct BiasOrder {
    pub order: Order,
    /// Whether the bias falls only like √Δt.
    pub is_rough: bool,
}

/// The errors and the sizes of one component of a derivative that its paths cannot show.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Allowance {
    /// The error that a better model would lower.
    pub model: f64,
    /// The error that no refinement lowers, such as rounding and what unvisited regions may add.
    pub irreducible: f64,
    /// What one path would add to its quotient if it met a jump, which none of them may have done.
    pub jump: f64,
    /// The size that a derivative of this kind has unless its paths cancel.
    pub typical: f64,
}

/// A bound on a bias, and the part of it that more paths will not lower.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Bias {
    pub bound: f64,
    pub significant: f64,
}

impl Bias {
    fn of(means: &BatchMeans) -> Self {
        let [lead, rest] = means.split().map(|part| part.norm());
        Self { bound: libm::hypot(lead.likely(), rest.likely()), significant: libm::hypot(lead.sure(), rest.sure()) }
    }

    fn max(self, other: Self) -> Self {
        Self { bound: self.bound.max(other.bound), significant: self.significant.max(other.significant) }
    }

    fn plus(self, other: Self) -> Self {
        Self { bound: self.bound + other.bound, significant: self.significant + other.significant }
    }
}

/// The estimate of some components of a derivative, with each source of its error. All errors are in their norm.
#[derive(Clone, Debug, Default)]
pub(crate) struct Reading {
    pub values: Vec<f64>,
    pub sampling: f64,
    /// The truncation error of the finite difference.
    pub width: Bias,
    /// The bias of the time step and of the discrete exercise times.
    pub time: Bias,
    /// The error of the model, through the linearisation of h and the duality gap.
    pub model: Bias,
    /// The error that no refinement lowers.
    pub irreducible: f64,
    /// The size that a derivative of this kind has unless its paths cancel.
    pub typical: f64,
}

/// The changes of a derivative from the middle grid to the finest, and from the coarsest to the middle one.
struct Trend {
    finer: BatchMeans,
    coarser: BatchMeans,
}

impl Trend {
    /// A third of the change from the coarsest grid to the finest, which is what removes a bias of first order.
    fn third(&self) -> BatchMeans {
        self.finer.plus(1.0, &self.coarser).times(1.0 / 3.0)
    }

    /// What Richardson extrapolation adds to the derivative on the finest grid.
    fn richardson(&self, order: Order) -> BatchMeans {
        let [fine, _, coarse] = order.weights();
        self.finer.times(fine - 1.0).plus(-coarse, &self.coarser)
    }

    /// The correction for a bias in the middle of a range of multiples of `third`, and the bias that it may leave. It
    /// is far less noisy than Richardson extrapolation.
    fn cautious(&self, BiasRange { low, high }: BiasRange, is_rough: bool) -> (BatchMeans, Bias) {
        let added = self.third().times(0.5 * (low + high));
        let missed = self.richardson(Order::First).plus(-1.0, &added).times(SAFETY);
        let bias = Bias::of(&self.third().times(0.5 * (high - low))).max(Bias::of(&missed));
        let bias = bias.max(self.slow_fall(&added, is_rough));
        (added, bias)
    }

    /// The correction by Richardson extrapolation, and the bias that it may leave.
    fn extrapolated(&self, BiasOrder { order, is_rough }: BiasOrder) -> (BatchMeans, Bias) {
        let correction = match order {
            Order::First => self.finer.times(2.0).plus(-1.0, &self.coarser).times(SHARE_OF_CORRECTION),
            Order::Second => self.finer.times(4.0).plus(-1.0, &self.coarser).times(1.0 / 3.0),
        };
        let added = self.richardson(order);
        let bias = Bias::of(&correction).plus(Bias::of(&self.finer.times(SHARE_OF_CHANGE)));
        let bias = bias.max(self.slow_fall(&added, is_rough));
        (added, bias)
    }

    /// The bias that is left after the correction `added`, if the bias falls more slowly than Δt.
    fn slow_fall(&self, added: &BatchMeans, is_rough: bool) -> Bias {
        let (finer, coarser) = (self.finer.norm(), self.coarser.norm());
        let is_slow = finer.sure() > 0.5 * coarser.square.sqrt() && dot(&self.finer.mean(), &self.coarser.mean()) > 0.0;
        if !is_slow && !is_rough {
            return Bias::default();
        }
        let measured = if is_slow { (finer.likely() / coarser.likely()).min(SLOWEST_RATIO) } else { 0.0 };
        let ratio = measured.max(if is_rough { ROUGH_RATIO } else { 0.0 });
        Bias::of(&self.third().times(3.0 * ratio * ratio / (1.0 - ratio * ratio)).plus(-1.0, added).times(SAFETY))
    }
}

/// The Householder reflection that swaps the direction of a prior guess with the first axis. A bias or a miss of that
/// guess often lies along it, where it stands out of the noise of one direction.
struct Reflection(Vec<f64>);

impl Reflection {
    fn new(prior: &[f64]) -> Self {
        let mut normal = prior.to_vec();
        normal.iter_mut().take(1).for_each(|first| *first += norm(prior).copysign(*first));
        let length = Some(norm(&normal)).filter(|length| length.is_normal());
        Self(length.map_or(Vec::new(), |length| normal.iter().map(|component| component / length).collect()))
    }

    fn reflect(&self, mut means: BatchMeans) -> BatchMeans {
        for batch in 0..BATCHES {
            let along: f64 = self.0.iter().zip(&means.0).map(|(normal, batches)| normal * batches[batch]).sum();
            self.0.iter().zip(&mut means.0).for_each(|(normal, batches)| batches[batch] -= 2.0 * along * normal);
        }
        means
    }
}

/// Shrinks all components but the first, after James and Stein, if that lowers the sampling error. Returns the
/// estimate, and the bound on that error.
fn shrunk(mut means: BatchMeans) -> (BatchMeans, f64) {
    let [lead, rest] = means.split().map(|part| part.norm());
    let plain = means.norm().bar();
    match rest.shrunk().map(|(kept, bar)| (kept, libm::hypot(lead.bar(), bar))).filter(|&(_, bar)| bar < plain) {
        Some((kept, bar)) => {
            means.0[1..].iter_mut().for_each(|batches| *batches = batches.map(|mean| kept * mean));
            (means, bar)
        }
        None => (means, plain),
    }
}

/// All that is known of a derivative before its paths are walked.
#[derive(Clone, Debug, Default)]
pub(crate) struct Foreknowledge {
    pub bias_order: BiasOrder,
    /// The allowance of each component.
    pub allowances: Vec<Allowance>,
    /// A guess of all components, toward whose direction they are shrunk. It is empty if there is none.
    pub prior: Vec<f64>,
}

impl Reading {
    /// Reads these `components` from the tally. With a prior, they must be all that it has.
    pub fn new(tally: &Tally, components: Range<usize>, known: &Foreknowledge) -> Self {
        let Foreknowledge { bias_order, allowances, prior } = known;
        let reflection = Reflection::new(&known.prior);
        let means = |channel| {
            reflection
                .reflect(BatchMeans(components.clone().map(|component| tally.means(component, channel)).collect()))
        };
        let in_norm =
            |part: fn(&Allowance) -> f64| norm(&Vec::from_iter(allowances[components.clone()].iter().map(part)));
        let allowed_for_model = in_norm(|own| own.model);
        let model = Bias::of(&means(Channel::Gap).times(0.5))
            .plus(Bias { bound: allowed_for_model, significant: allowed_for_model });
        let steps = Trend { finer: means(Channel::FinerSteps), coarser: means(Channel::CoarserSteps) };
        let dates = Trend { finer: means(Channel::FinerDates), coarser: means(Channel::CoarserDates) };
        let (for_dates, of_dates) = dates.cautious(BiasRange::OF_EXERCISE, false);
        let value = means(Channel::Value).plus(1.0, &for_dates);
        let width = Bias::of(&means(Channel::Width));
        let (irreducible, typical) = (in_norm(|own| own.irreducible), in_norm(|own| own.typical));
        let reading_with = |(added, of_steps): (BatchMeans, Bias)| {
            let whole = value.plus(1.0, &added);
            let (whole, bar) = if prior.is_empty() { (whole.clone(), whole.norm().bar()) } else { shrunk(whole) };
            let sampling =
                libm::hypot(bar, MISSED_PATHS * tally.largest_move(components.clone(), in_norm(|own| own.jump)));
            Self {
                values: reflection.reflect(whole).mean(),
                sampling,
                width,
                time: of_steps.plus(of_dates),
                model,
                irreducible,
                typical,
            }
        };
        let cautious = reading_with(steps.cautious(BiasRange::OF_PATHS, bias_order.is_rough));
        let extrapolated = reading_with(steps.extrapolated(*bias_order));
        if extrapolated.error() < cautious.error() { extrapolated } else { cautious }
    }

    pub fn size(&self) -> f64 {
        norm(&self.values)
    }

    /// The one value, or the norm of several.
    pub fn headline(&self) -> f64 {
        if let [value] = self.values[..] { value } else { self.size() }
    }

    /// The 95 % bound. One that could not be measured is infinite.
    pub fn error(&self) -> f64 {
        (self.sampling + self.width.bound + self.time.bound + self.model.bound + self.irreducible).min(f64::INFINITY)
    }

    /// The part of the error that more paths will not lower.
    pub fn bias(&self) -> f64 {
        self.width.significant + self.time.significant + self.model.significant + self.irreducible
    }
}

impl fmt::Display for Reading {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { sampling, width, time, model, irreducible, .. } = self;
        write!(formatter, "{:.6e} ± {:.1e} (sampling {sampling:.1e}", self.headline(), self.error())?;
        write!(formatter, " + width {:.1e} + time step {:.1e}", width.bound, time.bound)?;
        write!(formatter, " + model {:.1e} + other {irreducible:.1e})", model.bound)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_bar_covers_a_bias_of_any_order_from_a_half_on() {
        for power in [0.5, 0.75, 1.0, 1.5, 2.0] {
            for order in [Order::First, Order::Second] {
                let [fine, middle, coarse] = [1f64, 2.0, 4.0].map(|dt| dt.powf(power));
                let mut tally = Tally::new(1);
                (0..BATCHES).for_each(|group| tally.add_means(group, 0, [fine, fine - middle, middle - coarse]));
                tally.groups = BATCHES;
                let reading = Reading::new(
                    &tally,
                    0..1,
                    &Foreknowledge {
                        bias_order: BiasOrder { order, is_rough: false },
                        allowances: vec![Allowance::default()],
                        prior: Vec::new(),
                    },
                );
                assert!(reading.size() <= reading.error() + 1e-12, "power {power}, {order:?}: {reading}");
                assert!(reading.error() < 4.0 * fine, "power {power}, {order:?}: {reading}");
            }
        }
    }
}
