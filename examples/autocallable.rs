//! A note on the worst of five correlated assets. It pays coupons, is repaid early if all are at or above their first
//! level, and loses what the worst has lost if that has ever been knocked in.

use bsde_runtime::pde;

pde! {
    /// x[0] to x[4] are the assets, as shares of their first levels. x[5] is one once the knock-in has happened.
    pub struct Autocallable { pub rate: f64, pub coupon: f64, pub volatility: [f64; 5] }
    dim = 6;
    horizon = 3;
    start[i] = if i < 5 { 1 } else { 0 };
    drift[i] = if i < 5 { (rate - 0.02) * x[i] } else { 0 };
    diffusion[i] = if i < 5 { volatility[i] * x[i] } else { 0 };
    correlation[i, j] = if i == j { 1 } else { 0.6 };
    nonlinearity = -rate * y;
    let worst = min(x[i] for i in 0..5);
    at (n + 1) / 12 for n in 0..36 {
        state[i] = if i == 5 && worst < 0.6 { 1 } else { x[i] };
    }
    at (n + 1) / 4 for n in 0..12 {
        domain = worst < 1;
        boundary = 1 + coupon;
        payment = if worst >= 0.7 { coupon } else { 0 };
    }
    terminal = if x[5] > 0.5 { worst } else { 1 };
}

/// From a plain simulation of 10⁹ paths, whose standard error is 8·10⁻⁶.
pub const REFERENCE: f64 = 0.930_94;

/// With a coupon of 3 % each quarter.
pub fn problem() -> Autocallable {
    Autocallable { rate: 0.03, coupon: 0.03, volatility: [0.18, 0.2, 0.22, 0.25, 0.28] }
}

fn main() -> std::process::ExitCode {
    bsde_examples::run("autocallable", &problem(), 1e-4, REFERENCE)
}
