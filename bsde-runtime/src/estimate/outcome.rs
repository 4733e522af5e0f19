//! What single paths say of the value at their start, for differences between neighbouring problems or starts.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::sampler::{GRIDS, Sampler, Tools};
use super::transform::Transform;
use crate::Error;
use crate::lanes::{Group, Packet};
use crate::numerics::blocks::concatenate;
use crate::numerics::statistics::Moments;

/// Gives the points at which a group of paths begins, by the number of the group.
pub(crate) type Starts<'s> = dyn Fn(usize) -> Vec<Packet> + Sync + 's;

/// Each path's estimate of the value, with the measures of its bias, for one group. What a problem lacks is zero.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub(crate) struct Outcome {
    /// The total on the finest grid. With exercise it is the middle of the two bounds.
    pub value: Group,
    /// The change in the total from the middle grid to the finest, and from the coarsest to the middle one.
    pub by_steps: [Group; 2],
    /// The change in the total as the exercise times are refined: from the middle set to the finest, and from the
    /// coarsest to the middle one.
    pub by_dates: [Group; 2],
    /// The duality gap: the dual upper bound less the lower bound.
    pub gap: Group,
}

impl Outcome {
    /// The outcome of the `totals` on the three grids, finest first, or on a single grid that is exact.
    pub fn of_grids(totals: &[Group]) -> Self {
        Self { value: totals[0], by_steps: Self::changes(totals), ..Self::default() }
    }

    pub fn changes(totals: &[Group]) -> [Group; 2] {
        match *totals {
            [fine, middle, coarse] => [fine - middle, middle - coarse],
            _ => [Group::ZERO; 2],
        }
    }
}

impl<'a> Sampler<'a> {
    /// The three grids, or only the coarsest if its steps are exact.
    pub(super) fn grids(is_exact: bool) -> Vec<usize> {
        (if is_exact { GRIDS - 1 } else { 0 }..GRIDS).collect()
    }

    /// Walks these `groups` from their `starts`. `curvature` is the κ of the Cole–Hopf transform, or zero.
    pub fn outcomes(
        &self,
        groups: Range<usize>,
        starts: &Starts<'_>,
        is_exact: bool,
        curvature: f64,
    ) -> Result<Vec<Outcome>, Error> {
        let grids = Self::grids(is_exact);
        let route = self.route(&grids, self.design.stream);
        let add = |tools: &mut Tools<'a>, group: usize, totals: &mut Vec<Group>| {
            let start = starts(group);
            let fitted = if self.design.is_hedged { self.fitted(tools, &start)? } else { Group::ZERO };
            self.follow(tools, &route, group, &start)?;
            totals.extend(tools.residuals.accounts.iter().map(|account| account.total + fitted));
            Ok(())
        };
        let mut totals = self.fold(groups, Vec::new, add, concatenate)?;
        for grid in (0..grids.len()).filter(|_| curvature != 0.0) {
            linearise_transform(totals[grid..].iter_mut().step_by(grids.len()).collect(), curvature);
        }
        Ok(totals.chunks(grids.len()).map(Outcome::of_grids).collect())
    }
}

/// Linearises the Cole–Hopf transform, as in the delta method: the plain mean of the new totals is (1/κ) ln of the mean
/// of exp(κF), and their standard error is the error of that.
fn linearise_transform(totals: Vec<&mut Group>, curvature: f64) {
    let mean = |term: &dyn Fn(&Group) -> Group| Moments::of(totals.iter().map(|totals| term(totals).mean())).mean;
    let rough = Transform { curvature, centre: mean(&|totals| *totals) };
    let exact = Transform { curvature, centre: rough.invert(mean(&|totals| rough.apply(totals))) };
    totals.into_iter().for_each(|totals| *totals = exact.apply(totals) + exact.centre);
}
