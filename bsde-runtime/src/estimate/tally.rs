//! The sums over fresh paths, and the errors of sampling and of the time step that follow from them.

use crate::lanes::Group;
use crate::numerics::statistics::Moments;

/// Where h has the same curvature κ in every direction of z, the remainder of its linearisation is known:
/// the value is (1/κ) ln E exp(κF) and not the mean of F. This maps F to the scale on which means are taken.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Transform {
    pub curvature: f64,
    /// Near the mean of F.
    pub centre: f64,
}

impl Transform {
    pub fn apply(self, totals: &Group) -> Group {
        let (kappa, centred) = (self.curvature, *totals - self.centre);
        if kappa == 0.0 { centred } else { centred.map(|x| libm::expm1((kappa * x).min(100.0)) / kappa) }
    }

    /// The F that a mean stands for, and the slope of that map.
    pub fn invert(self, mean: f64) -> (f64, f64) {
        let (kappa, excess) = (self.curvature, (self.curvature * mean).max(-0.999));
        (self.centre + if kappa == 0.0 { mean } else { libm::log1p(excess) / kappa }, 1.0 / (1.0 + excess))
    }
}

/// Cancels the errors of first and of second order in Δt.
pub(super) fn extrapolate([fine, middle, coarse]: [Group; 3]) -> Group {
    fine + (fine - middle) * (5.0 / 3.0) - (middle - coarse) / 3.0
}

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Tally {
    /// Over the paths: the extrapolated value, its square, and the value on the finest grid.
    pub paths: Moments,
    squares: Moments,
    pub finest: Moments,
    /// Over the paths: the changes from the coarse grid to the middle one, and from there to the fine one.
    changes: [Moments; 2],
    /// Over the means of the groups, whose paths share a grid: the extrapolated value, those two changes,
    /// and the change in the first extrapolation.
    pub groups: Moments,
    first_change: Moments,
    second_change: Moments,
    correction: Moments,
}

impl Tally {
    pub fn of_group(transform: Transform, totals: &[Group; 3]) -> Self {
        let levels @ [fine, middle, coarse] = totals.each_ref().map(|total| transform.apply(total));
        let (value, first, second) = (extrapolate(levels), (middle - coarse).mean(), (fine - middle).mean());
        let over_paths = |group: &Group| Moments::of_group(group, usize::MAX);
        Self {
            paths: over_paths(&value),
            squares: over_paths(&(value * value)),
            finest: over_paths(&fine),
            changes: [middle - coarse, fine - middle].map(|change| over_paths(&change)),
            groups: Moments::one(value.mean()),
            first_change: Moments::one(first),
            second_change: Moments::one(second),
            correction: Moments::one(2.0 * second - first),
        }
    }

    pub fn merge(self, other: Self) -> Self {
        Self {
            paths: self.paths.merge(other.paths),
            squares: self.squares.merge(other.squares),
            finest: self.finest.merge(other.finest),
            changes: [0, 1].map(|k| self.changes[k].merge(other.changes[k])),
            groups: self.groups.merge(other.groups),
            first_change: self.first_change.merge(other.first_change),
            second_change: self.second_change.merge(other.second_change),
            correction: self.correction.merge(other.correction),
        }
    }

    /// The variance of one path, as it counts toward the mean.
    pub fn variance(&self) -> f64 {
        self.paths.variance().max(self.groups.variance() * self.paths.count / self.groups.count)
    }

    /// Of the extrapolated value and of the finest, if the noise of the grids goes on falling as it does.
    pub fn variances_if_finer(&self) -> [f64; 2] {
        let [first, second] = self.changes.map(|change| change.variance());
        let (rate, finest) = (if first > second { (first / second).min(4.0) } else { 1.0 }, self.finest.variance());
        let finer = (finest - second / rate).max(finest / rate);
        [finer + (self.variance() - finest).max(0.0) / rate, finer]
    }

    /// Two standard errors, widened by how uncertain they are themselves: threefold if one path makes them.
    pub fn sampling_error(&self) -> f64 {
        2.0 * (self.variance() / self.paths.count).sqrt() * (1.0 + 2.0 * self.doubt().min(1.0))
    }

    /// The relative standard error of the variance.
    pub fn doubt(&self) -> f64 {
        if self.squares.mean > 0.0 { self.squares.standard_error() / self.squares.mean } else { 0.0 }
    }

    /// A bound on what extrapolation leaves, with each mean first shortened by `discount` standard errors.
    pub fn time_error(&self, discount: f64) -> f64 {
        let size = |moments: Moments| (moments.mean.abs() - discount * moments.standard_error()).max(0.0);
        // The second term guards against two orders that cancel by chance in the first.
        let regular = 0.5 * size(self.correction) + 0.04 * size(self.second_change);
        // Where the shift of the coarse grid matters, that grid misses how the coefficients vary in time, and the
        // extrapolation from it may do more harm than good.
        let by_chance = 2.0 * self.changes[0].variance() * self.groups.count / self.paths.count;
        let by_shift = (self.first_change.variance() - by_chance).max(0.0).sqrt();
        let regular = regular + by_shift.min((5.0 * size(self.second_change)).max(size(self.first_change)) / 3.0);
        // Changes that fall more slowly than by half do not come from a series in Δt: sum them as a geometric one.
        let (first, second) = (self.first_change, self.second_change);
        let ratio = (second.mean / first.mean).min(0.8);
        let slow = ratio > 0.5 && size(self.correction) > 0.0 && second.mean.abs() > 4.0 * second.standard_error();
        let leftover = second.mean * ratio / (1.0 - ratio) - (5.0 * second.mean - first.mean) / 3.0;
        if slow { regular.max(1.25 * leftover.abs()) } else { regular }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_time_error_bounds_what_extrapolation_leaves_at_any_order() {
        for order in [0.4, 0.5, 0.75, 1.0, 1.5, 2.0, 3.0] {
            let totals = [1.0f64, 2.0, 4.0].map(|dt| Group::splat(dt.powf(order)));
            let tally = Tally::of_group(Transform::default(), &totals);
            assert!(tally.paths.mean.abs() <= tally.time_error(0.0), "order {order}");
            assert_eq!(tally.paths.mean.abs() < 1e-14, order == 1.0 || order == 2.0);
        }
    }
}
