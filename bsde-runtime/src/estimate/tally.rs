//! The sums over the paths that walk all three grids.

use serde::{Deserialize, Serialize};

use super::levels::Link;
use super::route::Totals;
use super::terms::Terms;
use super::time_error::Changes;
use super::transform::Transform;
use crate::lanes::GROUP;
use crate::numerics::statistics::{Moments, Range};

/// The statistics of some groups of paths, on the scale of a `Transform`. Its size does not grow with their number.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct Tally {
    /// The extrapolated totals.
    pub values: Terms,
    /// The extrapolated totals less those on the grid of the next level. It stays empty if there is no such level.
    pub level_differences: Terms,
    /// The totals on the finest grid.
    pub finest: Moments,
    /// The least and the greatest total on the finest grid, before the transform.
    pub range: Range,
    pub changes: Changes,
    /// The largest `Totals::reach`.
    pub reach: f64,
}

impl Tally {
    /// An empty tally for further paths, to be merged into this one later.
    pub fn continuation(&self) -> Self {
        Self {
            values: self.values.continuation(),
            level_differences: self.level_differences.continuation(),
            ..Self::default()
        }
    }

    /// Adds one group. The `grid` of `next_level` is a place in the group's route, as for `Totals::on_grid`.
    pub fn add(&mut self, transform: Transform, group: &Totals, next_level: Option<Link>) {
        let totals = group.on_grids.map(|totals| transform.apply(totals));
        self.values.add(group.scramble, &totals.extrapolate());
        let least_noisy =
            group.mirrored.as_ref().filter(|_| next_level.is_some_and(|link| link.is_mirrored)).unwrap_or(&totals);
        if let Some(Link { grid, .. }) = next_level {
            self.level_differences
                .add(group.scramble, &(least_noisy.extrapolate() - transform.apply(group.on_grid(grid))));
        }
        self.finest = self.finest.merge(Moments::of_group(&totals.fine, GROUP));
        self.range = self.range.merge(Range::of(group.on_grids.fine.numbers()));
        self.changes.add(group.scramble, least_noisy);
        self.reach = self.reach.max(group.reach);
    }

    pub fn merge(self, other: Self) -> Self {
        Self {
            values: self.values.merge(other.values),
            level_differences: self.level_differences.merge(other.level_differences),
            finest: self.finest.merge(other.finest),
            range: self.range.merge(other.range),
            changes: self.changes.merge(other.changes),
            reach: self.reach.max(other.reach),
        }
    }

    /// The variance on a grid twice as fine as the finest, if the noise of the grids goes on falling as it does.
    pub fn finer_model_variance(&self) -> f64 {
        let noise = self.changes.variance_of_finer();
        let fall = self.changes.variance_fall();
        let finest = self.finest.variance();
        // What extrapolation removes from each path is the grid's noise too, though it makes smaller changes.
        let smooth_noise = finest - self.values.mean.variance();
        (finest - (noise / fall).max(smooth_noise * (1.0 - 1.0 / fall))).max(finest / fall)
    }

    /// What the variance of the extrapolated totals would be with steps half as long.
    pub fn finer_variance(&self) -> f64 {
        let noise_of_extrapolation = (self.values.mean.variance() - self.finest.variance()).max(0.0);
        self.finer_model_variance() + noise_of_extrapolation / self.changes.variance_fall()
    }
}
