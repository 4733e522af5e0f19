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
/// The largest factor by which unhedged grids are refined at once.
const LONGEST_LEAP: usize = 16;
/// The order in Δt that is assumed for the bias, to choose the factor by which unhedged grids are refined.
const HOPED_ORDER: f64 = 1.5;

impl Controller<'_> {
    pub(super) fn diagnose(&mut self) -> Result<(), Error> {
        let diagnosis = self.workshop.diagnose(&self.current)?;
        log::info!("the model's error could be explained by {diagnosis}");
        self.current.diagnosis = Some(Arc::new(diagnosis));
        Ok(())
    }

    /// Fits and surveys the model that `change` leads to. For a move that keeps the model, it only surveys that anew.
    fn make_trial(&mut self, change: Move, cost: f64) -> Result<Candidate, Error> {
        let incumbent = self.incumbent();
        let design = design_after(change, &self.current.estimate.design);
        let Some(plan) = self.moves().plan_after(change) else { return self.survey_again(design) };
        let pass = &self.current.pass;
        let plan = Plan { stream: plan.stream.at(self.trials.failures(change)), ..plan };
        let has_blown_up = |trial: &Measurement| incumbent.has_blown_up(trial);
        let mut trial =
            self.workshop.fit_or_linearise(plan.clone(), Some(&pass.model), design.clone(), has_blown_up)?;
        trial = with_z_error(&mut self.workshop, trial)?;
        for round in 1..change.rounds() {
            if incumbent.yields_to(&trial.standing, false) || self.workshop.spent + cost > self.work_limit {
                break;
            }
            let plan = Plan { stream: plan.stream.at(round), ..plan.clone() };
            trial = self.workshop.fit_or_linearise(plan, Some(&trial.pass.model), design.clone(), has_blown_up)?;
            trial = with_z_error(&mut self.workshop, trial)?;
        }
        Ok(self.as_successor(trial))
    }

    /// Makes a candidate inherit the missed optima that the current model's scouts have found.
    fn as_successor(&self, mut candidate: Candidate) -> Candidate {
        let optimum = self.incumbent().optimum_left_to(&candidate.standing);
        candidate.update(|estimate| estimate.note_optimum(optimum));
        candidate
    }

    /// Makes the trial of a move, and keeps its model if that beats the current one.
    pub(super) fn try_move(&mut self, change: Move, cost: f64) -> Result<(), Error> {
        let incumbent = self.incumbent();
        let spent_before = self.workshop.spent;
        match self.make_trial(change, cost) {
            Ok(trial) if incumbent.yields_to(&trial.standing, change.makes_model_poorer()) => {
                let has_better_control = incumbent.compare_controls(&trial.standing).is_gt();
                if has_better_control {
                    log::info!("keep {change}, because its control is worth more");
                } else if incumbent.is_judged_by_z() {
                    log::info!("keep {change}, because its z is better");
                } else {
                    let relative_cost = incumbent.relative_cost(&trial.standing);
                    log::info!("keep {change}, because it is the cheaper way on (relative cost {relative_cost:.2})");
                }
                self.trials.record_success(change, has_better_control);
                self.trials.record_new_incumbent(trial.measured().variance);
                let former = std::mem::replace(&mut self.current, trial);
                self.set_aside(former);
                self.last_halving_helped = true;
            }
            Err(error) if !error.is_numerical() => return Err(error),
            outcome => {
                log::info!("drop {change}, because it is no better: {}", describe(&outcome));
                let variance = incumbent.standing.measured.variance;
                let share = self.moves().share(change);
                self.trials.record_failure(change, variance, share, self.workshop.spent - spent_before);
            }
        }
        Ok(())
    }

    fn set_aside(&mut self, candidate: Candidate) {
        self.predecessors.push(candidate);
        self.predecessors.drain(..self.predecessors.len().saturating_sub(PREDECESSORS));
    }

    /// Surveys the direct estimate, and goes on with it if it is forecast to be cheaper than the hedged one. The loser
    /// is kept as a predecessor, since the winner's forecast may prove too hopeful.
    pub(super) fn try_direct(&mut self) -> Result<(), Error> {
        self.has_tried_direct = true;
        let mut other = match direct::direct_candidate(&mut self.workshop, &self.current, self.target) {
            Err(error) if error.is_numerical() => {
                log::info!("drop the paths without a hedge, because they have failed: {error}");
                return Ok(());
            }
            outcome => self.as_successor(outcome?),
        };
        let relative_cost = self.incumbent().relative_cost(&other.standing);
        let design = &other.estimate.design;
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

    /// Surveys the current model on finer grids, and discards the paths so far. The fit keeps its own steps.
    pub(super) fn halve_steps(&mut self) -> Result<(), Error> {
        let design = self.current.estimate.design.clone();
        let before = self.current.standing;
        // Grids without a hedge go straight to where the bias will need them.
        let excess = self.situation(None).time_step_excess(before.measured.budget[Source::TimeStep]);
        let factor = if design.is_hedged {
            2
        } else {
            (libm::pow(excess, 1.0 / HOPED_ORDER).ceil() as usize).clamp(2, LONGEST_LEAP).next_power_of_two()
        };
        let survey_groups =
            if design.is_hedged { design.survey_groups } else { (design.survey_groups / factor).max(SCRAMBLES) };
        let mut finer = self.survey_again(Design { steps: factor * design.steps, survey_groups, ..design })?;
        // On other grids the same random numbers give other paths, which had no part in choosing the model.
        finer.standing.is_independent = true;
        let harmless = MODEL_SHARE * self.situation(None).goal;
        self.last_halving_helped = finer.measured().variance < CLEAR_RATIO.powi(2) * before.measured.variance
            && finer.measured().model_error() < (CLEAR_RATIO * before.measured.model_error()).max(harmless);
        self.trials.record_new_incumbent(finer.measured().variance);
        self.current = finer;
        Ok(())
    }

    /// Surveys the current model on new random numbers, which removes the selection bias of the paths that chose it.
    pub(super) fn confirm(&mut self) -> Result<(), Error> {
        let design = self.current.estimate.design.clone();
        let mut confirmed = self.survey_again(Design { stream: design.stream.child(u64::MAX / 2), ..design })?;
        confirmed.update(|estimate| estimate.keep_variance_of(&self.current.estimate));
        confirmed.standing.is_independent = true;
        confirmed.diagnosis = self.current.diagnosis.clone();
        self.current = with_z_error(&mut self.workshop, confirmed)?;
        Ok(())
    }

    /// Adds paths to the current estimate, and goes back to an earlier model if they show this one to be far worse.
    pub(super) fn add_groups(&mut self, groups: usize) -> Result<(), Error> {
        let measured = self.current.measured();
        // Without a trusted bar, the paths are added to resolve the tail, however small the error looks.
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

    /// Halves the steps until a survey succeeds, after a path has overflowed or left the domain of a formula, as one in
    /// many may on steps that are too long. If shorter steps do not help, an overflow voids the bar and gives `Break`,
    /// and a formula's own NaN is returned for the user to mend.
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
