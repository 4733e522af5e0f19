//! The loop that refines a solve: it measures, asks the policy, logs the decision and carries it out.

mod actions;

use std::sync::Arc;

use super::candidate::Candidate;
use super::choice::{Choice, Priced, USUAL_PROMISE, choose};
use super::compare::Incumbent;
use super::conclusion::conclude;
use super::cost;
use super::direct;
use super::feedback::with_z_error;
use super::first::{first_candidate, given_candidate, hasty_candidate};
use super::moves::{Move, Moves};
use super::policy::{Action, Situation, decide};
use super::suspicion::Suspicion;
use super::target::Target;
use super::trials::Trials;
use super::workshop::Workshop;
use crate::Error;
use crate::estimate::Distrust;
use crate::schemes::Pass;
use crate::solver::answer::{Answer, Milestone};
use crate::solver::ending::Ending;
use crate::solver::manner::Resumed;
use crate::solver::run::Run;
use crate::solver::settings::ModelGoal;

/// The *spare work*: up to this much goes into improving a rough model even if the value does not need it, so that V is
/// good as a function too.
const MOST_SPARE_WORK: f64 = 1.3e8;
/// No more spare work is spent once failed trials have cost as much as this many first models.
const SPARE_FAILURES: f64 = 1.5;
/// The spare work that is held back for a diagnosis, as a share of the work of the first model.
const DIAGNOSIS_COST_SHARE: f64 = 0.7;
/// A model has the shape of V if, as a control variate, it leaves less than this share of the variance that it removes.
const WELL_HEDGED: f64 = 0.02;
/// A model is *rough* if the standard deviation of a path's residual is over this share of the size of V.
const ROUGH_RESIDUAL: f64 = 5e-3;
/// Paths that still blow up on this many times the stable steps are taken to do so on any.
const MOST_REFINEMENT: usize = 16;
/// Residuals below this share of the value's size are rounding, and leave a model nothing to gain.
const ROUNDING_RESIDUAL: f64 = 1e-9;

/// The state of one refinement.
struct Controller<'a> {
    workshop: Workshop<'a>,
    target: Target,
    /// The total work that the solve may reach.
    work_limit: f64,
    /// The work of the first fit and its survey.
    first_cost: f64,
    /// The model that is being refined.
    current: Candidate,
    /// The candidate that the solve would return now. Just after a new survey, it can be an earlier one with more
    /// paths.
    best: Candidate,
    /// Models that were once current.
    predecessors: Vec<Candidate>,
    trials: Trials,
    suspicion: Suspicion,
    /// False if the last halving of the steps did not lower the variance, or a model error that was too large.
    last_halving_helped: bool,
    has_tried_direct: bool,
    /// Whether the model is given, and no other may be fitted.
    keeps_model: bool,
    history: Vec<Milestone>,
}

/// Fits a first model, and refines it and its estimate until the policy stops. The answer has an error bar.
pub(in crate::solver) fn refine(run: Run<'_>) -> Result<Answer, Error> {
    let settings = run.settings;
    let mut workshop = Workshop::new(run);
    let needs_fallback = settings.time_limit.is_some() && run.fixed_plan().is_none();
    let fallback = needs_fallback.then(|| hasty_candidate(&workshop).ok()).flatten();
    let (mut first, is_out_of_time) = match (first_candidate(&mut workshop), fallback) {
        (Err(Error::OutOfTime), Some(fallback)) => (fallback, true),
        (outcome, _) => (outcome?, false),
    };
    first.standing.is_independent = !is_out_of_time;
    let mut controller = Controller::new(workshop, first, settings.work_allowance());
    let ending = if is_out_of_time { Ending::TimeLimit } else { controller.refine_until_stopped()? };
    let Controller { workshop, best, target, history, .. } = controller;
    conclude(workshop, &best, target, ending, history)
}

