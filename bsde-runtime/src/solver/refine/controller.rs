//! The loop that refines a solve: it measures, asks the policy, logs the decision and carries it out.

use std::ops::ControlFlow;
use std::sync::Arc;

use super::candidate::Candidate;
use super::choice::{Choice, Priced, USUAL_PROMISE, choose};
use super::compare::{CLEAR_RATIO, Incumbent};
use super::conclusion::conclude;
use super::cost;
use super::feedback::with_z_error;
use super::first::{first_candidate, hasty_candidate};
use super::moves::{Move, Moves, design_after};
use super::policy::{Action, Situation, decide};
use super::suspicion::Suspicion;
use super::target::{MODEL_SHARE, Target};
use super::trials::Trials;
use super::workshop::{Workshop, describe};
use crate::Error;
use crate::estimate::{Design, Distrust, Estimate, Measurement};
use crate::schemes::Plan;
use crate::solver::answer::{Answer, Milestone};
use crate::solver::ending::Ending;
use crate::solver::run::Run;

/// The cap on work with a tolerance and no time limit, which is about two minutes of two cores.
const MOST_WORK: f64 = 1e11;
/// A solve with no tolerance aims at this one, within this work of about a second.
const QUICK_TOLERANCE: f64 = 1e-3;
const QUICK_WORK: f64 = 7e8;
/// The cost of this many first models, up to that work, goes into the model even if the value does not need it, so
/// that V is good as a function too.
const SPARE_TRIALS: f64 = 12.0;
const MOST_SPARE_WORK: f64 = 3e8;
/// The number of earlier models that are kept to go back to.
const PREDECESSORS: usize = 4;
/// Paths that still blow up on this many times the stable steps are taken to do so on any.
const MOST_REFINEMENT: usize = 16;
/// Residuals below this share of the value's size are rounding, and leave a model nothing to gain.
const EXACT: f64 = 1e-9;

struct Controller<'a> {
    workshop: Workshop<'a>,
    target: Target,
    work_limit: f64,
    spare_work: f64,
    /// The model that is being refined.
    current: Candidate,
    /// What the solve returns if it is cut short. After a new survey, that can be an earlier estimate.
    best: Candidate,
    /// Models that were once current.
    predecessors: Vec<Candidate>,
    trials: Trials,
    suspicion: Suspicion,
    /// False if the last halving of the steps did not lower the variance, or a model error that was too large.
    halving_was_quieter: bool,
    history: Vec<Milestone>,
}

/// A solve that ends with an error bar.
pub(in crate::solver) fn refine(run: Run<'_>) -> Result<Answer, Error> {
    let (settings, mut workshop) = (run.settings, Workshop::new(run));
    let needs_fallback = settings.time_limit.is_some() && run.fixed_plan().is_none();
    let fallback = needs_fallback.then(|| hasty_candidate(&workshop).ok()).flatten();
    let (mut first, is_out_of_time) = match (first_candidate(&mut workshop), fallback) {
        (Err(Error::OutOfTime), Some(fallback)) => (fallback, true),
        (outcome, _) => (outcome?, false),
    };
    first.standing.is_independent = !is_out_of_time;
    let (relative, allowance) = match (settings.has_tolerance(), settings.time_limit) {
        (false, _) => (QUICK_TOLERANCE, QUICK_WORK),
        (true, None) => (settings.tolerance.unwrap_or(0.0), settings.work_limit.unwrap_or(MOST_WORK)),
        (true, Some(_)) => (settings.tolerance.unwrap_or(0.0), settings.work_limit.unwrap_or(f64::MAX)),
    };
    let trusts_zero = run.equation.setup.structure.smooth_terminal;
    let is_only_z = settings.has_tolerance() && !settings.has_value_tolerance();
    let absolute = if is_only_z { f64::INFINITY } else { settings.absolute_tolerance.unwrap_or(0.0) };
    let mut controller = Controller {
        target: Target { relative, absolute, z: settings.z_tolerance, trusts_zero },
        work_limit: workshop.spent + allowance,
        spare_work: MOST_SPARE_WORK.min(SPARE_TRIALS * workshop.trial_cost(&first.plan, first.measured().steps)),
        workshop,
        current: first.clone(),
        best: first,
        predecessors: Vec::new(),
        trials: Trials::default(),
        suspicion: Suspicion::default(),
        halving_was_quieter: true,
        history: Vec::new(),
    };
    controller.take_stock();
    let ending = match if is_out_of_time { Err(Error::OutOfTime) } else { controller.refine() } {
        Err(Error::OutOfTime) => Ending::TimeLimit,
        Err(Error::Stopped) => Ending::Stopped,
        outcome => outcome?,
    };
    let Controller { workshop, best, target, history, .. } = controller;
    conclude(workshop, &best, target, (ending, history))
}

