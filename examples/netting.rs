//! A netting set of two basket calls, with a counterparty that may default. V is a function of both baskets at once.

use bsde_runtime::pde;

pde! {
    /// Two calls are held on the geometric mean of eight assets, and one is sold on that of eight others.
    pub struct Netting {
        /// The rate at which the net value is lost to default, while it is positive.
        pub loss_rate: f64,
    }
    dim = 16;
    horizon = 2;
    start = 100;
    drift[i] = x[i] * if i < 8 { 0.12 } else { 0.05 };
    diffusion[i] = x[i] * if i < 8 { 0.5 } else { 0.4 };
    nonlinearity = -0.03 * y - loss_rate * max(y, 0);
    // A long Euler step can take a price below zero.
    let first = exp(mean(ln(max(x[i], 1e-3)) for i in 0..8));
    let second = exp(mean(ln(max(x[i], 1e-3)) for i in 8..16));
    terminal = 2 * max(first - 100, 0) - max(second - 100, 0);
}

/// From finite differences in the logarithms of the two means; good to ±0.0001.
pub const REFERENCE: f64 = 6.1326;

/// With a loss rate of 0.4.
pub fn problem() -> Netting {
    Netting { loss_rate: 0.4 }
}

fn main() -> std::process::ExitCode {
    bsde_examples::run("netting", &problem(), 1e-3, REFERENCE)
}