/// Estimates the value under the model of an earlier solve, within an `allowance` of work. It ends after the first
/// survey if the model is too poor for that.
pub(in crate::solver) fn resume(run: Run<'_>, pass: Pass, allowance: f64) -> Result<Resumed, Error> {
    let mut workshop = Workshop::new(run);
    let mut first = given_candidate(&mut workshop, pass)?;
    first.standing.is_independent = true;
    let mut controller = Controller { keeps_model: true, ..Controller::new(workshop, first, allowance) };
    let target = controller.target;
    let standing = controller.current.standing;
    let is_too_poor = target.is_blocked_by_model(&standing.measured)
        || standing.work_to_reach(target.allowed(&standing.measured)) > allowance;
    let ending =
        if is_too_poor && !controller.may_go_direct() { Ending::Stalled } else { controller.refine_until_stopped()? };
    let measured = controller.best.measured();
    let is_final = target.is_met(&controller.best.standing) || ending.is_interruption();
    let ending = measured.distrust.map_or(ending, Ending::from);
    Ok(Resumed { value: measured.value, error: measured.error(), ending, is_final })
}

impl<'a> Controller<'a> {
    fn new(workshop: Workshop<'a>, first: Candidate, allowance: f64) -> Self {
        let run = workshop.run;
        let mut controller = Self {
            target: Target {
                tolerance: run.settings.effective_tolerance(),
                trusts_zero: run.equation.setup.structure.smooth_terminal,
            },
            work_limit: workshop.spent + allowance,
            first_cost: workshop.trial_cost(&first.plan, first.measured().steps),
            workshop,
            current: first.clone(),
            best: first,
            predecessors: Vec::new(),
            trials: Trials::default(),
            suspicion: Suspicion::default(),
            last_halving_helped: true,
            has_tried_direct: false,
            keeps_model: false,
            history: Vec::new(),
        };
        controller.take_stock();
        controller
    }

    fn refine_until_stopped(&mut self) -> Result<Ending, Error> {
        self.refine().or_else(Ending::of_interruption)
    }

