//! Problems that implement the trait's rules for stopping themselves.

use std::sync::atomic::{AtomicBool, Ordering};

use bsde_runtime::{Problem, Solver, State};

use super::{assert_holds, solver};
use crate::common::{assert_mentions, failure};
use crate::known::options::normal_cdf;

/// Brownian motions from `start` in each coordinate, with no payment at the horizon.
macro_rules! brownian {
    (dim = $dim:expr, horizon = $horizon:expr, start = $start:expr) => {
        fn dim(&self) -> usize {
            $dim
        }
        fn horizon(&self) -> f64 {
            $horizon
        }
        fn start(&self, out: &mut [f64]) {
            out.fill($start);
        }
        fn diffusion(&self, _: &[f64], _: f64, out: &mut [f64]) {
            out.fill(1.0);
        }
        fn terminal(&self, _: &[f64]) -> f64 {
            0.0
        }
        fn terminal_gradient(&self, _: &[f64], out: &mut [f64]) {
            out.fill(0.0);
        }
    };
}

/// V = 1 + (1 − |x|²) / 2 + x₀ in the unit disc.
struct Disc;

impl Problem for Disc {
    brownian!(dim = 2, horizon = f64::INFINITY, start = 0.3);

    fn nonlinearity(&self, _: State<'_>) -> f64 {
        1.0
    }
    fn faces(&self) -> usize {
        1
    }
    fn margin(&self, _: usize, x: &[f64], _: f64) -> f64 {
        1.0 - x[0].hypot(x[1])
    }
    fn boundary(&self, x: &[f64], _: f64) -> f64 {
        1.0 + x[0]
    }
}

#[test]
fn a_stationary_problem_with_a_curved_face() {
    let solution = solver(3e-3).solve(Disc).unwrap();
    assert_holds(&solution, 1.71);
    assert!(solution.converged(), "{solution}");
}

/// Stopping pays x, under a discount of ½. The holder stops from 1 on, so V = exp(x − 1) below that.
struct Patient;

impl Problem for Patient {
    brownian!(dim = 1, horizon = f64::INFINITY, start = 0.2);

    fn nonlinearity(&self, at: State<'_>) -> f64 {
        -0.5 * at.y
    }
    fn nonlinearity_dy(&self, _: State<'_>) -> f64 {
        -0.5
    }
    fn exercise(&self, x: &[f64], _: f64) -> f64 {
        x[0]
    }
}

#[test]
fn exercise_at_every_moment() {
    let solution = solver(1e-2).solve(Patient).unwrap();
    assert_holds(&solution, (-0.8f64).exp());
    assert!(solution.converged() && solution.exercises_at(&[1.5], 0.0).unwrap(), "{solution}");
}

/// On one date, a path above 1 ends with 2, and below that the holder may take x.
struct Dated(Vec<f64>);

impl Problem for Dated {
    brownian!(dim = 1, horizon = 2.0, start = 0.0);

    fn dates(&self) -> Vec<f64> {
        self.0.clone()
    }
    fn exercise_on(&self, _: usize, x: &[f64]) -> f64 {
        x[0]
    }
    fn boundary_on(&self, _: usize, x: &[f64]) -> Option<f64> {
        (x[0] > 1.0).then_some(2.0)
    }
}

#[test]
fn rules_on_a_date() {
    let solution = solver(1e-2).solve(Dated(vec![1.0])).unwrap();
    assert_holds(&solution, 2.0 * normal_cdf(-1.0) + (1.0 - (-0.5f64).exp()) / std::f64::consts::TAU.sqrt());
    assert!(solution.converged() && solution.bounds().is_some(), "{solution}");
    assert_mentions(&failure(&solver(1e-2), Dated(vec![1.0, 2.5])), &["date number 1", "2.5"]);
}

/// A prize for being past 5 on a date. The control that leads there is zero at first.
#[derive(Default)]
struct Led {
    has_led: AtomicBool,
}

impl Problem for Led {
    brownian!(dim = 1, horizon = 2.0, start = 0.0);

    fn control(&self, x: &[f64], t: f64, out: &mut [f64]) {
        out[0] = if 0.1 < t && t < 0.9 { 6.0 } else { 0.0 };
        // No path gets this far so soon by itself.
        self.has_led.fetch_or(x[0] > 6.0 && t < 0.9, Ordering::Relaxed);
    }
    fn dates(&self) -> Vec<f64> {
        vec![0.9]
    }
    fn boundary_on(&self, _: usize, x: &[f64]) -> Option<f64> {
        (x[0] > 5.0).then_some(1.0)
    }
}

#[test]
fn a_control_that_sets_in_late_leads_the_first_paths() {
    let solution = Solver::new().tolerance(1e-2).__work_limit(0.0).solve(Led::default()).unwrap();
    assert_holds(&solution, normal_cdf(-5.0 / 0.9f64.sqrt()));
    assert!(solution.problem().has_led.load(Ordering::Relaxed));
}
