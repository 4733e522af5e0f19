//! Repeats a solve's last estimate for a neighbouring problem or from other starts, on common random numbers.

use std::ops::Range;
use std::sync::Arc;

use super::candidate::Candidate;
use super::cost;
use super::direct::{EXACT_STEPS, is_exact, is_possible};
use super::workshop::{FEWEST_STEPS, Workshop, scratch_bytes};
use crate::Error;
use crate::derivative::BiasOrder;
use crate::estimate::{
    Design, Differentiation, Draw, Dynamics, Gradients, Lever, Outcome, Sampler, SamplingContext, Source, Starts,
    Thoroughness, steps_are_exact,
};
use crate::model::Model;
use crate::paths::{Calendar, Motion, Stepping, switching_times};
use crate::problem::NoiseMatrix;
use crate::schemes::{Pass, Plan};
use crate::solver::manner::{Audit, DerivativeMethod, EstimateSummary, Manner, Task};
use crate::solver::run::Run;

/// A derivative has more noise than the value, so it may begin on grids that are this much coarser.
const COARSENING: usize = 4;
/// A thread may keep the steps of an adjoint in this share of the limit on memory.
const TAPE_SHARE: f64 = 0.04;
/// The work of a pathwise gradient, in forward walks, as `[without a hedge, with one]`.
const ADJOINT_COSTS: [f64; 2] = [4.0, 5.0];

/// The recipe of a refined solve: the model, the grids and the design of its last estimate.
#[derive(Debug)]
pub(in crate::solver) struct DiffusionMethod {
    plan: Plan,
    pass: Arc<Pass>,
    design: Design,
    calendar: Calendar,
    dynamics: Dynamics,
    /// The fewest steps of the coarsest grid that a value may have.
    stable_steps: usize,
    /// The fewest steps of the coarsest grid that are merely stable, at which a pathwise gradient may begin.
    least_steps: usize,
    /// The work of one path over one step, as `[under the design, under a hedge]`.
    step_costs: [f64; 2],
}

/// A `DiffusionMethod` applied to one problem, whose paths are ready to be walked.
pub(in crate::solver) struct DiffusionVariant {
    pass: Arc<Pass>,
    /// The model with its fit removed, which unhedged paths use. It is `None` for hedged paths.
    unfitted_model: Option<Model>,
    design: Design,
    calendar: Calendar,
    motion: Arc<Motion>,
    dynamics: Dynamics,
    is_exact: bool,
    /// The curvature κ of h in z that the Cole–Hopf transform removes, or zero.
    curvature: f64,
    step_cost: f64,
}

impl DiffusionMethod {
    pub(super) fn of(workshop: &Workshop<'_>, best: &Candidate) -> (Self, EstimateSummary) {
        let Candidate { plan, pass, estimate, .. } = best;
        let measured = best.measured();
        let hedged = Design::hedged(workshop.stable_steps, estimate.design.stream);
        let method = Self {
            plan: plan.clone(),
            pass: pass.clone(),
            design: estimate.design.clone(),
            calendar: workshop.calendar.clone(),
            dynamics: workshop.dynamics,
            stable_steps: workshop.stable_steps,
            least_steps: workshop
                .least_stable_steps()
                .max(workshop.calendar.dates.len())
                .max(FEWEST_STEPS / COARSENING),
            step_costs: [&estimate.design, &hedged].map(|design| workshop.step_cost(plan, pass, design)),
        };
        let summary = EstimateSummary {
            deviation: (measured.hedge_square + measured.model_variance).sqrt(),
            size: measured.value_size,
            linearisation: measured.model_error() + measured.budget[Source::UnseenDerivative],
            cole_hopf_correction: measured.cole_hopf_correction(),
            gap: 0.0,
            unvisited: measured.budget[Source::Unvisited],
            is_trusted: measured.distrust.is_none(),
            is_hedged: measured.is_hedged,
            is_exact: !measured.is_hedged && is_exact(&estimate.design),
            motion: workshop.motion.clone(),
            fit_cost: cost::fit(workshop.run.equation.setup, plan),
        };
        (method, summary)
    }

    /// The design of the fresh paths that `manner` asks for.
    fn design(&self, manner: Manner) -> Design {
        let own = &self.design;
        let design = match (manner.is_hedged, own.is_hedged) {
            (true, is_hedged) => {
                let hedged = Design::hedged(if is_hedged { own.steps } else { self.stable_steps }, own.stream);
                // The adjoint is that of untilted paths.
                match manner.derivative_method {
                    DerivativeMethod::Differences => {
                        Design { tilt: own.tilt.clone(), defensive_paths: own.defensive_paths, ..hedged }
                    }
                    DerivativeMethod::Adjoint => hedged,
                    DerivativeMethod::CoarseAdjoint => {
                        Design { steps: (hedged.steps / COARSENING).max(self.least_steps), ..hedged }
                    }
                }
            }
            _ if manner.is_exact => own.clone(),
            _ if is_exact(own) => Design { steps: self.stable_steps, ..own.clone() },
            _ if self.dynamics.shifts_grids || own.absorbs => own.clone(),
            _ => Design { steps: (own.steps / COARSENING).max(self.stable_steps).min(own.steps), ..own.clone() },
        };
        Design { steps: design.steps * manner.step_factor, fewest_steps: None, stream: manner.stream, ..design }
    }

    /// Whether the paths stay finite without the drift of importance sampling.
    pub fn can_go_untilted(&self) -> bool {
        self.design.defensive_paths > 0 || !self.design.tilt.is_control()
    }

