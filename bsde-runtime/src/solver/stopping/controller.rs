//! Carries out the decisions of the policy, and turns the best model into an answer.

use std::sync::Arc;

use super::conclusion::{answer_of, answer_outside};
use super::outset::{
    FEWEST_SAMPLES, Terrain, find_lifetime, first_candidate, given_candidate, starts_outside, with_enough_samples,
};
use super::policy::{Action, Remedy, Situation, Target, decide};
use super::variant::StoppingMethod;
use super::workshop::{Candidate, Workshop};
use crate::Error;
use crate::estimate::{Lever, SURVEY_GROUPS};
use crate::numerics::Deadline;
use crate::problem::{Equation, NoiseMatrix, Stopping};
use crate::solver::answer::{Answer, Milestone};
use crate::solver::manner::{Resumed, Task};
use crate::solver::recipe::{Method, Recipe};
use crate::solver::{Ending, Solver};
use crate::stopping::{AxisPool, Design, Fitted, Ground, Plan, grow};

/// A new model counts as a gain if it lowers the error, or the work still needed, to this share.
const GAIN: f64 = 0.9;
/// If new terms could explain less than this share of the residuals, the samples and the knots grow too.
const LITTLE_EXPLAINED: f64 = 0.1;
/// The most importance-sampling drifts that one solve tries.
const MOST_LEADS: usize = 2;

struct Controller<'a> {
    workshop: Workshop<'a>,
    pool: AxisPool,
    target: Target,
    work_limit: f64,
    /// The model that the solve returns.
    best: Candidate,
    /// The model that was fitted last, from which the next one grows.
    latest: Candidate,
    /// The number of fits in a row that have gained nothing.
    failures: usize,
    /// The cost of the last plan that was refused for lack of work, or zero.
    refused_cost: f64,
    has_tried_direct: bool,
    leads_tried: usize,
    /// Whether the model is given, and no other may be fitted.
    keeps_model: bool,
    history: Vec<Milestone>,
}

/// Solves a problem whose paths can end early.
pub(in crate::solver) fn solve(
    settings: &Solver,
    equation: &Equation<'_>,
    stopping: &Stopping,
    deadline: Deadline,
) -> Result<Answer, Error> {
    let mut setup = equation.setup.clone();
    let formulas = &mut equation.formulas();
    if starts_outside(formulas)? {
        return answer_outside(settings, equation);
    }
    let start_noise = &NoiseMatrix::at_start(formulas)?;
    let mut guess = None;
    if stopping.is_stationary {
        (setup.horizon, guess) = find_lifetime(settings, equation, stopping, start_noise)?;
        log::info!("the paths last for a time of about {:.2e}", setup.horizon);
    }
    let equation = &Equation::new(equation.problem(), &setup).shared_by(equation.team);
    let terrain = Terrain::new(equation, stopping, start_noise)?.on_fewest_grids(settings.seed, deadline);
    let (mut controller, is_out_of_time) = Controller::new(terrain.workshop(settings, deadline), guess.as_ref())?;
    let ending =
        if is_out_of_time { Ending::TimeLimit } else { controller.refine().or_else(Ending::of_interruption)? };
    controller.conclude(start_noise, ending)
}

/// Estimates V under the model of an `earlier` solve from its time `t` on, within an `allowance` of work. It ends at
/// once if the model is too poor for that. The result is `None` if the model cannot serve at all.
pub(in crate::solver) fn resume(
    Task { settings, equation, deadline }: Task<'_>,
    stopping: &Stopping,
    (earlier, t): (&Answer, f64),
    allowance: f64,
) -> Result<Option<Resumed>, Error> {
    let formulas = &mut equation.formulas();
    if earlier.is_unfitted() || starts_outside(formulas)? {
        return Ok(None);
    }
    let terrain = Terrain::new(equation, stopping, &NoiseMatrix::at_start(formulas)?)?;
    let terrain = terrain.on_fewest_grids(settings.seed, deadline);
    let mut workshop = terrain.workshop(settings, deadline);
    let timeline = &earlier.model.timeline;
    let steps = earlier.law.lifetime_steps.unwrap_or(timeline.steps() - timeline.locate(t).0);
    let Some((pool, mut first)) = given_candidate(&mut workshop, &earlier.model, t, steps)? else { return Ok(None) };
    first.standing.is_independent = true;
    let mut controller =
        Controller { keeps_model: true, ..Controller::starting_with(workshop, pool, first, allowance) };
    let is_too_poor = controller.target.work_to_finish(&controller.best.standing) > allowance;
    let ending = if is_too_poor && !controller.situation().can_try_direct {
        Ending::Stalled
    } else {
        controller.refine().or_else(Ending::of_interruption)?
    };
    let standing = controller.best.standing;
    let is_final = controller.target.is_met(&standing) || ending.is_interruption();
    let ending = standing.appraisal.distrust.map_or(ending, Ending::from);
    Ok(Some(Resumed { value: standing.appraisal.value, error: standing.appraisal.error(), ending, is_final }))
}

