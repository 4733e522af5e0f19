//! The loop that refines a solve, and the steps that it can take.

use std::sync::Arc;

use super::moves::Move;
use super::policy::{Action, FOR_REMAINDER};
use super::{Candidate, Run, cost};
use crate::Error;
use crate::schemes::Plan;
use crate::solver::Ending;
use crate::solver::answer::Answer;

/// The cap on work with a tolerance and no time limit, and the one without a tolerance.
const MOST_WORK: f64 = 1e11;
const QUICK_WORK: f64 = 7e8;
/// Earlier models that are kept to go back to.
const PREDECESSORS: usize = 4;

pub(super) struct Controller<'r, 'a> {
    pub run: &'r Run<'a>,
    /// What is being refined, and what has had the smallest error.
    pub current: Candidate,
    pub best: Candidate,
    /// Models that were once current, and the move that made the latest one.
    pub predecessors: Vec<Candidate>,
    last_move: Option<Move>,
    /// Moves that did not pay, with the variance at that time; and the cost of all failures since the last success.
    pub failed: Vec<(Move, f64)>,
    pub wasted: f64,
    /// False if the last halving of the steps did not lower the variance, or a remainder that was too large.
    pub finer_is_quieter: bool,
    pub work: f64,
    pub most_work: f64,
}

impl Run<'_> {
    /// A solve that ends with an error bar.
    pub(in crate::solver) fn refine(&self) -> Result<Answer, Error> {
        let (settings, steps) = (self.settings, self.stable_steps());
        let fallback =
            settings.time_limit.filter(|_| self.fixed_plan().is_none()).and_then(|_| self.fallback(steps).ok());
        let (first, ending) = match (self.first_candidate(steps), fallback) {
            (Err(Error::OutOfTime), Some(fallback)) => (fallback, Some(Ending::TimeLimit)),
            (result, _) => (result?, None),
        };
        let most_work = match (settings.has_tolerance(), settings.time_limit) {
            (false, _) => QUICK_WORK,
            (true, None) => MOST_WORK,
            (true, Some(_)) => f64::MAX,
        };
        let work = cost::trial(self.equation.setup, &first.plan, first.estimate.steps);
        let mut controller = Controller {
            run: self,
            current: first.clone(),
            best: first,
            predecessors: Vec::new(),
            last_move: None,
            failed: Vec::new(),
            wasted: 0.0,
            finer_is_quieter: true,
            work,
            most_work: work + most_work,
        };
        let ending = match ending.map_or_else(|| controller.refine(), Ok) {
            Err(Error::OutOfTime) => Ending::TimeLimit,
            Err(Error::Stopped) => Ending::Stopped,
            result => result?,
        };
        controller.answer(ending)
    }
}

impl Controller<'_, '_> {
    fn refine(&mut self) -> Result<Ending, Error> {
        loop {
            self.update_best();
            let (value, error) = (self.best.estimate.value(), self.best.error());
            if self.run.settings.observers.iter().any(|observer| observer.estimate(value, error).is_break()) {
                return Err(Error::Stopped);
            }
            match self.choose() {
                Action::Stop(ending) => {
                    if ending == Ending::Converged {
                        self.best = self.current.clone();
                    }
                    return Ok(ending);
                }
                Action::Try(step, cost) => self.attempt(step, cost)?,
                Action::HalveSteps => self.halve_steps()?,
                Action::AddPaths(groups) => {
                    self.add_paths(groups)?;
                    self.reconsider();
                }
            }
        }
    }

    fn update_best(&mut self) {
        // An estimate that has since been refined or replaced may have been too sure of itself.
        let (best, current) = (&self.best, &self.current);
        let refuted = (best.estimate.value() - current.estimate.value()).abs() > best.error() + current.error();
        let same = Arc::ptr_eq(&best.pass, &current.pass) && best.estimate.steps == current.estimate.steps;
        if current.error() <= best.error() || refuted || same {
            self.best = self.current.clone();
        }
    }

