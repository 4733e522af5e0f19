//! Walks groups of fresh paths under one model, on three nested grids.
//!
//! Each group shifts its grids by its own share of a step. On fixed grids, a coefficient that jumps between grid
//! times can leave the same error on all three, where their differences cannot show it.

use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering};

use super::residuals::{Account, Residuals};
use super::time_error::OnGrids;
use crate::Error;
use crate::lanes::{GROUP, Group, PACKETS, Packet};
use crate::model::Model;
use crate::numerics::Deadline;
use crate::numerics::blocks::{PerThread, concatenate, try_reduce};
use crate::numerics::dense::dot;
use crate::numerics::statistics::from_top;
use crate::paths::{Calendar, Drift, Noise, Stream, Timeline, Visitor, Walk, WalkBuffers, Walker};
use crate::problem::{Equation, Formulas};

const GRIDS: usize = 3;
/// A total beyond this would overflow when it is squared.
const LARGEST_TOTAL: f64 = 1e150;

/// Which fresh paths an estimate walks.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Design {
    /// The number of time steps in the coarsest of the three grids, before dates add theirs.
    pub steps: usize,
    pub stream: Stream,
    /// Whether the problem's own control tilts the paths, which is importance sampling.
    pub follows_control: bool,
    /// Whether the fitted model serves as a control variate. Under a good tilt, a poor one only adds noise.
    pub is_hedged: bool,
}

/// The steps that one group takes on the three grids together. A shift adds one to each grid between two dates.
pub(crate) fn group_steps(calendar: &Calendar, steps: usize) -> usize {
    ((1 << GRIDS) - 1) * calendar.step_count(steps) + GRIDS * (calendar.dates.len() + 1)
}

/// What one group of paths has collected by the horizon.
pub(super) struct Totals {
    pub on_grids: OnGrids,
    /// The mean of |g| at the end.
    pub terminal_size: f64,
    /// The largest Δt·|∂h/∂y| of a typical path on the coarsest grid.
    pub stiffness: f64,
    /// How many times farther out the farthest path ends than both x₀ and the median path.
    pub reach: f64,
}

/// What a thread needs to move paths.
pub(super) struct Mover<'a> {
    pub formulas: Formulas<'a>,
    buffers: WalkBuffers,
}

/// Scratch space for one thread.
pub(super) struct Tools<'a> {
    pub mover: Mover<'a>,
    pub residuals: Residuals<'a>,
}

pub(crate) struct Sampler<'a> {
    pub(super) equation: &'a Equation<'a>,
    pub(super) model: &'a Model,
    pub(super) calendar: &'a Calendar,
    pub(super) design: Design,
    /// x₀, for a group.
    pub(super) start: Vec<Packet>,
    deadline: Deadline,
    tools: PerThread<Tools<'a>>,
    walked: AtomicUsize,
}

impl<'a> Sampler<'a> {
    pub fn new(
        equation: &'a Equation<'a>,
        model: &'a Model,
        calendar: &'a Calendar,
        design: Design,
        deadline: Deadline,
    ) -> Self {
        let start = Packet::repeated(&equation.setup.start, PACKETS);
        Self { equation, model, calendar, design, start, deadline, tools: PerThread::new(), walked: 0.into() }
    }

    /// The steps that all paths have taken so far, on all grids.
    pub fn path_steps(&self) -> f64 {
        (GROUP * self.walked.load(Ordering::Relaxed)) as f64
    }

