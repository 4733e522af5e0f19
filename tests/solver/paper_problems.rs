//! The paper's four problems at the paper's settings, against references that use no regression.

use bsde_examples::problems::{Known, paper};
use bsde_runtime::{Scheme, Solver};

use crate::common::root_mean_square;

fn rmse(known: &Known, solver: &Solver, scheme: Scheme) -> f64 {
    let error =
        |seed| known.relative_error(solver.clone().scheme(scheme).seed(seed).solve(&known.problem).unwrap().value());
    root_mean_square(&(0..8).map(error).collect::<Vec<_>>())
}

fn assert_within(scheme: Scheme, bounds: [f64; 4]) {
    for ((known, solver), bound) in paper().into_iter().zip(bounds) {
        let rmse = rmse(&known, &solver, scheme);
        assert!(rmse <= bound, "{} under {scheme:?}: {rmse:.2e} exceeds {bound:.1e}", known.name);
    }
}

#[test]
fn explicit_is_accurate_over_eight_seeds() {
    assert_within(Scheme::Explicit, [1.6e-4, 3e-4, 1.6e-2, 1.1e-2]);
}

#[test]
fn implicit_is_accurate_over_eight_seeds() {
    assert_within(Scheme::Implicit, [1.6e-4, 7e-4, 1.6e-2, 1e-2]);
}
