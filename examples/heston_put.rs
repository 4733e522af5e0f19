//! An American put under Heston's model. The holder may stop at any moment, and when depends on the variance.

use bsde_runtime::pde;

pde! {
    /// x[0] is the price, and x[1] its variance.
    pub struct HestonPut { pub rate: f64, pub strike: f64 }
    dim = 2;
    horizon = 0.25;
    start = [10, 0.0625];
    let volatility = sqrt(max(x[1], 0));
    drift = [rate * x[0], 5 * (0.16 - x[1])];
    diffusion = [volatility * x[0], 0.9 * volatility];
    correlation = [[1, 0.1], [0.1, 1]];
    nonlinearity = -rate * y;
    let payoff = max(strike - x[0], 0);
    exercise = payoff;
    terminal = payoff;
}

/// From the finite differences of Ikonen and Toivanen.
pub const REFERENCE: f64 = 0.520_038;

/// At the money.
pub fn problem() -> HestonPut {
    HestonPut { rate: 0.1, strike: 10.0 }
}

fn main() -> std::process::ExitCode {
    bsde_examples::run("heston_put", &problem(), 1e-3, REFERENCE)
}
