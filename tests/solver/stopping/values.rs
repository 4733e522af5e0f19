//! The value at the start and its bounds, against closed forms, finite differences and published figures.

use bsde_generator::{Generated, generate_stopped};
use bsde_runtime::{Ending, Solver, pde};

use super::{assert_converges, assert_holds, solver};
use crate::common::assert_near;
use crate::known::Known;
use crate::known::barriers::{self, AmericanDigital, PerpetualPut, Touch, chance_to_reach};
use crate::known::max_call::MaxCall;
use crate::known::options::normal_cdf;
use crate::known::stopping::{self, BermudanPut, PUBLISHED, Put};

#[test]
fn the_usual_benchmarks_converge() {
    stopping::all().iter().for_each(|known| assert_converges(known, 1e-2));
}

#[test]
fn moving_coincident_and_curved_faces_and_awkward_obstacles_converge() {
    let is_slow = |name| ["far_barrier", "american_digital"].contains(&name);
    barriers::all().iter().filter(|known| !is_slow(known.name)).for_each(|known| assert_converges(known, 3e-2));
}

#[test]
fn the_bounds_of_the_max_call_overlap_the_published_intervals() {
    for (assets, [low, high]) in PUBLISHED {
        let solution = solver(3e-3).solve(MaxCall { assets }).unwrap();
        let ([lower, upper], bar) = (solution.bounds().unwrap(), solution.error_bar().unwrap());
        assert!(solution.converged() && lower < high && low < upper, "{assets} assets:\n{solution}");
        assert_near(upper - lower, 2.0 * bar.total(), 1e-9);
        assert!(bar.exercise > 0.0 && solution.to_string().contains("bounds"));
    }
}

#[test]
fn the_bounds_hold_under_a_poor_fit() {
    let solution = Solver::new().samples(64).steps(4).solve(BermudanPut { dates: 50 }).unwrap();
    let [lower, upper] = solution.bounds().unwrap();
    assert!(lower < 4.4778 && 4.4778 < upper, "{solution}");
}

#[test]
fn the_bar_covers_the_limit_of_ever_more_dates() {
    // With eight dates the put is worth about 4.43.
    assert_holds(&solver(1e-3).steps(8).solve(Put { spot: 36.0 }).unwrap(), 4.4867);
    assert_holds(&solver(1e-2).solve(AmericanDigital).unwrap(), chance_to_reach(0.8, 0.0, 1.0));
}

pde! {
    /// Without noise, every path stops at the time 1 / rate.
    struct Clock { rate: f64 }
    dim = 1;  horizon = 1;  start = 0;  drift = 1;  diffusion = 0;
    nonlinearity = -rate * y;
    exercise = x[0];
    terminal = x[0];
}

#[test]
fn the_bar_covers_a_best_time_that_falls_between_the_steps() {
    for rate in [1.5, 2.0, 2.5, 3.0] {
        assert_holds(&solver(1e-2).solve(Clock { rate }).unwrap(), (-1f64).exp() / rate);
    }
}

pde! {
    /// V = |x|² / 2 + 5.
    struct Regulator;
    dim = 10;  horizon = f64::INFINITY;  start = 0.5;  diffusion = 1;
    nonlinearity = dot(x, x) - dot(grad, grad) / 2 - y;
}

pde! {
    /// The domain closes at time one. Since x² − t is a martingale, the mean time to leave is a half.
    struct Closing;
    dim = 1;  horizon = 2;  start = 0;  diffusion = 1;
    domain = x[0]^2 < 1 - t;
    boundary = t;
    terminal = 0;
}

#[test]
fn a_discounted_regulator_and_a_domain_that_closes_converge() {
    assert_converges(&Known::new("regulator", Regulator, 6.25), 3e-3);
    // The tip of the domain takes many steps, and so more work than the others get.
    let closing = solver(1e-2).__work_limit(1e9).solve(Closing).unwrap();
    assert_holds(&closing, 0.5);
    assert!(closing.converged(), "{closing}");
}

#[test]
fn a_barrier_has_no_bias_on_few_steps() {
    // Looking only at the ends of four steps would miss over a third of the chance.
    let solution = solver(3e-3).steps(4).solve(Touch { level: 0.6, speed: 0.8 }).unwrap();
    assert_holds(&solution, chance_to_reach(0.6, -0.8, 1.0));
    assert!(solution.converged() && solution.bounds().is_none(), "{solution}");
}

#[test]
fn a_barrier_that_next_to_no_path_reaches_is_within_the_bar() {
    let solution = solver(1e-2).solve(Touch { level: 4.5, speed: 0.0 }).unwrap();
    assert_holds(&solution, chance_to_reach(4.5, 0.0, 1.0));
}