impl<'a> Controller<'a> {
    /// Fits and surveys the first model. Also returns whether the time limit has already passed.
    fn new(mut workshop: Workshop<'a>, guess: Option<&Fitted>) -> Result<(Self, bool), Error> {
        let settings = workshop.settings;
        // Under a time limit, a rough fallback is made first, whatever the clock says, in case the time runs out before
        // the first real answer.
        let unobserved = Solver { observers: Vec::new(), ..settings.clone() };
        let ground = Ground { deadline: Deadline::default(), ..workshop.ground };
        let mut hasty =
            Workshop { ground, settings: &unobserved, survey_groups: SURVEY_GROUPS / 8, ..workshop.clone() };
        let fallback =
            settings.time_limit.and_then(|_| first_candidate(&mut hasty, Some(FEWEST_SAMPLES / 8), guess).ok());
        let ((pool, mut first), is_out_of_time) = match (first_candidate(&mut workshop, None, guess), fallback) {
            (Err(Error::OutOfTime), Some(fallback)) => (fallback, true),
            (outcome, _) => (outcome?, false),
        };
        first.standing.is_independent = !is_out_of_time && !first.estimate.are_steps_exact();
        Ok((Self::starting_with(workshop, pool, first, settings.work_allowance()), is_out_of_time))
    }

    fn starting_with(workshop: Workshop<'a>, pool: AxisPool, first: Candidate, allowance: f64) -> Self {
        Self {
            pool,
            target: Target(workshop.settings.effective_tolerance()),
            work_limit: workshop.spent + allowance,
            workshop,
            latest: first.clone(),
            best: first,
            failures: 0,
            refused_cost: 0.0,
            has_tried_direct: false,
            leads_tried: 0,
            keeps_model: false,
            history: Vec::new(),
        }
    }

    fn refine(&mut self) -> Result<Ending, Error> {
        loop {
            let appraisal = self.best.standing.appraisal;
            let spent = self.workshop.spent;
            self.history.push(Milestone { work: spent, value: appraisal.value, error: appraisal.error() });
            self.workshop.settings.observe_estimate(
                self.workshop.ground.equation.team,
                appraisal.value,
                appraisal.error(),
            )?;
            if self.workshop.settings.model_goal.is_some_and(|goal| appraisal.budget.under(Lever::Model) <= goal.error)
            {
                return Ok(Ending::Stalled);
            }
            let (action, reason) = decide(&self.situation());
            log::info!("{action} at work {spent:.1e}, because {reason}: {appraisal}");
            let outcome = match action {
                Action::Stop(ending) => return Ok(ending),
                Action::Refit => self.refit(),
                Action::TryDirect => self.try_direct(),
                Action::TryLead => self.try_lead(),
                Action::Confirm => self.confirm(),
                Action::AddGroups(groups) => self.workshop.add_groups(&mut self.best, groups),
            };
            match outcome {
                Err(error)
                    if error.is_overflow() && matches!(action, Action::Refit | Action::TryDirect | Action::TryLead) =>
                {
                    log::info!("keep the present model, because the new one has failed: {error}");
                    self.failures += 1;
                    self.latest.plan.steps *= 2;
                }
                outcome => outcome?,
            }
        }
    }

    fn remedy(&self) -> Remedy {
        let settings = self.workshop.settings;
        let cost = 2.0 * self.workshop.trial_cost(&self.latest.plan);
        // Without a hedge only the steps can help, and any model will do.
        let candidate = if self.best.is_hedged || self.best.standing.appraisal.significant_time_error == 0.0 {
            &self.latest
        } else {
            &self.best
        };
        let remedy = self.target.remedy(&candidate.standing, cost);
        match (settings.steps, self.failures) {
            (Some(_), _) => Remedy { step_factor: 1.0, enriches: true },
            (None, 0) => remedy,
            (None, _) => Remedy { step_factor: remedy.step_factor.max(2.0), enriches: true },
        }
    }

    fn situation(&self) -> Situation {
        let ground = self.workshop.ground;
        let remedy = self.remedy();
        let latest = &self.latest.plan;
        let guess = Plan {
            steps: (latest.steps as f64 * remedy.step_factor) as usize,
            samples: self.workshop.settings.samples.unwrap_or(latest.samples * (1 + usize::from(remedy.enriches))),
            ..latest.clone()
        };
        let needs_no_model =
            !ground.setup().is_nonlinear() && !ground.stopping.has_exercise && !ground.stopping.is_stationary;
        Situation {
            target: self.target,
            best: self.best.standing,
            fit_cost: (!self.keeps_model && self.workshop.can_fit(&guess))
                .then(|| self.workshop.trial_cost(&guess).max(self.refused_cost)),
            failures: self.failures,
            latest_lag: self.target.work_to_finish(&self.latest.standing)
                / self.target.work_to_finish(&self.best.standing),
            can_try_direct: needs_no_model && !self.has_tried_direct && self.target.0.z.is_none(),
            can_try_lead: !self.keeps_model
                && self.leads_tried < MOST_LEADS
                && self.best.estimate.best_lead().is_some(),
            work_left: self.work_limit - self.workshop.spent,
        }
    }

