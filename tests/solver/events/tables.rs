//! Tables in t and in x.

use bsde_runtime::pde;

use crate::common::assert_near;
use crate::known::local_volatility;
use crate::known::tables::{self, TermStructure, by_differences};
use crate::stopping::{assert_converges, assert_holds, solver};

#[test]
fn curves_and_surfaces_converge() {
    assert_near(by_differences(&local_volatility::problem(), 600), local_volatility::REFERENCE, 1e-4);
    for known in tables::all().iter().filter(|known| known.name != "jumping_sigma") {
        assert_converges(known, 5e-3);
    }
}

#[test]
fn the_bar_holds_where_a_lookup_makes_sigma_jump() {
    let known = tables::all().pop().unwrap();
    assert_holds(&solver(1e-2).solve(&known.problem).unwrap(), known.reference);
}

pde! {
    /// A running payment from a table in the time that is left, and one that steps each month.
    struct Accrual { times: Vec<f64>, rates: Vec<f64> }
    dim = 1;  horizon = 1;  start = 0;  diffusion = 1;
    nonlinearity = interpolate(T - t, times, rates) + floor(12 * t - 0.5);
    at 0.3 { payment = 1; }
    terminal = 0;
}

#[test]
fn the_grids_meet_every_node_in_time() {
    let problem = TermStructure::with_spells(10);
    let paths = solver(0.1).solve(&problem).unwrap().simulate(1, 0).unwrap();
    assert!(problem.times.iter().all(|node| paths.times().iter().any(|t| (t - node).abs() < 1e-12)));

    let spike = Accrual { times: vec![0.4, 0.4 + 1e-7, 0.4 + 2e-7], rates: vec![0.0, 1e7, 0.0] };
    let solution = solver(1e-6).solve(spike).unwrap();
    assert!(solution.converged() && (solution.value() - 7.0).abs() < 1e-6, "{solution}");
}
