//! The same seed gives the same answer, however it is computed.

use bsde_runtime::__private::Isa;
use bsde_runtime::{Scheme, Solver};

use crate::common::{Discounted, Quadratic, small};

/// The value, z, and V and ∇V at a point inside.
fn numbers(solver: Solver) -> Vec<f64> {
    let solution = solver.solve(Quadratic { dim: 5 }).unwrap();
    let x = [0.1, 0.9, 0.4, -0.2, 0.6];
    [
        vec![solution.value(), solution.value_at(&x, 0.33).unwrap()],
        solution.z(),
        solution.gradient_at(&x, 0.33).unwrap(),
    ]
    .concat()
}

#[test]
fn one_two_and_five_threads_give_the_same_bits() {
    let variants = Scheme::ALL.iter().map(|&scheme| small().scheme(scheme)).chain([small().max_rank(3)]);
    for solver in variants.map(|solver| solver.samples(1777)) {
        let [one, two, five] = [1, 2, 5].map(|threads| numbers(solver.clone().threads(threads)));
        assert_eq!(one, two);
        assert_eq!(one, five);
    }
}

#[test]
fn the_seed_and_each_sample_count() {
    let value = |solver: Solver| solver.solve(Discounted { dim: 2, rate: 0.5 }).unwrap().value();
    assert_ne!(value(small().seed(1)), value(small().seed(2)));
    assert_ne!(value(small().samples(1000)), value(small().samples(1001)));
}

#[test]
fn every_instruction_set_agrees_with_the_portable_one() {
    for &scheme in Scheme::ALL {
        let portable = numbers(small().scheme(scheme).__isa(Isa::portable()));
        for isa in Isa::available() {
            let vector = numbers(small().scheme(scheme).__isa(isa));
            // Only the portable path rounds between a multiplication and an addition.
            assert!(
                vector.iter().zip(&portable).all(|(a, b)| (a - b).abs() < 1e-6),
                "{}: {vector:?} {portable:?}",
                isa.name()
            );
        }
    }
}

#[test]
fn paths_that_are_made_again_are_the_paths_that_were_stored() {
    let solver = small().steps(70);
    let stored = numbers(solver.clone());
    let fits = |limit: &usize| solver.clone().memory_limit(*limit).solve(Quadratic { dim: 5 }).is_ok();
    let tightest = (1..100).map(|k| k * 50_000).find(fits).unwrap();
    assert!(tightest < 70 * 1000 * 5 * 8, "the paths alone would take this much");
    for limit in [tightest, tightest + 300_000, 2 * tightest] {
        assert_eq!(numbers(solver.clone().memory_limit(limit)), stored);
    }
}
