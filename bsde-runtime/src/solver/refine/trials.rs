//! The memory of which moves have failed, so that none is paid for twice without a reason.

use super::moves::Move;

/// A move that failed may pay once the variance that hid its gain has fallen to this share.
const SECOND_CHANCE: f64 = 0.35;

#[derive(Default)]
pub(super) struct Trials {
    /// Each move that did not pay, with the variance at that time.
    failed: Vec<(Move, f64)>,
    /// Moves that seemed to pay, and were taken back when more paths had been seen.
    regretted: Vec<Move>,
    /// The move that made the present model.
    latest: Option<Move>,
    /// The work of all failures since the last success.
    pub wasted: f64,
}

impl Trials {
    pub fn is_open(&self, step: Move) -> bool {
        !self.regretted.contains(&step) && self.failed.iter().all(|&(failed, _)| failed != step)
    }

    pub fn record_failure(&mut self, step: Move, variance: f64, work: f64) {
        self.failed.push((step, variance));
        self.wasted += work;
    }

    /// Under a better control the paths are others, so whatever adds to the model gets another chance.
    pub fn record_success(&mut self, step: Move, has_better_control: bool) {
        self.failed.retain(|(failed, _)| !has_better_control || failed.makes_model_poorer());
        (self.latest, self.wasted) = (Some(step), 0.0);
    }

    pub fn record_variance(&mut self, variance: f64) {
        self.failed.retain(|&(_, then)| variance > SECOND_CHANCE * then);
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
        trials.record_failure(Move::MoreKnots, 1.0, 5.0);
        trials.record_success(Move::MoreSteps, false);
        trials.regret_latest();
        trials.record_variance(0.5);
        assert!(!trials.is_open(Move::MoreKnots));
        trials.record_variance(0.0);
        assert!(trials.is_open(Move::MoreKnots) && !trials.is_open(Move::MoreSteps));
    }
}
