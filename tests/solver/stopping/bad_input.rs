//! Each mistake ends in an error that names it.

use std::time::Duration;

use bsde_runtime::{Scheme, Solver, pde};

use super::solver;
use crate::common::{assert_mentions, failure};
use crate::known::barriers::Touch;
use crate::known::stopping::{BermudanPut, Put};

pde! {
    struct OneDate { date: f64 }
    dim = 1;  horizon = 1;  start = 0;  diffusion = 1;
    at date { exercise = x[0]; }
    terminal = 0;
}

#[test]
fn a_date_must_lie_within_the_horizon() {
    for date in [f64::NAN, -0.1, 1.001, f64::INFINITY] {
        assert_mentions(&failure(&solver(1e-2), OneDate { date }), &["date", &date.to_string(), "`horizon`"]);
    }
}

#[test]
fn ten_thousand_dates_work_and_too_many_are_refused() {
    // With no time at all, a solve makes only its first rough estimate.
    let solution =
        Solver::new().samples(64).tolerance(0.2).time_limit(Duration::ZERO).solve(BermudanPut { dates: 10_000 });
    let [lower, upper] = solution.unwrap().bounds().unwrap();
    assert!(lower < 4.4867 && 4.4867 < upper, "{lower} to {upper}");
    assert_mentions(&failure(&solver(1e-2), BermudanPut { dates: 20_001 }), &["20001 dates", "20000"]);
}

pde! {
    struct Endless { rate: f64, pull: f64 }
    dim = 1;  horizon = f64::INFINITY;  start = 0;  diffusion = 1;
    drift = -pull * x[0];
    domain = x[0] < 20;
    nonlinearity = 1 - rate * y;
}

#[test]
fn stationary_paths_must_end_or_be_discounted_away() {
    for (rate, pull) in [(0.0, 0.0), (0.0, 1.0), (-0.1, 0.0)] {
        assert_mentions(&failure(&solver(1e-2), Endless { rate, pull }), &["stationary", "`domain`", "discounted"]);
    }
}

pde! {
    struct Undefined { exercise: f64, domain: f64, boundary: f64 }
    dim = 1;  horizon = 1;  start = 0;  diffusion = 1;
    exercise = sqrt(exercise + x[0]);
    domain = x[0] < sqrt(domain);
    boundary = sqrt(boundary - x[0]);
    terminal = 0;
}

#[test]
fn a_rule_without_a_value_is_named() {
    let fine = || Undefined { exercise: 100.0, domain: 1.0, boundary: 100.0 };
    assert_mentions(&failure(&solver(1e-2), Undefined { exercise: 0.5, ..fine() }), &["`exercise`", "NaN"]);
    assert_mentions(&failure(&solver(1e-2), Undefined { domain: -1.0, ..fine() }), &["`domain`", "NaN"]);
    assert_mentions(&failure(&solver(1e-2), Undefined { boundary: 0.5, ..fine() }), &["`boundary`", "NaN"]);
}

#[test]
fn the_one_pass_schemes_refuse_by_name() {
    let new = Solver::new;
    let settings = [
        ("scheme", new().scheme(Scheme::Implicit)),
        ("degree", new().degree(2).rank(2)),
        ("max_rank", new().max_rank(2)),
    ];
    for (name, solver) in settings {
        assert_mentions(&failure(&solver, Put { spot: 36.0 }), &[name, "`exercise`", "`tolerance`"]);
    }
}

#[test]
fn a_start_outside_gives_no_value_inside() {
    let solution = solver(1e-2).solve(Touch { level: -0.1, speed: 0.0 }).unwrap();
    assert_eq!(solution.value_at(&[1.0], 0.5).unwrap(), 1.0);
    assert_mentions(&solution.value_at(&[-1.0], 0.5).unwrap_err().to_string(), &["`start`", "`domain`"]);
}

#[test]
fn a_fit_past_the_memory_limit_is_refused() {
    assert_mentions(&failure(&solver(1e-2).samples(1_000_000).memory_limit(1 << 20), Put { spot: 36.0 }), &["memory"]);
}
