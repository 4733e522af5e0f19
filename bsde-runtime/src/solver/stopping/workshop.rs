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
    Design, Evidence, Fitted, Ground, Plan, Sampler, Tilt, checkpoints, fit_backward, fit_stationary, unfitted,
};

/// The number of steps on that many nested `grids` together, for each step of the finest.
pub(super) fn steps_on_all(grids: usize) -> f64 {
    2.0 - 0.5f64.powi(grids as i32 - 1)
}

/// A model, and what fresh paths have shown.
#[derive(Clone)]
pub(super) struct Candidate {
    pub plan: Plan,
    pub fitted: Arc<Fitted>,
    pub design: Design,
    /// Whether the fresh paths use the model as a control variate.
    pub is_hedged: bool,
    /// The relative error of the model's z. Paths without a hedge cannot measure it, and keep that of an earlier
    /// survey.
    pub z_error: f64,
    pub estimate: Evidence,
    pub standing: Standing,
}

/// Makes the fits and surveys that the controller asks for, and counts their work.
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
    /// The number of surveys so far, each of which has random numbers of its own.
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
    pub fn fit(&mut self, plan: &Plan, guide: Option<&Fitted>) -> Result<Arc<Fitted>, Error> {
        let ground = self.ground;
        let limit = self.settings.memory();
        let checkpoints = checkpoints(ground, plan, limit).map_err(|needed| {
            let steps = ground.stops.step_count(plan.steps);
            let dim = ground.setup().dim;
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

    /// Fits the plan on paths that `guide` steers, and surveys the model.
    pub fn fit_and_survey(&mut self, plan: Plan, guide: Option<&Fitted>) -> Result<Candidate, Error> {
        let fitted = self.fit(&plan, guide)?;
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

    /// Makes a first estimate on new paths. It does not count as independent, since it may decide a choice of model.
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
        let estimate = Evidence::survey(&sampler, groups, self.is_rough)?;
        drop(sampler);
        let mut candidate =
            Candidate { plan, fitted, design, is_hedged, z_error: 1.0, estimate, standing: Standing::default() };
        self.take_stock(&mut candidate, [0; 2]);
        log::info!("survey: {}", candidate.standing.appraisal);
        Ok(candidate)
    }

    pub fn add_groups(&mut self, candidate: &mut Candidate, groups: usize) -> Result<(), Error> {
        let unhedged = unfitted(self.ground.setup());
        let before = candidate.estimate.steps();
        let model = if candidate.is_hedged { &candidate.fitted.model } else { &unhedged };
        candidate.estimate.extend(&Sampler::new(self.ground, model, &candidate.design), groups)?;
        self.take_stock(candidate, before);
        Ok(())
    }

    /// Appraises the candidate anew, and counts the work of its new steps. `before` is its earlier `Evidence::steps`.
    fn take_stock(&mut self, candidate: &mut Candidate, before: [usize; 2]) {
        let appraisal = candidate.estimate.appraise();
        let [fresh, scouts] = candidate.estimate.steps();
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
            is_decided: appraisal.error() == 0.0 && appraisal.value != appraisal.continuation_value,
            ..candidate.standing
        };
    }
}
