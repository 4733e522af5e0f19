//! Walks groups of fresh paths under one model, on nested grids.
//!
//! If the formulas vary in time, each group shifts its grids by its own share of a step. On fixed grids, a coefficient
//! that jumps between grid times can leave the same error on all of them, where their differences cannot show it.

use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering};

use super::design::Design;
use super::dynamics::Dynamics;
use super::residuals::{Account, Residuals};
use super::terms::SCRAMBLES;
use super::time_error::Order;
use crate::Error;
use crate::lanes::{GROUP, Group, PACKETS, Packet};
use crate::model::Model;
use crate::numerics::Deadline;
use crate::numerics::blocks::{PerThread, concatenate};
use crate::paths::{Bridge, Calendar, Motion, Noise, Recording, Stream, Timeline, Visitor, Walk, WalkBuffers, Walker};
use crate::problem::{Equation, Formulas};
use crate::team::Portable;

/// The number of grids from which the value is extrapolated.
pub(super) const GRIDS: usize = 3;
/// A warped grid is shifted by at most this share of a step, so that its end steps keep a hundredth of their length.
const LONGEST_WARP: f64 = 0.99;
/// A batch of groups is cut into at least this many tasks, if it has that many groups.
const FEWEST_TASKS: usize = 32;
/// A task walks at most this many groups.
const LONGEST_TASK: usize = 64;

/// The number of steps that one group takes on a `grid`, where grid 2 has about `steps`. Shifting the grids adds one
/// step to each stretch between dates.
fn steps_on_grid(calendar: &Calendar, dynamics: &Dynamics, steps: usize, grid: usize) -> usize {
    let stretches = calendar.dates.len() + 1;
    ((calendar.step_count(steps) << (GRIDS - 1)) >> grid).max(stretches)
        + stretches * usize::from(dynamics.shifts_grids)
}

/// The number of steps that one group takes on the three grids together.
pub(crate) fn group_steps(calendar: &Calendar, dynamics: &Dynamics, steps: usize) -> usize {
    (0..GRIDS).map(|grid| steps_on_grid(calendar, dynamics, steps, grid)).sum()
}

/// What a thread needs to move paths.
pub(super) struct Mover<'a> {
    pub formulas: Formulas<'a>,
    pub buffers: WalkBuffers,
    pub bridge: Bridge,
    /// The noise of the last walk, if its route is recorded, and the antithetic mirror image of that noise.
    pub recordings: [Recording; 2],
}

/// Scratch space for one thread.
pub(super) struct Tools<'a> {
    pub mover: Mover<'a>,
    pub residuals: Residuals<'a>,
}

/// What all fresh paths of a solve share.
#[derive(Clone, Copy)]
pub(crate) struct SamplingContext<'a> {
    pub equation: &'a Equation<'a>,
    pub calendar: &'a Calendar,
    pub motion: &'a Motion,
    pub dynamics: &'a Dynamics,
    pub deadline: Deadline,
    /// The memory that one thread may take for the noise of whole paths.
    pub scratch_bytes: f64,
}

/// Walks the fresh paths of one `Design` under one model, in parallel.
pub(crate) struct Sampler<'a> {
    pub(super) equation: &'a Equation<'a>,
    pub(super) model: &'a Model,
    pub(super) calendar: Calendar,
    pub(super) motion: &'a Motion,
    pub(super) dynamics: &'a Dynamics,
    pub(super) design: &'a Design,
    /// The start x₀, repeated for each path of a group.
    pub(super) start: Vec<Packet>,
    deadline: Deadline,
    pub(super) scratch_bytes: f64,
    tools: PerThread<Tools<'a>>,
    /// The number of steps that groups have taken on this rank.
    group_steps_taken: AtomicUsize,
}

impl<'a> Sampler<'a> {
    pub fn new(context: SamplingContext<'a>, model: &'a Model, design: &'a Design) -> Self {
        let SamplingContext { equation, calendar, motion, dynamics, deadline, scratch_bytes } = context;
        // Only a hedge needs short steps at a kink of g.
        let calendar = Calendar { graded: calendar.graded && design.is_hedged, ..calendar.clone() };
        let start = Packet::repeated(&equation.setup.start, PACKETS);
        let tools = PerThread::new();
        Self {
            equation,
            model,
            calendar,
            motion,
            dynamics,
            design,
            start,
            deadline,
            scratch_bytes,
            tools,
            group_steps_taken: 0.into(),
        }
    }

    /// The number of steps that all paths have taken so far, on all grids. Without a hedge, the end of a path counts as
    /// one. All ranks must call it together.
    pub fn path_steps(&self) -> f64 {
        (GROUP * self.equation.team.combine(self.group_steps_taken.load(Ordering::Relaxed), |own, other| own + other))
            as f64
    }

