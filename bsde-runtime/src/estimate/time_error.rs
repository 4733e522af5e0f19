//! Richardson extrapolation over three grids, and a bound on the bias that it leaves.

use serde::{Deserialize, Serialize};

use super::bias_rules::{
    CLEAR_CHANGE, ROUGH_RATIO, SAFETY, SHARE_OF_CHANGE, SHARE_OF_CORRECTION, SIGNIFICANCE, SLOWEST_RATIO,
};
use super::terms::Mean;
use crate::lanes::{GROUP, Group};

/// A mean of Sobol points is significant at this many standard errors, since that of a few scrambles is uncertain.
const SOBOL_SIGNIFICANCE: f64 = 3.0;
/// This share of the finer change takes the place of `SHARE_OF_CHANGE` where the steps are of second order.
const SECOND_ORDER_SHARE_OF_CHANGE: f64 = 0.01;

/// The lowest power of Δt that the bias is expected to have.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Order {
    #[default]
    First,
    /// The bias begins with Δt². Extrapolation cancels that power alone, which adds far less noise.
    Second,
}

impl Order {
    /// The weights of the fine, the middle and the coarse grid that cancel the powers from this one up to the second.
    pub fn weights(self) -> [f64; 3] {
        match self {
            Self::First => [8.0 / 3.0, -2.0, 1.0 / 3.0],
            Self::Second => [4.0 / 3.0, -1.0 / 3.0, 0.0],
        }
    }
}

/// One number for each path of a group, on each of the three grids.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) struct OnGrids {
    pub fine: Group,
    pub middle: Group,
    pub coarse: Group,
    pub order: Order,
}

impl OnGrids {
    /// Collects the numbers from `on_grid`, which takes the number of a grid, counted from the finest.
    pub fn from_fn(order: Order, on_grid: impl Fn(usize) -> Group) -> Self {
        Self { fine: on_grid(0), middle: on_grid(1), coarse: on_grid(2), order }
    }

    pub fn map(&self, function: impl Fn(&Group) -> Group) -> Self {
        Self { fine: function(&self.fine), middle: function(&self.middle), coarse: function(&self.coarse), ..*self }
    }

    /// The Richardson extrapolation of each path. The weights apply to differences, so that equal totals stay exact.
    pub fn extrapolate(&self) -> Group {
        let [fine, _, coarse] = self.order.weights();
        self.fine + (self.fine - self.middle) * (fine - 1.0) - (self.middle - self.coarse) * coarse
    }
}

/// The size of a mean, less that many standard errors.
fn size(mean: &Mean, standard_errors: f64) -> f64 {
    (mean.value().abs() - standard_errors * mean.standard_error()).max(0.0)
}

/// How the totals change from grid to grid.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Changes {
    /// The change from the coarse grid to the middle one.
    coarser: Mean,
    /// The change from the middle grid to the fine one.
    finer: Mean,
    /// The difference between the extrapolation from the two finer grids and that from the two coarser ones. It
    /// vanishes if the bias has just the expected order.
    correction: Mean,
    order: Order,
}

impl Changes {
    pub fn add(&mut self, scramble: Option<usize>, totals: &OnGrids) {
        let (coarser, finer) = (totals.middle - totals.coarse, totals.fine - totals.middle);
        self.coarser.add(scramble, &coarser);
        self.finer.add(scramble, &finer);
        self.order = totals.order;
        let correction = if self.order == Order::First { finer * 2.0 - coarser } else { (finer * 4.0 - coarser) / 3.0 };
        self.correction.add(scramble, &correction);
    }

    pub fn merge(self, other: Self) -> Self {
        Self {
            coarser: self.coarser.merge(other.coarser),
            finer: self.finer.merge(other.finer),
            correction: self.correction.merge(other.correction),
            order: other.order,
        }
    }

    /// The variance of one path's change from the middle grid to the fine one.
    pub fn variance_of_finer(&self) -> f64 {
        self.finer.over_paths.variance()
    }

    /// The factor by which halving the steps lowers the variance of the change between two grids.
    pub fn variance_fall(&self) -> f64 {
        let [coarser, finer] = [self.coarser, self.finer].map(|change| change.over_paths.variance());
        // No scheme here is of strong order above one, which gives a factor of four.
        if coarser > finer { (coarser / finer).min(4.0) } else { 1.0 }
    }

