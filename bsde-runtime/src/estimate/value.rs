//! The value and its error bar, from the sums over the fresh paths.

use super::ErrorBar;
use super::ladder::FINE;
use super::tally::{Tally, Transform};
use crate::lanes::GROUP;

/// A remainder that is this many times larger to one side than to the other is taken to have only that side.
const ONE_SIDED: f64 = 50.0;

/// V(x₀, 0) from the paths so far.
#[derive(Clone, Debug)]
pub(crate) struct Estimate {
    /// Of the coarsest grid.
    pub steps: usize,
    /// The model's own value, which the paths correct.
    pub(super) fitted: f64,
    pub(super) transform: Transform,
    pub(super) tally: Tally,
    /// How far the remainder may lower and raise the value, and the variance at which that was found.
    pub(super) remainder: ([f64; 2], f64),
    /// The size of V and g.
    pub value_size: f64,
    /// The largest Δt·|∂h/∂y| on the coarsest grid.
    pub stiffness: f64,
    /// How far off a path may be of a kind that none so far has been.
    pub(super) unseen: f64,
    /// What optima that the paths miss may be worth.
    pub(super) missed: f64,
    /// Whether that is a reward to which no slope of the model leads.
    pub has_far_reward: bool,
    /// A factor on the errors that come from statistics.
    pub(super) doubt: f64,
}

impl Estimate {
    /// For a survey too small for its own statistics to be trusted.
    pub fn doubted(self) -> Self {
        Self { doubt: 3.0, ..self }
    }

    pub fn groups(&self) -> usize {
        self.tally.groups.count as usize
    }

    /// The steps that one group takes on the three grids together, counted for each of its paths.
    pub fn path_steps(steps: usize) -> f64 {
        (GROUP * ((2 * FINE - 1) * steps + 3)) as f64
    }

    /// What the paths add to the model's value.
    pub fn correction(&self) -> f64 {
        self.transform.invert(self.tally.paths.mean).0
    }

    pub fn value(&self) -> f64 {
        self.fitted + self.correction() + self.expected_remainder()
    }

    /// Where h bends one way only, so does the remainder, and the value moves part of the way to meet it.
    /// Only a little, though: a large bound says more about the method than about the remainder.
    fn expected_remainder(&self) -> f64 {
        let ([below, above], most) = (self.remainder.0, 3e-3 * (self.fitted + self.correction()).abs());
        (0.35 * (above - below)).max(-most).min(most)
    }

    pub(super) fn slope(&self) -> f64 {
        self.transform.invert(self.tally.paths.mean).1
    }

    /// Of one extrapolated path.
    pub fn variance(&self) -> f64 {
        self.tally.variance() * self.slope().powi(2)
    }

    /// Of one path on the finest grid: mostly the model's error, where `variance` also has the coarse grids' noise.
    pub fn model_variance(&self) -> f64 {
        self.tally.finest.variance()
    }

    /// What `variance` would be with steps half as long, and what `model_variance` would be.
    pub fn variances_if_finer(&self) -> [f64; 2] {
        self.tally.variances_if_finer().map(|variance| variance * self.slope().powi(2))
    }

    /// −1 where h is concave, so that the paths can only overstate the value; +1 where it is convex; otherwise zero.
    fn lean(&self) -> f64 {
        let [below, above] = self.remainder.0;
        if self.transform.curvature != 0.0 {
            self.transform.curvature.signum()
        } else {
            f64::from(above > ONE_SIDED * below) - f64::from(below > ONE_SIDED * above)
        }
    }

    /// How much nearer the true value these paths come than those of `other`, if h bends one way only. Each then
    /// gives the worth of a control, which the best control can only exceed.
    pub fn gain_over(&self, other: &Self) -> f64 {
        let rougher = if self.model_variance() > other.model_variance() { self } else { other };
        rougher.lean() * (self.fitted + self.correction() - other.fitted - other.correction())
    }

    /// Whether the scouts have found a good part of the remainder.
    pub fn misses_optima(&self) -> bool {
        self.missed > 0.2 * self.bar().linearisation
    }

    /// Whether a handful of paths make the variance, and not by the fault of the coarse grids, so that its changes mean little.
    pub fn has_wild_tails(&self) -> bool {
        self.tally.doubt() > 0.4 && self.variance() < 20.0 * self.model_variance()
    }

    /// Whether the model is so far off that nothing should be built on it.
    pub fn is_lost(&self) -> bool {
        self.bar().linearisation > self.value_size && self.model_variance().sqrt() > 0.1 * self.value_size
    }

    pub fn rounding(&self) -> f64 {
        8.0 * f64::EPSILON * self.value_size * ((FINE * self.steps) as f64).sqrt()
    }

    /// The part of the time error that is no accident of sampling.
    pub fn sure_time_error(&self) -> f64 {
        self.slope() * self.tally.time_error(2.0)
    }

    pub fn bar(&self) -> ErrorBar {
        let (tally, ([below, above], surveyed), expected) = (&self.tally, self.remainder, self.expected_remainder());
        let growth = if surveyed > 0.0 { (tally.finest.variance() / surveyed).max(1.0) } else { 1.0 };
        // Steps too long for ∂h/∂y are outside the range in which errors are a series in Δt.
        let unresolved = if self.stiffness > 1.0 { self.correction().abs() * self.stiffness } else { 0.0 };
        let sampling = self.doubt * self.slope() * tally.sampling_error();
        // Once a few paths make the mean of exp(κF), its logarithm may be off by all that they have added.
        let swamped = if (self.transform.curvature * sampling).abs() > 0.5 {
            (self.correction() - self.transform.centre).abs()
        } else {
            0.0
        };
        ErrorBar {
            // What none of n paths did has a chance below 3/n, with 95 % confidence.
            sampling: sampling + swamped + 3.0 * self.unseen / tally.paths.count,
            time_step: self.doubt * self.slope() * tally.time_error(0.0) + unresolved + self.rounding(),
            linearisation: (growth * below + expected).max(growth * above - expected) + self.missed,
        }
    }
}
