//! The memory of which moves have failed, so that none is paid for twice without a reason.

use std::ops::Range;

use super::moves::Move;

/// A move that failed may pay once the variance that hid its gain has fallen to this share.
const SECOND_CHANCE: f64 = 0.35;
/// When nothing else is left, it also gets another chance once the work has grown by this factor. A fit on other
/// samples may be luckier, and finer grids may show its gain.
const STALE: f64 = 4.0;

struct Failure {
    step: Move,
    /// The incumbent's variance at that time, and the work that had been spent.
    variance: f64,
    spent: f64,
}

#[derive(Default)]
pub(super) struct Trials {
    failed: Vec<Failure>,
    /// Moves that seemed to pay, and were taken back when more paths had been seen.
    regretted: Vec<Move>,
    /// The move that made the present model.
    latest: Option<Move>,
    /// The work of all failures since the last success.
    pub wasted: f64,
}

impl Trials {
    /// The number of failures that still count against a move.
    pub fn failures(&self, step: Move) -> usize {
        self.failed.iter().filter(|failure| failure.step == step).count()
    }

    pub fn is_open(&self, step: Move) -> bool {
        !self.regretted.contains(&step) && self.failures(step) == 0
    }

    /// Whether a move has last failed long ago, now that this much work is `spent`.
    pub fn is_stale(&self, step: Move, spent: f64) -> bool {
        let is_recent = |failure: &Failure| failure.step == step && STALE * failure.spent > spent;
        !self.regretted.contains(&step) && !self.failed.iter().any(is_recent)
    }

    /// `work` is the range of the solve's work that the trial took.
    pub fn record_failure(&mut self, step: Move, variance: f64, work: Range<f64>) {
        self.failed.push(Failure { step, variance, spent: work.end });
        self.wasted += work.end - work.start;
    }

    /// Under a better control the paths are others, so whatever adds to the model gets another chance.
    pub fn record_success(&mut self, step: Move, has_better_control: bool) {
        self.failed.retain(|failure| !has_better_control || failure.step.makes_model_poorer());
        (self.latest, self.wasted) = (Some(step), 0.0);
    }

    pub fn record_variance(&mut self, variance: f64) {
        self.failed.retain(|failure| variance > SECOND_CHANCE * failure.variance);
    }

    pub fn regret_latest(&mut self) {
        self.regretted.extend(self.latest.take());
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_failed_move_reopens_when_the_variance_has_fallen_and_a_regretted_one_never() {
        let mut trials = Trials::default();
        trials.record_failure(Move::MoreKnots, 1.0, 3.0..5.0);
        assert!(!trials.is_stale(Move::MoreKnots, 19.0) && trials.is_stale(Move::MoreKnots, 21.0));
        trials.record_success(Move::MoreSteps, false);
        trials.regret_latest();
        trials.record_variance(0.5);
        assert!(!trials.is_open(Move::MoreKnots));
        trials.record_variance(0.0);
        assert!(trials.is_open(Move::MoreKnots) && !trials.is_open(Move::MoreSteps));
    }
}
