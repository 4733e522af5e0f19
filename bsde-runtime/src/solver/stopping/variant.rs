//! The paths of a solve's last estimate, for a neighbouring problem or from other starts.

use std::ops::Range;
use std::sync::Arc;

use super::cost;
use super::workshop::{Candidate, Workshop, steps_on_all};
use crate::Error;
use crate::derivative::BiasOrder;
use crate::estimate::{Lever, Outcome, SURVEY_GROUPS, Source, Starts};
use crate::lanes::{GROUP, PACKETS, Packet};
use crate::model::Model;
use crate::paths::{Motion, Stepping, intensity_at_start};
use crate::problem::{Equation, Points};
use crate::solver::manner::{Audit, EstimateSummary, Manner, Task};
use crate::stopping::{Design, Evidence, Fitted, GRIDS, Ground, Plan, Sampler, Stops, unfitted};

/// The number of groups on which the steps of a neighbouring problem must prove exact.
const EXACTNESS_GROUPS: usize = 4;

/// What the last estimate of a solve was made of.
#[derive(Debug)]
pub(in crate::solver) struct StoppingMethod {
    plan: Plan,
    fitted: Arc<Fitted>,
    design: Design,
    stops: Stops,
    stable_steps: usize,
    is_rough: bool,
}

/// A neighbouring problem's model and grids, ready to be walked on the same noise as the others.
pub(in crate::solver) struct StoppingVariant {
    fitted: Arc<Fitted>,
    design: Design,
    motion: Motion,
    stops: Stops,
    intensity: f64,
    /// The work of one path over one step of the finest grid, on all grids together.
    step_cost: f64,
}

/// V at a start outside the domain.
pub(in crate::solver) fn value_outside(equation: &Equation<'_>) -> Result<f64, Error> {
    let at = Points { x: &Packet::repeated(&equation.setup.start, PACKETS), t: 0.0 };
    Ok(equation.formulas().ruling_anywhere(at, None, &mut Vec::new())?.boundary[0])
}

impl StoppingMethod {
    pub(super) fn of(workshop: &Workshop<'_>, best: &Candidate) -> (Self, EstimateSummary) {
        let Candidate { plan, fitted, design, estimate, .. } = best;
        let appraisal = &best.standing.appraisal;
        let method = Self {
            plan: plan.clone(),
            fitted: fitted.clone(),
            design: design.clone(),
            stops: workshop.ground.stops.clone(),
            stable_steps: workshop.stable_steps,
            is_rough: workshop.is_rough,
        };
        let gap = appraisal.budget[Source::ExerciseGap];
        let summary = EstimateSummary {
            deviation: estimate.deviation(),
            size: estimate.size(),
            linearisation: appraisal.budget.under(Lever::Model) - gap + appraisal.budget[Source::UnseenDerivative],
            cole_hopf_correction: 0.0,
            gap,
            unvisited: appraisal.budget[Source::Unvisited],
            is_trusted: appraisal.distrust.is_none(),
            is_hedged: best.is_hedged,
            is_exact: design.grids == 1,
            motion: Arc::new(workshop.ground.motion.clone()),
            fit_cost: cost::fit(workshop.ground, plan),
        };
        (method, summary)
    }

