//! The bias that the finest of three nested grids has left, from how a mean changes between them.
//!
//! A bias of first order is a third of the change from the coarsest grid to the finest, and one of second order a fifth
//! of that third. So a share of the third is added, and the rest of the range goes into the bar. That asks more steps
//! than Richardson's extrapolation does, and adds far less noise.

use serde::{Deserialize, Serialize};

use crate::estimate::Mean;
use crate::lanes::Group;

/// A mean is significant at this many standard errors, and shows its order at `CLEAR_CHANGE`.
const SIGNIFICANCE: f64 = 2.0;
const CLEAR_CHANGE: f64 = 4.0;
/// The factor by which a bias of order √Δt falls when the steps are halved, and the slowest fall that is believed.
const ROUGH_RATIO: f64 = std::f64::consts::FRAC_1_SQRT_2;
const SLOWEST_RATIO: f64 = 0.8;
/// A slow fall, or a mix of orders, is measured on two changes only, so its bound is raised by this factor.
const SAFETY: f64 = 1.25;

/// The multiples of the third between which a kind of bias lies, unless it falls more slowly than Δt.
#[derive(Clone, Copy)]
pub(super) struct Range(f64, f64);

impl Range {
    /// The paths' own steps may be of first or of second order.
    pub const OF_PATHS: Self = Self(0.0, 1.2);
    /// Stopping on every n-th moment, by a rule that was fitted for all, loses more than the best rule would. With
    /// smooth pasting and Siegmund's mean overshoot of 0.58 σ√Δt, the loss of the finest grid is 0.69 of the third.
    pub const OF_EXERCISE: Self = Self(0.35, 1.05);

    /// What to add to the totals of the finest grid, given those of all three.
    pub fn correction(self, [fine, _, coarse]: &[Group; 3]) -> Group {
        (*fine - *coarse) * ((self.0 + self.1) / 6.0)
    }
}

/// The changes to the finest grid: from the middle one, and from the coarsest.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(super) struct Trend {
    finer: Mean,
    whole: Mean,
    /// What Richardson's extrapolation of the first two orders adds.
    extrapolated: Mean,
}

/// A bound on a bias.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Bias {
    pub bound: f64,
    /// The part of it that is more than chance, which more paths will not lower.
    pub significant: f64,
}

impl Bias {
    /// Raises it to the part of a `change` that is more than chance.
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

    /// What is left after the `range`'s correction. `is_rough` says that the bias is known to fall like √Δt.
    pub fn bias(&self, range: Range, is_rough: bool) -> Bias {
        let shortened = |mean: &Mean, by: f64| (mean.value().abs() - by * mean.standard_error()).max(0.0);
        let (finer, whole) = (self.finer.value(), self.whole.value());
        let added = whole * (range.0 + range.1) / 6.0;
        let doubt = SIGNIFICANCE * self.whole.standard_error();
        // The ratio is that of the finer change to the coarser. If it is over a half by more than chance, it is taken
        // at its largest.
        let is_clear = shortened(&self.finer, CLEAR_CHANGE) > 0.0 && finer * (whole - finer) > 0.0;
        let ratio_at = |errors: f64| {
            shortened(&self.finer, -errors) / ((whole - finer).abs() - errors * self.whole.standard_error()).max(0.0)
        };
        let measured = if is_clear && ratio_at(-1.0) > 0.5 { ratio_at(1.0) } else { 0.0 };
        let ratio = measured.min(SLOWEST_RATIO).max(if is_rough { ROUGH_RATIO } else { 0.0 });
        let slow_share = if ratio > 0.5 { SAFETY * ratio * ratio / (1.0 - ratio * ratio) } else { 0.0 };
        let share = ((range.1 - range.0) / 6.0).max(slow_share - (range.0 + range.1) / 6.0);
        // Two orders may cancel in the whole change, and then only the middle grid shows them. That is shrunk as
        // James and Stein do, which leaves little of chance and nearly all of a clear finding.
        let (missed, noise) = ((self.extrapolated.value() - added).abs(), self.extrapolated.standard_error());
        let shrunk = if missed > 0.0 { missed - SIGNIFICANCE * noise * noise / missed } else { 0.0 };
        let size = whole.abs() + if ratio > 0.5 { doubt } else { 0.0 };
        let significant = (share * (whole.abs() - doubt)).max(SAFETY * (missed - SIGNIFICANCE * noise)).max(0.0);
        Bias { bound: (share * size).max(SAFETY * shrunk), significant }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The error that the correction leaves of a bias with this law in the step, and its bound.
    fn left_and_bound(bias: impl Fn(f64) -> f64) -> (f64, f64) {
        let (totals, mut trend) = ([1.0, 2.0, 4.0].map(|step| Group::splat(bias(step))), Trend::default());
        trend.add(None, &totals);
        ((totals[0] + Range::OF_PATHS.correction(&totals))[0].abs(), trend.bias(Range::OF_PATHS, false).bound)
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
