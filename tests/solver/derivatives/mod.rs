//! What a solution is asked after its solve: its gradient, its value elsewhere, and its sensitivities.

mod bad_input;
mod elsewhere;
mod gradient;
mod limits;
mod sensitivities;

use bsde_runtime::{Error, Estimate, Solver, pde};

use crate::known::options::black;

/// A cap on work that keeps a test short.
pub fn solver(tolerance: f64) -> Solver {
    Solver::new().tolerance(tolerance).__work_limit(3e8)
}

/// The bar must hold, with a margin since it is meant for 95 % of runs, and be within this `share` of the truth.
#[track_caller]
pub fn assert_tight(estimate: Result<Estimate, Error>, truth: f64, share: f64) {
    let estimate = estimate.unwrap();
    let is_right = (estimate.value() - truth).abs() <= 1.5 * estimate.error();
    assert!(is_right && estimate.error() <= share * truth.abs(), "{estimate} is not {truth}");
}

pde! {
    /// A call with a table of volatilities in time, a dividend of a tenth on a date, and a risk of ruin.
    #[derive(Clone)]
    pub struct Eventful { pub vols: Vec<f64>, pub date: f64, pub ruin: f64 }
    dim = 1;  horizon = 1;  start = 100;
    drift = ruin * x[0];  diffusion = lookup(t, [0, 0.4], vols) * x[0];
    at date { state = 0.9 * x[0]; payment = 3 * date; }
    poisson ruin { state = 1e-9 * x[0]; }
    terminal = max(x[0] - 90, 0);
}

impl Eventful {
    pub fn usual() -> Self {
        Self { vols: vec![0.3, 0.2], date: 0.5, ruin: 0.2 }
    }

    pub fn price(&self, spot: f64, t: f64) -> f64 {
        let variance = self.vols[0].powi(2) * (0.4 - t).max(0.0) + self.vols[1].powi(2) * (1.0 - t.max(0.4));
        let (kept, paid) = if t <= self.date { (0.9, 3.0 * self.date) } else { (1.0, 0.0) };
        let growth = (self.ruin * (1.0 - t)).exp();
        paid + black(kept * spot * growth, 90.0, variance) / growth
    }
}

pde! {
    /// A control problem that is quadratic in z, with a reaction in y.
    #[derive(Clone, Copy)]
    pub struct Reacting { pub dim: usize, pub push: f64, pub height: f64 }
    dim = dim;  horizon = 1;  start[i] = 0.1 * i;  diffusion = 1;
    let angle = sum(x) / sqrt(dim) + T - t;
    let v = 2 + height * sin(angle);
    nonlinearity = push * ((height * cos(angle))^2 - dot(z, z)) + (v^2 - y^2) / 4 + height * (cos(angle) + sin(angle) / 2);
    terminal = 2 + height * sin(sum(x) / sqrt(dim));
    exact = v;
}
