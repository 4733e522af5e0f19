//! Chooses the next move to try: the one that promises most for its cost. It is a pure function of its options.

use super::moves::Move;

/// The share of the model's variance that a move is expected to remove, if nothing more is known.
pub(super) const USUAL_PROMISE: f64 = 0.4;
/// A diagnosis sees noise too, and resolves a term only coarsely. So the term removes its share this many times over.
const DILUTION: f64 = 3.0;
/// A diagnosis can overrate a term, so no promise is above this.
const MOST_PROMISE: f64 = 0.95;
/// A cheap move that gains a little can lead away from the one that a diagnosis has found. So as far as it has found
/// one, each trial counts as dearer by this share of what is at stake, up to that work.
const DETOUR_SHARE: f64 = 0.25;
const LONGEST_DETOUR: f64 = 2e8;

/// A move that is open, with the share of the error that a diagnosis puts down to it.
#[derive(Clone, Copy, Debug)]
pub(super) struct Priced {
    pub step: Move,
    pub cost: f64,
    pub share: Option<f64>,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Choice {
    pub step: Move,
    pub cost: f64,
    /// The share of the model's variance that it is expected to remove.
    pub promise: f64,
}

/// What a trial may cost, in units of work.
#[derive(Clone, Copy, Debug)]
pub(super) struct Stakes {
    /// What is left under the cap.
    pub budget: f64,
    /// What a perfect model would save. It is infinite if only a better model can meet the tolerance.
    pub savings: f64,
    /// What may be spent even if it saves nothing.
    pub spare: f64,
}

fn usual_promise(step: Move) -> f64 {
    1.0 - (1.0 - USUAL_PROMISE).powf(step.breadth())
}

/// A diagnosis can miss a term, so each move has its usual promise of what the diagnosis leaves unexplained. One that
/// would not pay is chosen only if none would.
pub(super) fn choose(options: &[Priced], stakes: Stakes) -> Option<Choice> {
    let promise_of = |share: f64| (1.0 - (1.0 - share.min(1.0)).powf(DILUTION)).min(MOST_PROMISE);
    let explained = options.iter().filter_map(|option| option.share).map(promise_of).fold(0.0, f64::max);
    let choices = options.iter().map(|&Priced { step, cost, share }| Choice {
        step,
        cost,
        promise: share.map_or(0.0, promise_of).max(usual_promise(step) * (1.0 - explained)),
    });
    let detour = (DETOUR_SHARE * stakes.savings).min(LONGEST_DETOUR) * explained;
    let merit = |choice: &Choice| -(1.0 - choice.promise).ln() / (choice.cost + detour);
    let pays = |choice: &Choice| choice.cost <= (choice.promise * stakes.savings).max(stakes.spare).min(stakes.budget);
    choices.min_by(|a, b| pays(b).cmp(&pays(a)).then(merit(b).total_cmp(&merit(a))))
}

#[cfg(test)]
mod tests {
    use super::super::reshape::Reshape;
    use super::*;

    const QUADRATIC: Move = Move::Reshape(Reshape::Quadratic);
    const BLOCKED: Stakes = Stakes { budget: 1e11, savings: f64::INFINITY, spare: 0.0 };

    fn chosen(cost: f64, share: f64, stakes: Stakes) -> Move {
        let options = [
            Priced { step: Move::MoreSteps, cost: 1e8, share: None },
            Priced { step: QUADRATIC, cost, share: Some(share) },
        ];
        choose(&options, stakes).unwrap().step
    }

    #[test]
    fn a_term_that_explains_the_error_goes_before_cheaper_moves_and_one_that_does_not_after_dearer_ones() {
        assert_eq!(chosen(1e9, 0.4, BLOCKED), QUADRATIC);
        assert_eq!(chosen(5e7, 0.0, BLOCKED), Move::MoreSteps);
    }

    #[test]
    fn a_move_that_would_not_pay_goes_last() {
        assert_eq!(chosen(1e9, 0.4, Stakes { budget: 5e8, ..BLOCKED }), Move::MoreSteps);
        assert_eq!(chosen(1e9, 0.4, Stakes { savings: 0.0, spare: 2e8, ..BLOCKED }), Move::MoreSteps);
    }
}
