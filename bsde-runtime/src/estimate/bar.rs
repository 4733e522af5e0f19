//! An error bar, as users see it.

/// How wrong the value may be, by source. Each part is absolute, and their sum is a 95 % bound.
///
/// A part is infinite if no bound on it can be trusted. [`Solution::ending`](crate::Solution::ending) then says why.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct ErrorBar {
    /// The Monte Carlo error of a finite number of paths, with the tails and the regions that they have not reached.
    pub sampling: f64,
    /// The bias of the time step that is left after Richardson extrapolation. It includes rounding, and the worth of
    /// exercise between the times of the grid.
    pub time_step: f64,
    /// The error of linearising the driver h around the fitted V, with any optimum of a control that the fit misses. It
    /// is zero for a linear h.
    pub linearisation: f64,
    /// The error of the rule for early exercise: half the gap between the lower bound and the dual upper bound. It is
    /// zero without `exercise`.
    pub exercise: f64,
}

impl ErrorBar {
    /// The sum of the parts.
    pub fn total(&self) -> f64 {
        self.sampling + self.time_step + self.linearisation + self.exercise
    }
}