/// The price of the asset solves the same equation, and a model with a part of it fits every step.
#[test]
fn a_perpetual_put_does_not_drift_toward_a_growing_solution() {
    for seed in 3..6 {
        let solution = solver(5e-3).seed(seed).solve(PerpetualPut).unwrap();
        assert_holds(&solution, 36.0 * 0.64f64.powf(16.0 / 9.0));
    }
}

pde! {
    /// Nothing discounts at V = 0, and the paths never leave.
    struct Cubic;
    dim = 2;  horizon = f64::INFINITY;  start = 0.5;  diffusion = 1;
    drift[i] = -x[i];
    let v = 2 + sin(x[0]);
    nonlinearity = v^3 - y^3 + x[0] * cos(x[0]) + sin(x[0]) / 2;
}

#[test]
fn a_discount_that_only_the_solution_brings_ends_a_stationary_problem() {
    let solution = solver(3e-3).solve(Cubic).unwrap();
    assert_holds(&solution, 2.0 + 0.5f64.sin());
    assert!(solution.converged(), "{solution}");
}

pde! {
    struct Ordered { first: f64, second: f64 }
    dim = 1;  horizon = 1;  start = 0;  diffusion = 1;
    at first { domain = x[0] < 0; boundary = 1; }
    at second { exercise = 3; }
    terminal = 5;
}

pde! {
    /// The holder may take 3 just before a barrier that pays 1.
    struct Reversed;
    dim = 1;  horizon = 1;  start = 0;  diffusion = 1;
    at 0.1 + 0.2 { exercise = 3; }
    at 0.3 { domain = x[0] < 0; boundary = 1; }
    terminal = 5;
}

#[test]
fn blocks_on_one_date_act_in_the_order_written() {
    assert_holds(&solver(1e-2).solve(Ordered { first: 0.3, second: 0.1 + 0.2 }).unwrap(), 3.0);
    assert_holds(&solver(1e-2).solve(Reversed).unwrap(), 4.0);
    assert_holds(&solver(1e-2).solve(Ordered { first: 1.0, second: 1.0 }).unwrap(), 3.0);
    assert_eq!(solver(1e-2).solve(Ordered { first: 0.0, second: 0.5 }).unwrap().value(), 1.0);
}

pde! {
    struct Listed { dates: Vec<f64>, levels: Vec<f64> }
    dim = 1;  horizon = 1;  start = 0;  diffusion = 1;
    at dates[n] for n { let room = levels[n] - x[0]; domain = room > 0; boundary = n; }
    terminal = 7;
}

#[test]
fn dates_from_fields_may_be_unsorted_or_none() {
    let solution = solver(3e-3).solve(Listed { dates: vec![0.8, 0.5, 0.25], levels: vec![9.0, 9.0, 0.5] }).unwrap();
    assert_holds(&solution, 2.0 + 5.0 * normal_cdf(1.0));
    assert_near(solver(1e-3).solve(Listed { dates: vec![], levels: vec![] }).unwrap().value(), 7.0, 1e-12);
}

#[test]
fn a_start_outside_has_the_boundary_and_one_that_stops_has_the_payoff() {
    let outside = solver(1e-3).solve(Touch { level: -0.1, speed: 0.0 }).unwrap();
    assert_eq!((outside.value(), outside.error(), outside.ending()), (1.0, Some(0.0), Ending::Converged));
    let stopped = solver(1e-3).solve(Put { spot: 25.0 }).unwrap();
    assert_eq!((stopped.value(), stopped.ending()), (15.0, Ending::Converged));
    assert!(stopped.exercises_at(&[25.0], 0.0).unwrap());
    assert_near(stopped.gradient().unwrap()[0], -1.0, 1e-6);
}

/// The section `generated_stopped` of the benchmark `coverage` does the same on any range of seeds.
#[test]
fn the_bar_holds_on_one_problem_of_each_family() {
    for seed in 7..14 {
        let Generated { family, problem, value, .. } = generate_stopped(seed);
        let solution = solver(1e-2).seed(seed).solve(problem).unwrap();
        assert!(solution.converged(), "{family}:\n{solution}");
        assert_holds(&solution, value);
    }
}

#[test]
fn any_number_of_threads_gives_the_same_bits() {
    for seed in [0, 1, 5] {
        let solve = |threads| solver(1e-2).threads(threads).solve(generate_stopped(seed).problem).unwrap().to_string();
        assert_eq!(solve(1), solve(3));
    }
}

#[test]
fn a_time_limit_that_has_passed_leaves_a_rough_value() {
    let solution = Solver::new().tolerance(1e-9).time_limit(std::time::Duration::from_nanos(1));
    let solution = solution.solve(Put { spot: 36.0 }).unwrap();
    assert_eq!(solution.ending(), Ending::TimeLimit);
    assert_holds(&solution, 4.4867);
}