    /// Runs `work` for each index below `count` in parallel, and merges the results in a fixed order. `count` must be
    /// positive. All ranks must call it together, and each gets the total, or the error of the first index with one.
    fn reduce<T: Portable>(
        &self,
        count: usize,
        work: impl Fn(&mut Tools<'a>, usize) -> Result<T, Error> + Sync,
        merge: impl Fn(T, T) -> T + Sync,
    ) -> Result<T, Error> {
        let setup = self.equation.setup;
        let new_tools = || Tools {
            mover: Mover {
                formulas: self.equation.formulas(),
                buffers: WalkBuffers::new(setup),
                bridge: Bridge::default(),
                recordings: Default::default(),
            },
            residuals: Residuals::new(setup, self.model, self.design, self.dynamics),
        };
        let run = |index: usize| {
            self.deadline.check()?;
            self.tools.with(new_tools, |tools| work(tools, index))
        };
        self.equation.team.try_reduce_indices(count, run, merge)
    }

    /// Adds each group to a sum. Runs of groups share a task, so that short walks are not lost in its overhead.
    /// `groups` must not be empty.
    pub(super) fn fold<T: Portable>(
        &self,
        groups: Range<usize>,
        empty: impl Fn() -> T + Sync,
        add: impl Fn(&mut Tools<'a>, usize, &mut T) -> Result<(), Error> + Sync,
        merge: impl Fn(T, T) -> T + Sync,
    ) -> Result<T, Error> {
        let length = (groups.len() / FEWEST_TASKS).clamp(1, LONGEST_TASK);
        let task = |tools: &mut Tools<'a>, task: usize| {
            let mut sum = empty();
            for group in groups.clone().skip(task * length).take(length) {
                self.deadline.check()?;
                add(tools, group, &mut sum)?;
            }
            Ok(sum)
        };
        self.reduce(groups.len().div_ceil(length), task, merge)
    }

    /// Runs `work` for each index below `count` in parallel, and lists the results.
    pub(super) fn map<T: Portable>(
        &self,
        count: usize,
        work: impl Fn(&mut Tools<'a>, usize) -> Result<T, Error> + Sync,
    ) -> Result<Vec<T>, Error> {
        if count == 0 {
            return Ok(Vec::new());
        }
        self.reduce(count, |tools, index| Ok(vec![work(tools, index)?]), concatenate)
    }

    /// The group's place in [0, 1). An irrational `stride` spreads any run of groups evenly.
    pub(super) fn stagger(&self, group: usize, stride: f64) -> f64 {
        (self.design.stream.uniform() + group as f64 * stride).fract()
    }

    /// The three nested grids of a group.
    pub(super) fn timeline(&self, group: usize) -> Timeline {
        const GOLDEN_RATIO: f64 = 0.618_033_988_749_895;
        let steps = self.design.steps;
        let place = self.stagger(group, GOLDEN_RATIO);
        if !self.dynamics.shifts_grids {
            self.calendar.nested(steps, GRIDS, 0.0)
        } else if self.design.is_sobol() {
            // Each coordinate of the points must keep its meaning from group to group.
            self.calendar.warped(steps, GRIDS, LONGEST_WARP * (2.0 * place - 1.0))
        } else {
            self.calendar.nested(steps, GRIDS, place)
        }
    }

    /// The work of one path on a grid, in steps.
    pub(super) fn grid_cost(&self, grid: usize) -> f64 {
        (steps_on_grid(&self.calendar, self.dynamics, self.design.steps, grid) + self.cost_of_end()) as f64
    }

    pub(super) fn order(&self) -> Order {
        self.dynamics.order(self.design.is_hedged)
    }

    fn cost_of_end(&self) -> usize {
        usize::from(!self.design.is_hedged)
    }

    pub(super) fn scramble_of(&self, group: usize) -> Option<usize> {
        self.design.is_sobol().then_some(group % SCRAMBLES)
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
        self.counted_walk(timeline, noise, walkers).run(&mut mover.formulas, &mut mover.buffers, walkers, visitor)
    }

    pub(super) fn counted_walk<'w>(
        &'w self,
        timeline: &'w Timeline,
        noise: &'w dyn Noise,
        walkers: &[Walker],
    ) -> Walk<'w> {
        let ahead = &timeline.moments[walkers[0].moment + 1..];
        let grids = walkers.len();
        let steps: usize = ahead.iter().map(|moment| moment.coarsest_grid.min(grids - 1) + 1).sum();
        self.group_steps_taken.fetch_add(steps + grids * self.cost_of_end(), Ordering::Relaxed);
        Walk { timeline, noise, motion: self.motion, until: timeline.steps() }
    }

    /// Where a group of paths ends on a single grid, from starts that are scattered by the problem's `spread`.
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

    /// The model's own value at a group of starting points.
    pub(super) fn fitted(&self, tools: &mut Tools<'_>, start: &[Packet]) -> Result<Group, Error> {
        tools.residuals.jet.evaluate_value(&mut tools.mover.formulas, self.model.at(0.0), start)?;
        Ok(tools.residuals.jet.y)
    }
}
