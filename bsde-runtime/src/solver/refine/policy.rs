//! Decides what to refine next, and when to stop.

use super::controller::Controller;
use super::moves::Move;
use super::{Candidate, SURVEY, cost};
use crate::solver::Ending;

/// Work that goes into the model even if the value does not need it, so that V is good as a function too.
const SPARE_WORK: f64 = 3e8;
/// Between two looks at the error, and two calls of the observers.
const BATCH_WORK: f64 = 1e8;
/// What a solve with no tolerance aims at.
const QUICK_TOLERANCE: f64 = 1e-3;

/// The largest shares of the allowed error; sampling and the time step share what the remainder leaves.
/// Sampling gets so little that the value is within the tolerance in all but one run in a thousand.
pub(super) const FOR_SAMPLING: f64 = 0.6;
const FOR_TIME_STEP: f64 = 0.25;
pub(super) const FOR_REMAINDER: f64 = 0.7;

pub(super) enum Action {
    Stop(Ending),
    Try(Move, f64),
    HalveSteps,
    AddPaths(usize),
}

impl Controller<'_, '_> {
    /// The error that the tolerances allow.
    pub fn allowed(&self) -> f64 {
        self.allowed_for(&self.current)
    }

    pub fn allowed_for(&self, candidate: &Candidate) -> f64 {
        let (settings, size) = (self.run.settings, candidate.estimate.value().abs());
        let relative = if settings.has_tolerance() { settings.tolerance.unwrap_or(0.0) } else { QUICK_TOLERANCE };
        (relative * size).max(settings.absolute_tolerance.unwrap_or(0.0))
    }

    /// The error to work toward now. It falls in stages, so that at any time most work has gone into the
    /// value in hand, and not into preparing for one that may never be reached.
    pub fn goal(&self) -> f64 {
        self.allowed().max(self.best.error() / 6.0)
    }

    /// The groups that an estimate needs in all for its sampling error to be `error`.
    pub fn groups_for(candidate: &Candidate, error: f64) -> f64 {
        candidate.estimate.groups() as f64 * (candidate.estimate.bar().sampling / error).powi(2)
    }

    /// What the remainder leaves of an error.
    pub fn room(candidate: &Candidate, error: f64) -> f64 {
        error - candidate.estimate.bar().linearisation.min(FOR_REMAINDER * error)
    }

