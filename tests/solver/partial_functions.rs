//! Functions of the user's that panic outside their range, such as a table that is indexed by the price.

use bsde_runtime::{Problem, Solution, Solver, pde};

/// Black and Scholes's price of a call at the money, for a price of 100, a volatility of 0.2, one year and no interest.
const CALL: f64 = 7.965_567_455_405_804;
/// More than eight standard deviations from the start.
const FAR: f64 = 600.0;

fn volatility(price: f64, limit: f64) -> f64 {
    assert!(1e4 / limit < price && price < limit, "no volatility for this price");
    0.2
}

pde! {
    struct Call { limit: f64 }
    dim = 1;  horizon = 1;  start = 100;
    diffusion[i] = self::volatility(x[i], limit) * x[i];
    terminal = max(x[0] - 100, 0);
}

pde! {
    /// Without interest, early exercise of a call is worth nothing.
    struct BermudanCall;
    dim = 1;  horizon = 1;  start = 100;
    diffusion[i] = self::volatility(x[i], FAR) * x[i];
    at 0.5 { exercise = x[0] - 100; }
    terminal = max(x[0] - 100, 0);
}

struct CallByHand;

impl Problem for CallByHand {
    fn dim(&self) -> usize {
        1
    }
    fn horizon(&self) -> f64 {
        1.0
    }
    fn start(&self, out: &mut [f64]) {
        out.fill(100.0);
    }
    fn diffusion(&self, x: &[f64], _: f64, out: &mut [f64]) {
        out[0] = volatility(x[0], FAR) * x[0];
    }
    fn terminal(&self, x: &[f64]) -> f64 {
        (x[0] - 100.0).max(0.0)
    }
    fn terminal_gradient(&self, x: &[f64], out: &mut [f64]) {
        out[0] = f64::from(x[0] > 100.0);
    }
}

fn assert_prices_the_call<P: Problem>(problem: impl Fn() -> P) {
    let solution = Solver::new().tolerance(1e-2).seed(1).solve(problem()).unwrap();
    assert!(solution.converged() && (solution.value() - CALL).abs() <= solution.error().unwrap(), "{solution}");
    let delta = 0.5 + CALL / 200.0;
    assert!((solution.gradient().unwrap()[0] - delta).abs() < 0.02);
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("call.bsde");
    solution.save(&path).unwrap();
    assert_eq!(Solution::load(&path, problem()).unwrap().value(), solution.value());
}

#[test]
fn a_panic_where_only_probes_and_scouts_go_does_not_end_the_solve() {
    assert_prices_the_call(|| Call { limit: FAR });
    assert_prices_the_call(|| BermudanCall);
    assert_prices_the_call(|| CallByHand);
}

#[test]
#[should_panic(expected = "no volatility for this price")]
fn a_panic_where_the_paths_go_reaches_the_caller() {
    drop(Solver::new().tolerance(1e-2).seed(1).solve(Call { limit: 130.0 }));
}
