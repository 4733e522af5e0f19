//! Small problems with closed forms, and helpers, for all the tests.

use std::ops::ControlFlow;
use std::sync::atomic::{AtomicUsize, Ordering};

use bsde_runtime::{Ending, Observer, Problem, Solver, pde};
use proptest::test_runner::{Config, RngAlgorithm, TestRng, TestRunner};

pde! {
    /// V = p(t)|x|² + c(t), with p = 1 / (2 + 2τ) and c = (d/2) ln(1 + τ), where τ = T − t.
    pub struct Quadratic { pub dim: usize }
    dim = dim;
    horizon = 1;
    start = 0.5;
    diffusion = 1;
    nonlinearity = -sum(z[k]^2 for k) / 2;
    terminal = sum(x[i]^2 for i) / 2;
    exact = sum(x[i]^2 for i) / (2 + 2 * (T - t)) + dim / 2 * ln(1 + T - t);
}

pde! {
    /// V = exp(Σx / 2 − (rate − d/8) τ): a product, which no sum of one-dimensional functions fits.
    pub struct Discounted { pub dim: usize, pub rate: f64 }
    dim = dim;
    horizon = 1;
    start = 0;
    diffusion = 1;
    nonlinearity = -rate * y;
    terminal = exp(sum(x) / 2);
    exact = exp(sum(x) / 2 - (rate - dim / 8) * (T - t));
}

/// The exact V at the start.
pub fn truth(problem: &impl Problem) -> f64 {
    let mut start = vec![0.0; problem.dim()];
    problem.start(&mut start);
    problem.exact(&start, 0.0).unwrap()
}

/// Fixed settings that are quick.
pub fn small() -> Solver {
    Solver::new().samples(1000).steps(20).degree(2).rank(2)
}

/// The message of the error that a solve must end in.
pub fn failure(solver: &Solver, problem: impl Problem) -> String {
    solver.solve(problem).unwrap_err().to_string()
}

#[track_caller]
pub fn assert_mentions(message: &str, parts: &[&str]) {
    assert!(parts.iter().all(|part| message.contains(part)), "{message:?} lacks one of {parts:?}");
}

#[track_caller]
pub fn assert_near(got: f64, want: f64, relative: f64) {
    assert!((got - want).abs() <= relative * want.abs(), "{got} is not within {relative} of {want}");
}

/// Whether this is one of the endings that go with an infinite bar.
pub fn names_a_cause(ending: Ending) -> bool {
    matches!(ending, Ending::HeavyTails | Ending::PathsBlowUp | Ending::UnseenDerivative)
}

pub fn root_mean_square(values: &[f64]) -> f64 {
    (values.iter().map(|value| value * value).sum::<f64>() / values.len() as f64).sqrt()
}

/// Runs that many cases of a property, the same ones each time.
pub fn runner(cases: u32) -> TestRunner {
    let config = Config { cases, failure_persistence: None, max_shrink_iters: 100, ..Config::default() };
    TestRunner::new_with_rng(config, TestRng::deterministic_rng(RngAlgorithm::ChaCha))
}

/// Stops a solve at that many estimates.
pub struct StopAfter(pub AtomicUsize);

impl Observer for StopAfter {
    fn estimate(&self, _: f64, _: f64) -> ControlFlow<()> {
        if self.0.fetch_sub(1, Ordering::Relaxed) > 1 { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
    }
}
