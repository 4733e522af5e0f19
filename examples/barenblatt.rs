//! The Black–Scholes–Barenblatt equation in 100 dimensions, whose h uses ∇V itself.

use bsde_runtime::pde;

pde! {
    /// Its solution is known everywhere.
    pub struct Barenblatt {
        pub rate: f64,
        pub volatility: f64,
    }
    dim = 100;
    horizon = 1;
    start[i] = if i % 2 == 0 { 1 } else { 0.5 };
    diffusion[i] = volatility * x[i];
    nonlinearity = -rate * (y - dot(x, grad));
    terminal = sum(x[i]^2 for i);
    exact = exp((rate + volatility^2) * (T - t)) * sum(x[i]^2 for i);
}

/// 62.5 · exp(0.21).
pub const REFERENCE: f64 = 77.104_879;

/// At 5 % interest and 40 % volatility.
pub fn problem() -> Barenblatt {
    Barenblatt { rate: 0.05, volatility: 0.4 }
}

fn main() -> std::process::ExitCode {
    bsde_examples::run("barenblatt", &problem(), 1e-3, REFERENCE)
}
