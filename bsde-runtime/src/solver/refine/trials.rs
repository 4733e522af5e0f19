//! The memory of which moves have failed, so that none is paid for twice without a reason.

use super::moves::Move;

/// A move that failed may pay once the variance that hid its gain has fallen to this share.
const SECOND_CHANCE: f64 = 0.35;
/// It may also pay once a diagnosis gives it this many times the share that it had.
const LARGER_SHARE: f64 = 1.5;

struct Failure {
    step: Move,
    /// The incumbent's variance at that time.
    variance: f64,
    /// What the diagnosis put down to the move.
    share: Option<f64>,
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

    /// `share` is what the present diagnosis puts down to the move.
    pub fn is_open(&self, step: Move, share: Option<f64>) -> bool {
        let has_grown =
            |failure: &Failure| share.zip(failure.share).is_some_and(|(now, then)| now > LARGER_SHARE * then);
        !self.regretted.contains(&step) && self.failed.iter().all(|failure| failure.step != step || has_grown(failure))
    }

    /// Whether a move has failed only under other guides or on coarser grids, so that it might pay now.
    pub fn is_stale(&self, step: Move) -> bool {
        !self.regretted.contains(&step) && self.failed.iter().all(|failure| failure.step != step || failure.is_stale)
    }

    pub fn record_failure(&mut self, step: Move, (variance, share): (f64, Option<f64>), work: f64) {
        self.failed.push(Failure { step, variance, share, is_stale: false });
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

    /// More paths have given the incumbent this variance. A move that lost to a far lower one has lost unfairly.
    pub fn record_more_paths(&mut self, variance: f64) {
        self.failed.retain(|failure| failure.variance > SECOND_CHANCE * variance);
    }

    pub fn regret_latest(&mut self) {
        self.regretted.extend(self.latest.take());
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_failed_move_reopens_when_the_variance_falls_or_its_share_grows_and_a_regretted_one_never() {
        let mut trials = Trials::default();
        trials.record_failure(Move::Steer, (1.0, Some(0.2)), 2.0);
        assert!(!trials.is_stale(Move::Steer));
        trials.record_success(Move::MoreSteps, false);
        trials.regret_latest();
        trials.record_change(0.5);
        assert!(!trials.is_open(Move::Steer, Some(0.2)) && trials.is_stale(Move::Steer));
        assert!(trials.is_open(Move::Steer, Some(0.4)));
        trials.record_change(0.0);
        assert!(trials.is_open(Move::Steer, Some(0.2)) && !trials.is_open(Move::MoreSteps, None));
    }

    #[test]
    fn it_also_reopens_when_more_paths_show_that_it_was_held_to_too_low_a_variance() {
        let mut trials = Trials::default();
        trials.record_failure(Move::Steer, (1.0, None), 2.0);
        trials.record_more_paths(1.5);
        assert!(!trials.is_open(Move::Steer, None));
        trials.record_more_paths(10.0);
        assert!(trials.is_open(Move::Steer, None));
    }
}