    /// A bound on the bias that extrapolation leaves. `is_rough` says that σ jumps in x.
    pub fn bias(&self, is_rough: bool) -> f64 {
        // The noise of a small share of the correction is within the sampling error, but that of a large one is not.
        self.bound(is_rough, if is_rough { -SIGNIFICANCE } else { 0.0 })
    }

    /// The part of the bound on the bias that is statistically significant.
    pub fn significant_bias(&self, is_rough: bool) -> f64 {
        self.bound(is_rough, if self.finer.has_scrambles() { SOBOL_SIGNIFICANCE } else { SIGNIFICANCE })
    }

    /// The bound on the bias, with the size of each mean first lowered by that many standard errors.
    fn bound(&self, is_rough: bool, standard_errors: f64) -> f64 {
        let [coarser, finer, correction] =
            [self.coarser, self.finer, self.correction].map(|change| size(&change, standard_errors));
        let measured_ratio = if size(&self.finer, CLEAR_CHANGE) > 0.0 {
            // A slow fall multiplies the bound, so it is significant only as far as it is more than chance itself.
            let margin = standard_errors.max(0.0);
            let sign = self.finer.value() * self.coarser.value();
            (size(&self.finer, margin) / size(&self.coarser, -margin)).copysign(sign).min(SLOWEST_RATIO)
        } else {
            0.0
        };
        let ratio = if is_rough { measured_ratio.max(ROUGH_RATIO) } else { measured_ratio };
        // A bias that falls by the ratio r leaves (4r − 1) / (3 − 3r) times the correction of first order, or
        // r / (1 − r) times that of second order. So the latter covers a bias of first order too.
        let (leftover, usual_share, share_of_change) = match self.order {
            Order::First => ((4.0 * ratio - 1.0) / (3.0 - 3.0 * ratio), SHARE_OF_CORRECTION, SHARE_OF_CHANGE),
            Order::Second => (ratio / (1.0 - ratio), 1.0, SECOND_ORDER_SHARE_OF_CHANGE),
        };
        let share = if ratio > 0.5 { SAFETY * leftover } else { usual_share };
        // Where the shift of the coarse grid matters, that grid misses how the coefficients vary in time. The
        // extrapolation from it may then do harm, though no more than all that it adds.
        let added_by_extrapolation = (5.0 * finer).max(coarser) / 3.0;
        share * correction + share_of_change * finer + self.effect_of_shifts().min(added_by_extrapolation)
    }

    /// The standard deviation that the random shifts of the grids give to the mean of the coarser change.
    fn effect_of_shifts(&self) -> f64 {
        // Twice what the paths' own noise explains, so that chance alone seldom leaves anything.
        let by_chance = 2.0 * self.coarser.over_paths.variance() / GROUP as f64;
        (self.coarser.over_groups.variance() - by_chance).max(0.0).sqrt()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn totals(order: Order, bias: impl Fn(f64) -> f64) -> OnGrids {
        let [fine, middle, coarse] = [1.0, 2.0, 4.0].map(|dt| Group::splat(bias(dt)));
        OnGrids { fine, middle, coarse, order }
    }

    fn changes(totals: &OnGrids) -> Changes {
        let mut changes = Changes::default();
        changes.add(None, totals);
        changes
    }

    #[test]
    fn the_bound_covers_what_extrapolation_leaves_at_any_order() {
        for power in [0.4, 0.5, 0.75, 1.0, 1.5, 2.0, 3.0] {
            for order in [Order::First, Order::Second] {
                let totals = totals(order, |dt| dt.powf(power));
                let left = totals.extrapolate().mean().abs();
                assert!(left <= changes(&totals).bias(false), "power {power}, {order:?}");
                assert_eq!(left < 1e-14, power == 2.0 || power == 1.0 && order == Order::First);
            }
        }
    }

    #[test]
    fn a_root_that_hides_behind_a_first_order_term_is_covered_only_if_it_is_expected() {
        let totals = totals(Order::First, |dt| dt.sqrt() - dt);
        let left = totals.extrapolate().mean().abs();
        let changes = changes(&totals);
        assert!(changes.bias(false) < left && left <= changes.bias(true));
    }
}
