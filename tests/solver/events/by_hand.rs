//! Problems that implement the trait's methods for dates and jumps themselves.

use bsde_runtime::{Draws, Problem};

use crate::known::options::normal_cdf;
use crate::stopping::{assert_holds, solver};

/// A Brownian motion with normal jumps, whose square is paid on a date and, after it is halved, at the horizon.
struct Squares {
    sources: usize,
}

impl Problem for Squares {
    fn dim(&self) -> usize {
        1
    }
    fn horizon(&self) -> f64 {
        2.0
    }
    fn start(&self, _: &mut [f64]) {}
    fn diffusion(&self, _: &[f64], _: f64, out: &mut [f64]) {
        out[0] = 1.0;
    }
    fn terminal(&self, x: &[f64]) -> f64 {
        x[0] * x[0]
    }
    fn terminal_gradient(&self, x: &[f64], out: &mut [f64]) {
        out[0] = 2.0 * x[0];
    }
    fn dates(&self) -> Vec<f64> {
        vec![1.0]
    }
    fn payment_on(&self, _: usize, x: &[f64]) -> f64 {
        x[0] * x[0]
    }
    fn state_on(&self, _: usize, x: &[f64], out: &mut [f64]) {
        out[0] = 0.5 * x[0];
    }
    fn jump_sources(&self) -> usize {
        self.sources
    }
    fn jump_intensity(&self, source: usize, _: &[f64], _: f64) -> f64 {
        0.1 * (source + 1) as f64
    }
    fn apply_jump(&self, source: usize, x: &mut [f64], _: f64, draws: &mut Draws) -> f64 {
        x[0] += draws.normal() / ((source + 1) as f64).sqrt();
        if draws.uniform() < normal_cdf(0.0) { draws.exponential() } else { 0.0 }
    }
}

#[test]
fn dates_and_any_number_of_sources() {
    for sources in [0, 2, 6] {
        let (variance, paid) = (1.0 + 0.1 * sources as f64, 0.05 * (sources * (sources + 1)) as f64);
        let solution = solver(1e-2).solve(Squares { sources }).unwrap();
        assert!(solution.converged(), "{solution}");
        assert_holds(&solution, 2.25 * variance + paid);
    }
}
