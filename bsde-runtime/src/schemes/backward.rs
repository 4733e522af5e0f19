//! The backward loop.

use super::targets::{Block, Known, Stage, Worker};
use super::terms::Terms;
use super::{Ansatz, Method, Plan, Scheme, Step};
use crate::Error;
use crate::lanes::Group;
use crate::model::{Blend, Feedback, Model, Slice, Space};
use crate::numerics::Deadline;
use crate::numerics::blocks::{PerThread, concatenate};
use crate::paths::{Checkpoints, Exploring, GuideAndControl, OwnControl, PathBlock, Process, Steering, Stepping};
use crate::problem::{Equation, NoiseMatrix};
use crate::regression::{Fit, Outcome, PatchFit, SampleBlock, SampleCounts, Samples, SurfaceForm};
use crate::team::Portable;
use crate::train::Domain;

type Observe<'o> = dyn FnMut(&Step) -> Result<(), Error> + 'o;

/// A finished backward pass.
#[derive(Clone, Debug)]
pub(crate) struct Pass {
    pub model: Model,
    /// The report on each step, by rising index.
    pub steps: Vec<Step>,
    pub law: Law,
}

/// The law of the paths that a pass was fitted on, and their number.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Law {
    pub samples: usize,
    pub stepping: Stepping,
    /// Whether an earlier model, the guide, steered the paths.
    pub guided: bool,
    /// Whether the problem's own control was added to the guide's drift.
    pub keeps_control: bool,
    /// The number of steps in a path's typical lifetime, if the problem is stationary.
    pub lifetime_steps: Option<usize>,
}

/// A backward pass under way.
pub(super) struct Backward<'a> {
    pub equation: &'a Equation<'a>,
    pub start_noise: &'a NoiseMatrix,
    pub plan: &'a Plan,
    pub process: Process<'a>,
    pub guide: Option<&'a Model>,
    pub blocks: Vec<Block>,
    pub samples: Samples<'a>,
    /// The regression on dense rows. A pass uses either this or `patch_fit`.
    pub fit: Fit,
    /// The regression on sparse rows.
    pub patch_fit: PatchFit,
    /// The outcome of the latest regression.
    pub outcome: Outcome,
    /// The factor by which undersampled fits have so far inflated the variance of V.
    pub inflation: f64,
    pub workers: PerThread<Worker<'a>>,
}

