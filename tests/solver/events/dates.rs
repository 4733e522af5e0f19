//! Dates that pay and move the paths.

use bsde_runtime::pde;
use rand::SeedableRng;
use rand_distr::{Distribution, StandardNormal};
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::common::assert_near;
use crate::known::autocallable::{self, Autocallable};
use crate::known::contracts::{self, Cliquet, Dividends, GeometricAsian};
use crate::known::options::{black, normal_cdf};
use crate::stopping::{assert_converges, assert_holds, solver};

#[test]
fn contracts_converge_to_their_known_values() {
    for known in contracts::all() {
        assert_converges(&known, if known.name == "asian" { 1e-2 } else { 3e-3 });
    }
}

#[test]
fn paths_without_a_hedge_leave_the_error_of_z_as_the_model_has_it() {
    let solution = solver(1e-4).solve(GeometricAsian { fixings: 2 }).unwrap();
    assert!(solution.converged() && solution.z_error().unwrap() < 0.3, "{solution}");
}

/// What the note pays on one path, discounted.
fn one_note(note: &Autocallable, mut normal: impl FnMut() -> f64) -> f64 {
    let (mut logarithms, mut is_knocked_in, mut paid) = ([0f64; 5], false, 0.0);
    for month in 1..=36 {
        let common = normal();
        for (logarithm, vol) in logarithms.iter_mut().zip(note.volatility) {
            let shock = 0.6f64.sqrt() * common + 0.4f64.sqrt() * normal();
            *logarithm += (note.rate - 0.02 - 0.5 * vol * vol) / 12.0 + vol * shock / 12f64.sqrt();
        }
        let worst = logarithms.into_iter().fold(f64::INFINITY, f64::min).exp();
        let discount = (-note.rate * f64::from(month) / 12.0).exp();
        is_knocked_in |= worst < 0.6;
        if month % 3 == 0 && worst >= 0.7 {
            paid += discount * note.coupon;
        }
        if month % 3 == 0 && worst >= 1.0 || month == 36 {
            return paid + discount * if is_knocked_in { worst.min(1.0) } else { 1.0 };
        }
    }
    unreachable!()
}

#[test]
fn the_autocallable_agrees_with_a_plain_simulation() {
    const PATHS: f64 = 1e6;
    let (note, mut bits) = (autocallable::problem(), Xoshiro256PlusPlus::seed_from_u64(1));
    let paid: Vec<f64> = (0..PATHS as usize).map(|_| one_note(&note, || StandardNormal.sample(&mut bits))).collect();
    let mean = paid.iter().sum::<f64>() / PATHS;
    let noise = 3.0 * paid.iter().map(|paid| (paid - mean).powi(2)).sum::<f64>().sqrt() / PATHS;
    let solution = solver(1e-3).__work_limit(1e9).solve(note).unwrap();
    assert!(
        solution.converged() && (solution.value() - mean).abs() < solution.error().unwrap() + noise,
        "{mean}:\n{solution}"
    );
    assert!((autocallable::REFERENCE - mean).abs() < noise);
}

pde! {
    /// Nothing is random. The blocks are written against the order of their entries in the formula.
    struct Sequence { x0: f64 }
    dim = 1;  horizon = 1;  start = x0;  diffusion = 0;
    domain = x[0] < 50;  boundary = 1000 + x[0];
    at 0 { state = x[0] + 1; payment = 0.5; }
    at 0.5 { state = 2 * x[0]; exercise = 30 - 10 * x[0]; payment = x[0]; boundary = -7; domain = x[0] != 4; }
    at [0.5, 0.5][n] for n { state = x[0] + n + 1; payment = n * x[0]; }
    at T { state = 10 * x[0] % 7; payment = 1; }
    terminal = x[0];
}

#[test]
fn entries_act_by_the_formula_and_blocks_in_the_order_written() {
    let stops = 0.5 + 1.0 + 20.0;
    let holds = 0.5 + 3.0 + 7.0 + 1.0 + 90.0 % 7.0;
    let is_moved_outside = 0.5 + 30.0 + 61.0 + 1063.0;
    for (x0, value) in [(0.0, stops), (2.0, holds), (3.0, 0.5 - 7.0), (29.0, is_moved_outside), (49.5, 0.5 + 1050.5)] {
        let solution = solver(1e-6).solve(Sequence { x0 }).unwrap();
        assert!(
            solution.converged() && (solution.value() - value).abs() < 1e-9,
            "from {x0} it is {value}:\n{solution}"
        );
    }
}

#[test]
fn on_a_date_the_solution_is_that_just_before_it() {
    let solution = solver(1e-3).solve(Dividends { dates: vec![0.5], amounts: vec![10.0] }).unwrap();
    let (discount, variance) = ((-0.025f64).exp(), 0.031_25);
    let call = |x: f64| discount * black(x / discount, 100.0, variance);
    assert_near(solution.value_at(&[100.0], 0.5).unwrap(), call(90.0), 0.02);
    assert_near(solution.value_at(&[100.0], 0.5 - 1e-6).unwrap(), call(90.0), 0.02);
    assert_near(solution.value_at(&[100.0], 0.5 + 1e-6).unwrap(), call(100.0), 0.02);
    let delta = normal_cdf(((0.9f64 / discount).ln() + 0.5 * variance) / variance.sqrt());
    assert_near(solution.gradient_at(&[100.0], 0.5).unwrap()[0], delta, 0.03);
    assert!(solution.exercises_at(&[125.0], 0.5).unwrap() && !solution.exercises_at(&[125.0], 0.6).unwrap());
    assert_near(solution.gradient_at(&[125.0], 0.5).unwrap()[0], 1.0, 1e-6);
}

#[test]
fn simulated_paths_take_the_state_of_each_date() {
    let solution = solver(1e-2).solve(Cliquet).unwrap();
    assert_holds(&solution, Cliquet::price());
    for path in solution.simulate(40, 1).unwrap().iter() {
        let mut level = 1.0;
        for point in path {
            assert_eq!(point.x[1], level);
            if (4.0 * point.t).fract() == 0.0 {
                level = point.x[0];
                assert_near(point.y + 1.0, solution.value_at(point.x, point.t).unwrap() + 1.0, 1e-12);
            }
        }
    }
}
