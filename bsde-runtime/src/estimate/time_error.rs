//! Richardson extrapolation over three grids, and a bound on the bias that it leaves.

use crate::lanes::{GROUP, Group};
use crate::numerics::statistics::Moments;

/// The factor by which the bias falls when the steps are halved, if σ jumps in x: it is then of order √Δt.
const ROUGH_RATIO: f64 = std::f64::consts::FRAC_1_SQRT_2;
/// A slower fall than this is taken for noise, since the bound would otherwise grow without limit.
const SLOWEST_RATIO: f64 = 0.8;
/// A mean is significant at this many standard errors.
const SIGNIFICANCE: f64 = 2.0;
/// The measured fall is used if the finer change is this many standard errors from zero.
const CLEAR_CHANGE: f64 = 4.0;
/// A slow fall is measured on two changes only, so its bound is raised by this factor.
const SLOW_SAFETY: f64 = 1.25;
/// The share of the extrapolation's last correction that counts as its error, where the bias is a series in Δt.
const SHARE_OF_CORRECTION: f64 = 0.5;
/// This share of the finer change guards against two orders that cancel by chance in that correction.
const SHARE_OF_CHANGE: f64 = 0.04;

/// One number for each path of a group, on each of the three grids.
#[derive(Clone, Copy)]
pub(super) struct OnGrids {
    pub fine: Group,
    pub middle: Group,
    pub coarse: Group,
}

impl OnGrids {
    pub fn map(&self, function: impl Fn(&Group) -> Group) -> Self {
        Self { fine: function(&self.fine), middle: function(&self.middle), coarse: function(&self.coarse) }
    }

    /// Cancels the errors of first and of second order in Δt.
    pub fn extrapolate(&self) -> Group {
        self.fine + (self.fine - self.middle) * (5.0 / 3.0) - (self.middle - self.coarse) / 3.0
    }
}

/// The statistics of one difference between grids.
#[derive(Clone, Copy, Debug, Default)]
struct Change {
    over_paths: Moments,
    /// The paths of a group share a shifted grid, so only the groups' means are independent.
    over_groups: Moments,
}

impl Change {
    fn of(change: Group) -> Self {
        Self { over_paths: Moments::of_group(&change, GROUP), over_groups: Moments::one(change.mean()) }
    }

    fn merge(self, other: Self) -> Self {
        Self {
            over_paths: self.over_paths.merge(other.over_paths),
            over_groups: self.over_groups.merge(other.over_groups),
        }
    }

    /// The size of the mean, less that many standard errors.
    fn size(&self, standard_errors: f64) -> f64 {
        (self.over_groups.mean.abs() - standard_errors * self.over_groups.standard_error()).max(0.0)
    }
}

/// How the totals change from grid to grid.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Changes {
    /// From the coarse grid to the middle one.
    coarser: Change,
    /// From the middle grid to the fine one.
    finer: Change,
    /// Between the extrapolations from two grids. It vanishes if the bias is of first order.
    correction: Change,
}

impl Changes {
    pub fn of(totals: &OnGrids) -> Self {
        let (coarser, finer) = (totals.middle - totals.coarse, totals.fine - totals.middle);
        Self { coarser: Change::of(coarser), finer: Change::of(finer), correction: Change::of(finer * 2.0 - coarser) }
    }

    pub fn merge(self, other: Self) -> Self {
        Self {
            coarser: self.coarser.merge(other.coarser),
            finer: self.finer.merge(other.finer),
            correction: self.correction.merge(other.correction),
        }
    }

    /// The variance of the finer change, and the factor by which halving the steps lowers such a variance.
    pub fn noise(&self) -> (f64, f64) {
        let [coarser, finer] = [self.coarser, self.finer].map(|change| change.over_paths.variance());
        // No scheme here is of strong order above one, which gives a factor of four.
        (finer, if coarser > finer { (coarser / finer).min(4.0) } else { 1.0 })
    }

    /// A bound on the bias that extrapolation leaves. `is_rough` says that σ jumps in x.
    pub fn bias(&self, is_rough: bool) -> f64 {
        // The noise of a small share of the correction is within the sampling error, but that of a large one is not.
        self.bound(is_rough, if is_rough { -SIGNIFICANCE } else { 0.0 })
    }

    /// The part of that bound that is statistically significant.
    pub fn significant_bias(&self, is_rough: bool) -> f64 {
        self.bound(is_rough, SIGNIFICANCE)
    }

    /// The bound, with each mean first shortened by that many standard errors.
    fn bound(&self, is_rough: bool, standard_errors: f64) -> f64 {
        let [coarser, finer, correction] =
            [self.coarser, self.finer, self.correction].map(|change| change.size(standard_errors));
        let measured_ratio = if self.finer.size(CLEAR_CHANGE) > 0.0 {
            // A slow fall multiplies the bound, so it is significant only as far as it is more than chance itself.
            let (doubt, sign) = (standard_errors.max(0.0), self.finer.over_groups.mean * self.coarser.over_groups.mean);
            (self.finer.size(doubt) / self.coarser.size(-doubt)).copysign(sign).min(SLOWEST_RATIO)
        } else {
            0.0
        };
        let ratio = if is_rough { measured_ratio.max(ROUGH_RATIO) } else { measured_ratio };
        // A bias that falls by the ratio r leaves (4r − 1) / (3 − 3r) times the correction.
        let leftover = (4.0 * ratio - 1.0) / (3.0 - 3.0 * ratio);
        let share = if ratio > 0.5 { SLOW_SAFETY * leftover } else { SHARE_OF_CORRECTION };
        // Where the shift of the coarse grid matters, that grid misses how the coefficients vary in time. The
        // extrapolation from it may then do harm, though no more than all that it adds.
        let added_by_extrapolation = (5.0 * finer).max(coarser) / 3.0;
        share * correction + SHARE_OF_CHANGE * finer + self.effect_of_shifts().min(added_by_extrapolation)
    }

    /// The standard deviation of the coarser change over the grids' shifts.
    fn effect_of_shifts(&self) -> f64 {
        // Twice what the paths' own noise explains, so that chance alone seldom leaves anything.
        let by_chance = 2.0 * self.coarser.over_paths.variance() / GROUP as f64;
        (self.coarser.over_groups.variance() - by_chance).max(0.0).sqrt()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn totals(bias: impl Fn(f64) -> f64) -> OnGrids {
        let [fine, middle, coarse] = [1.0, 2.0, 4.0].map(|dt| Group::splat(bias(dt)));
        OnGrids { fine, middle, coarse }
    }

    #[test]
    fn the_bound_covers_what_extrapolation_leaves_at_any_order() {
        for order in [0.4, 0.5, 0.75, 1.0, 1.5, 2.0, 3.0] {
            let totals = totals(|dt| dt.powf(order));
            let left = totals.extrapolate().mean().abs();
            assert!(left <= Changes::of(&totals).bias(false), "order {order}");
            assert_eq!(left < 1e-14, order == 1.0 || order == 2.0);
        }
    }

    #[test]
    fn a_root_that_hides_behind_a_first_order_term_is_covered_only_if_it_is_expected() {
        let totals = totals(|dt| dt.sqrt() - dt);
        let (left, changes) = (totals.extrapolate().mean().abs(), Changes::of(&totals));
        assert!(changes.bias(false) < left && left <= changes.bias(true));
    }
}
