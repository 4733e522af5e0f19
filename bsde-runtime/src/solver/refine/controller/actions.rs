//! Carries out each action that the policy can decide on.

use std::ops::ControlFlow;
use std::sync::Arc;

use super::{Controller, MOST_REFINEMENT};
use crate::Error;
use crate::estimate::{Design, Estimate, Measurement, SCRAMBLES, Source};
use crate::schemes::Plan;
use crate::solver::refine::candidate::Candidate;
use crate::solver::refine::compare::CLEAR_RATIO;
use crate::solver::refine::direct;
use crate::solver::refine::feedback::with_z_error;
use crate::solver::refine::moves::{Move, design_after};
use crate::solver::refine::policy::Action;
use crate::solver::refine::target::MODEL_SHARE;
use crate::solver::refine::workshop::describe;

/// The number of earlier models that are kept to go back to.
const PREDECESSORS: usize = 4;
/// A hedged estimate is forgotten once the direct one has an error this many times smaller.
const FAR_BEHIND: f64 = 3.0;
/// Grids without a hedge become at most this many times finer at once, for a bias of this order.
const LONGEST_LEAP: usize = 16;
const HOPED_ORDER: f64 = 1.5;

impl Controller<'_> {
    pub(super) fn diagnose(&mut self) -> Result<(), Error> {
        let diagnosis = self.workshop.diagnose(&self.current)?;
        log::info!("the model's error could be explained by {diagnosis}");
        self.current.diagnosis = Some(Arc::new(diagnosis));
        Ok(())
    }

    /// Fits the model that `step` leads to, or only surveys the present one anew.
    fn make_trial(&mut self, step: Move, cost: f64) -> Result<Candidate, Error> {
        let (incumbent, design) = (self.incumbent(), design_after(step, &self.current.estimate.design));
        let Some(plan) = self.moves().plan_after(step) else { return self.survey_again(design) };
        let pass = &self.current.pass;
        let plan = Plan { stream: plan.stream.at(self.trials.failures(step)), ..plan };
        let has_blown_up = |trial: &Measurement| incumbent.has_blown_up(trial);
        let mut trial =
            self.workshop.fit_or_linearise(plan.clone(), Some(&pass.model), design.clone(), has_blown_up)?;
        trial = with_z_error(&mut self.workshop, trial)?;
        for round in 1..step.rounds() {
            if incumbent.yields_to(&trial.standing, false) || self.workshop.spent + cost > self.work_limit {
                break;
            }
            let plan = Plan { stream: plan.stream.at(round), ..plan.clone() };
            trial = self.workshop.fit_or_linearise(plan, Some(&trial.pass.model), design.clone(), has_blown_up)?;
            trial = with_z_error(&mut self.workshop, trial)?;
        }
        Ok(self.as_successor(trial))
    }

    /// Hands on to a candidate what the scouts of the present one have found.
    fn as_successor(&self, mut candidate: Candidate) -> Candidate {
        let optimum = self.incumbent().optimum_left_to(&candidate.standing);
        candidate.update(|estimate| estimate.note_optimum(optimum));
        candidate
    }

    pub(super) fn try_move(&mut self, step: Move, cost: f64) -> Result<(), Error> {
        let (incumbent, spent_before) = (self.incumbent(), self.workshop.spent);
        match self.make_trial(step, cost) {
            Ok(trial) if incumbent.yields_to(&trial.standing, step.makes_model_poorer()) => {
                let has_better_control = incumbent.compare_controls(&trial.standing).is_gt();
                if has_better_control {
                    log::info!("keep {step}, because its control is worth more");
                } else if incumbent.is_judged_by_z() {
                    log::info!("keep {step}, because its z is better");
                } else {
                    let relative_cost = incumbent.relative_cost(&trial.standing);
                    log::info!("keep {step}, because it is the cheaper way on (relative cost {relative_cost:.2})");
                }
                self.trials.record_success(step, has_better_control);
                self.trials.record_change(trial.measured().variance);
                let former = std::mem::replace(&mut self.current, trial);
                self.set_aside(former);
                self.halving_was_quieter = true;
            }
            Err(error) if !error.is_numerical() => return Err(error),
            outcome => {
                log::info!("drop {step}, because it is no better: {}", describe(&outcome));
                let (variance, share) = (incumbent.standing.measured.variance, self.moves().share(step));
                self.trials.record_failure(step, (variance, share), self.workshop.spent - spent_before);
            }
        }
        Ok(())
    }

    fn set_aside(&mut self, candidate: Candidate) {
        self.predecessors.push(candidate);
        self.predecessors.drain(..self.predecessors.len().saturating_sub(PREDECESSORS));
    }

    /// Whichever estimate loses is set aside, since the forecast for the other may prove too hopeful.
    pub(super) fn try_direct(&mut self) -> Result<(), Error> {
        self.has_tried_direct = true;
        let mut other = match direct::direct_candidate(&mut self.workshop, &self.current, self.target) {
            Err(error) if error.is_numerical() => {
                log::info!("drop the paths without a hedge, because they have failed: {error}");
                return Ok(());
            }
            outcome => self.as_successor(outcome?),
        };
        let (relative_cost, design) = (self.incumbent().relative_cost(&other.standing), &other.estimate.design);
        if relative_cost < 1.0 {
            log::info!("keep {design}, because it is the cheaper way on (relative cost {relative_cost:.2})");
            std::mem::swap(&mut self.current, &mut other);
        } else {
            log::info!(
                "drop {design}, because it is no better (relative cost {relative_cost:.2}): {}",
                other.measured()
            );
        }
        self.set_aside(other);
        Ok(())
    }

    /// Surveys the present model on other grids or paths.
    fn survey_again(&mut self, design: Design) -> Result<Candidate, Error> {
        let mut again = self.workshop.survey(self.current.plan.clone(), self.current.pass.clone(), design)?;
        again.standing.z_error = self.current.standing.z_error;
        Ok(self.as_successor(again))
    }

    pub(super) fn halve_steps(&mut self) -> Result<(), Error> {
        let (design, before) = (self.current.estimate.design.clone(), self.current.standing);
        // Grids without a hedge go straight to where the bias will need them.
        let excess = self.situation(None).time_step_excess(before.measured.budget[Source::TimeStep]);
        let factor = if design.is_hedged {
            2
        } else {
            (excess.powf(1.0 / HOPED_ORDER).ceil() as usize).clamp(2, LONGEST_LEAP).next_power_of_two()
        };
        let survey_groups =
            if design.is_hedged { design.survey_groups } else { (design.survey_groups / factor).max(SCRAMBLES) };
        let mut finer = self.survey_again(Design { steps: factor * design.steps, survey_groups, ..design })?;
        // With other steps, the same addresses give other paths.
        finer.standing.is_independent = true;
        let harmless = MODEL_SHARE * self.situation(None).goal;
        self.halving_was_quieter = finer.measured().variance < CLEAR_RATIO.powi(2) * before.measured.variance
            && finer.measured().model_error() < (CLEAR_RATIO * before.measured.model_error()).max(harmless);
        self.trials.record_change(finer.measured().variance);
        self.current = finer;
        Ok(())
    }

    pub(super) fn confirm(&mut self) -> Result<(), Error> {
        let design = self.current.estimate.design.clone();
        let mut confirmed = self.survey_again(Design { stream: design.stream.child(u64::MAX / 2), ..design })?;
        confirmed.update(|estimate| estimate.remember(&self.current.estimate));
        confirmed.standing.is_independent = true;
        confirmed.diagnosis = self.current.diagnosis.clone();
        self.current = with_z_error(&mut self.workshop, confirmed)?;
        Ok(())
    }

    pub(super) fn add_groups(&mut self, groups: usize) -> Result<(), Error> {
        let measured = self.current.measured();
        // Under distrust the paths are to show the tail, however small the error looks.
        let share = if measured.distrust.is_some() {
            1.0
        } else {
            self.situation(None).sampling_goal() / measured.sampling_error()
        };
        let Candidate { plan, pass, estimate, .. } = &mut self.current;
        let design = estimate.design.clone();
        self.workshop.sample(plan, pass, &design, |sampler| estimate.extend(sampler, share, groups))?;
        self.current.update(|_| ());
        self.trials.record_more_paths(self.current.measured().variance);
        if !self.current.measured().is_hedged {
            // The forecast for a hedge that has fallen far behind rests on too little.
            let least_error = self.best.measured().budget.total();
            self.predecessors.retain(|earlier| earlier.measured().error() < FAR_BEHIND * least_error);
        }
        let predecessors = self.predecessors.iter().map(|earlier| earlier.standing);
        if let Some(index) = self.incumbent().better_predecessor(predecessors) {
            log::info!("go back to an earlier model, because this one's tails are worse: {}", self.current.measured());
            self.take_stock();
            std::mem::swap(&mut self.current, &mut self.predecessors[index]);
            self.trials.regret_latest();
        }
        Ok(())
    }

    /// A path has overflowed or left the domain of a formula, which one in many may do on steps that are too long.
    /// If shorter ones do not help, an overflow voids the bar, and a formula's own NaN is the user's to mend.
    pub(super) fn recover_from(&mut self, mut error: Error, failed: Action) -> Result<ControlFlow<()>, Error> {
        // It may have been one of the coarsest levels that failed.
        let mut design = Design { fewest_steps: None, ..self.current.estimate.design.clone() };
        design.steps *= if failed == Action::HalveSteps { 2 } else { 1 };
        while design.steps < MOST_REFINEMENT * self.workshop.stable_steps {
            log::info!("halve the steps, because a path has failed: {error}");
            design.steps *= 2;
            match self.survey_again(design.clone()) {
                Ok(finer) => {
                    self.current = finer;
                    return Ok(ControlFlow::Continue(()));
                }
                Err(again) if again.is_numerical() => error = again,
                Err(other) => return Err(other),
            }
        }
        if !error.is_overflow() {
            return Err(error);
        }
        self.current.update(Estimate::note_overflow);
        self.take_stock();
        Ok(ControlFlow::Break(()))
    }
}
