//! The memory of which moves have failed, so that none is paid for twice without a reason.

use super::moves::Move;

/// A move that failed may pay once the variance that hid its gain has fallen to this share.
const SECOND_CHANCE: f64 = 0.35;
/// A move that failed may pay once a diagnosis gives it this many times the share of the error that it had then.
const LARGER_SHARE: f64 = 1.5;

struct Failure {
    change: Move,
    /// The incumbent's variance when the move failed.
    variance: f64,
    /// The share of the error that the diagnosis attributed to the move.
    share: Option<f64>,
    /// Whether the incumbent or its grids have changed since.
    is_stale: bool,
}

/// The outcomes of earlier trials, which say what moves are still *open*, that is, worth a trial.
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
    pub fn failures(&self, change: Move) -> usize {
        self.failed.iter().filter(|failure| failure.change == change).count()
    }

    /// Whether a move is worth a trial: it has not been regretted, and any failure of it had a far smaller `share` of
    /// the error than the present diagnosis attributes to it.
    pub fn is_open(&self, change: Move, share: Option<f64>) -> bool {
        let has_grown =
            |failure: &Failure| share.zip(failure.share).is_some_and(|(now, then)| now > LARGER_SHARE * then);
        !self.regretted.contains(&change)
            && self.failed.iter().all(|failure| failure.change != change || has_grown(failure))
    }

    /// Whether a move has failed only against earlier models or on coarser grids, so that it might pay now.
    pub fn is_stale(&self, change: Move) -> bool {
        !self.regretted.contains(&change)
            && self.failed.iter().all(|failure| failure.change != change || failure.is_stale)
    }

    pub fn record_failure(&mut self, change: Move, variance: f64, share: Option<f64>, work: f64) {
        self.failed.push(Failure { change, variance, share, is_stale: false });
        self.wasted += work;
    }

    /// Records a move that was kept. A better control moves the paths elsewhere, so every failed move that adds to the
    /// model then gets another chance.
    pub fn record_success(&mut self, change: Move, has_better_control: bool) {
        self.failed.retain(|failure| !has_better_control || failure.change.makes_model_poorer());
        (self.latest, self.wasted) = (Some(change), 0.0);
    }

    /// Records that the incumbent or its grids have changed, and that it now has this variance.
    pub fn record_new_incumbent(&mut self, variance: f64) {
        self.failed.retain(|failure| variance > SECOND_CHANCE * failure.variance);
        self.failed.iter_mut().for_each(|failure| failure.is_stale = true);
    }

    /// Records the incumbent's variance after more paths. A move that lost to a far lower estimate of it is open again.
    pub fn record_more_paths(&mut self, variance: f64) {
        self.failed.retain(|failure| failure.variance > SECOND_CHANCE * variance);
    }

    /// Closes for good the move that made the present model.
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
        trials.record_failure(Move::Steer, 1.0, Some(0.2), 2.0);
        assert!(!trials.is_stale(Move::Steer));
        trials.record_success(Move::MoreSteps, false);
        trials.regret_latest();
        trials.record_new_incumbent(0.5);
        assert!(!trials.is_open(Move::Steer, Some(0.2)) && trials.is_stale(Move::Steer));
        assert!(trials.is_open(Move::Steer, Some(0.4)));
        trials.record_new_incumbent(0.0);
        assert!(trials.is_open(Move::Steer, Some(0.2)) && !trials.is_open(Move::MoreSteps, None));
    }

    #[test]
    fn it_also_reopens_when_more_paths_show_that_it_was_held_to_too_low_a_variance() {
        let mut trials = Trials::default();
        trials.record_failure(Move::Steer, 1.0, None, 2.0);
        trials.record_more_paths(1.5);
        assert!(!trials.is_open(Move::Steer, None));
        trials.record_more_paths(10.0);
        assert!(trials.is_open(Move::Steer, None));
    }
}
