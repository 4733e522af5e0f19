//! Linear problems, which Sobol paths solve without a hedge.

use bsde_runtime::{Problem, Solver, pde};

use crate::common::{assert_mentions, failure, truth};
use crate::known::gradients::relative_distance;
use crate::known::linear::{self, DENSITY, Density};
use crate::known::options::normal_cdf;
use crate::known::{Known, named};

/// Hedged paths on Euler steps take many times this `work`.
#[track_caller]
fn assert_converges(known: &Known, tolerance: f64, work: f64) {
    let solution = Solver::new().tolerance(tolerance).__work_limit(work).solve(&known.problem).unwrap();
    assert!(solution.converged(), "{}:\n{solution}", known.name);
    let miss = known.miss(solution.value());
    assert!(miss <= solution.error().unwrap(), "{} is {}:\n{solution}", known.name, known.reference);
}

#[test]
fn prices_reach_a_tight_tolerance_with_little_work() {
    assert_converges(&named("basket"), 1e-4, 3e8);
    assert_converges(&named("asian_call"), 1e-4, 3e8);
    assert_converges(&named("cir"), 3e-4, 1e9);
    assert_converges(&named("best_of"), 1e-3, 1e9);
}

#[test]
fn wild_problems_converge_by_themselves() {
    for (known, tolerance) in linear::wild() {
        let is_slow = ["density", "long_heston"].contains(&known.name);
        assert_converges(&known, if is_slow { 4e-2 } else { tolerance }, 8e8);
    }
}

#[test]
fn an_explosive_drift_is_named_with_the_control_that_holds_it_back() {
    let message = failure(&Solver::new().tolerance(1e-3), Density { reversal: 0.0 });
    assert_mentions(&message, &["`drift`", "infinity", "`control`", "−2 · drift / diffusion"]);
    let steered = Solver::new().tolerance(0.1).solve(Density { reversal: 2.0 }).unwrap();
    assert!((steered.value() - DENSITY).abs() <= steered.error().unwrap(), "{steered}");
}

pde! {
    struct DigitalOfMaximum { dim: usize, level: f64 }
    dim = dim;
    horizon = 1;
    start = 0;
    diffusion = 1;
    terminal = if max(x) > level { 1 } else { 0 };
    exact = 1 - prod(normal_cdf((level - x[i]) / sqrt(T - t)) for i);
}

/// In one dimension each scramble counts one of two numbers of points, so that all of them often agree.
#[test]
fn the_bar_of_sobol_points_holds_for_a_digital_payoff() {
    let misses = (0..60).filter(|&seed| {
        let problem = DigitalOfMaximum { dim: [1, 1, 3][seed as usize % 3], level: 0.03 * seed as f64 };
        let solution = Solver::new().tolerance(1e-3).__work_limit(1.2e8).seed(seed).solve(&problem).unwrap();
        assert!(solution.converged(), "{solution}");
        (solution.value() - truth(&problem)).abs() > solution.error().unwrap()
    });
    assert!(misses.count() <= 3);
}

pde! {
    /// A call on a weighted geometric mean. One step is exact.
    struct GeometricCall;
    dim = 12;
    horizon = 1;
    start = 1;
    diffusion[i] = 0.3 * x[i];
    nonlinearity = -0.1 * y;
    terminal = max(exp(sum((i + 1) / 78 * ln(x[i]) for i)) - 1, 0);
}

pde! {
    /// Each coordinate feeds the one before it, so the first ends with a weight of 1/i! on the start of the i-th.
    struct Cascade;
    dim = 12;
    horizon = 1;
    start = 0;
    drift[i] = if i + 1 < dim { x[i + 1] } else { 0 };
    diffusion = 1;
    terminal = max(x[0], 0);
}

#[track_caller]
fn assert_gradient(problem: impl Problem, truth: impl Fn(f64) -> f64) {
    let gradient = Solver::new().tolerance(1e-4).solve(problem).unwrap().gradient().unwrap();
    let truth: Vec<f64> = (0..12).map(f64::from).map(truth).collect();
    assert!(relative_distance(&gradient, &truth) < 5e-3, "{gradient:?}, not {truth:?}");
}

#[test]
fn the_adjoint_gives_the_gradient_of_a_kinked_payoff() {
    let variance: f64 = 0.09 * 650.0 / (78.0 * 78.0);
    let delta = (-0.145 + 0.5 * variance).exp() * normal_cdf((variance - 0.045) / variance.sqrt());
    assert_gradient(GeometricCall, |i| delta * (i + 1.0) / 78.0);
    assert_gradient(Cascade, |i| 0.5 / libm::tgamma(i + 1.0));
}

#[test]
fn the_bits_do_not_depend_on_the_threads() {
    let [bond, ..] = &linear::wild()[..] else { unreachable!() };
    for known in [&named("asian_call"), &bond.0] {
        let [one, three] = [1, 3].map(|threads| {
            let solution = Solver::new().tolerance(3e-4).threads(threads).solve(&known.problem).unwrap();
            (solution.value(), solution.error(), solution.z())
        });
        assert_eq!(one, three, "{}", known.name);
    }
}
