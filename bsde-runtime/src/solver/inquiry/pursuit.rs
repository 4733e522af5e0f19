//! The loop that refines a derivative: it reads the tally, asks the policy, logs the decision and carries it out.

use super::attempt::{Approach, Attempt, Finding, Prepare, Report};
use super::call::{Base, Call};
use crate::Error;
use crate::derivative::{Action, FIRST_GROUPS, Situation, decide, prefers_rival};
use crate::solver::manner::{DerivativeMethod, Manner};
use crate::solver::settings::{ModelGoal, Solver};

/// The usual work of a derivative is this multiple of the solve's.
const USUAL_MULTIPLE: f64 = 2.0;
/// The usual work of a derivative is at least this much, however cheap the solve was.
const LEAST_USUAL_WORK: f64 = 2e7;
/// The differences are narrowed at most this often.
const MOST_NARROWINGS: usize = 6;
/// The model is replaced at most this often.
const MOST_REMODELLINGS: usize = 2;
/// A better model is expected to cost this multiple of the solve's work.
const EXPECTED_MODEL_COST: f64 = 2.0;
/// A better model may cost at most this multiple of the solve's work.
const MOST_MODEL_COST: f64 = 6.0;

/// The reason why a reading under the solve's own model has no bar, where each bumped problem needs a fit.
const ENDED_IN_THE_FITS: &str =
    "the call ended before each bumped problem was fitted: raise the `time_limit`, or loosen the `tolerance`";

/// Another way to walk the paths, and the work of getting ready for it.
#[derive(Clone, Copy)]
pub(super) struct Rival {
    pub manner: Manner,
    pub cost: f64,
}

/// The limits and the options of a derivative's refinement.
pub(super) struct Goal {
    /// The cap on the work of the derivative.
    pub most_work: f64,
    pub report: Report,
    /// Other ways to walk the paths. They are tried from the last to the first, and before any remedy.
    pub rivals: Vec<Rival>,
}

struct Pursuit<'c, 'f, 'p> {
    call: &'c mut Call,
    prepare: &'c mut Prepare<'f, 'p>,
    goal: Goal,
    /// The work of the call when the pursuit began.
    began: f64,
    /// The best finding of the attempts that are over.
    earlier: Option<Finding>,
    narrowings: usize,
    remodellings: usize,
}

/// Refines a derivative from a first `approach`. A failure after the first reading voids its bar.
pub(super) fn pursue<'p>(
    call: &mut Call,
    approach: Approach<'p>,
    goal: Goal,
    prepare: &mut Prepare<'_, 'p>,
) -> Result<Finding, Error> {
    let began = call.spent;
    let mut pursuit = Pursuit { call, prepare, goal, began, earlier: None, narrowings: 0, remodellings: 0 };
    let (outcome, finding) = match pursuit.first_attempt(approach) {
        Ok(mut attempt) => (pursuit.refine(&mut attempt), Some(attempt.finding)),
        Err(error) => (Err(error), None),
    };
    finding.into_iter().for_each(|finding| pursuit.set_aside(finding));
    let finding = match (outcome, pursuit.earlier) {
        (Ok(()) | Err(Error::OutOfTime | Error::Stopped), Some(finding)) => finding,
        (Err(error), Some(mut finding)) if error.is_numerical() => {
            log::warn!("further paths have failed: {error}");
            finding.void("further paths have failed: the log has their error");
            finding
        }
        (outcome, _) => return Err(outcome.err().unwrap_or(Error::Stopped)),
    };
    if let Some(reason) = finding.distrust {
        log::warn!("no bar holds for the derivative, because {reason}");
    }
    Ok(finding)
}