    /// Runs `work` for each index in parallel, and merges the results in a fixed order. The range must not be empty.
    pub(super) fn reduce<T: Send>(
        &self,
        indices: Range<usize>,
        work: impl Fn(&mut Tools<'a>, usize) -> Result<T, Error> + Sync,
        merge: impl Fn(T, T) -> T + Sync,
    ) -> Result<T, Error> {
        let setup = self.equation.setup;
        let new_tools = || Tools {
            mover: Mover { formulas: self.equation.formulas(), buffers: WalkBuffers::new(setup) },
            residuals: Residuals::new(setup, self.model, self.design.follows_control),
        };
        let run = |&mut index: &mut usize| {
            self.deadline.check()?;
            self.tools.with(new_tools, |tools| work(tools, index))
        };
        try_reduce(&mut indices.collect::<Vec<_>>(), run, merge)
    }

    /// Runs `work` for each index below `count` in parallel, and lists the results.
    pub(super) fn map<T: Send>(
        &self,
        count: usize,
        work: impl Fn(&mut Tools<'a>, usize) -> Result<T, Error> + Sync,
    ) -> Result<Vec<T>, Error> {
        if count == 0 {
            return Ok(Vec::new());
        }
        self.reduce(0..count, |tools, index| Ok(vec![work(tools, index)?]), concatenate)
    }

    /// The group's place in [0, 1). An irrational `stride` spreads any run of groups evenly.
    pub(super) fn stagger(&self, group: usize, stride: f64) -> f64 {
        (self.design.stream.uniform() + group as f64 * stride).fract()
    }

    /// The three nested grids of a group.
    pub(super) fn timeline(&self, group: usize) -> Timeline {
        const GOLDEN_RATIO: f64 = 0.618_033_988_749_895;
        self.calendar.nested(self.design.steps, GRIDS, self.stagger(group, GOLDEN_RATIO))
    }

    /// Takes the walkers to the horizon, and counts their steps.
    pub(super) fn walk(
        &self,
        mover: &mut Mover<'_>,
        timeline: &Timeline,
        noise: &dyn Noise,
        walkers: &mut [Walker],
        visitor: &mut dyn Visitor,
    ) -> Result<(), Error> {
        let (ahead, grids) = (&timeline.moments[walkers[0].moment + 1..], walkers.len());
        let steps = ahead.iter().map(|moment| moment.coarsest_grid.min(grids - 1) + 1).sum();
        self.walked.fetch_add(steps, Ordering::Relaxed);
        let walk = Walk { timeline, noise, rule: Drift::Heun, until: timeline.steps() };
        walk.run(&mut mover.formulas, &mut mover.buffers, walkers, visitor)
    }

    /// Where a group of paths ends on a single grid, from a start with the problem's spread.
    pub(super) fn end_of(
        &self,
        tools: &mut Tools<'_>,
        timeline: &Timeline,
        stream: Stream,
    ) -> Result<Vec<Packet>, Error> {
        let mut walkers = [Walker::scattered(self.equation.setup, stream)];
        tools.residuals.open_accounts(1, &Account::default());
        self.walk(&mut tools.mover, timeline, &stream, &mut walkers, &mut tools.residuals)?;
        let [Walker { x, .. }] = walkers;
        Ok(x)
    }

    /// Walks one group from `start` on its three grids.
    pub(super) fn totals(&self, tools: &mut Tools<'a>, group: usize, start: &[Packet]) -> Result<Totals, Error> {
        self.watched_totals(&mut tools.mover, group, start, &mut tools.residuals)
    }

    /// The same, for a visitor that looks on while its `Residuals` collect the totals.
    pub(super) fn watched_totals(
        &self,
        mover: &mut Mover<'_>,
        group: usize,
        start: &[Packet],
        visitor: &mut (impl Visitor + AsMut<Residuals<'a>>),
    ) -> Result<Totals, Error> {
        let setup = self.equation.setup;
        let mut walkers: [Walker; GRIDS] = std::array::from_fn(|_| Walker::new(start.to_vec(), 0));
        visitor.as_mut().open_accounts(GRIDS, &Account::default());
        self.walk(mover, &self.timeline(group), &self.design.stream.at(group), &mut walkers, visitor)?;
        let Residuals { accounts, jet, .. } = visitor.as_mut();
        if !accounts.iter().all(|account| account.total.numbers().all(|total| total.abs() < LARGEST_TOTAL)) {
            let reason = "the estimate on fresh paths overflowed; use more `steps`, or scale the problem down";
            return Err(Error::Diverged { time: setup.convert_time(0.0), reason: reason.to_owned() });
        }
        let reach = |walker: &Walker| {
            let mut squares: Vec<f64> = setup.isa.dot(&walker.x, &walker.x).numbers().collect();
            let typical = from_top(&mut squares, GROUP / 2).max(dot(&setup.start, &setup.start));
            if typical > 0.0 { (from_top(&mut squares, 0) / typical).sqrt() } else { 0.0 }
        };
        Ok(Totals {
            on_grids: OnGrids { fine: accounts[0].total, middle: accounts[1].total, coarse: accounts[2].total },
            terminal_size: jet.y.map(f64::abs).mean(),
            stiffness: accounts[GRIDS - 1].stiffness,
            reach: walkers.iter().map(reach).fold(0.0, f64::max),
        })
    }

    /// The model's own value at a group of starting points.
    pub(super) fn fitted(&self, tools: &mut Tools<'_>, start: &[Packet]) -> Result<Group, Error> {
        tools.residuals.jet.evaluate_value(&mut tools.mover.formulas, self.model.at(0.0), start)?;
        Ok(tools.residuals.jet.y)
    }
}
