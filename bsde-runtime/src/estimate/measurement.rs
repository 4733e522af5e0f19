//! All that the refinement knows of an estimate, as plain numbers.

use std::fmt;

use super::bar::ErrorBar;
use super::source::{Budget, Distrust, Lever};
use crate::lanes::GROUP;

/// The number of Sobol points grows like the accuracy to a power between one and two, and is forecast with this one.
const SOBOL_POWER: f64 = 1.6;

/// What fresh paths have shown of one model on one set of grids.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Measurement {
    /// The estimate of V(x₀, 0).
    pub value: f64,
    /// The value before the expected linearisation error is added. For a control problem it is the value of following
    /// the model's control.
    pub control_value: f64,
    /// What the paths add to the model's own value.
    pub correction: f64,
    /// The size of V and of g, against which other numbers count as large or small.
    pub value_size: f64,
    pub budget: Budget,
    /// The reason why the budget does not bound the error, or `None` if it does.
    pub distrust: Option<Distrust>,
    /// The number of groups of paths, on the level that has most.
    pub groups: usize,
    /// The work that would give the same sampling error if it were spent best, in groups that walk the three grids.
    pub effective_groups: f64,
    pub is_hedged: bool,
    pub is_sobol: bool,
    /// Whether the estimate is multilevel: most paths walk coarser grids, so that finer ones cost little.
    pub has_levels: bool,
    /// The curvature κ of h in z that the Cole–Hopf transform corrects for. It is zero without the transform.
    pub curvature: f64,
    /// The variance that the control variate takes out of a path's total, which is about E ∫ |z̄|² dt.
    pub hedge_square: f64,
    /// The number of time steps in the coarsest of the three grids.
    pub steps: usize,
    /// The part of the time step's error that is statistically significant, so that more paths will not lower it.
    pub significant_time_error: f64,
    /// The variance of one path's total after Richardson extrapolation.
    pub variance: f64,
    /// The variance of one path on the finest grid. It is mostly the model's error, without the coarse grids' noise.
    pub model_variance: f64,
    /// What `variance` is expected to be with steps half as long.
    pub finer_variance: f64,
    /// What `model_variance` is expected to be with steps half as long.
    pub finer_model_variance: f64,
    /// The relative standard error of `variance`.
    pub variance_uncertainty: f64,
    /// The sign of h's curvature: −1 if h is concave, so that `control_value` can only overstate V; +1 if it is
    /// convex; and otherwise zero.
    pub convexity: f64,
}

impl Measurement {
    pub fn bar(&self) -> ErrorBar {
        self.budget.bar(self.distrust)
    }

    /// The bound on the error, which is infinite if `distrust` is set.
    pub fn error(&self) -> f64 {
        self.bar().total()
    }

    /// The model's own value.
    pub fn fitted(&self) -> f64 {
        self.control_value - self.correction
    }

    /// The part of the error that only a better model lowers.
    pub fn model_error(&self) -> f64 {
        self.budget.under(Lever::Model)
    }

    /// The size of the Cole–Hopf transform's correction to the value: ½|κ| times the variance of a path.
    pub fn cole_hopf_correction(&self) -> f64 {
        0.5 * self.curvature.abs() * self.model_variance
    }

    /// The part of the error that more paths lower.
    pub fn sampling_error(&self) -> f64 {
        self.budget.under(Lever::Paths)
    }

    /// The work that it takes in all to bring the sampling error down to `target`, in groups on the three grids.
    pub fn groups_for(&self, target: f64) -> f64 {
        self.effective_groups * libm::pow(self.sampling_error() / target, if self.is_sobol { SOBOL_POWER } else { 2.0 })
    }

    /// Whether the model is so far off that nothing should be built on it: its error exceeds the value, and its
    /// residuals are a good part of the value too.
    pub fn is_far_off(&self) -> bool {
        self.model_error() > self.value_size && self.model_variance.sqrt() > 0.1 * self.value_size
    }
}

impl fmt::Display for Measurement {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { value, budget, groups, steps, variance, .. } = self;
        write!(formatter, "{value:.7e} ± {:.1e} ({budget})", self.error())?;
        write!(formatter, " from {} paths of {steps} steps with variance {variance:.1e}", groups * GROUP)?;
        self.distrust.map_or(Ok(()), |distrust| write!(formatter, "; no bar holds: {distrust:?}"))
    }
}
