//! Fits models and walks fresh paths, and counts the work that this takes.

use std::sync::Arc;

use super::cost;
use super::policy::Standing;
use crate::Error;
use crate::estimate::{DEFENSIVE_PATHS, SURVEY_GROUPS};
use crate::lanes::GROUP;
use crate::paths::{Purpose, Stream};
use crate::solver::Solver;
use crate::solver::limits::MAX_STEPS;
use crate::stopping::{
    Design, Estimate, Fitted, Ground, Plan, Sampler, Tilt, checkpoints, fit_backward, fit_stationary, unfitted,
};

/// The steps on that many nested grids, for each of the finest.
pub(super) fn steps_on_all(grids: usize) -> f64 {
    2.0 - 0.5f64.powi(grids as i32 - 1)
}

/// A model, and what fresh paths have shown.
#[derive(Clone)]
pub(super) struct Candidate {
    pub plan: Plan,
    pub fitted: Arc<Fitted>,
    pub design: Design,
    /// False if the fresh paths go without the model.
    pub is_hedged: bool,
    /// The error of the model's z. Paths that go without the model cannot tell it, and keep that of a survey before.
    pub z_error: f64,
    pub estimate: Estimate,
    pub standing: Standing,
}

#[derive(Clone)]
pub(super) struct Workshop<'a> {
    pub ground: Ground<'a>,
    pub settings: &'a Solver,
    /// The fewest steps of the coarsest grid on which the paths and the fit are stable.
    pub stable_steps: usize,
    /// Whether σ jumps in x.
    pub is_rough: bool,
    pub survey_groups: usize,
    /// The work so far.
    pub spent: f64,
    /// The surveys so far, each of which has paths of its own.
    pub surveys: usize,
}

impl Workshop<'_> {
    /// Whether the plan stays within the limits on memory and on steps.
    pub fn can_fit(&self, plan: &Plan) -> bool {
        self.ground.stops.step_count(plan.steps) <= MAX_STEPS
            && checkpoints(self.ground, plan, self.settings.memory()).is_ok()
    }

    /// The expected work of a fit and its survey.
    pub fn trial_cost(&self, plan: &Plan) -> f64 {
        let steps = (self.ground.stops.step_count(plan.steps) * GROUP * SURVEY_GROUPS) as f64;
        cost::fit(self.ground, plan)
            + steps_on_all(self.ground.stops.grids) * steps * cost::hedged_step(self.ground, &plan.layout)
    }

    /// Fits the plan on paths that `guide` steers.
    pub fn pass(&mut self, plan: &Plan, guide: Option<&Fitted>) -> Result<Arc<Fitted>, Error> {
        let (ground, limit) = (self.ground, self.settings.memory());
        let checkpoints = checkpoints(ground, plan, limit).map_err(|needed| {
            let (steps, dim) = (ground.stops.step_count(plan.steps), ground.setup().dim);
            Error::Memory {
                request: format!("{} `samples` over {steps} `steps` in {dim} dimensions", plan.samples),
                needed,
                limit,
            }
        })?;
        let mut observe = |step: &_| self.settings.observe_step(self.ground.equation.team, step);
        log::info!("fit {} on {} samples and {} steps", plan.layout, plan.samples, ground.stops.step_count(plan.steps));
        self.spent += cost::fit(ground, plan);
        let fitted = if ground.stopping.is_stationary {
            fit_stationary(ground, plan, self.stable_steps, guide, &mut observe)?
        } else {
            fit_backward(
                ground,
                plan,
                checkpoints,
                guide.map_or(&unfitted(ground.setup()), |guide| &guide.model),
                &mut observe,
            )?
        };
        Ok(Arc::new(fitted))
    }

    /// The same, and surveys the model.
    pub fn fit(&mut self, plan: Plan, guide: Option<&Fitted>) -> Result<Candidate, Error> {
        let fitted = self.pass(&plan, guide)?;
        self.survey_hedged(plan, fitted)
    }

    /// Surveys a model that has a slice for each step of the plan.
    pub fn survey_hedged(&mut self, plan: Plan, fitted: Arc<Fitted>) -> Result<Candidate, Error> {
        let ground = self.ground;
        let tilt = plan.lead.map_or(Tilt::None, |lead| Tilt::Weighted(lead, DEFENSIVE_PATHS));
        let design = Design {
            timeline: ground.stops.timeline(plan.steps),
            grids: ground.stops.grids,
            tilt,
            is_sobol: false,
            stream: plan.stream,
        };
        self.survey(plan, fitted, design, true)
    }

    /// A first estimate, on paths that no other has. It counts as not independent, since it may decide a choice.
    pub fn survey(
        &mut self,
        plan: Plan,
        fitted: Arc<Fitted>,
        mut design: Design,
        is_hedged: bool,
    ) -> Result<Candidate, Error> {
        design.stream = Stream::new(self.settings.seed).purpose(Purpose::Estimate).at(self.surveys);
        self.surveys += 1;
        let unhedged = unfitted(self.ground.setup());
        let sampler = Sampler::new(self.ground, if is_hedged { &fitted.model } else { &unhedged }, &design);
        let groups = if is_hedged { self.survey_groups } else { 8 * self.survey_groups };
        let estimate = Estimate::survey(&sampler, groups, self.is_rough)?;
        drop(sampler);
        let mut candidate =
            Candidate { plan, fitted, design, is_hedged, z_error: 1.0, estimate, standing: Standing::default() };
        self.take_stock(&mut candidate, [0; 2]);
        log::info!("survey: {}", candidate.standing.appraisal);
        Ok(candidate)
    }

    pub fn add_groups(&mut self, candidate: &mut Candidate, groups: usize) -> Result<(), Error> {
        let (unhedged, before) = (unfitted(self.ground.setup()), candidate.estimate.steps());
        let model = if candidate.is_hedged { &candidate.fitted.model } else { &unhedged };
        candidate.estimate.extend(&Sampler::new(self.ground, model, &candidate.design), groups)?;
        self.take_stock(candidate, before);
        Ok(())
    }

    /// Appraises the candidate anew, and counts the steps that it has taken since it had taken those `before`.
    fn take_stock(&mut self, candidate: &mut Candidate, before: [usize; 2]) {
        let (appraisal, [fresh, scouts]) = (candidate.estimate.appraise(), candidate.estimate.steps());
        if candidate.is_hedged {
            candidate.z_error = appraisal.z_error;
        }
        let step = if candidate.is_hedged {
            cost::hedged_step(self.ground, &candidate.plan.layout)
        } else {
            cost::bare_step(self.ground)
        };
        let step = step + cost::jumps(self.ground) / candidate.design.timeline.steps() as f64;
        let grids = steps_on_all(candidate.design.grids);
        self.spent += step * GROUP as f64 * (grids * (fresh - before[0]) as f64 + (scouts - before[1]) as f64);
        let grids_to_come =
            if candidate.estimate.are_steps_exact() && !candidate.standing.is_independent { 1.0 } else { grids };
        candidate.standing = Standing {
            appraisal,
            group_cost: step * GROUP as f64 * grids_to_come * fresh.max(1) as f64 / appraisal.groups as f64,
            is_decided: appraisal.error() == 0.0 && appraisal.value != appraisal.going_on,
            ..candidate.standing
        };
    }
}