/// Fits V from the horizon back to time zero, on paths that `guide` steers. `observe` sees each step, and
/// ends the pass by failing.
pub(crate) fn backward(
    (equation, start_noise): (&Equation<'_>, &NoiseMatrix),
    (plan, checkpoints): (&Plan, Checkpoints),
    guide: Option<&Model>,
    (deadline, observe): (Deadline, &mut Observe<'_>),
) -> Result<Pass, Error> {
    let setup = equation.setup;
    let timeline = &plan.calendar.timeline(plan.steps);
    let process = Process { stream: plan.stream, timeline, motion: &plan.motion, checkpoints, deadline };
    let counts = SampleCounts { fitted: plan.samples, held_out: plan.held_out(), is_sparse: plan.ansatz.is_sparse() };
    let samples = Samples::new(setup.isa, equation.team, counts);
    let block = |samples: &SampleBlock| Block {
        paths: PathBlock::new(setup, &process, samples.span),
        known: vec![Group::ZERO; samples.span.groups()],
        gradients: Vec::new(),
    };
    let blocks = samples.blocks.iter().map(block).collect();
    let fit = Fit::new(plan.ansatz.form, plan.ansatz.surface_dim(setup.dim), plan.sparse, plan.stream.bits());
    Backward {
        equation,
        start_noise,
        plan,
        process,
        guide,
        blocks,
        samples,
        fit,
        patch_fit: PatchFit::default(),
        outcome: Outcome::default(),
        inflation: 1.0,
        workers: PerThread::new(),
    }
    .run(observe)
}

impl<'a> Backward<'a> {
    pub fn new_worker(&self) -> impl Fn() -> Worker<'a> + Copy + use<'a> {
        let equation = self.equation;
        let guide = self.guide;
        let plan = self.plan;
        move || {
            let mut steering: Box<dyn Steering> = Box::new(OwnControl::default());
            if let Some(model) = guide {
                steering = Box::new(Feedback::new(equation.setup, model));
                if plan.keeps_control {
                    steering = Box::new(GuideAndControl::new(steering));
                }
                if plan.explores {
                    steering = Box::new(Exploring::new(steering));
                }
            }
            Worker::new(equation.formulas(), steering)
        }
    }

    /// Runs `work` on every block in parallel, and merges the results in a fixed order.
    pub fn each_block<T: Portable>(
        &mut self,
        work: impl Fn(&mut Worker<'a>, &mut Block, &mut SampleBlock) -> Result<T, Error> + Sync,
        merge: impl Fn(T, T) -> T + Sync,
    ) -> Result<T, Error> {
        let create = self.new_worker();
        let workers = &self.workers;
        let deadline = self.process.deadline;
        let mut pairs: Vec<_> = self.blocks.iter_mut().zip(&mut self.samples.blocks).collect();
        self.equation.team.try_reduce(
            &self.samples.share,
            &mut pairs,
            |(block, samples)| {
                deadline.check().and_then(|()| workers.with(create, |worker| work(worker, block, samples)))
            },
            merge,
        )
    }

    pub fn diverged(&self, t: f64, reason: impl Into<String>) -> Error {
        Error::Diverged { time: self.equation.setup.convert_time(t), reason: reason.into() }
    }

    fn run(mut self, observe: &mut Observe<'_>) -> Result<Pass, Error> {
        let setup = self.equation.setup;
        let plan = self.plan;
        let timeline = self.process.timeline;
        let step_count = timeline.steps();
        let space = self.walk_forward()?;
        let mut terms = Terms {
            space: &space,
            with_terminal: plan.ansatz.has_terminal(),
            has_surface: plan.ansatz.form != SurfaceForm::Flat,
            is_sparse: plan.ansatz.is_sparse(),
            placement: self.first_placement(&space)?,
            patches: Vec::new(),
            quadratic: None,
        };
        let widths = terms.placement.as_ref().map(|placement| placement.widths.clone()).unwrap_or_default();
        let mut slices = vec![Slice::terminal(&space)];
        let mut steps = Vec::with_capacity(step_count);
        for index in (0..step_count).rev() {
            let t = timeline.moments[index].after();
            let last = slices.len() - 1;
            let later = Blend::single(&space, &slices[last], timeline.moments[index + 1].before());
            // Where the paths begin, only the gradient term can tell ∇V.
            let method =
                if index == 0 && !plan.method.is_robust() { Method::Scheme(Scheme::Explicit) } else { plan.method };
            let stage = Stage { method, uncontrolled: plan.uncontrolled, t, later };
            let cap = self.begin_step(stage, index)?;
            let mut step = Step {
                index,
                steps: step_count,
                ..Step::without_fit(setup.convert_time(timeline.time(index)), setup.dim)
            };
            let slice = if index == 0 && !setup.has_spread() && !plan.scatters {
                self.fit_origin(stage, &mut step)?
            } else {
                if let Some(placement) = &mut terms.placement {
                    // Diffusion smooths an extremum over a width that grows like the root of the time left.
                    placement.widths = widths.iter().map(|width| width * (1.0 - t / setup.horizon).sqrt()).collect();
                }
                let slice = self.fit_step(stage, &mut terms, &mut step)?;
                terms.with_terminal = terms.keeps_terminal(&slice);
                slice
            };
            slices[last].cap = cap;
            step.ranks = slice.ranks(setup.dim);
            observe(&step)?;
            slices.push(slice);
            steps.push(step);
        }
        // No step ends at time zero to measure a cap there, so it gets a generous one.
        slices[step_count].cap = 2.0 * slices[step_count - 1].cap;
        slices.reverse();
        steps.reverse();
        Ok(Pass {
            model: Model { space, timeline: timeline.clone(), slices },
            steps,
            law: Law {
                samples: plan.samples,
                stepping: plan.motion.stepping,
                guided: self.guide.is_some(),
                keeps_control: plan.keeps_control,
                lifetime_steps: None,
            },
        })
    }

    /// Walks the paths to their end, which fixes the box of the polynomials.
    fn walk_forward(&mut self) -> Result<Space, Error> {
        let process = self.process;
        let plan = self.plan;
        let walk = |worker: &mut Worker<'_>, block: &mut Block, _: &mut SampleBlock| {
            if plan.scatters {
                block.paths.scatter(&mut worker.formulas, process.timeline.duration(0));
            }
            worker.move_paths(block, &process, process.timeline.steps() - 1)?;
            Ok(if block.paths.span.held_out { Vec::new() } else { vec![block.paths.extent()] })
        };
        let domain = Domain::from_extents(&self.each_block(walk, concatenate)?);
        let Ansatz { train_axes, geometric, .. } = plan.ansatz.clone();
        Ok(Space { domain, reductions: plan.ansatz.reductions(), train_axes, geometric })
    }

    /// Moves the paths to step `index` and writes the known part of its targets. Returns the median cap on |z|.
    fn begin_step(&mut self, stage: Stage<'_>, index: usize) -> Result<f64, Error> {
        let process = self.process;
        let begin = |worker: &mut Worker<'_>, block: &mut Block, _: &mut SampleBlock| {
            worker.move_paths(block, &process, index)?;
            worker.write_known(stage, block)
        };
        let Known { mut caps, later, known } = self.each_block(begin, Known::merge)?;
        self.check_rate(stage)?;
        self.check_inflation(stage, later)?;
        if stage.method.implicit_share() == 0.0 {
            self.check_runaway(stage, later, known)?;
        }
        caps.sort_by(f64::total_cmp);
        Ok(caps[caps.len() / 2])
    }
}
