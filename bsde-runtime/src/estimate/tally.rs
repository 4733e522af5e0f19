//! The sums over fresh paths, and the sampling error that follows from them.

use super::sampler::Totals;
use super::tail::Tail;
use super::time_error::Changes;
use super::transform::Transform;
use crate::lanes::GROUP;
use crate::numerics::statistics::{Moments, Range};

/// The statistics of some groups of paths, on the scale of a `Transform`. Its size does not grow with their number.
#[derive(Clone, Debug, Default)]
pub(super) struct Tally {
    /// The extrapolated totals of single paths, and their squares.
    pub paths: Moments,
    squares: Moments,
    /// The means of the extrapolated totals over each group, whose paths share a shifted grid.
    pub groups: Moments,
    /// The totals on the finest grid.
    pub finest: Moments,
    /// The least and the greatest total on the finest grid, before the transform.
    pub range: Range,
    pub changes: Changes,
    pub tail: Tail,
    /// The largest `Totals::reach`.
    pub reach: f64,
}

impl Tally {
    pub fn of(transform: Transform, group: &Totals) -> Self {
        let totals = group.on_grids.map(|totals| transform.apply(totals));
        let value = totals.extrapolate();
        Self {
            paths: Moments::of_group(&value, GROUP),
            squares: Moments::of_group(&(value * value), GROUP),
            groups: Moments::one(value.mean()),
            finest: Moments::of_group(&totals.fine, GROUP),
            range: Range::of(group.on_grids.fine.numbers()),
            changes: Changes::of(&totals),
            tail: Tail::of(&value),
            reach: group.reach,
        }
    }

    pub fn merge(self, other: Self) -> Self {
        Self {
            paths: self.paths.merge(other.paths),
            squares: self.squares.merge(other.squares),
            groups: self.groups.merge(other.groups),
            finest: self.finest.merge(other.finest),
            range: self.range.merge(other.range),
            changes: self.changes.merge(other.changes),
            tail: self.tail.merge(other.tail),
            reach: self.reach.max(other.reach),
        }
    }

    /// The variance of one path, as it counts toward the mean.
    pub fn variance(&self) -> f64 {
        self.paths.variance().max(self.groups.variance() * GROUP as f64)
    }

    /// The relative standard error of the variance.
    pub fn variance_uncertainty(&self) -> f64 {
        if self.squares.mean > 0.0 { self.squares.standard_error() / self.squares.mean } else { 0.0 }
    }

    /// The share by which to widen a standard error, for its own uncertainty. It is two if one path makes the variance.
    pub fn widening(&self) -> f64 {
        2.0 * self.variance_uncertainty().min(1.0)
    }

    /// The variance on a grid twice as fine as the finest, if the noise of the grids goes on falling as it does.
    pub fn finer_model_variance(&self) -> f64 {
        let ((noise, fall), finest) = (self.changes.noise(), self.finest.variance());
        // What extrapolation removes from each path is the grid's noise too, though it makes smaller changes.
        let smooth_noise = finest - self.variance();
        (finest - (noise / fall).max(smooth_noise * (1.0 - 1.0 / fall))).max(finest / fall)
    }

    /// What `variance` would be with steps half as long.
    pub fn finer_variance(&self) -> f64 {
        let noise_of_extrapolation = (self.variance() - self.finest.variance()).max(0.0);
        self.finer_model_variance() + noise_of_extrapolation / self.changes.noise().1
    }
}
