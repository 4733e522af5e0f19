//! The times at which a table in t reaches a node, or at which `floor` or `ceil` of t steps. Every time grid includes
//! them.

use super::Setup;
use super::kernels::Kernels;
use crate::Error;
use crate::numerics::roots::changes;

/// The number of equal intervals on which a function of t is scanned for changes. Those of a monotone function are all
/// found, however close together they are.
const SCANNED_TIMES: usize = 1024;
/// The limit on the number of nodes, each of which costs every path at least one step.
const MOST_NODES: usize = 20_000;

/// Returns the evenly spaced times, from zero to the `horizon`, between which changes are found by bisection.
pub(crate) fn scanned_times(horizon: f64) -> Vec<f64> {
    (0..=SCANNED_TIMES).map(|k| horizon * k as f64 / SCANNED_TIMES as f64).collect()
}

/// Returns the nodes in increasing order, in the solver's time.
pub(super) fn node_times(setup: &Setup, kernels: &dyn Kernels) -> Result<Vec<f64>, Error> {
    let levels = |t: f64| {
        let mut levels = Vec::new();
        // Adding zero turns −0 into 0, and a NaN is left for the formula's own error.
        kernels.stairs(setup.convert_time(t), &mut |level| levels.push((!level.is_nan()).then_some(level + 0.0)));
        levels
    };
    let scanned = scanned_times(setup.horizon);
    let nodes: Vec<f64> =
        changes(&scanned, f64::EPSILON * setup.horizon, usize::MAX, levels).take(MOST_NODES + 1).collect();
    if nodes.len() > MOST_NODES {
        return Err(Error::problem(format!(
            "its tables in `t`, with any `floor` or `ceil` of `t`, change at more than {MOST_NODES} times before the \
             `horizon`, and each takes a step: use fewer nodes"
        )));
    }
    Ok(nodes)
}
