//! Random small problems and settings end in finite numbers or in an error.

use std::sync::atomic::{AtomicUsize, Ordering};

use bsde_runtime::{Scheme, Solver, pde};
use proptest::prelude::*;
use proptest::{option, sample::select};

use crate::common::{StopAfter, names_a_cause, runner};

pde! {
    #[derive(Debug)]
    struct Mixed { dim: usize, horizon: f64, c: [f64; 14] }
    dim = dim;
    horizon = horizon;
    start[i] = c[0] * (1 + i);
    spread = abs(c[1]);
    drift[i] = c[2] * x[(i + 1) % dim] + c[3] * x[i]^3;
    diffusion[i] = c[4] + c[5] * x[i];
    control = c[6];
    nonlinearity = c[7] * y + c[8] * y^2 + c[9] * dot(z, z) + c[10] * max(sum(grad), 0);
    terminal = c[11] * dot(x, x) + c[12] * max(x) + if x[0] > 0 { c[13] } else { 0 };
}

fn problems() -> impl Strategy<Value = Mixed> {
    let extreme = select(&[1e-300, 1e-12, -30.0, 1e8, -1e150, f64::MAX, f64::NAN][..]);
    let coefficient = prop_oneof![20 => Just(0.0), 20 => -1.0..1.0, 1 => extreme];
    let horizon = prop_oneof![8 => 0.01..2.0, 1 => select(&[1e-300, 1e-9, 1e9][..])];
    (1..5usize, horizon, proptest::array::uniform14(coefficient)).prop_map(|(dim, horizon, c)| Mixed {
        dim,
        horizon,
        c,
    })
}

fn solvers() -> impl Strategy<Value = Solver> {
    let sizes = (select(&[1, 2, 31, 100, 300][..]), 1..8usize, 0..6usize, 1..5usize);
    (sizes, select(Scheme::ALL), any::<[bool; 2]>(), option::weighted(0.05, any::<bool>()), any::<u64>()).prop_map(
        |((samples, steps, degree, rank), scheme, [adaptive, sparse], refined, seed)| {
            let solver =
                Solver::new().samples(samples).steps(steps).seed(seed).sparse(sparse).observer(StopAfter(4.into()));
            let fixed = if adaptive { solver.clone().max_rank(rank) } else { solver.clone().rank(rank) }
                .degree(degree)
                .scheme(scheme);
            match refined {
                Some(true) => solver.tolerance(1e-2),
                Some(false) => fixed.error_bar(true),
                None => fixed,
            }
        },
    )
}

#[test]
fn every_solve_ends_in_finite_numbers_or_an_error() {
    let solved = AtomicUsize::new(0);
    let check = |(problem, solver): (Mixed, Solver)| {
        let Ok(solution) = solver.solve(&problem) else { return Ok(()) };
        // The gradient walks fresh paths, which cost far more than these solves.
        let asks_for_gradient = solved.fetch_add(1, Ordering::Relaxed).is_multiple_of(4);
        let (x, t) = (vec![0.3; problem.dim], problem.horizon / 3.0);
        let numbers = [
            vec![solution.value(), solution.value_at(&x, t).unwrap_or(0.0)],
            if asks_for_gradient {
                [solution.z(), solution.gradient().unwrap_or_default()].concat()
            } else {
                Vec::new()
            },
            solution.gradient_at(&x, t).unwrap_or_default(),
            solution.metrics(8, 0).map(|metrics| vec![metrics.pde_loss]).unwrap_or_default(),
        ];
        let error = solution.error().unwrap_or(0.0);
        prop_assert!(
            if names_a_cause(solution.ending()) { error == f64::INFINITY } else { error.is_finite() },
            "{solution}"
        );
        prop_assert!(numbers.concat().iter().all(|number| number.is_finite()), "{numbers:?}");
        Ok(())
    };
    runner(600).run(&(problems(), solvers()), check).unwrap();
    assert!(solved.into_inner() > 150, "most cases should get past the checks");
}