impl<'p> Pursuit<'_, '_, 'p> {
    fn begin(&mut self, approach: Approach<'p>) -> Result<Attempt<'p>, Error> {
        Attempt::new(self.call, self.prepare, approach, self.goal.report)
    }

    /// Makes the first attempt. A reading that needs no fit is taken whatever the clock says, so that there is one when
    /// the time is up.
    fn first_attempt(&mut self, approach: Approach<'p>) -> Result<Attempt<'p>, Error> {
        let prepare = &mut *self.prepare;
        let report = self.goal.report;
        if !approach.manner.refits {
            return self.call.unhurried(|call| Attempt::new(call, prepare, approach, report));
        } else if self.call.settings.time_limit.is_some() {
            let hasty =
                Approach { manner: Manner { refits: false, audits: false, ..approach.manner }, ..approach.clone() };
            let mut finding = self.call.unhurried(|call| Attempt::new(call, prepare, hasty, report))?.finding;
            finding.void(ENDED_IN_THE_FITS);
            self.earlier = Some(finding);
        }
        self.begin(approach)
    }

    fn situation<'a>(&self, attempt: &'a Attempt<'_>) -> Situation<'a> {
        let base = &attempt.approach.base;
        Situation {
            reading: &attempt.finding.whole,
            aim: self.call.aim(base),
            groups: attempt.groups(),
            is_sobol: attempt.instrument.nature().is_sobol,
            spent: self.call.spent - self.began,
            usual_work: (USUAL_MULTIPLE * base.work).max(LEAST_USUAL_WORK),
            most_work: self.goal.most_work,
            group_cost: attempt.group_cost(),
            restart_cost: attempt.preparation_work,
            narrowing: attempt.instrument.nature().narrowing.filter(|_| self.narrowings < MOST_NARROWINGS),
            model_cost: (self.remodellings < MOST_REMODELLINGS).then_some(EXPECTED_MODEL_COST * base.work),
            rival_cost: self.goal.rivals.last().map(|rival| rival.cost + FIRST_GROUPS as f64 * attempt.group_cost()),
        }
    }

    fn refine(&mut self, attempt: &mut Attempt<'p>) -> Result<(), Error> {
        loop {
            attempt.tell_observers(self.call)?;
            let situation @ Situation { reading, spent, usual_work, groups, .. } = self.situation(attempt);
            let action = decide(&situation);
            let mut next = attempt.approach.clone();
            log::info!("{action} at work {spent:.1e} of a usual {usual_work:.1e}: {reading} on {groups} groups");
            match action {
                Action::Stop => return Ok(()),
                Action::AddGroups(more) => {
                    attempt.extend(self.call, more)?;
                    continue;
                }
                Action::TryRival => {
                    self.try_rival(attempt)?;
                    continue;
                }
                Action::Narrow(factor) => {
                    self.narrowings += 1;
                    next.narrowing *= factor;
                }
                Action::HalveSteps => next.manner.step_factor *= 2,
                Action::Remodel(factor) if !self.remodel(&mut next, factor)? => continue,
                Action::Remodel(_) => {}
            }
            // The paths that asked for a remedy must not judge it.
            next.manner.stream = next.manner.stream.at(groups);
            let former = std::mem::replace(attempt, self.begin(next)?);
            self.set_aside(former.finding);
        }
    }

    /// Tries the next rival, and goes on with it if its outlook is better than that of the `attempt`.
    fn try_rival(&mut self, attempt: &mut Attempt<'p>) -> Result<(), Error> {
        let Some(Rival { manner, .. }) = self.goal.rivals.pop() else { return Ok(()) };
        let own = attempt.approach.manner;
        let manner = Manner { step_factor: own.step_factor, stream: own.stream, ..manner };
        let mut rival = match self.begin(Approach { manner, ..attempt.approach.clone() }) {
            Err(error) if error.is_numerical() => return Ok(()),
            rival => rival?,
        };
        let is_preferred = prefers_rival(&self.situation(attempt), &self.situation(&rival));
        log::info!("{} the other way: {}", if is_preferred { "take" } else { "drop" }, rival.finding.whole);
        if is_preferred {
            std::mem::swap(attempt, &mut rival);
        }
        Ok(())
    }

    /// Keeps the `latest` finding, unless the earlier one has a smaller bar and the latest has a finite bar that
    /// overlaps it.
    fn set_aside(&mut self, latest: Finding) {
        let is_better = |earlier: &Finding| {
            let (old, new) = (&earlier.whole, &latest.whole);
            let distance: f64 = old.values.iter().zip(&new.values).map(|(old, new)| (old - new).powi(2)).sum();
            old.error() < new.error() && distance.sqrt() <= old.error() + new.error() && new.error().is_finite()
        };
        self.earlier = self.earlier.take().filter(is_better).or(Some(latest));
    }

    /// Brings in a hedge, or else solves for a model whose error is smaller by this `factor`. Returns whether the
    /// approach has changed.
    fn remodel(
        &mut self,
        Approach { base, manner, fits_are_needed, .. }: &mut Approach<'p>,
        factor: f64,
    ) -> Result<bool, Error> {
        self.goal.rivals.clear();
        if !manner.is_hedged {
            manner.is_hedged = true;
            manner.is_exact = false;
            manner.refits = *fits_are_needed;
            return Ok(true);
        }
        let lacks_transform = manner.derivative_method != DerivativeMethod::Differences;
        let model_error = |base: &Base<'_>| {
            let summary = &base.recipe.summary;
            summary.linearisation + summary.gap + if lacks_transform { summary.cole_hopf_correction } else { 0.0 }
        };
        let goal = (model_error(base) / factor).max(f64::MIN_POSITIVE);
        let settings = Solver {
            tolerance: None,
            absolute_tolerance: Some(goal),
            model_goal: Some(ModelGoal { error: goal, lacks_transform }),
            work_limit: Some((MOST_MODEL_COST * base.work).max(LEAST_USUAL_WORK)),
            ..self.call.settings.clone()
        };
        let answer = self.call.solve(&settings, base.problem, &base.setup)?;
        let is_better = |new: &Base<'_>| new.recipe.summary.is_trusted && model_error(new) < model_error(base);
        let Some(better) = Base::of(base.problem, &answer).filter(is_better) else {
            self.remodellings = MOST_REMODELLINGS;
            return Ok(false);
        };
        self.remodellings += 1;
        manner.is_exact &= better.recipe.summary.is_exact;
        *base = Base { work: base.work, ..better };
        Ok(true)
    }
}
