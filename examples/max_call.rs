//! The Bermudan call on the best of several assets, which is the usual benchmark for early exercise in high dimension.

use bsde_runtime::pde;

pde! {
    /// Independent assets that pay a dividend, and nine dates in three years on which the holder may stop.
    pub struct MaxCall { pub assets: usize }
    dim = assets;
    horizon = 3;
    start = 100;
    drift[i] = (0.05 - 0.1) * x[i];
    diffusion[i] = 0.2 * x[i];
    nonlinearity = -0.05 * y;
    let payoff = max(max(x) - 100, 0);
    at (n + 1) / 3 for n in 0..9 { exercise = payoff; }
    terminal = payoff;
}

/// The middle of the 95 % interval of Becker, Cheridito and Jentzen, which is from 26.138 to 26.174.
pub const REFERENCE: f64 = 26.156;

/// On five assets.
pub fn problem() -> MaxCall {
    MaxCall { assets: 5 }
}

fn main() -> std::process::ExitCode {
    bsde_examples::run("max_call", &problem(), 1e-3, REFERENCE)
}
