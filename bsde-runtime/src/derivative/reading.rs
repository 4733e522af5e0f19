//! A derivative and each source of its error, from a tally.

use std::fmt;
use std::ops::Range;

use super::figure::Figure;
use super::tally::{BATCHES, Channel, Tally};
use crate::estimate::Order;
use crate::numerics::dense::{dot, norm};

/// The multiples of a third of the change over the three grids between which a bias lies: that of the paths' steps,
/// and that of the moments for exercise. They are those of the value.
const OF_STEPS: [f64; 2] = [0.0, 1.2];
const OF_DATES: [f64; 2] = [0.35, 1.05];
/// The shares of Richardson's last correction and of the finer change that count as its error.
const SHARE_OF_CORRECTION: f64 = 0.5;
const SHARE_OF_CHANGE: f64 = 0.04;
/// The factor by which a bias of order √Δt falls when the steps are halved, and the slowest fall that is believed.
const ROUGH_RATIO: f64 = std::f64::consts::FRAC_1_SQRT_2;
const SLOWEST_RATIO: f64 = 0.8;
/// A slow fall, or a mix of orders, is measured on two changes only, so its bound is raised by this factor.
const SAFETY: f64 = 1.25;
/// The sample is taken to lack this many paths like its most extreme one, or like one that meets a jump. All scrambles
/// of Sobol points can agree by chance on either edge of a difference.
const MISSED_PATHS: f64 = 4.0;

/// What is known beforehand of the bias of the time step.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Grids {
    pub order: Order,
    /// Whether it falls like √Δt.
    pub is_rough: bool,
}

/// What the paths cannot show of one component.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Allowance {
    /// The error that a better model would lower, and the one that nothing does.
    pub model: f64,
    pub fixed: f64,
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
    fn of(figure: &Figure) -> Self {
        let [lead, rest] = figure.split().map(|part| part.norm());
        Self { bound: lead.likely().hypot(rest.likely()), significant: lead.sure().hypot(rest.sure()) }
    }

    fn max(self, other: Self) -> Self {
        Self { bound: self.bound.max(other.bound), significant: self.significant.max(other.significant) }
    }

    fn plus(self, other: Self) -> Self {
        Self { bound: self.bound + other.bound, significant: self.significant + other.significant }
    }
}

/// Some components of a derivative. All errors are in their norm.
#[derive(Clone, Debug, Default)]
pub(crate) struct Reading {
    pub values: Vec<f64>,
    pub sampling: f64,
    pub width: Bias,
    pub time: Bias,
    pub model: Bias,
    /// As in an `Allowance`.
    pub fixed: f64,
    pub typical: f64,
}

/// The changes of a derivative from the middle grid to the finest, and from the coarsest to the middle one.
struct Trend {
    finer: Figure,
    coarser: Figure,
}

impl Trend {
    fn third(&self) -> Figure {
        self.finer.plus(1.0, &self.coarser).times(1.0 / 3.0)
    }

    fn richardson(&self, order: Order) -> Figure {
        let [fine, _, coarse] = order.weights();
        self.finer.times(fine - 1.0).plus(-coarse, &self.coarser)
    }

    /// What to add for the middle of a `range`, which is far less noisy than Richardson's extrapolation.
    fn cautious(&self, [low, high]: [f64; 2], is_rough: bool) -> (Figure, Bias) {
        let added = self.third().times(0.5 * (low + high));
        let missed = self.richardson(Order::First).plus(-1.0, &added).times(SAFETY);
        let bias = Bias::of(&self.third().times(0.5 * (high - low))).max(Bias::of(&missed));
        let bias = bias.max(self.slow_fall(&added, is_rough));
        (added, bias)
    }

    fn extrapolated(&self, Grids { order, is_rough }: Grids) -> (Figure, Bias) {
        let correction = match order {
            Order::First => self.finer.times(2.0).plus(-1.0, &self.coarser).times(SHARE_OF_CORRECTION),
            Order::Second => self.finer.times(4.0).plus(-1.0, &self.coarser).times(1.0 / 3.0),
        };
        let added = self.richardson(order);
        let bias = Bias::of(&correction).plus(Bias::of(&self.finer.times(SHARE_OF_CHANGE)));
        let bias = bias.max(self.slow_fall(&added, is_rough));
        (added, bias)
    }

