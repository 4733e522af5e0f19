//! The bias that is left on the finest of three nested grids, judged by how a mean changes between them.
//!
//! Let T be a third of the change from the coarsest grid to the finest. A bias of first order is then removed by adding
//! T, and one of second order by adding T/5. The *cautious correction* adds the middle of a range of multiples of T,
//! and half the width of that range goes into the bar. That needs more steps than Richardson extrapolation does, and
//! adds far less noise.

use serde::{Deserialize, Serialize};

use crate::estimate::Mean;
use crate::estimate::bias_rules::{BiasRange, CLEAR_CHANGE, ROUGH_RATIO, SAFETY, SIGNIFICANCE, SLOWEST_RATIO};
use crate::lanes::Group;

/// How the mean total changes over three nested grids.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(super) struct Trend {
    /// The change from the middle grid to the finest.
    finer: Mean,
    /// The change from the coarsest grid to the finest.
    whole: Mean,
    /// What Richardson extrapolation of the first two orders adds to the finest grid.
    extrapolated: Mean,
}

/// A bound on a bias.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Bias {
    pub bound: f64,
    /// The statistically significant part of the bound, which more paths will not lower.
    pub significant: f64,
}

impl Bias {
    /// Raises the bound and its significant part to what a `change` shows beyond chance.
    pub fn at_least(self, change: &Mean) -> Self {
        let least = change.value().abs() - CLEAR_CHANGE * change.standard_error();
        Self { bound: self.bound.max(least), significant: self.significant.max(least) }
    }
}

impl Trend {
    pub fn add(&mut self, scramble: Option<usize>, &[fine, middle, coarse]: &[Group; 3]) {
        self.finer.add(scramble, &(fine - middle));
        self.whole.add(scramble, &(fine - coarse));
        self.extrapolated.add(scramble, &((fine - middle) * 2.0 - (fine - coarse) / 3.0));
    }

    pub fn merge(self, other: Self) -> Self {
        Self {
            finer: self.finer.merge(other.finer),
            whole: self.whole.merge(other.whole),
            extrapolated: self.extrapolated.merge(other.extrapolated),
        }
    }

    /// The bias that is left after the `range`'s correction. `is_rough` says that it is known to fall like √Δt.
    pub fn bias(&self, range: BiasRange, is_rough: bool) -> Bias {
        let size_less_errors = |mean: &Mean, by: f64| (mean.value().abs() - by * mean.standard_error()).max(0.0);
        let (finer, whole) = (self.finer.value(), self.whole.value());
        let correction = whole * (range.low + range.high) / 6.0;
        let noise_margin = SIGNIFICANCE * self.whole.standard_error();
        // The ratio is that of the finer change to the coarser. If it is over a half by more than chance, it is taken
        // at the upper end of its standard error.
        let is_clear = size_less_errors(&self.finer, CLEAR_CHANGE) > 0.0 && finer * (whole - finer) > 0.0;
        let ratio_at = |errors: f64| {
            size_less_errors(&self.finer, -errors)
                / ((whole - finer).abs() - errors * self.whole.standard_error()).max(0.0)
        };
        let measured = if is_clear && ratio_at(-1.0) > 0.5 { ratio_at(1.0) } else { 0.0 };
        let ratio = measured.min(SLOWEST_RATIO).max(if is_rough { ROUGH_RATIO } else { 0.0 });
        let slow_share = if ratio > 0.5 { SAFETY * ratio * ratio / (1.0 - ratio * ratio) } else { 0.0 };
        let share = ((range.high - range.low) / 6.0).max(slow_share - (range.low + range.high) / 6.0);
        // Two orders may cancel in the whole change, and then only the middle grid shows them. That is shrunk as
        // James and Stein do, which leaves little of chance and nearly all of a clear finding.
        let missed = (self.extrapolated.value() - correction).abs();
        let noise = self.extrapolated.standard_error();
        let shrunk = if missed > 0.0 { missed - SIGNIFICANCE * noise * noise / missed } else { 0.0 };
        let size = whole.abs() + if ratio > 0.5 { noise_margin } else { 0.0 };
        let significant = (share * (whole.abs() - noise_margin)).max(SAFETY * (missed - SIGNIFICANCE * noise)).max(0.0);
        Bias { bound: (share * size).max(SAFETY * shrunk), significant }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The error that the correction leaves of a bias with this law in the step, and its bound.
    fn left_and_bound(bias: impl Fn(f64) -> f64) -> (f64, f64) {
        let totals = [1.0, 2.0, 4.0].map(|step| Group::splat(bias(step)));
        let mut trend = Trend::default();
        trend.add(None, &totals);
        ((totals[0] + BiasRange::OF_PATHS.correction(&totals))[0].abs(), trend.bias(BiasRange::OF_PATHS, false).bound)
    }

    #[test]
    fn the_bound_covers_every_order_from_a_half_to_two_and_orders_that_cancel() {
        for order in [0.5, 0.6, 0.75, 0.9, 1.0, 1.5, 2.0] {
            let (left, bound) = left_and_bound(|step| -3.0 * step.powf(order));
            assert!(left <= bound && bound < 10.0, "order {order}: {left} within {bound}");
        }
        let (left, bound) = left_and_bound(|step| 5.0 * step - step * step);
        assert!(left > 3.9 && left <= bound * (1.0 + 1e-12), "{left} within {bound}");
    }
}