    pub fn choose(&self) -> Action {
        let (setup, estimate) = (self.run.equation.setup, &self.current.estimate);
        let (bar, allowed, goal, left) = (estimate.bar(), self.allowed(), self.goal(), self.most_work - self.work);
        let group_cost = self.current.group_cost(setup, estimate.steps);
        // A value and an error of zero may only mean that no path has reached a kink.
        let met = bar.total() <= allowed
            && bar.sampling <= FOR_SAMPLING * (allowed - bar.linearisation)
            && (allowed > 0.0 || setup.structure.smooth_terminal);
        let room = Self::room(&self.current, goal);
        if let Some(ending) = self.hopeless().filter(|_| !met) {
            return Action::Stop(ending);
        }
        let needed = Self::groups_for(&self.current, FOR_SAMPLING * room) - estimate.groups() as f64;
        let blocked = !met && bar.linearisation > FOR_REMAINDER * goal;
        // Finer grids also have less noise, which may save more paths than they cost, and which blurs the remainder.
        let [variance, model_variance] = estimate.variances_if_finer();
        let quieter = self.finer_is_quieter
            && !estimate.has_wild_tails()
            && (needed > 2.0 * SURVEY as f64 && 2.0 * variance < estimate.variance()
                || blocked && model_variance < 0.6 * estimate.model_variance());
        let too_coarse =
            !met && (estimate.sure_time_error() > FOR_TIME_STEP * room || estimate.stiffness > 1.0 || quieter);
        let may_halve = self.current.survey_cost(setup, 2 * estimate.steps) <= left;

        // A better model pays if it costs little beside the paths that it would save.
        let worth = if blocked {
            left
        } else {
            (0.4 * needed * group_cost - self.wasted).max(SPARE_WORK - self.work).min(left)
        };
        let cheapest = self.cheapest_move();
        let worthwhile = cheapest.filter(|&(_, cost)| cost <= worth);
        if too_coarse
            && may_halve
            && worthwhile.is_none_or(|(_, cost)| 3.0 * cost > self.current.survey_cost(setup, 2 * estimate.steps))
        {
            return Action::HalveSteps;
        } else if let Some((step, cost)) = worthwhile {
            return Action::Try(step, cost);
        } else if met {
            return Action::Stop(Ending::Converged);
        }
        let systematic = bar.linearisation + estimate.sure_time_error() + estimate.rounding();
        if bar.sampling <= 0.3 * systematic && systematic > 0.9 * allowed || bar.sampling <= 0.03 * allowed {
            return match (bar.time_step > bar.linearisation, may_halve, cheapest) {
                (true, true, _) => Action::HalveSteps,
                (false, _, None) => Action::Stop(Ending::Stalled),
                (false, _, Some((step, cost))) if cost <= left => Action::Try(step, cost),
                _ => Action::Stop(Ending::WorkLimit),
            };
        }
        // Once the tolerance is far out of reach, the rest of the work would buy little.
        let out_of_reach = Self::groups_for(&self.current, allowed) * group_cost > 100.0 * self.most_work;
        if left < group_cost || out_of_reach && self.work > 0.2 * self.most_work {
            return Action::Stop(Ending::WorkLimit);
        }
        let groups = needed.max(0.15 * estimate.groups() as f64).min(3.0 * estimate.groups() as f64);
        Action::AddPaths((groups.min(left.min(BATCH_WORK) / group_cost) as usize).max(1).next_multiple_of(16))
    }

    /// Why no work could meet the tolerance, if that is so.
    fn hopeless(&self) -> Option<Ending> {
        let (settings, estimate, error) = (self.run.settings, &self.current.estimate, self.current.error());
        let negligible = self.allowed() / estimate.value().abs().max(f64::MIN_POSITIVE) * estimate.value_size;
        let near_zero = estimate.value().abs() <= error && error <= 0.01 * negligible || estimate.value() == 0.0;
        if near_zero && settings.absolute_tolerance.is_none() {
            return Some(Ending::NearZero);
        }
        (error <= 4.0 * estimate.rounding() && estimate.rounding() > 0.5 * self.allowed()).then_some(Ending::Stalled)
    }

    fn cheapest_move(&self) -> Option<(Move, f64)> {
        let (setup, Candidate { estimate, .. }) = (self.run.equation.setup, &self.current);
        // Residuals at the level of rounding leave nothing to gain.
        let exact = estimate.variance().sqrt() <= 1e-9 * estimate.value_size
            && estimate.bar().linearisation <= 0.01 * self.allowed();
        if exact || self.run.fixed_plan().is_some() {
            return None;
        }
        let priced = |step: Move| {
            let plan = self.run.plan_after(step, &self.current);
            self.run.fits(&plan).then(|| (step, cost::trial(setup, &plan, estimate.steps)))
        };
        let is_untried = |step: &Move| self.failed.iter().all(|(failed, _)| failed != step);
        let cheapest = |moves: Vec<Move>| {
            moves.into_iter().filter(is_untried).filter_map(priced).min_by(|a, b| a.1.total_cmp(&b.1))
        };
        let may_grow = self.run.settings.steps.is_none() && self.run.settings.samples.is_none();
        let last_resort = Vec::from_iter((may_grow && self.is_blocked(&self.current)).then_some(Move::Everything));
        cheapest(self.run.moves(&self.current)).or_else(|| cheapest(last_resort))
    }

    /// Whether the remainder alone would keep the candidate from the tolerance.
    pub fn is_blocked(&self, candidate: &Candidate) -> bool {
        candidate.estimate.bar().linearisation > FOR_REMAINDER * self.allowed()
    }
}
