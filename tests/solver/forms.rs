//! The refinement finds the form of model that can hold V.

use bsde_runtime::{Problem, Solution, Solver, State, pde};

use crate::common::assert_mentions;
use crate::files::assert_survives_saving;
use crate::known::{Known, named};

#[track_caller]
fn assert_holds(known: &Known, tolerance: f64, form: &str) {
    let solution = Solver::new().tolerance(tolerance).__work_limit(5e9).solve(&known.problem).unwrap();
    assert!(solution.converged(), "{}:\n{solution}", known.name);
    assert!(
        known.miss(solution.value()) <= solution.error().unwrap(),
        "{} is {}:\n{solution}",
        known.name,
        known.reference
    );
    assert_mentions(&solution.to_string(), &[form]);
    assert_survives_saving(&solution);
}

#[test]
fn each_coupled_problem_gets_the_form_of_its_solution() {
    assert_holds(&named("dense_lq_24"), 1e-3, "a dense quadratic");
    assert_holds(&named("rotated"), 3e-3, "12 directions");
    assert_holds(&named("bounded_control"), 1e-2, "40 coordinates");
    assert_holds(&named("turning"), 1e-2, "1 learned direction");
    assert_holds(&named("netting"), 5e-3, "1 product of splines");
}

pde! {
    /// Each link couples three neighbours in the order `stride * i`. V keeps that form, with a factor of its own for
    /// each product of coordinates, so that it is a train of rank up to four in that order.
    struct Links { stride: usize }
    dim = 8;
    horizon = 1;
    start = 0.5;
    drift[i] = 0.25 * i * (1 - x[i]);
    diffusion = 1;
    terminal = sum(x[stride * i % dim] * x[stride * (i + 1) % dim] * x[stride * (i + 2) % dim] for i in 0..dim - 2);
}

/// The coordinates are independent, so the mean of a product is the product of their means.
fn value_of_links(stride: usize) -> f64 {
    let mean = |position: usize| 1.0 - 0.5 * (-0.25 * (stride * position % 8) as f64).exp();
    (0..6).map(|i| mean(i) * mean(i + 1) * mean(i + 2)).sum()
}

fn solve_links(solver: Solver, stride: usize) -> Solution<Links> {
    // On about one seed in ten the sweeps settle at too low a rank.
    solver.seed(1).z_tolerance(2e-2).__work_limit(4e9).solve(Links { stride }).unwrap()
}

fn assert_a_train_is_found(stride: usize) -> Solution<Links> {
    let free = solve_links(Solver::new(), stride);
    assert!(free.converged() && free.ranks().into_iter().max() > Some(2), "{:?}\n{free}", free.ranks());
    assert!((free.value() - value_of_links(stride)).abs() <= free.error().unwrap(), "{free}");
    assert_mentions(&free.to_string(), &["a train of degree"]);
    assert_survives_saving(&free);
    free
}

#[test]
fn a_train_of_rank_above_two_beats_every_other_form_on_coupled_neighbours() {
    let free = assert_a_train_is_found(1);
    // The first leaves it all splines, products and directions. The second is as wide as any sum of polynomials.
    for rival in [Solver::new().degree(0), Solver::new().rank(2)].map(|solver| solve_links(solver, 1)) {
        assert!(rival.z_error().unwrap() > 3.0 * free.z_error().unwrap(), "{rival}\nagainst\n{free}");
    }
}

#[test]
fn the_train_is_found_with_the_coordinates_shuffled() {
    assert_a_train_is_found(3);
}

/// The drift is a rotation that keeps the start, so the first coordinate ends as a normal number around a half.
struct TurnedByHand;

impl Problem for TurnedByHand {
    fn dim(&self) -> usize {
        10
    }
    fn horizon(&self) -> f64 {
        1.0
    }
    fn start(&self, out: &mut [f64]) {
        out.fill(0.5);
    }
    fn drift(&self, x: &[f64], _: f64, out: &mut [f64]) {
        (0..10).for_each(|i| out[i] = x[(i + 1) % 10] - x[(i + 9) % 10]);
    }
    fn diffusion(&self, _: &[f64], _: f64, out: &mut [f64]) {
        out.fill(1.0);
    }
    fn nonlinearity(&self, at: State<'_>) -> f64 {
        -0.1 * at.y
    }
    fn nonlinearity_dy(&self, _: State<'_>) -> f64 {
        -0.1
    }
    fn terminal(&self, x: &[f64]) -> f64 {
        x[0].cos()
    }
    fn terminal_gradient(&self, x: &[f64], out: &mut [f64]) {
        out[0] = -x[0].sin();
    }
}

#[test]
fn a_problem_written_by_hand_gets_a_learned_direction() {
    let solution = Solver::new().z_tolerance(5e-2).__work_limit(4e9).solve(TurnedByHand).unwrap();
    assert!(solution.converged(), "{solution}");
    assert!((solution.value() - 0.5f64.cos() * (-0.6f64).exp()).abs() <= solution.error().unwrap(), "{solution}");
    assert_mentions(&solution.to_string(), &["1 learned direction"]);
}
