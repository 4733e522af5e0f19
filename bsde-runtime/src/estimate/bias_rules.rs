//! The tuned numbers by which a bias is bounded from three nested grids. The value and its derivatives share them.

use crate::lanes::Group;

/// A mean is significant at this many standard errors.
pub(crate) const SIGNIFICANCE: f64 = 2.0;
/// A change between grids is clear enough to show its order at this many standard errors.
pub(crate) const CLEAR_CHANGE: f64 = 4.0;
/// The factor by which a bias of order √Δt falls when the steps are halved.
pub(crate) const ROUGH_RATIO: f64 = std::f64::consts::FRAC_1_SQRT_2;
/// The largest factor that a bias is taken to keep when the steps are halved. A slower fall is taken for noise, since
/// the bound would otherwise grow without limit.
pub(crate) const SLOWEST_RATIO: f64 = 0.8;
/// A slow fall, or a mix of orders, is measured on two changes only, so its bound is raised by this factor.
pub(crate) const SAFETY: f64 = 1.25;
/// The share of the last correction of Richardson extrapolation that counts as its error.
pub(crate) const SHARE_OF_CORRECTION: f64 = 0.5;
/// This share of the finer change guards against two orders that cancel by chance in the last correction.
pub(crate) const SHARE_OF_CHANGE: f64 = 0.04;

/// The range of one kind of bias on the finest grid, unless it falls more slowly than Δt. Its unit is a third of the
/// change from the coarsest grid to the finest, which is the size of a bias of exactly first order.
#[derive(Clone, Copy)]
pub(crate) struct BiasRange {
    pub low: f64,
    pub high: f64,
}

impl BiasRange {
    /// The bias of the paths' own steps, which may be of first or of second order.
    pub const OF_PATHS: Self = Self { low: 0.0, high: 1.2 };
    /// The bias of stopping only on a grid. Stopping on every n-th moment, by a rule that was fitted for all, loses
    /// more than the best rule would. With smooth pasting and Siegmund's mean overshoot of 0.58 σ√Δt, the loss on the
    /// finest grid is 0.69 units.
    pub const OF_EXERCISE: Self = Self { low: 0.35, high: 1.05 };

    /// What to add to the totals of the finest grid, given those of all three.
    pub fn correction(self, [fine, _, coarse]: &[Group; 3]) -> Group {
        (*fine - *coarse) * ((self.low + self.high) / 6.0)
    }
}
