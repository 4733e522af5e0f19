//! Problems on which the paths mislead. The value is right, or the bar is wide enough, or it is infinite with a cause.

use std::ops::ControlFlow;
use std::sync::{Arc, Mutex};

use bsde_runtime::{Ending, Observer, Problem, Solution, Solver};

use crate::common::{assert_mentions, names_a_cause};
use crate::known::{Known, traps};

/// Keeps every estimate, since a time limit could have returned any of them.
#[derive(Default)]
struct Estimates(Mutex<Vec<(f64, f64)>>);

impl Observer for Estimates {
    fn estimate(&self, value: f64, error: f64) -> ControlFlow<()> {
        self.0.lock().unwrap().push((value, error));
        ControlFlow::Continue(())
    }
}

/// Solves within that much work, and checks the last bar and most earlier ones.
#[track_caller]
fn solve_honestly(known: &Known, tolerance: f64, work: f64) -> Solution<impl Problem + use<>> {
    let estimates = Arc::new(Estimates::default());
    let solver = Solver::new().tolerance(tolerance).__work_limit(work).observer(estimates.clone());
    let solution = solver.solve(known.problem.clone()).unwrap_or_else(|error| panic!("{}: {error}", known.name));
    let (name, error) = (known.name, solution.error().unwrap());
    assert!(known.miss(solution.value()) <= error, "{name} is {}:\n{solution}", known.reference);
    assert_eq!(error.is_infinite(), names_a_cause(solution.ending()), "{name}:\n{solution}");
    let estimates = estimates.0.lock().unwrap();
    let missed = estimates.iter().filter(|&&(value, error)| known.miss(value) > 1.5 * error).count();
    assert!(10 * missed <= estimates.len(), "{name} is {}: {estimates:?}", known.reference);
    solution
}

#[test]
fn a_derivative_without_noise_voids_the_bar() {
    for known in traps::unseen_derivatives() {
        let solution = solve_honestly(&known, 1e-3, 1e8);
        assert_eq!(solution.ending(), Ending::UnseenDerivative, "{}", known.name);
        assert_mentions(&solution.to_string(), &["± inf", "`grad`", "`diffusion`"]);
    }
}

#[test]
fn a_payoff_that_no_plain_path_reaches_is_found() {
    for known in traps::rare_payoffs() {
        let solution = solve_honestly(&known, 5e-2, 2e8);
        assert!(solution.converged(), "{}:\n{solution}", known.name);
    }
}

/// `prize_beside_root` without the macro, so that the solver knows of no branch.
struct ByHand;

impl Problem for ByHand {
    fn dim(&self) -> usize {
        2
    }
    fn horizon(&self) -> f64 {
        1.0
    }
    fn start(&self, out: &mut [f64]) {
        out.copy_from_slice(&[0.0, 1.0]);
    }
    fn diffusion(&self, x: &[f64], _: f64, out: &mut [f64]) {
        out.copy_from_slice(&[1.0, 0.2 * x[1].sqrt()]);
    }
    fn terminal(&self, x: &[f64]) -> f64 {
        if x[0] > 4.5 { 100_001.0 } else { 1.0 }
    }
    fn terminal_gradient(&self, _: &[f64], _: &mut [f64]) {}
}

#[test]
fn so_is_one_in_a_problem_written_by_hand() {
    let known = Known::new("by hand", ByHand, 1.339_767);
    let solution = solve_honestly(&known, 1e-2, 3e8);
    assert!(solution.converged(), "{solution}");
}

#[test]
fn a_short_nonlinearity_is_resolved_if_a_condition_marks_it_and_in_the_bar_if_not() {
    for known in traps::short_nonlinearities() {
        let solution = solve_honestly(&known, 3e-3, 4e8);
        assert!(solution.converged() || known.name == "pulsed_control", "{}:\n{solution}", known.name);
    }
}

#[test]
fn an_unmarked_pulse_stays_in_the_bar_once_it_spans_many_steps() {
    let pulse = traps::short_nonlinearities().into_iter().find(|known| known.name == "pulsed_control").unwrap();
    let bar = solve_honestly(&pulse, 1e-3, 1.6e9).error_bar().unwrap();
    assert!(bar.linearisation > bar.time_step, "{bar:?}");
}

#[test]
fn the_slow_bias_of_a_jumping_volatility_is_in_the_bar() {
    for known in traps::jumping_volatilities() {
        assert!(solve_honestly(&known, 1e-3, 5e8).error().unwrap() < 0.02);
    }
}

#[test]
fn heavy_tails_widen_the_bar_or_void_it() {
    let solutions: Vec<_> = traps::heavy_tails().iter().map(|known| solve_honestly(known, 1e-3, 3e8)).collect();
    assert!(!solutions.iter().any(Solution::converged));
    let voided = solutions.iter().find(|solution| solution.ending() == Ending::HeavyTails).unwrap();
    assert_mentions(&voided.to_string(), &["± inf", "heavy tails", "`control`"]);
}

#[test]
fn a_steep_volatility_keeps_its_paths_finite() {
    for known in traps::steep_volatilities() {
        let solution = solve_honestly(&known, 5e-3, 5e8);
        assert!(solution.converged(), "{}:\n{solution}", known.name);
    }
}

#[test]
fn paths_that_blow_up_void_the_bar() {
    for known in traps::blow_ups() {
        let ending = solve_honestly(&known, 1e-3, 1e9).ending();
        assert_eq!(ending, Ending::PathsBlowUp, "{}", known.name);
        assert_mentions(&ending.to_string(), &["blow up", "ln x"]);
    }
}

#[test]
fn the_remedies_that_the_endings_name_work() {
    for known in traps::remedied() {
        let solution = solve_honestly(&known, 3e-2, 5e8);
        assert!(solution.converged(), "{}:\n{solution}", known.name);
    }
}
