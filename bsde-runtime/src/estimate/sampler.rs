//! Runs groups of fresh paths under one model, and keeps the estimate that they give.

use std::ops::Range;

use super::Estimate;
use super::ladder::{Climb, Ladder, Variation};
use super::remainder::{Snapshot, Survey};
use super::tally::{Tally, Transform};
use super::walker::Tools;
use crate::Error;
use crate::lanes::{GROUP, Group, PACKETS, Packet};
use crate::model::Model;
use crate::numerics::Deadline;
use crate::numerics::blocks::{PerThread, concatenate, try_reduce};
use crate::numerics::statistics::Moments;
use crate::paths::{Grid, Stream};
use crate::problem::Equation;
use crate::problem::kernels::Dependence;

pub(crate) struct Sampler<'a> {
    pub(super) equation: &'a Equation<'a>,
    pub(super) model: &'a Model,
    pub(super) stream: Stream,
    deadline: Deadline,
    /// x₀, for a group.
    pub(super) start: Vec<Packet>,
    tools: PerThread<Tools<'a>>,
}

impl<'a> Sampler<'a> {
    pub fn new(equation: &'a Equation<'a>, model: &'a Model, stream: Stream, deadline: Deadline) -> Self {
        let start = Packet::repeated(&equation.setup.start, PACKETS);
        Self { equation, model, stream, deadline, start, tools: PerThread::new() }
    }

    /// Runs `work` on each group in parallel, and merges the results in a fixed order.
    pub(super) fn over_groups<T: Send>(
        &self,
        groups: Range<usize>,
        work: impl Fn(&mut Tools<'a>, usize) -> Result<T, Error> + Sync,
        merge: impl Fn(T, T) -> T + Sync,
    ) -> Result<T, Error> {
        let run = |&mut group: &mut usize| {
            self.deadline.check()?;
            self.tools.with(|| Tools::new(self.equation.formulas()), |tools| work(tools, group))
        };
        try_reduce(&mut groups.collect::<Vec<_>>(), run, merge)
    }

    pub(super) fn each_group<T: Send>(
        &self,
        groups: Range<usize>,
        work: impl Fn(&mut Tools<'a>, usize) -> Result<T, Error> + Sync,
    ) -> Result<Vec<T>, Error> {
        self.over_groups(groups, |tools, group| Ok(vec![work(tools, group)?]), concatenate)
    }

    pub(super) fn ladder(&self, steps: usize, group: usize) -> Ladder<'a> {
        let setup = self.equation.setup;
        let grid = Grid { horizon: setup.horizon, steps, graded: !setup.structure.smooth_terminal };
        Ladder { model: self.model, grid, stream: self.stream, group, variation: Variation::None }
    }

    /// The totals of the first groups on the finest grid, with their paths varied.
    pub(super) fn finest_totals(
        &self,
        steps: usize,
        groups: usize,
        variation: Variation<'_>,
    ) -> Result<Vec<Group>, Error> {
        self.each_group(0..groups, |tools, group| {
            Ok(Ladder { variation, ..self.ladder(steps, group) }.climb::<1>(tools, &self.start, false)?.totals[0])
        })
    }

    /// A first estimate from that many groups, which also sizes up the remainder.
    pub fn survey(&self, steps: usize, groups: usize) -> Result<Estimate, Error> {
        let (setup, mut tools) = (self.equation.setup, Tools::new(self.equation.formulas()));
        tools.tangent.evaluate(&mut tools.formulas, self.model.at(0.0), &self.start, false)?;
        let fitted = tools.tangent.y[0];
        let climbs: Vec<Climb<3>> = self.each_group(0..groups, |tools, group| {
            self.ladder(steps, group).climb(tools, &self.start, setup.is_nonlinear())
        })?;

        let spread = climbs
            .iter()
            .map(|climb| Moments::of_group(&climb.totals[0], GROUP))
            .fold(Moments::default(), Moments::merge);
        let value_size =
            (fitted + spread.mean).abs().max(Moments::of(climbs.iter().map(|climb| climb.terminal_size)).mean);
        let stiffness = Moments::of(climbs.iter().map(|climb| climb.stiffness)).mean;
        let all_totals: Vec<[Group; 3]> = climbs.iter().map(|climb| climb.totals).collect();
        let snapshot = |climb: Climb<3>| Some(Snapshot { walker: climb.paused?, total: climb.totals[0] });
        let snapshots: Vec<Snapshot> = climbs.into_iter().map_while(snapshot).collect();
        let transform = |curvature| Transform { curvature, centre: spread.mean };
        let tally = |curvature| {
            let groups = all_totals.iter().map(|totals| Tally::of_group(transform(curvature), totals));
            groups.fold(Tally::default(), Tally::merge)
        };
        // Past these, exp(κF) has tails too heavy. The second also sees paths that a coarse grid has thrown off.
        let can_sample =
            |kappa: f64| kappa * kappa * spread.variance() <= 1.0 && kappa * kappa * tally(kappa).variance() <= 30.0;
        let mut survey =
            Survey { sampler: self, steps, snapshots: &snapshots, spread, value_size, profile: Vec::new() };
        let remainder = survey.remainder(can_sample)?;
        let (transform, tally) = (transform(remainder.curvature), tally(remainder.curvature));
        let is_steered = setup.on_slope() == Dependence::Nonlinear;
        let scouted = if is_steered { self.missed_optima(steps, &snapshots, spread.mean)? } else { None };
        let all_alike = spread.variance().sqrt() <= 1e-6 * value_size;
        let far_out = if all_alike { self.far_out(steps, groups, spread)? } else { [0.0; 2] };
        let unseen = far_out[0].max(far_out[1]);
        let missed = match scouted {
            None if is_steered && unseen > 0.0 => survey.worth_of_steering_to(far_out)?,
            _ => scouted.unwrap_or(0.0),
        };
        Ok(Estimate {
            steps,
            fitted,
            transform,
            tally,
            remainder: (remainder.bounds, tally.finest.variance()),
            value_size,
            stiffness,
            unseen,
            missed,
            has_far_reward: scouted.is_none() && missed > 0.0,
            doubt: 1.0,
        })
    }

    /// Paths that all agree may all have missed what matters, as for an option far out of the money.
    /// This is how far below and above them paths with more noise come.
    fn far_out(&self, steps: usize, groups: usize, spread: Moments) -> Result<[f64; 2], Error> {
        let totals = unless_outside(self.finest_totals(steps, groups, Variation::Amplify(3.0)))?;
        Ok([-1.0, 1.0].map(|side| {
            totals.iter().flat_map(Group::numbers).fold(0.0, |most, x| (side * (x - spread.mean)).max(most))
        }))
    }

    /// Adds that many groups to an estimate.
    pub fn extend(&self, estimate: &mut Estimate, groups: usize) -> Result<(), Error> {
        let (first, Estimate { steps, transform, .. }) = (estimate.groups(), &*estimate);
        let tally = |tools: &mut Tools<'_>, group| {
            Ok(Tally::of_group(*transform, &self.ladder(*steps, group).climb(tools, &self.start, false)?.totals))
        };
        estimate.tally = estimate.tally.merge(self.over_groups(first..first + groups, tally, Tally::merge)?);
        Ok(())
    }
}

/// For paths that are none of the problem's own, and so may leave the domain of its formulas.
pub(super) fn unless_outside<T: Default>(result: Result<T, Error>) -> Result<T, Error> {
    match result {
        Err(error) if error.is_numerical() => Ok(T::default()),
        result => result,
    }
}
