//! The error of z, and its tolerance. The benchmark's section `feedback` does the same on more problems.

use bsde_runtime::{Ending, Problem, Solver, pde};

use crate::common::{Discounted, Quadratic, assert_mentions, failure, small};
use crate::known::feedback::true_z_error;
use crate::known::named;

#[track_caller]
fn assert_is_near(reported: f64, truth: f64, name: &str) {
    let is_small = reported.max(truth) < 1e-3;
    assert!(is_small || (2.0 / 3.0..=3.0).contains(&(reported / truth)), "{name}: {reported:.2e} for {truth:.2e}");
}

#[test]
fn the_error_of_z_is_near_the_true_one_for_poor_models_and_for_good_ones() {
    for known in ["dense_lq_24", "rotated"].map(named) {
        for solver in [small().degree(1).rank(1).error_bar(true), Solver::new().z_tolerance(5e-2)] {
            let solution = solver.__work_limit(1e9).solve(&known.problem).unwrap();
            assert_is_near(solution.z_error().unwrap(), true_z_error(known.name, &solution, 500).unwrap(), known.name);
        }
    }
}

/// z = V/2 in each coordinate. A strong discount would hide late errors from the plain variance.
#[test]
fn it_is_undiscounted() {
    let problem = Discounted { dim: 2, rate: 3.0 };
    let solve = |steps| Solver::new().steps(steps).samples(2000).degree(2).rank(1).error_bar(true).solve(&problem);
    let (solution, fine_paths) = (solve(3).unwrap(), solve(50).unwrap().simulate(400, 1).unwrap());
    let (mut error, mut size) = (0.0, 0.0);
    for point in fine_paths.iter().flatten() {
        let truth = 0.5 * problem.exact(point.x, point.t).unwrap();
        error += solution.gradient_at(point.x, point.t).unwrap().iter().map(|z| (z - truth).powi(2)).sum::<f64>();
        size += 2.0 * truth * truth;
    }
    assert_is_near(solution.z_error().unwrap(), (error / size).sqrt(), "a strong discount");
}

#[test]
fn a_tolerance_for_z_is_met_beside_one_for_the_value() {
    let known = named("lq_chain");
    let solution = Solver::new().tolerance(1e-2).z_tolerance(1e-2).solve(&known.problem).unwrap();
    assert!(solution.converged() && solution.z_error().unwrap() <= 1e-2, "{solution}");
    assert!(true_z_error(known.name, &solution, 200).unwrap() <= 1.5e-2);
    assert!(known.relative_error(solution.value()).abs() <= 1e-2);
    assert_mentions(&solution.to_string(), &["z error"]);
}

#[test]
fn one_that_cannot_be_met_ends_unconverged_and_says_so() {
    let solver = Solver::new().degree(1).rank(1).steps(2).samples(200).z_tolerance(1e-6).__work_limit(3e8);
    let solution = solver.solve(Quadratic { dim: 3 }).unwrap();
    assert_eq!((solution.ending(), solution.converged()), (Ending::ZTolerance, false));
    assert_mentions(&solution.to_string(), &["not converged", "`z_tolerance`"]);
}

#[test]
fn one_that_is_not_positive_is_refused() {
    for tolerance in [0.0, -1e-2, f64::NAN, f64::INFINITY] {
        let message = failure(&Solver::new().z_tolerance(tolerance), Quadratic { dim: 2 });
        assert_mentions(&message, &["`z_tolerance`", "positive"]);
    }
}

#[test]
fn the_error_is_zero_where_z_vanishes_and_unknown_without_a_bar() {
    pde! {
        struct Level;
        dim = 2;  horizon = 1;  start = 0;  diffusion = 1;
        nonlinearity = -y;
        terminal = 3;
    }
    let level = Solver::new().z_tolerance(1e-2).solve(Level).unwrap();
    assert_eq!((level.z_error(), level.converged()), (Some(0.0), true));
    assert_eq!(small().solve(Quadratic { dim: 2 }).unwrap().z_error(), None);
}