    fn refit(&mut self) -> Result<(), Error> {
        let Remedy { step_factor, enriches } = self.remedy();
        let mut plan = self.latest.plan.clone();
        plan.steps = (plan.steps as f64 * step_factor) as usize;
        plan.stream = plan.stream.at(self.workshop.surveys);
        if enriches {
            let (layout, explained) = grow(self.workshop.ground, &self.pool, &plan.layout, &self.latest.fitted);
            log::info!("new terms could explain {explained:.2} of the residuals");
            let has_new_terms = layout.runs() > plan.layout.runs();
            plan.layout = layout;
            if explained < LITTLE_EXPLAINED {
                plan.layout.add_knots(|_| true);
            }
            if explained < LITTLE_EXPLAINED || !has_new_terms {
                plan.samples *= 2;
            }
        }
        if let Some(has_gained) = self.try_plan(with_enough_samples(self.workshop.settings, plan))? {
            self.failures = if has_gained { 0 } else { self.failures + 1 };
        }
        Ok(())
    }

    /// Fits and surveys the plan. Returns whether it has gained anything, or `None` if too little work is left to try
    /// it.
    fn try_plan(&mut self, plan: Plan) -> Result<Option<bool>, Error> {
        let cost = self.workshop.trial_cost(&plan);
        if !self.workshop.can_fit(&plan) {
            return Ok(Some(false));
        } else if self.workshop.spent + cost > self.work_limit {
            self.refused_cost = cost;
            return Ok(None);
        }
        let guide = Arc::clone(&self.best.fitted);
        self.latest = self.workshop.fit_and_survey(plan, Some(&guide))?;
        Ok(Some(self.adopt_if_better(self.latest.clone())))
    }

    /// Makes the `rival` the best candidate if it is better at all. Returns whether it is better by the margin `GAIN`.
    fn adopt_if_better(&mut self, rival: Candidate) -> bool {
        let work = self.workshop.spent.min(self.work_limit - self.workshop.spent).max(0.0);
        let prefers = |margin: f64| self.target.prefers(&rival.standing, &self.best.standing, work, margin);
        let has_gained = prefers(GAIN);
        if prefers(1.0) {
            self.best = rival;
        }
        has_gained
    }

    fn try_lead(&mut self) -> Result<(), Error> {
        self.leads_tried += 1;
        let plan = Plan { lead: self.best.estimate.best_lead(), ..self.latest.plan.clone() };
        let earlier = self.latest.clone();
        if self.try_plan(plan)? != Some(true) {
            self.latest = earlier;
        }
        Ok(())
    }

    /// Surveys plain Feynman–Kac paths on Sobol points, without a hedge.
    fn try_direct(&mut self) -> Result<(), Error> {
        self.has_tried_direct = true;
        let Candidate { plan, fitted, mut design, estimate, z_error, .. } = self.best.clone();
        if estimate.are_steps_exact() {
            design = Design { timeline: self.workshop.ground.stops.sparsest(), grids: 1, ..design };
        }
        let rival = self.workshop.survey(plan, fitted, Design { is_sobol: true, ..design }, false)?;
        self.adopt_if_better(Candidate { z_error, ..rival });
        Ok(())
    }

    /// Surveys the best model again on new paths, which are free of the bias of having selected it.
    fn confirm(&mut self) -> Result<(), Error> {
        let Candidate { plan, fitted, design, is_hedged, estimate, z_error, .. } = self.best.clone();
        let grids = if estimate.are_steps_exact() { 1 } else { design.grids };
        self.best = self.workshop.survey(plan, fitted, Design { grids, ..design }, is_hedged)?;
        self.best.standing.is_independent = true;
        if !is_hedged {
            self.best.z_error = z_error;
        }
        Ok(())
    }

    fn conclude(self, start_noise: &NoiseMatrix, ending: Ending) -> Result<Answer, Error> {
        let (method, summary) = StoppingMethod::of(&self.workshop, &self.best);
        let recipe = Some(Arc::new(Recipe { summary, method: Method::Stopping(Box::new(method)) }));
        let Workshop { ground, settings, spent, .. } = self.workshop;
        let standing = self.best.standing;
        let ending = settings.final_ending(ending, standing.appraisal.distrust, self.target.is_met(&standing));
        log::info!("end as {ending:?}: {}", standing.appraisal);
        let mut history = self.history;
        history.push(Milestone { work: spent, value: standing.appraisal.value, error: standing.appraisal.error() });
        Ok(Answer { ending, history, recipe, ..answer_of(ground, start_noise, &self.best)? })
    }
}