    /// Prepares the problem of the `task` to be walked like the solve's last estimate, with the changes in `manner`.
    pub fn variant(&self, task: Task<'_>, manner: Manner) -> Result<(StoppingVariant, Audit), Error> {
        let setup = task.equation.setup;
        let formulas = &mut task.equation.formulas();
        let mut stops = Stops::new(formulas).like(&self.stops);
        stops.grids = if manner.is_exact { self.stops.grids } else { GRIDS };
        let plan = Plan { steps: self.plan.steps * manner.step_factor, ..self.plan.clone() };
        let design = Design {
            timeline: if manner.is_exact && !manner.is_hedged { stops.sparsest() } else { stops.timeline(plan.steps) },
            grids: if manner.is_exact { 1 } else { GRIDS },
            tilt: self.design.tilt,
            is_sobol: self.design.is_sobol && !manner.is_hedged,
            stream: manner.stream,
        };
        let bias_order = BiasOrder { is_rough: self.is_rough, ..BiasOrder::default() };
        let mut audit = Audit { is_sobol: design.is_sobol, bias_order, ..Audit::default() };
        let variant = StoppingVariant {
            fitted: self.fitted.clone(),
            motion: Motion::new(formulas, Stepping::Adapted),
            intensity: intensity_at_start(formulas, if setup.is_stationary() { 0.0 } else { setup.horizon })?,
            step_cost: 0.0,
            design,
            stops,
        };
        if manner.audits && manner.is_exact {
            audit.has_inexact_steps = !variant.are_steps_exact(task)?;
        }
        let ground = variant.ground(task)?;
        let design = &variant.design;
        let fitted = if manner.refits {
            let settings = task.settings;
            let stable_steps = self.stable_steps;
            let is_rough = self.is_rough;
            let mut workshop = Workshop {
                ground,
                settings,
                stable_steps,
                is_rough,
                survey_groups: SURVEY_GROUPS,
                spent: 0.0,
                surveys: 0,
            };
            let fitted = workshop.fit(&plan, Some(&self.fitted))?;
            audit.work = workshop.spent;
            fitted
        } else {
            self.model_for(ground, design, manner.is_hedged)
        };
        let step = if manner.is_hedged { cost::hedged_step(ground, &plan.layout) } else { cost::bare_step(ground) };
        let step_cost = (step + cost::jumps(ground) / design.timeline.steps() as f64) * steps_on_all(design.grids);
        if manner.audits && setup.is_nonlinear() {
            let design = Design { stream: design.stream.child(u64::MAX), ..design.clone() };
            let estimate =
                Evidence::survey(&Sampler::new(ground, &fitted.model, &design), SURVEY_GROUPS, self.is_rough)?;
            let appraisal = estimate.appraise();
            let steps = estimate.steps();
            let bound = appraisal.budget.under(Lever::Model) - appraisal.budget[Source::ExerciseGap]
                + appraisal.budget[Source::UnseenDerivative];
            audit.linearisation = if appraisal.distrust.is_some() { f64::INFINITY } else { bound };
            audit.work += step_cost * (GROUP * (steps[0] + steps[1])) as f64;
        }
        Ok((StoppingVariant { fitted, step_cost, ..variant }, audit))
    }

    /// The solve's own model with a slice for each moment of the design, or the zero model for paths without a hedge.
    fn model_for(&self, ground: Ground<'_>, design: &Design, is_hedged: bool) -> Arc<Fitted> {
        let own: &Model = &self.fitted.model;
        let setup = ground.setup();
        if !is_hedged {
            return Arc::new(Fitted::given(unfitted(setup)));
        } else if setup.is_stationary() || own.slices.len() == design.timeline.moments.len() {
            return self.fitted.clone();
        }
        let stretch = own.timeline.time(own.timeline.steps()) / setup.horizon;
        Arc::new(Fitted::given(own.resampled(&design.timeline, |t| t * stretch)))
    }
}

impl StoppingVariant {
    fn ground<'g>(&'g self, Task { equation, deadline, .. }: Task<'g>) -> Result<Ground<'g>, Error> {
        let stopping =
            equation.setup.stopping.as_deref().ok_or_else(|| Error::problem("it has no rules for its paths"))?;
        Ok(Ground { equation, stopping, motion: &self.motion, stops: &self.stops, intensity: self.intensity, deadline })
    }

    fn are_steps_exact(&self, task: Task<'_>) -> Result<bool, Error> {
        let mut stops = self.stops.clone();
        let model = unfitted(task.equation.setup);
        stops.grids = GRIDS;
        let design = Design { timeline: stops.timeline(1), grids: GRIDS, is_sobol: false, ..self.design.clone() };
        Sampler::new(self.ground(task)?, &model, &design).are_steps_exact(EXACTNESS_GROUPS)
    }

    /// Walks these `groups`. Returns their outcomes, and the work that this took.
    pub fn outcomes(
        &self,
        task: Task<'_>,
        groups: Range<usize>,
        starts: &Starts<'_>,
    ) -> Result<(Vec<Outcome>, f64), Error> {
        let (outcomes, steps) =
            Sampler::new(self.ground(task)?, &self.fitted.model, &self.design).outcomes(groups, starts)?;
        Ok((outcomes, self.step_cost * (GROUP * (steps + 1)) as f64))
    }
}
