//! Fits models and walks fresh paths, and counts the work that this takes.

use std::sync::Arc;

use super::candidate::Candidate;
use super::cost;
use super::target::Standing;
use crate::Error;
use crate::diagnosis::{Clues, Diagnosis};
use crate::estimate::{
    Design, Dynamics, Measurement, Misfit, Sampler, SamplingContext, Thoroughness, Tilt, group_steps, survey,
};
use crate::lanes::GROUP;
use crate::model::Model;
use crate::paths::{Calendar, Motion, Stepping, switching_times};
use crate::schemes::{Pass, Plan};
use crate::solver::run::Run;
use crate::solver::settings::Solver;

/// The steps of the coarsest grid, if nothing is stiff. Fewer leave too large a bias to extrapolate.
pub(super) const FEWEST_STEPS: usize = 8;
/// The most steps that a first attempt takes for the sake of stability.
pub(super) const MOST_STEPS: usize = 4096;
/// The share of the limit on memory in which a thread may keep whole paths.
const SCRATCH_SHARE: f64 = 0.02;
/// The most bytes of whole paths that a thread may keep, however high the limit on memory is.
const MOST_SCRATCH_BYTES: f64 = (32 << 20) as f64;

/// The memory that one thread may take for whole paths.
pub(super) fn scratch_bytes(settings: &Solver) -> f64 {
    MOST_SCRATCH_BYTES.min(SCRATCH_SHARE * settings.memory() as f64)
}

/// The means to fit, survey and diagnose the models of one problem, with the count of the work that they have taken.
#[derive(Clone)]
pub(super) struct Workshop<'a> {
    pub run: Run<'a>,
    /// The dates and the grading of the fresh paths' grids.
    pub calendar: Calendar,
    pub motion: Arc<Motion>,
    pub dynamics: Dynamics,
    /// The number of steps for which Δt times the fastest rate at the start is below one.
    pub stable_steps: usize,
    pub thoroughness: Thoroughness,
    /// What the formulas suggest that V depends on. The first diagnosis finds this out.
    pub clues: Option<Clues>,
    /// The work so far.
    pub spent: f64,
    /// The number of backward passes that have reached time zero.
    pub finished_passes: usize,
}

impl<'a> Workshop<'a> {
    pub fn new(run: Run<'a>) -> Self {
        let setup = run.equation.setup;
        let dates = switching_times(&run.equation.formulas());
        let calendar = Calendar { graded: !setup.structure.smooth_terminal, dates, ..Calendar::even(setup.horizon) };
        let motion = Arc::new(Motion::new(&mut run.equation.formulas(), Stepping::Adapted));
        let dynamics = Dynamics::of(&mut run.equation.formulas(), run.start_noise, &motion);
        // The longest step of a graded grid is twice the mean.
        let longest = if calendar.graded { 2.0 } else { 1.0 };
        let steps = longest * dynamics.drift_rate.max(dynamics.discount_rate) * setup.horizon;
        // With fewer steps than dates, doubling them would change no grid.
        let stable_steps =
            (steps as usize).clamp(FEWEST_STEPS, MOST_STEPS).next_power_of_two().max(calendar.dates.len());
        Self {
            run,
            calendar,
            motion,
            dynamics,
            stable_steps,
            thoroughness: Thoroughness::Full,
            clues: None,
            spent: 0.0,
            finished_passes: 0,
        }
    }

    /// The work of one group of paths on grids of `steps`, where one path's step costs `step_cost`.
    pub fn group_cost(&self, step_cost: f64, steps: usize) -> f64 {
        step_cost * (GROUP * self.group_steps(steps)) as f64
    }

    /// The steps that one path takes on the three grids together.
    pub fn group_steps(&self, steps: usize) -> usize {
        group_steps(&self.calendar, &self.dynamics, steps)
    }

    /// The expected work of a fit and its survey.
    pub fn trial_cost(&self, plan: &Plan, steps: usize) -> f64 {
        let setup = self.run.equation.setup;
        cost::fit(setup, plan) + cost::survey(setup, self.group_cost(cost::planned_step(setup, plan), steps))
    }