    /// Fits the plan on paths that `guide` steers, and surveys it. A fit that blows up is made again, tamed.
    fn try_plan(&mut self, plan: Plan, guide: &Candidate, cost: f64) -> Result<Candidate, Error> {
        let run = self.run;
        let fit = |plan: Plan| {
            let pass = run.pass(&plan, Some(&guide.pass.model), run.deadline)?;
            run.survey(plan, Arc::new(pass), guide.estimate.steps)
        };
        let (tamed, trial) = (plan.tamed(run.equation.setup, true), fit(plan));
        let tamed = tamed.filter(|_| trial.as_ref().map_or_else(Error::is_numerical, |trial| self.has_blown_up(trial)));
        self.work += if tamed.is_some() { 2.0 * cost } else { cost };
        tamed.map_or(trial, fit)
    }

    fn attempt(&mut self, step: Move, cost: f64) -> Result<(), Error> {
        let (plan, work_before) = (self.run.plan_after(step, &self.current), self.work);
        let mut trial = self.try_plan(plan.clone(), &self.current.clone(), cost);
        for round in 1..step.rounds() {
            match &trial {
                Ok(last) if !self.is_better(step, last) && self.work + cost <= self.most_work => {
                    trial = self.try_plan(Plan { stream: plan.stream.at(round), ..plan.clone() }, last, cost);
                }
                _ => break,
            }
        }
        match trial {
            Ok(trial) if self.is_better(step, &trial) => {
                if self.predecessors.len() == PREDECESSORS {
                    self.predecessors.remove(0);
                }
                self.predecessors.push(self.current.clone());
                self.last_move = Some(step);
                if self.compare_controls(&trial).is_gt() {
                    // Under a better guide, what has failed may pay.
                    self.failed.retain(|&(step, variance)| variance == 0.0 || step == Move::NoSplines);
                }
                self.replace(trial);
                (self.wasted, self.finer_is_quieter) = (0.0, true);
            }
            Err(error) if !error.is_numerical() => return Err(error),
            _ => {
                self.failed.push((step, self.current.estimate.variance()));
                self.wasted += self.work - work_before;
            }
        }
        Ok(())
    }

    /// A move that failed may pay once the variance that hid its gain has fallen by much.
    fn replace(&mut self, candidate: Candidate) {
        self.failed.retain(|&(_, variance)| candidate.estimate.variance() > 0.35 * variance);
        self.current = candidate;
    }

    fn reconsider(&mut self) {
        if let Some(index) = self.better_predecessor() {
            self.update_best();
            std::mem::swap(&mut self.current, &mut self.predecessors[index]);
            // No variance ever falls below zero, so this move is not tried again.
            self.failed.extend(self.last_move.take().map(|step| (step, 0.0)));
        }
    }

    fn halve_steps(&mut self) -> Result<(), Error> {
        let Candidate { plan, pass, estimate } = &self.current;
        self.work += self.current.survey_cost(self.run.equation.setup, 2 * estimate.steps);
        let finer = self.run.survey(plan.clone(), pass.clone(), 2 * estimate.steps)?;
        let [before, after] = [estimate, &finer.estimate].map(|estimate| estimate.bar().linearisation);
        self.finer_is_quieter = finer.estimate.variance() < 0.7 * estimate.variance()
            && after < (0.85 * before).max(FOR_REMAINDER * self.goal());
        self.replace(finer);
        Ok(())
    }

    fn add_paths(&mut self, groups: usize) -> Result<(), Error> {
        let setup = self.run.equation.setup;
        self.work += groups as f64 * self.current.group_cost(setup, self.current.estimate.steps);
        let Candidate { plan, pass, estimate } = &mut self.current;
        let added = self.run.sampler(&pass.model, self.run.deadline).extend(estimate, groups);
        match added {
            // One path in many may overshoot on the coarsest grid.
            Err(error) if error.is_numerical() && estimate.steps < 16 * plan.steps => self.halve_steps(),
            result => result,
        }
    }
}
