//! Runs groups of fresh paths under one model, and keeps the estimate that they give.

use std::ops::Range;

use super::ErrorBar;
use super::ladder::{Climb, FINE, Ladder, Variation};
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

pub(crate) struct Sampler<'a> {
    pub(super) equation: &'a Equation<'a>,
    pub(super) model: &'a Model,
    pub(super) stream: Stream,
    deadline: Deadline,
    /// x₀, for a group.
    pub(super) start: Vec<Packet>,
    tools: PerThread<Tools<'a>>,
}

/// V(x₀, 0) from the paths so far.
#[derive(Clone, Debug)]
pub(crate) struct Estimate {
    /// Of the coarsest grid.
    pub steps: usize,
    /// The model's own value, which the paths correct.
    fitted: f64,
    pub(super) transform: Transform,
    pub(super) tally: Tally,
    /// How far the remainder may lower and raise the value, and the variance at which that was found.
    remainder: ([f64; 2], f64),
    /// The size of V and g.
    pub value_size: f64,
    /// The largest Δt·|∂h/∂y| on the coarsest grid.
    pub stiffness: f64,
    /// How far off a path may be of a kind that none so far has been.
    unseen: f64,
    /// A factor on the errors that come from statistics.
    doubt: f64,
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
        let mut tools = Tools::new(self.equation.formulas());
        tools.tangent.evaluate(&mut tools.formulas, self.model.at(0.0), &self.start, false)?;
        let fitted = tools.tangent.y[0];
        let climbs: Vec<Climb<3>> =
            self.each_group(0..groups, |tools, group| self.ladder(steps, group).climb(tools, &self.start, true))?;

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
        let remainder = Survey { sampler: self, steps, snapshots: &snapshots, spread, value_size, profile: Vec::new() }
            .remainder()?;

        let transform = Transform { curvature: remainder.curvature, centre: spread.mean };
        let tally =
            all_totals.iter().map(|totals| Tally::of_group(transform, totals)).fold(Tally::default(), Tally::merge);
        let all_alike = spread.variance().sqrt() <= 1e-6 * value_size;
        let unseen = if all_alike { self.far_out(steps, groups, spread)? } else { 0.0 };
        Ok(Estimate {
            steps,
            fitted,
            transform,
            tally,
            remainder: (remainder.bounds, tally.finest.variance()),
            value_size,
            stiffness,
            unseen,
            doubt: 1.0,
        })
    }

    /// Paths that all agree may all have missed what matters, as for an option far out of the money.
    /// This is how much paths with more noise differ from them.
    fn far_out(&self, steps: usize, groups: usize, spread: Moments) -> Result<f64, Error> {
        match self.finest_totals(steps, groups, Variation::Amplify(3.0)) {
            Ok(totals) => {
                Ok(totals.iter().flat_map(Group::numbers).fold(0.0, |most, x| (x - spread.mean).abs().max(most)))
            }
            Err(Error::OutOfTime) => Err(Error::OutOfTime),
            // Such paths are none of the problem's, and may leave the domain of its formulas.
            Err(_) => Ok(0.0),
        }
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

impl Estimate {
    /// For a survey too small for its own statistics to be trusted.
    pub fn doubted(self) -> Self {
        Self { doubt: 3.0, ..self }
    }

    pub fn groups(&self) -> usize {
        self.tally.groups.count as usize
    }

    /// The steps that one group takes on the three grids together, counted for each of its paths.
    pub fn path_steps(steps: usize) -> f64 {
        (GROUP * ((2 * FINE - 1) * steps + 3)) as f64
    }

    /// What the paths add to the model's value.
    pub fn correction(&self) -> f64 {
        self.transform.invert(self.tally.paths.mean).0
    }

    pub fn value(&self) -> f64 {
        self.fitted + self.correction() + self.expected_remainder()
    }

    /// Where h bends one way only, so does the remainder, and the value moves part of the way to meet it.
    /// Only a little, though: a large bound says more about the method than about the remainder.
    fn expected_remainder(&self) -> f64 {
        let ([below, above], most) = (self.remainder.0, 3e-3 * (self.fitted + self.correction()).abs());
        (0.35 * (above - below)).max(-most).min(most)
    }

    pub(super) fn slope(&self) -> f64 {
        self.transform.invert(self.tally.paths.mean).1
    }

    /// Of one extrapolated path.
    pub fn variance(&self) -> f64 {
        self.tally.variance() * self.slope().powi(2)
    }

    /// Of one path on the finest grid: mostly the model's error, where `variance` also has the coarse grids' noise.
    pub fn model_variance(&self) -> f64 {
        self.tally.finest.variance()
    }

    /// What `variance` would be with steps half as long, and what `model_variance` would be.
    pub fn variances_if_finer(&self) -> [f64; 2] {
        self.tally.variances_if_finer().map(|variance| variance * self.slope().powi(2))
    }

    /// Whether the model is so far off that nothing should be built on it.
    pub fn is_lost(&self) -> bool {
        self.bar().linearisation > self.value_size && self.model_variance().sqrt() > 0.1 * self.value_size
    }

    pub fn rounding(&self) -> f64 {
        8.0 * f64::EPSILON * self.value_size * ((FINE * self.steps) as f64).sqrt()
    }

    /// The part of the time error that is no accident of sampling.
    pub fn sure_time_error(&self) -> f64 {
        self.slope() * self.tally.time_error(2.0)
    }

    pub fn bar(&self) -> ErrorBar {
        let (tally, ([below, above], surveyed), expected) = (&self.tally, self.remainder, self.expected_remainder());
        let growth = if surveyed > 0.0 { (tally.finest.variance() / surveyed).max(1.0) } else { 1.0 };
        // Steps too long for ∂h/∂y are outside the range in which errors are a series in Δt.
        let unresolved = if self.stiffness > 1.0 { self.correction().abs() * self.stiffness } else { 0.0 };
        ErrorBar {
            // What none of n paths did has a chance below 3/n, with 95 % confidence.
            sampling: self.doubt * self.slope() * tally.sampling_error() + 3.0 * self.unseen / tally.paths.count,
            time_step: self.doubt * self.slope() * tally.time_error(0.0) + unresolved + self.rounding(),
            linearisation: (growth * below + expected).max(growth * above - expected),
        }
    }
}