impl Controller<'_> {
    fn refine(&mut self) -> Result<Ending, Error> {
        loop {
            let best = self.best.measured();
            let observers = &self.workshop.run.settings.observers;
            if observers.iter().any(|observer| observer.estimate(best.value, best.error()).is_break()) {
                return Err(Error::Stopped);
            }
            if self.target.z.is_some() && self.current.standing.z_error.is_none() {
                self.current = with_z_error(&mut self.workshop, self.current.clone())?;
                self.take_stock();
            }
            let trial = self.next_move();
            let decision = decide(&self.situation(trial));
            let (spent, measured) = (self.workshop.spent, self.current.measured());
            log::info!("{} at work {spent:.1e}, because {}: {measured}", decision.action, decision.reason);
            let outcome = match decision.action {
                Action::Stop(ending) => return Ok(ending),
                Action::TryModel if self.needs_diagnosis() => self.diagnose(),
                Action::TryModel => trial.map_or(Ok(()), |Choice { step, cost, .. }| self.try_move(step, cost)),
                Action::HalveSteps => self.halve_steps(),
                Action::Confirm => self.confirm(),
                Action::AddGroups(groups) => self.add_groups(groups),
            };
            match outcome {
                Err(error) if error.is_numerical() => {
                    if self.recover_from(error, decision.action)?.is_break() {
                        return Ok(Ending::PathsBlowUp);
                    }
                }
                outcome => outcome?,
            }
            self.take_stock();
        }
    }

    fn incumbent(&self) -> Incumbent {
        let standing = self.current.standing;
        let goal = self.target.goal(&standing.measured, standing.measured.budget.total());
        Incumbent { target: self.target, standing, goal }
    }

    /// Whether the paths in hand blow up, and shorter steps could still stop that.
    fn may_cure_blow_up(&self) -> bool {
        let has_room = self.current.estimate.design.steps < MOST_REFINEMENT * self.workshop.stable_steps;
        self.suspicion.is_present() && has_room && !self.workshop.dynamics.is_superlinear
    }

    fn situation(&self, trial: Option<Choice>) -> Situation {
        let (standing, least_error) = (self.current.standing, self.best.measured().budget.total());
        let blows_up = standing.measured.distrust == Some(Distrust::PathsBlowUp);
        Situation {
            target: self.target,
            standing,
            goal: self.target.goal(&standing.measured, least_error),
            spent: self.workshop.spent,
            work_limit: self.work_limit,
            spare_work: self.spare_work,
            survey_cost: cost::survey(self.workshop.run.equation.setup, standing.group_cost),
            trial_cost: trial.map(|trial| trial.cost),
            trial_promise: trial.map_or(0.0, |trial| trial.promise),
            wasted: self.trials.wasted,
            halving_may_calm: if blows_up { self.may_cure_blow_up() } else { self.halving_was_quieter },
        }
    }

    /// Updates the estimate that would be returned, and records it.
    fn take_stock(&mut self) {
        self.current.standing.measured.distrust = self.suspicion.judge(&self.current.estimate.measure());
        let (best, current) = (self.best.measured(), self.current.measured());
        let is_continued = Arc::ptr_eq(&self.best.pass, &self.current.pass) && best.steps == current.steps;
        // An estimate that has since been replaced may have been too sure of itself.
        let is_refuted =
            current.distrust.is_some() || (best.value - current.value).abs() > best.error() + current.error();
        let [best_has_met, current_has_met] = [&self.best, &self.current].map(|one| self.target.is_met(&one.standing));
        let is_nearer = best.error() < current.error() && !self.target.wants_better_z(&self.best.standing);
        let is_ahead = best_has_met || self.best.standing.is_independent && is_nearer;
        if is_continued || is_refuted || current_has_met || !is_ahead {
            self.best = self.current.clone();
        }
        let best = self.best.measured();
        self.history.push(Milestone { work: self.workshop.spent, value: best.value, error: best.error() });
    }

    fn moves(&self) -> Moves<'_> {
        Moves { run: &self.workshop.run, from: &self.current, clues: self.workshop.clues.as_ref() }
    }

    fn needs_diagnosis(&self) -> bool {
        self.current.diagnosis.is_none() && self.workshop.run.fixed_plan().is_none() && self.simplification().is_none()
    }

    fn simplification(&self) -> Option<Move> {
        self.moves().simplification().filter(|&step| self.trials.is_open(step, None))
    }

    fn diagnose(&mut self) -> Result<(), Error> {
        let diagnosis = self.workshop.diagnose(&self.current)?;
        log::info!("the model's error could be explained by {diagnosis}");
        self.current.diagnosis = Some(Arc::new(diagnosis));
        Ok(())
    }

    /// The move that is to be tried next, if one is still open.
    fn next_move(&self) -> Option<Choice> {
        let (run, moves, measured) = (&self.workshop.run, self.moves(), self.current.measured());
        let is_blocked =
            self.target.is_blocked_by_model(measured) || self.target.wants_better_z(&self.current.standing);
        let is_exact = measured.variance.sqrt() <= EXACT * measured.value_size && !is_blocked;
        let priced = |step: Move| {
            let cost = match moves.plan_after(step) {
                Some(plan) => run.fits(&plan).then(|| self.workshop.trial_cost(&plan, measured.steps))?,
                None => cost::survey(run.equation.setup, self.current.standing.group_cost),
            };
            Some(Priced { step, cost, share: moves.share(step) })
        };
        let best = |steps: &[Move], is_eligible: &dyn Fn(Move) -> bool| {
            let options: Vec<Priced> =
                steps.iter().copied().filter(|&step| is_eligible(step)).filter_map(priced).collect();
            choose(&options, self.situation(None).stakes())
        };
        // What a diagnosis will propose costs no less than the same fit again.
        if let Some(step) = self.simplification().or(self.needs_diagnosis().then_some(Move::Steer)) {
            return best(&[step], &|_| !is_exact).map(|choice| Choice { promise: USUAL_PROMISE, ..choice });
        }
        let (usual, is_open) = (moves.usual(), |step| !is_exact && self.trials.is_open(step, moves.share(step)));
        let open = best(&usual, &is_open);
        if open.is_some() || !is_blocked {
            return open;
        }
        best(moves.last_resort().as_slice(), &is_open).or_else(|| best(&usual, &|step| self.trials.is_stale(step)))
    }

    /// Fits the model that `step` leads to, or only surveys the present one anew.
    fn make_trial(&mut self, step: Move, cost: f64) -> Result<Candidate, Error> {
        let (incumbent, design) = (self.incumbent(), design_after(step, self.current.estimate.design));
        let Some(plan) = self.moves().plan_after(step) else { return self.survey_again(design) };
        let pass = &self.current.pass;
        let plan = Plan { stream: plan.stream.at(self.trials.failures(step)), ..plan };
        let has_blown_up = |trial: &Measurement| incumbent.has_blown_up(trial);
        let mut trial = self.workshop.fit_or_linearise(plan.clone(), Some(&pass.model), design, has_blown_up)?;
        trial = with_z_error(&mut self.workshop, trial)?;
        for round in 1..step.rounds() {
            if incumbent.yields_to(&trial.standing, false) || self.workshop.spent + cost > self.work_limit {
                break;
            }
            let plan = Plan { stream: plan.stream.at(round), ..plan.clone() };
            trial = self.workshop.fit_or_linearise(plan, Some(&trial.pass.model), design, has_blown_up)?;
            trial = with_z_error(&mut self.workshop, trial)?;
        }
        Ok(trial)
    }

    fn try_move(&mut self, step: Move, cost: f64) -> Result<(), Error> {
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
                self.predecessors.push(std::mem::replace(&mut self.current, trial));
                self.predecessors.drain(..self.predecessors.len().saturating_sub(PREDECESSORS));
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

    /// Surveys the present model on other grids or paths.
    fn survey_again(&mut self, design: Design) -> Result<Candidate, Error> {
        let mut again = self.workshop.survey(self.current.plan.clone(), self.current.pass.clone(), design)?;
        again.standing.z_error = self.current.standing.z_error;
        Ok(again)
    }

    fn halve_steps(&mut self) -> Result<(), Error> {
        let (design, before) = (self.current.estimate.design, self.current.standing);
        let mut finer = self.survey_again(Design { steps: 2 * design.steps, ..design })?;
        // With other steps, the same addresses give other paths.
        finer.standing.is_independent = true;
        let harmless = MODEL_SHARE * self.situation(None).goal;
        self.halving_was_quieter = finer.measured().variance < CLEAR_RATIO.powi(2) * before.measured.variance
            && finer.measured().model_error() < (CLEAR_RATIO * before.measured.model_error()).max(harmless);
        self.trials.record_change(finer.measured().variance);
        self.current = finer;
        Ok(())
    }

    fn confirm(&mut self) -> Result<(), Error> {
        let design = self.current.estimate.design;
        let mut confirmed = self.survey_again(Design { stream: design.stream.child(u64::MAX / 2), ..design })?;
        confirmed.update(|estimate| estimate.remember(&self.current.estimate));
        confirmed.standing.is_independent = true;
        confirmed.diagnosis = self.current.diagnosis.clone();
        self.current = with_z_error(&mut self.workshop, confirmed)?;
        Ok(())
    }

    fn add_groups(&mut self, groups: usize) -> Result<(), Error> {
        let (plan, pass, workshop) = (self.current.plan.clone(), self.current.pass.clone(), &mut self.workshop);
        self.current.update(|estimate| {
            workshop.sample(&plan, &pass, estimate.design, |sampler| estimate.extend(sampler, groups))
        })?;
        self.trials.record_more_paths(self.current.measured().variance);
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
    fn recover_from(&mut self, mut error: Error, failed: Action) -> Result<ControlFlow<()>, Error> {
        let mut design = self.current.estimate.design;
        design.steps *= if failed == Action::HalveSteps { 2 } else { 1 };
        while design.steps < MOST_REFINEMENT * self.workshop.stable_steps {
            log::info!("halve the steps, because a path has failed: {error}");
            design.steps *= 2;
            match self.survey_again(design) {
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