    pub fn variant(&self, task: Task<'_>, manner: Manner) -> Result<(DiffusionVariant, Audit), Error> {
        let setup = task.equation.setup;
        let formulas = &mut task.equation.formulas();
        let design = self.design(manner);
        let stretch = setup.horizon / self.calendar.horizon;
        let mut pass = self.pass.clone();
        if stretch != 1.0 {
            let model = pass.model.retimed(|t| if t == self.calendar.horizon { setup.horizon } else { t * stretch });
            pass = Arc::new(Pass { model, steps: pass.steps.clone(), law: pass.law });
        }
        let mut variant = DiffusionVariant {
            unfitted_model: (!design.is_hedged).then(|| pass.model.without_fit()),
            pass,
            calendar: self.calendar.moved_to(setup.horizon, switching_times(formulas)),
            motion: Arc::new(Motion::new(formulas, Stepping::Adapted)),
            dynamics: self.dynamics.moved_to(formulas),
            is_exact: manner.is_exact && !design.is_hedged,
            curvature: 0.0,
            step_cost: self.step_costs[usize::from(design.is_hedged)],
            design,
        };
        let bias_order =
            BiasOrder { order: self.dynamics.order(manner.is_hedged), is_rough: self.dynamics.has_jumping_diffusion };
        let mut audit = Audit { is_sobol: variant.design.is_sobol(), bias_order, ..Audit::default() };
        if manner.audits && variant.is_exact {
            let design = Design {
                steps: FEWEST_STEPS / 4,
                fewest_steps: Some(EXACT_STEPS),
                points: Draw::PseudoRandom,
                ..variant.design.clone()
            };
            audit.has_inexact_steps = !steps_are_exact(&variant.sampler(task, &design))?;
        }
        if manner.refits || manner.audits && setup.is_nonlinear() {
            self.refit_and_audit(task, manner, &mut variant, &mut audit)?;
        }
        Ok((variant, audit))
    }

    fn refit_and_audit(
        &self,
        task: Task<'_>,
        manner: Manner,
        variant: &mut DiffusionVariant,
        audit: &mut Audit,
    ) -> Result<(), Error> {
        let Task { settings, equation, deadline } = task;
        let start_noise = &NoiseMatrix::at_start(&mut equation.formulas())?;
        let mut workshop = Workshop {
            run: Run { settings, equation, start_noise, deadline },
            calendar: variant.calendar.clone(),
            motion: variant.motion.clone(),
            dynamics: variant.dynamics,
            stable_steps: self.stable_steps,
            thoroughness: Thoroughness::Full,
            clues: None,
            spent: 0.0,
            finished_passes: 0,
        };
        let dates = if self.plan.calendar.dates.is_empty() { Vec::new() } else { variant.calendar.dates.clone() };
        let plan = Plan {
            calendar: self.plan.calendar.moved_to(equation.setup.horizon, dates),
            motion: if self.plan.motion.stepping == Stepping::Adapted { &variant.motion } else { &self.plan.motion }
                .clone(),
            ..self.plan.clone()
        };
        if manner.refits {
            variant.pass = workshop.pass(&plan, self.pass.law.guided.then_some(&variant.pass.model))?;
        }
        if manner.audits && equation.setup.is_nonlinear() {
            let design = Design { stream: variant.design.stream.child(u64::MAX), ..variant.design.clone() };
            let measured = *workshop.survey(plan, variant.pass.clone(), design)?.measured();
            let bound = measured.model_error()
                + measured.budget.under(Lever::Nothing)
                + (measured.value - measured.control_value).abs();
            audit.linearisation = if measured.distrust.is_some() { f64::INFINITY } else { bound };
            (variant.curvature, audit.curvature) = (measured.curvature, measured.curvature);
            audit.can_go_unhedged = measured.is_hedged && is_possible(equation.setup, &measured);
            audit.cole_hopf_correction = measured.cole_hopf_correction();
        }
        audit.work = workshop.spent;
        Ok(())
    }
}

impl DiffusionVariant {
    fn sampler<'s>(&'s self, Task { settings, equation, deadline }: Task<'s>, design: &'s Design) -> Sampler<'s> {
        let Self { calendar, motion, dynamics, .. } = self;
        let scratch_bytes = scratch_bytes(settings);
        let context = SamplingContext { equation, calendar, motion, dynamics, deadline, scratch_bytes };
        Sampler::new(context, self.unfitted_model.as_ref().unwrap_or(&self.pass.model), design)
    }

    pub fn outcomes(
        &self,
        task: Task<'_>,
        groups: Range<usize>,
        starts: &Starts<'_>,
    ) -> Result<(Vec<Outcome>, f64), Error> {
        let sampler = self.sampler(task, &self.design);
        let outcomes = sampler.outcomes(groups, starts, self.is_exact, self.curvature)?;
        Ok((outcomes, sampler.path_steps() * self.step_cost))
    }

    /// Whether a thread has the memory for the tape of a group's steps, which the adjoint sweep reads back.
    pub fn can_keep_steps(&self, task: Task<'_>) -> bool {
        self.is_exact || self.sampler(task, &self.design).tape_bytes() <= TAPE_SHARE * task.settings.memory() as f64
    }

    /// The pathwise gradients of these `groups`, and the work that they take.
    pub fn gradients(
        &self,
        task: Task<'_>,
        groups: Range<usize>,
        gives_z: bool,
    ) -> Result<(Vec<Gradients>, f64), Error> {
        let sampler = self.sampler(task, &self.design);
        let gradients = sampler.gradients(groups, Differentiation { is_exact: self.is_exact, gives_z })?;
        let walks = if self.is_exact { 1.0 } else { ADJOINT_COSTS[usize::from(self.design.is_hedged)] };
        Ok((gradients, walks * sampler.path_steps() * self.step_cost))
    }
}
