//! Chooses the next move to try: the one that promises most for its cost. It is a pure function of its options.

use super::moves::Move;

/// A move's *promise* is the share of the model's variance that it is expected to remove. This is the promise of an
/// ordinary move of which nothing more is known.
pub(super) const USUAL_PROMISE: f64 = 0.4;
/// A diagnosis understates a term's share s, since it sees noise too and resolves the term only coarsely. So the term's
/// promise is 1 − (1 − s)ᵖ, where p is this number.
const DILUTION: f64 = 3.0;
/// A diagnosis can overrate a term, so no promise is above this.
const MOST_PROMISE: f64 = 0.95;
/// Ranked by gain over cost alone, a very cheap move of little gain would always go first, and delay the term that a
/// diagnosis has found. So every move is charged a fixed overhead, the *detour*, which favours large gains. It is this
/// share of the work that a perfect model would save, times the best diagnosed promise.
const DETOUR_SHARE: f64 = 0.25;
/// The detour is at most this much work, times the best diagnosed promise.
const LONGEST_DETOUR: f64 = 2e8;

/// A move that may be tried, with the work of its trial.
#[derive(Clone, Copy, Debug)]
pub(super) struct Priced {
    pub change: Move,
    pub cost: f64,
    /// The share of the model's error that a diagnosis attributes to what the move adds, if it can score the move.
    pub share: Option<f64>,
}

/// A move with the work of its trial and its expected gain.
#[derive(Clone, Copy, Debug)]
pub(super) struct Choice {
    pub change: Move,
    pub cost: f64,
    /// The share of the model's variance that the move is expected to remove.
    pub promise: f64,
}

/// What a trial may cost, in units of work.
#[derive(Clone, Copy, Debug)]
pub(super) struct Stakes {
    /// The work that is left under the cap.
    pub work_left: f64,
    /// The work that a perfect model would save. It is infinite if only a better model can meet the tolerance.
    pub savings: f64,
    /// The work that may be spent on a trial even if it saves nothing.
    pub spare: f64,
}

fn usual_promise(change: Move) -> f64 {
    1.0 - libm::pow(1.0 - USUAL_PROMISE, change.breadth())
}

/// The option that lowers the logarithm of the variance most for its cost. One that would not repay its cost is chosen
/// only if none would.
///
/// A diagnosis can miss a term, so every move has at least its usual promise of what the diagnosis leaves unexplained.
pub(super) fn choose(options: &[Priced], stakes: Stakes) -> Option<Choice> {
    let promise_of = |share: f64| (1.0 - libm::pow(1.0 - share.min(1.0), DILUTION)).min(MOST_PROMISE);
    let explained = options.iter().filter_map(|option| option.share).map(promise_of).fold(0.0, f64::max);
    let choices = options.iter().map(|&Priced { change, cost, share }| Choice {
        change,
        cost,
        promise: share.map_or(0.0, promise_of).max(usual_promise(change) * (1.0 - explained)),
    });
    let detour = (DETOUR_SHARE * stakes.savings).min(LONGEST_DETOUR) * explained;
    let merit = |choice: &Choice| -libm::log(1.0 - choice.promise) / (choice.cost + detour);
    let pays =
        |choice: &Choice| choice.cost <= (choice.promise * stakes.savings).max(stakes.spare).min(stakes.work_left);
    choices.min_by(|a, b| pays(b).cmp(&pays(a)).then(merit(b).total_cmp(&merit(a))))
}

#[cfg(test)]
mod tests {
    use super::super::reshape::Reshape;
    use super::*;

    const QUADRATIC: Move = Move::Reshape(Reshape::Quadratic);
    const BLOCKED: Stakes = Stakes { work_left: 1e11, savings: f64::INFINITY, spare: 0.0 };

    fn chosen(cost: f64, share: f64, stakes: Stakes) -> Move {
        let options = [
            Priced { change: Move::MoreSteps, cost: 1e8, share: None },
            Priced { change: QUADRATIC, cost, share: Some(share) },
        ];
        choose(&options, stakes).unwrap().change
    }

    #[test]
    fn a_term_that_explains_the_error_goes_before_cheaper_moves_and_one_that_does_not_after_dearer_ones() {
        assert_eq!(chosen(1e9, 0.4, BLOCKED), QUADRATIC);
        assert_eq!(chosen(5e7, 0.0, BLOCKED), Move::MoreSteps);
    }

    #[test]
    fn a_move_that_would_not_pay_goes_last() {
        assert_eq!(chosen(1e9, 0.4, Stakes { work_left: 5e8, ..BLOCKED }), Move::MoreSteps);
        assert_eq!(chosen(1e9, 0.4, Stakes { savings: 0.0, spare: 2e8, ..BLOCKED }), Move::MoreSteps);
    }
}