    /// What is left after adding that much, if the bias falls more slowly than Δt.
    fn slow_fall(&self, added: &Figure, is_rough: bool) -> Bias {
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

/// The reflection that swaps the direction of a prior guess with the first axis. A bias or a miss of that guess often
/// lies along it, where it stands out of the noise of one direction.
struct Mirror(Vec<f64>);

impl Mirror {
    fn new(prior: &[f64]) -> Self {
        let mut normal = prior.to_vec();
        normal.iter_mut().take(1).for_each(|first| *first += norm(prior).copysign(*first));
        let length = Some(norm(&normal)).filter(|length| length.is_normal());
        Self(length.map_or(Vec::new(), |length| normal.iter().map(|component| component / length).collect()))
    }

    fn reflect(&self, mut figure: Figure) -> Figure {
        for batch in 0..BATCHES {
            let along: f64 = self.0.iter().zip(&figure.0).map(|(normal, batches)| normal * batches[batch]).sum();
            self.0.iter().zip(&mut figure.0).for_each(|(normal, batches)| batches[batch] -= 2.0 * along * normal);
        }
        figure
    }
}

/// The figure with all but its first component shrunk, if that lowers its sampling error, and the bound on that error.
fn shrunk(mut figure: Figure) -> (Figure, f64) {
    let ([lead, rest], plain) = (figure.split().map(|part| part.norm()), figure.norm().bar());
    match rest.shrunk().map(|(kept, bar)| (kept, lead.bar().hypot(bar))).filter(|&(_, bar)| bar < plain) {
        Some((kept, bar)) => {
            figure.0[1..].iter_mut().for_each(|batches| *batches = batches.map(|mean| kept * mean));
            (figure, bar)
        }
        None => (figure, plain),
    }
}

/// All that is known of a derivative before its paths are walked.
#[derive(Clone, Debug, Default)]
pub(crate) struct Foreknowledge {
    pub grids: Grids,
    /// One for each component.
    pub allowances: Vec<Allowance>,
    /// A guess of all components, toward whose direction they are shrunk. It is empty if there is none.
    pub prior: Vec<f64>,
}

impl Reading {
    /// With a prior, these must be all `components`.
    pub fn new(tally: &Tally, components: Range<usize>, known: &Foreknowledge) -> Self {
        let (Foreknowledge { grids, allowances, prior }, mirror) = (known, Mirror::new(&known.prior));
        let figure = |channel| {
            mirror.reflect(Figure(components.clone().map(|component| tally.means(component, channel)).collect()))
        };
        let in_norm =
            |part: fn(&Allowance) -> f64| norm(&Vec::from_iter(allowances[components.clone()].iter().map(part)));
        let allowed_for_model = in_norm(|own| own.model);
        let model = Bias::of(&figure(Channel::Gap).times(0.5))
            .plus(Bias { bound: allowed_for_model, significant: allowed_for_model });
        let steps = Trend { finer: figure(Channel::FinerSteps), coarser: figure(Channel::CoarserSteps) };
        let dates = Trend { finer: figure(Channel::FinerDates), coarser: figure(Channel::CoarserDates) };
        let (for_dates, of_dates) = dates.cautious(OF_DATES, false);
        let (value, width) = (figure(Channel::Value).plus(1.0, &for_dates), Bias::of(&figure(Channel::Width)));
        let (fixed, typical) = (in_norm(|own| own.fixed), in_norm(|own| own.typical));
        let under = |(added, of_steps): (Figure, Bias)| {
            let whole = value.plus(1.0, &added);
            let (whole, bar) = if prior.is_empty() { (whole.clone(), whole.norm().bar()) } else { shrunk(whole) };
            let sampling = bar.hypot(MISSED_PATHS * tally.largest_move(components.clone(), in_norm(|own| own.jump)));
            Self {
                values: mirror.reflect(whole).mean(),
                sampling,
                width,
                time: of_steps.plus(of_dates),
                model,
                fixed,
                typical,
            }
        };
        let (cautious, extrapolated) =
            (under(steps.cautious(OF_STEPS, grids.is_rough)), under(steps.extrapolated(*grids)));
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
        (self.sampling + self.width.bound + self.time.bound + self.model.bound + self.fixed).min(f64::INFINITY)
    }

    /// The part of it that more paths will not lower.
    pub fn bias(&self) -> f64 {
        self.width.significant + self.time.significant + self.model.significant + self.fixed
    }
}

impl fmt::Display for Reading {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { sampling, width, time, model, fixed, .. } = self;
        write!(formatter, "{:.6e} ± {:.1e} (sampling {sampling:.1e}", self.headline(), self.error())?;
        write!(formatter, " + width {:.1e} + time step {:.1e}", width.bound, time.bound)?;
        write!(formatter, " + model {:.1e} + other {fixed:.1e})", model.bound)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_bar_covers_a_bias_of_any_order_from_a_half_on() {
        for power in [0.5, 0.75, 1.0, 1.5, 2.0] {
            for order in [Order::First, Order::Second] {
                let ([fine, middle, coarse], mut tally) = ([1f64, 2.0, 4.0].map(|dt| dt.powf(power)), Tally::new(1));
                (0..BATCHES).for_each(|group| tally.add_means(group, 0, [fine, fine - middle, middle - coarse]));
                tally.groups = BATCHES;
                let reading = Reading::new(
                    &tally,
                    0..1,
                    &Foreknowledge {
                        grids: Grids { order, is_rough: false },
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
