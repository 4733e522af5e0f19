//! The times at which a formula switches from one branch to another, as in `if t < 0.3`.

use std::cmp::Ordering;

use super::timeline::Moment;
use crate::numerics::roots::changes;
use crate::problem::{Formulas, SAME_TIME, scanned_times};

/// The most switches that become dates. Each costs steps, and this many double the coarsest grid. Randomly shifted
/// grids average over the others.
const MOST_SWITCHES: usize = 8;

/// The nodes of the tables in t, and the switches of b, σ and h, as dates. If there are too many switches, those that
/// bound the shortest stretches are kept, since a short stretch is what a grid can miss.
pub(crate) fn switching_times(formulas: &Formulas<'_>) -> Vec<Moment> {
    let horizon = formulas.setup.horizon;
    let mut scanned = scanned_times(horizon);
    // A second scan, from the roots of the first, finds the ends of a window such as `abs(t - 0.5) < 1e-6`.
    scanned.extend(sign_changes(formulas, &scanned));
    scanned.sort_by(f64::total_cmp);
    let times = distinct_inside(sign_changes(formulas, &scanned), horizon);

    let all = [&[0.0], &times[..], &[horizon]].concat();
    let mut by_gap: Vec<(f64, f64)> = all.windows(3).map(|t| ((t[1] - t[0]).min(t[2] - t[1]), t[1])).collect();
    by_gap.sort_by(|a, b| a.0.total_cmp(&b.0));
    by_gap.truncate(MOST_SWITCHES);
    let kept = by_gap.into_iter().map(|(_, t)| t).chain(formulas.setup.table_times.iter().copied()).collect();
    // The margin is wider than the rounding of a root, also after the conversion to forward time.
    let margin = 8.0 * f64::EPSILON * formulas.setup.latest_time();
    distinct_inside(kept, horizon).into_iter().map(|t| Moment::new(t, margin)).collect()
}

/// Sorts the `times`, and drops those that equal zero, the horizon or each other up to rounding.
fn distinct_inside(mut times: Vec<f64>, horizon: f64) -> Vec<f64> {
    times.sort_by(f64::total_cmp);
    times.retain(|t| t.min(horizon - t) > SAME_TIME * horizon);
    times.dedup_by(|later, earlier| *later - *earlier <= SAME_TIME * horizon);
    times
}

fn signs(formulas: &Formulas<'_>, t: f64) -> Vec<Option<Ordering>> {
    let mut signs = Vec::new();
    formulas.kernels.switches(formulas.setup.convert_time(t), &mut |value| signs.push(value.partial_cmp(&0.0)));
    signs
}

/// The rising times at which any condition changes its sign.
fn sign_changes(formulas: &Formulas<'_>, scanned: &[f64]) -> Vec<f64> {
    // A condition that flickers with rounding could otherwise change at every step of the search.
    changes(scanned, f64::EPSILON * formulas.setup.horizon, MOST_SWITCHES, |t| signs(formulas, t)).collect()
}