    /// The main loop: it picks the next move, asks the policy for an action and carries that out, until told to stop.
    fn refine(&mut self) -> Result<Ending, Error> {
        loop {
            let best = self.best.measured();
            self.workshop.run.settings.observe_estimate(self.workshop.run.equation.team, best.value, best.error())?;
            let meets = |ModelGoal { error, lacks_transform }| {
                best.model_error() + if lacks_transform { best.cole_hopf_correction() } else { 0.0 } <= error
            };
            if self.workshop.run.settings.model_goal.is_some_and(meets) {
                // A derivative has asked for a better model, and never reads this ending. It is not `Converged`, since
                // the value need not have met its tolerance.
                return Ok(Ending::Stalled);
            }
            if self.target.tolerance.z.is_some() && self.current.standing.z_error.is_none() {
                self.current = with_z_error(&mut self.workshop, self.current.clone())?;
                self.take_stock();
            }
            let trial = self.next_move();
            let decision = decide(&self.situation(trial));
            let spent = self.workshop.spent;
            let measured = self.current.measured();
            log::info!("{} at work {spent:.1e}, because {}: {measured}", decision.action, decision.reason);
            let outcome = match decision.action {
                Action::Stop(ending) => return Ok(ending),
                Action::TryModel if self.needs_diagnosis() => self.diagnose(),
                Action::TryModel => trial.map_or(Ok(()), |Choice { change, cost, .. }| self.try_move(change, cost)),
                Action::TryDirect => self.try_direct(),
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

    /// Whether the current estimate's own paths blow up, and shorter steps could still stop that.
    fn may_cure_blow_up(&self) -> bool {
        let has_room = self.current.estimate.design.steps < MOST_REFINEMENT * self.workshop.stable_steps;
        self.suspicion.is_present() && has_room && !self.workshop.dynamics.is_superlinear
    }

    /// Up to this work, a better model is sought whether or not the value needs it.
    fn spare_work(&self) -> f64 {
        let measured = self.current.measured();
        let is_rough = measured.model_variance.sqrt() > ROUGH_RESIDUAL * measured.value_size;
        let most = if is_rough { MOST_SPARE_WORK } else { 0.0 };
        // Paths that cannot be trusted cannot judge a model either.
        if self.trials.wasted > SPARE_FAILURES * self.first_cost || measured.distrust.is_some() {
            return 0.0;
        }
        // A diagnosis is of no use unless a trial can follow it.
        most - if self.needs_diagnosis() { DIAGNOSIS_COST_SHARE * self.first_cost } else { 0.0 }
    }

    /// Whether the model's own value is off although it is a good control variate and the estimate needs no better one.
    /// The error must then come from the fit's time steps.
    fn fit_needs_more_steps(&self) -> bool {
        let measured = self.current.measured();
        let needs_no_model = self.target.is_amply_met(measured) || self.may_go_direct();
        // Other changes go first while the model lacks a good part of z.
        let has_shape = measured.model_variance < WELL_HEDGED * measured.hedge_square;
        needs_no_model
            && has_shape
            && self.incumbent().is_fitted_value_off()
            && self.moves().usual().contains(&Move::MoreSteps)
            && self.trials.is_open(Move::MoreSteps, None)
    }

    fn may_go_direct(&self) -> bool {
        !self.has_tried_direct && direct::is_possible(self.workshop.run.equation.setup, self.current.measured())
    }

    fn situation(&self, trial: Option<Choice>) -> Situation {
        let standing = self.current.standing;
        let least_error = self.best.measured().budget.total();
        let blows_up = standing.measured.distrust == Some(Distrust::PathsBlowUp);
        Situation {
            target: self.target,
            standing,
            goal: self.target.goal(&standing.measured, least_error),
            spent: self.workshop.spent,
            work_limit: self.work_limit,
            spare_work: self.spare_work(),
            survey_cost: cost::survey(self.workshop.run.equation.setup, standing.group_cost),
            trial_cost: trial.map(|trial| trial.cost),
            trial_promise: trial.map_or(0.0, |trial| trial.promise),
            wasted: self.trials.wasted,
            halving_may_help: if blows_up { self.may_cure_blow_up() } else { self.last_halving_helped },
            may_go_direct: self.may_go_direct(),
        }
    }

    /// Updates the current estimate's distrust and the choice of `best`, and adds the latter to the history.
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

    /// Whether the model must be diagnosed before the next trial. A simplification or more steps need no diagnosis.
    fn needs_diagnosis(&self) -> bool {
        self.current.diagnosis.is_none()
            && self.workshop.run.fixed_plan().is_none()
            && self.simplification().is_none()
            && !self.fit_needs_more_steps()
    }

    fn simplification(&self) -> Option<Move> {
        self.moves().simplification().filter(|&change| self.trials.is_open(change, None))
    }

    /// The move that is to be tried next, if one is still open.
    ///
    /// A simplification goes first, then more steps for a fit that needs them, and then the best of the usual moves. If
    /// none is left and only a better model can meet the tolerance, the last resort follows, and then stale failures.
    fn next_move(&self) -> Option<Choice> {
        let run = &self.workshop.run;
        let moves = self.moves();
        let measured = self.current.measured();
        if !measured.is_hedged || self.keeps_model {
            return None;
        }
        let is_blocked =
            self.target.is_blocked_by_model(measured) || self.target.wants_better_z(&self.current.standing);
        let is_exact = measured.variance.sqrt() <= ROUNDING_RESIDUAL * measured.value_size && !is_blocked;
        let priced = |change: Move| {
            let cost = match moves.plan_after(change) {
                Some(plan) => run.fits(&plan).then(|| self.workshop.trial_cost(&plan, measured.steps))?,
                None => cost::survey(run.equation.setup, self.current.standing.group_cost),
            };
            Some(Priced { change, cost, share: moves.share(change) })
        };
        let best = |changes: &[Move], is_eligible: &dyn Fn(Move) -> bool| {
            let options: Vec<Priced> =
                changes.iter().copied().filter(|&change| is_eligible(change)).filter_map(priced).collect();
            choose(&options, self.situation(None).stakes())
        };
        // The policy must price a trial before the diagnosis has said which one. Any trial costs at least the present
        // fit again, and that is the price of `Steer`. The loop then makes the diagnosis in that move's place.
        if let Some(change) = self
            .simplification()
            .or(self.fit_needs_more_steps().then_some(Move::MoreSteps))
            .or(self.needs_diagnosis().then_some(Move::Steer))
        {
            return best(&[change], &|_| !is_exact).map(|choice| Choice { promise: USUAL_PROMISE, ..choice });
        }
        let usual = moves.usual();
        let is_open = |change| !is_exact && self.trials.is_open(change, moves.share(change));
        let open = best(&usual, &is_open);
        if open.is_some() || !is_blocked {
            return open;
        }
        best(moves.last_resort().as_slice(), &is_open).or_else(|| best(&usual, &|change| self.trials.is_stale(change)))
    }
}
