//! The gradient at the start, and its bar.

use bsde_runtime::{Problem, Solution, Solver, pde};

use super::{Eventful, Reacting, solver};
use crate::common::{Quadratic, small};
use crate::known::gradients::{distance, exact_gradient, norm, slope_and_truth};
use crate::known::greeks::{self, Digital, OutsideBarrier, Put, american_put, derivative};
use crate::known::named;
use crate::known::options::normal_cdf;

#[track_caller]
fn assert_gradient(solution: &Solution<impl Problem>, truth: &[f64], share: f64) {
    let ([own, truth], bar) = (slope_and_truth(solution, truth), solution.gradient_error().unwrap());
    assert!(distance(&own, &truth) <= 1.5 * bar && bar <= share * norm(&truth), "{own:?} ± {bar} is not {truth:?}");
}

pde! {
    /// The paths spread over many periods of V, so a difference as wide as they are is a secant.
    struct Ripple;
    dim = 1;  horizon = 100;  start = 0;  diffusion = 1;
    let v = 2 + sin(3 * x[0]);
    nonlinearity = v - y + 4.5 * sin(3 * x[0]);
    terminal = v;
}

#[test]
fn the_bar_covers_the_width_of_the_difference() {
    assert_gradient(&Solver::new().tolerance(2e-2).solve(Ripple).unwrap(), &[3.0], 0.2);
}

#[test]
fn the_adjoint_is_right_under_an_h_that_is_nonlinear_in_y_and_z() {
    let problem = Reacting { dim: 12, push: 0.5, height: 0.7 };
    assert_gradient(&solver(3e-3).solve(problem).unwrap(), &exact_gradient(&problem).unwrap(), 0.03);
}

pde! {
    struct Best { dim: usize }
    dim = dim;  horizon = 1;  start[i] = i / dim;  diffusion = 1;
    // It is zero along the solution, but makes the solver keep its hedge.
    nonlinearity = min(y + 50, 0)^2;
    terminal = max(x);
}

/// Each component is the chance that its coordinate ends on top.
#[test]
fn a_kink_in_many_dimensions_has_its_bar() {
    let start = |i: usize| i as f64 / 30.0;
    let chance = |i: usize| -> f64 {
        let term = |end: f64| {
            let others: f64 = (0..30).filter(|&j| j != i).map(|j| normal_cdf(end - start(j))).product();
            0.02 * others * (-0.5 * (end - start(i)).powi(2)).exp() / std::f64::consts::TAU.sqrt()
        };
        (-300..400).map(|node| term(0.02 * f64::from(node))).sum()
    };
    assert_gradient(&solver(1e-2).solve(Best { dim: 30 }).unwrap(), &Vec::from_iter((0..30).map(chance)), 0.1);
}

#[test]
fn jumps_of_g_exercise_barriers_dates_and_jumps_of_the_paths_have_their_bars() {
    let digital = solver(1e-3).solve(Digital { market: [100.0, 0.2, 1.0] }).unwrap();
    assert_gradient(&digital, &[0.019_847_6], 0.01);
    let put = solver(3e-3).solve(Put { market: [36.0, 0.2, 1.0] }).unwrap();
    assert_gradient(&put, &[derivative(|step| american_put([36.0 + step, 0.2, 1.0]), 1, 0.2)], 0.03);
    let barrier = solver(1e-2).solve(OutsideBarrier { market: [100.0, 0.2, 0.5], moved: 0 }).unwrap();
    let by = |[a, b]: [f64; 2]| {
        derivative(|step| greeks::outside_barrier([100.0 + a * step, 100.0 + b * step], 0.2, 0.5), 1, 0.2)
    };
    assert_gradient(&barrier, &[by([1.0, 0.0]), by([0.0, 1.0])], 0.1);
    let eventful = solver(3e-3).solve(Eventful::usual()).unwrap();
    assert_gradient(&eventful, &[derivative(|step| Eventful::usual().price(100.0 + step, 0.0), 1, 0.1)], 0.03);
}

#[test]
fn where_the_holder_stops_at_once_it_is_the_payoffs() {
    assert_gradient(&solver(1e-2).solve(Put { market: [25.0, 0.2, 1.0] }).unwrap(), &[-1.0], 0.02);
}

#[test]
fn a_gradient_of_zero_has_an_absolute_bar() {
    let solution = solver(1e-3).solve(named("hjb_10").problem).unwrap();
    let bar = solution.gradient_error().unwrap();
    assert!(norm(&solution.gradient().unwrap()) <= 1.5 * bar && bar < 1e-2, "{bar}");
}

pde! {
    /// One Brownian motion drives both coordinates.
    struct Shared;
    dim = 2;  noise = 1;  horizon = 1;  start = [0.3, 0.1];  diffusion = [[1], [0.5]];
    terminal = sin(x[0] + x[1]);
    exact = sin(x[0] + x[1]) * exp(-1.125 * (T - t));
}

#[test]
fn where_only_z_is_known_the_bar_is_that_of_z() {
    let solution = solver(1e-3).solve(Shared).unwrap();
    assert!(solution.gradient().is_err());
    assert_gradient(&solution, &exact_gradient(&Shared).unwrap(), 0.01);
}

pde! {
    /// It has a value only at its very start.
    struct Cliff;
    dim = 1;  horizon = 1;  start = 0;  diffusion = 1;
    drift = if t > 0 || x[0] == 0 { 0 } else { sqrt(-1 - x[0]^2) };
    terminal = x[0]^2 + x[0];
}

#[test]
fn a_measurement_that_fails_leaves_the_models_gradient_and_an_infinite_bar() {
    let solution = solver(1e-2).solve(Cliff).unwrap();
    assert_eq!(solution.gradient_error(), Some(f64::INFINITY));
    assert!((solution.gradient().unwrap()[0] - 1.0).abs() < 0.2);
}

#[test]
fn one_pass_has_no_bar_and_a_solve_has_the_same_gradient_however_it_is_asked() {
    fn of_any_type<P>(solution: &Solution<P>) -> Vec<f64> {
        solution.gradient().unwrap()
    }
    assert_eq!(small().solve(Quadratic { dim: 2 }).unwrap().gradient_error(), None);
    let solution = solver(1e-2).solve(&Quadratic { dim: 2 }).unwrap();
    let (copy, folder) = (solution.clone(), tempfile::tempdir().unwrap());
    copy.save(folder.path().join("solution")).unwrap();
    let loaded = Solution::load(folder.path().join("solution"), Quadratic { dim: 2 }).unwrap();
    assert_eq!(solution.gradients_at(&[0.0, 0.0, 0.5, 0.5], 0.0).unwrap()[2..], of_any_type(&loaded));
    assert_eq!(
        (solution.z_at(&[0.5; 2], 0.0).unwrap(), solution.gradient_error()),
        (loaded.z(), loaded.gradient_error())
    );
}
