//! What a solve that refines is to reach, and the one test of having reached it.

use std::ops::RangeInclusive;

/// The range of the factor by which one batch multiplies the number of paths. A smaller factor would test the error too
/// often, and a larger one could overshoot.
pub(super) const BATCH_GROWTH: RangeInclusive<f64> = 1.15..=4.0;
/// More paths are pointless once the sampling error is this share of the biases.
pub(super) const NEGLIGIBLE_BESIDE_BIAS: f64 = 0.3;

#[derive(Clone, Copy, Debug)]
pub(super) struct Tolerance {
    /// The relative tolerance for the value, or zero if it is not set.
    pub relative: f64,
    /// The absolute tolerance for the value, or zero if it is not set. It is infinite if only z has a tolerance.
    pub absolute: f64,
    /// The tolerance for the error of z.
    pub z: Option<f64>,
}

impl Tolerance {
    /// Whether nothing is asked of the value.
    pub fn is_for_z_alone(&self) -> bool {
        self.absolute == f64::INFINITY
    }

    /// The error that is allowed at this value.
    pub fn allowed(&self, value: f64) -> f64 {
        (self.relative * value.abs()).max(self.absolute)
    }

    /// Whether the `error` is allowed. A value and an error of exactly zero may only mean that no path has reached the
    /// payoff, so they count only for a caller that `trusts_zero`.
    pub fn admits(&self, value: f64, error: f64, trusts_zero: bool) -> bool {
        let allowed = self.allowed(value);
        error <= allowed && (allowed > 0.0 || trusts_zero)
    }

    /// Whether the error of z is within this `share` of its tolerance, if it has one.
    pub fn admits_z(&self, z_error: Option<f64>, share: f64) -> bool {
        self.z.is_none_or(|tolerance| z_error.is_some_and(|error| error <= share * tolerance))
    }
}
