//! The times at which a formula switches from one branch to another, as in `if t < 0.3`.

use std::cmp::Ordering;

use super::timeline::Moment;
use crate::problem::{Formulas, SAME_TIME};

/// Each condition is scanned at this many times. One that compares t with a constant is found at any resolution.
const SCANNED_TIMES: usize = 1024;
/// Each date costs steps, and this many double the coarsest grid. Randomly shifted grids average over the others.
const MOST_SWITCHES: usize = 8;

/// The switches of b, σ and h as dates. If there are too many, those that bound the shortest stretches are kept,
/// since a short stretch is what a grid can miss.
pub(crate) fn switching_times(formulas: &Formulas<'_>) -> Vec<Moment> {
    let horizon = formulas.setup.horizon;
    let mut scanned: Vec<f64> = (0..=SCANNED_TIMES).map(|k| horizon * k as f64 / SCANNED_TIMES as f64).collect();
    // A second scan, from the roots of the first, finds the ends of a window such as `abs(t - 0.5) < 1e-6`.
    scanned.extend(sign_changes(formulas, &scanned));
    scanned.sort_by(f64::total_cmp);
    let mut times = sign_changes(formulas, &scanned);
    times.retain(|t| t.min(horizon - t) > SAME_TIME * horizon);
    times.dedup_by(|later, earlier| *later - *earlier <= SAME_TIME * horizon);

    let all = [&[0.0], &times[..], &[horizon]].concat();
    let mut by_gap: Vec<(f64, f64)> = all.windows(3).map(|t| ((t[1] - t[0]).min(t[2] - t[1]), t[1])).collect();
    by_gap.sort_by(|a, b| a.0.total_cmp(&b.0));
    by_gap.truncate(MOST_SWITCHES);
    by_gap.sort_by(|a, b| a.1.total_cmp(&b.1));
    // The margin is wider than the rounding of a root, also after the conversion to forward time.
    by_gap.into_iter().map(|(_, t)| Moment::new(t, 8.0 * f64::EPSILON * horizon)).collect()
}

fn signs(formulas: &Formulas<'_>, t: f64) -> Vec<Option<Ordering>> {
    let mut signs = Vec::new();
    formulas.kernels.switches(formulas.setup.convert_time(t), &mut |value| signs.push(value.partial_cmp(&0.0)));
    signs
}

/// The rising times at which any condition changes its sign, found by bisection between the `scanned` times.
fn sign_changes(formulas: &Formulas<'_>, scanned: &[f64]) -> Vec<f64> {
    let resolution = f64::EPSILON * formulas.setup.horizon;
    let mut changes = Vec::new();
    for interval in scanned.windows(2) {
        let (mut low, last_signs) = (interval[0], signs(formulas, interval[1]));
        // A condition that flickers with rounding could otherwise change at every step of the search.
        for _ in 0..MOST_SWITCHES {
            let (first_signs, mut high) = (signs(formulas, low), interval[1]);
            if first_signs == last_signs {
                break;
            }
            while high - low > resolution.max(f64::MIN_POSITIVE) {
                let middle = 0.5 * low + 0.5 * high;
                *(if signs(formulas, middle) == first_signs { &mut low } else { &mut high }) = middle;
            }
            changes.push(high);
            low = high;
        }
    }
    changes
}
