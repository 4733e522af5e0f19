//! Early exercise, barriers, domains and dates.

mod bad_input;
mod by_hand;
mod files;
mod functions;
mod paths;
mod values;

use bsde_runtime::{Problem, Solution, Solver};

use crate::known::Known;

/// A cap on work that keeps a test short whether or not it converges.
pub fn solver(tolerance: f64) -> Solver {
    Solver::new().tolerance(tolerance).__work_limit(3e8)
}

/// The bar is meant for 95 % of runs, so among many tests it gets a margin.
#[track_caller]
pub fn assert_holds(solution: &Solution<impl Problem>, truth: f64) {
    let error = solution.error().unwrap();
    assert!(error.is_finite() && (solution.value() - truth).abs() <= 1.5 * error, "it is {truth}:\n{solution}");
}

#[track_caller]
pub fn assert_converges(known: &Known, tolerance: f64) {
    let solution = solver(tolerance).solve(&known.problem).unwrap();
    let is_right = known.miss(solution.value()) <= 1.5 * solution.error().unwrap();
    assert!(solution.converged() && is_right, "{} is {}:\n{solution}", known.name, known.reference);
}