    /// Runs `work` on fresh paths under a model, and counts the steps that it walks. All ranks must call it together.
    pub fn sample<T>(&mut self, plan: &Plan, pass: &Pass, design: &Design, work: impl FnOnce(&Sampler<'_>) -> T) -> T {
        let unhedged = (!design.is_hedged).then(|| pass.model.without_fit());
        let Self { calendar, motion, dynamics, .. } = &*self;
        let Run { equation, deadline, .. } = self.run;
        let context = SamplingContext {
            equation,
            calendar,
            motion,
            dynamics,
            deadline,
            scratch_bytes: scratch_bytes(self.run.settings),
        };
        let sampler = Sampler::new(context, unhedged.as_ref().unwrap_or(&pass.model), design);
        let result = work(&sampler);
        let steps = sampler.path_steps();
        drop(sampler);
        self.spent += steps * self.step_cost(plan, pass, design);
        result
    }

    /// The work of one fresh path over one step.
    pub fn step_cost(&self, plan: &Plan, pass: &Pass, design: &Design) -> f64 {
        let setup = self.run.equation.setup;
        let own = if design.is_hedged || matches!(design.tilt, Tilt::Model { .. }) {
            cost::fitted_step(setup, plan, pass)
        } else {
            cost::bare_step(setup, &self.motion)
        };
        own + cost::of_design(setup, design)
    }

    /// The fewest steps on which paths without a hedge are stable.
    pub fn least_stable_steps(&self) -> usize {
        let Dynamics { drift_rate, discount_rate, constant_rate, .. } = self.dynamics;
        let rate = (f64::from(self.motion.corrects_drift) * drift_rate)
            .max(f64::from(constant_rate.is_none()) * discount_rate);
        ((rate * self.run.equation.setup.horizon).ceil() as usize).clamp(1, self.stable_steps).next_power_of_two()
    }

    /// Makes the first estimate under a fitted model. It counts as not independent, since it may decide between models.
    pub fn survey(&mut self, plan: Plan, pass: Arc<Pass>, design: Design) -> Result<Candidate, Error> {
        let thoroughness = self.thoroughness;
        let estimate = self.sample(&plan, &pass, &design, |sampler| survey(sampler, thoroughness))?;
        let group_cost = self.group_cost(self.step_cost(&plan, &pass, &design), design.steps);
        let standing = Standing { measured: estimate.measure(), group_cost, is_independent: false, z_error: None };
        Ok(Candidate { plan, pass, estimate, standing, diagnosis: None })
    }

    /// Finds out what a model lacks. If its paths fail, nothing is known, and the moves go by their cost.
    pub fn diagnose(&mut self, candidate: &Candidate) -> Result<Diagnosis, Error> {
        let Candidate { plan, pass, estimate, .. } = candidate;
        let equation = self.run.equation;
        let misfit = match self.sample(plan, pass, &estimate.design, Misfit::sample) {
            Err(error) if error.is_numerical() => {
                self.clues.get_or_insert_default();
                return Ok(Diagnosis::default());
            }
            outcome => outcome?,
        };
        let formulas = &mut equation.formulas();
        let clues = match &mut self.clues {
            Some(clues) => clues,
            unknown => {
                let ends: Vec<_> = misfit.ends.iter().map(Vec::as_slice).collect();
                unknown.insert(Clues::find(formulas, &ends)?)
            }
        };
        self.spent += cost::scoring(equation.setup, plan, clues);
        Ok(Diagnosis::new(formulas, (&plan.ansatz, &pass.model), clues, &misfit))
    }

    /// Fits the plan on paths that `guide` steers.
    pub fn pass(&mut self, plan: &Plan, guide: Option<&Model>) -> Result<Arc<Pass>, Error> {
        self.spent += cost::fit(self.run.equation.setup, plan);
        let pass = self.run.pass(plan, guide)?;
        self.finished_passes += 1;
        Ok(Arc::new(pass))
    }

    /// Fits the plan on paths that `guide` steers, and surveys the model on the fresh paths of `design`.
    pub fn fit(&mut self, plan: Plan, guide: Option<&Model>, design: Design) -> Result<Candidate, Error> {
        let pass = self.pass(&plan, guide)?;
        self.survey(plan, pass, design)
    }

    /// Fits the plan. If that fails or `is_poor`, it is fitted again with h linearised, and the better fit counts.
    pub fn fit_or_linearise(
        &mut self,
        plan: Plan,
        guide: Option<&Model>,
        design: Design,
        is_poor: impl Fn(&Measurement) -> bool,
    ) -> Result<Candidate, Error> {
        let linearised = plan.linearised(self.run.equation.setup, guide.is_some());
        let whole = self.fit(plan, guide, design.clone());
        let has_failed = whole.as_ref().map_or_else(Error::is_numerical, |whole| is_poor(whole.measured()));
        let Some(linearised) = linearised.filter(|_| has_failed) else { return whole };
        log::info!("fit again with h linear in z, because the fit has blown up: {}", describe(&whole));
        match (self.fit(linearised, guide, design), whole) {
            (Ok(linear), Ok(whole)) if whole.measured().budget.total() <= linear.measured().budget.total() => Ok(whole),
            (Err(error), whole) if error.is_numerical() => whole,
            (linear, _) => linear,
        }
    }
}

/// The outcome of a fit, for the log.
pub(super) fn describe(outcome: &Result<Candidate, Error>) -> String {
    outcome.as_ref().map_or_else(Error::to_string, |candidate| candidate.measured().to_string())
}
