//! The memory of which moves have failed, so that none is paid for twice without a reason.

use super::moves::Move;

/// A move that failed may pay once the variance that hid its gain has fallen to this share.
const SECOND_CHANCE: f64 = 0.35;

struct Failure {
    step: Move,
    /// The incumbent's variance at that time.
    variance: f64,
    /// Whether the incumbent or its grids have changed since.
    is_stale: bool,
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

    /// Whether a move has failed only under other guides or on coarser grids, so that it might pay now.
    pub fn is_stale(&self, step: Move) -> bool {
        !self.regretted.contains(&step) && self.failed.iter().all(|failure| failure.step != step || failure.is_stale)
    }

    pub fn record_failure(&mut self, step: Move, variance: f64, work: f64) {
        self.failed.push(Failure { step, variance, is_stale: false });
        self.wasted += work;
    }

    /// Under a better control the paths are others, so whatever adds to the model gets another chance.
    pub fn record_success(&mut self, step: Move, has_better_control: bool) {
        self.failed.retain(|failure| !has_better_control || failure.step.makes_model_poorer());
        (self.latest, self.wasted) = (Some(step), 0.0);
    }

    /// The incumbent or its grids have changed, and it now has this variance.
    pub fn record_change(&mut self, variance: f64) {
        self.failed.retain(|failure| variance > SECOND_CHANCE * failure.variance);
        self.failed.iter_mut().for_each(|failure| failure.is_stale = true);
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
        trials.record_failure(Move::MoreKnots, 1.0, 2.0);
        assert!(!trials.is_stale(Move::MoreKnots));
        trials.record_success(Move::MoreSteps, false);
        trials.regret_latest();
        trials.record_change(0.5);
        assert!(!trials.is_open(Move::MoreKnots) && trials.is_stale(Move::MoreKnots));
        trials.record_change(0.0);
        assert!(trials.is_open(Move::MoreKnots) && !trials.is_open(Move::MoreSteps));
    }
}
