//! A call under Merton's model, in which the price can crash at any moment.

use bsde_runtime::pde;

pde! {
    /// The logarithm of the price jumps by a normal number, with this `mean` and `deviation`.
    pub struct Merton { pub rate: f64, pub intensity: f64, pub mean: f64, pub deviation: f64 }
    dim = 1;
    horizon = 0.25;
    start = 100;
    let compensator = intensity * (exp(mean + deviation^2 / 2) - 1);
    drift = (rate - compensator) * x[0];
    diffusion = 0.15 * x[0];
    poisson intensity { state = x[0] * exp(mean + deviation * normal()); }
    nonlinearity = -rate * y;
    terminal = max(x[0] - 100, 0);
}

/// From Merton's series.
pub const REFERENCE: f64 = 4.391_246;

/// Rare crashes, which take more than half of the price.
pub fn problem() -> Merton {
    Merton { rate: 0.05, intensity: 0.1, mean: -0.9, deviation: 0.45 }
}

fn main() -> std::process::ExitCode {
    bsde_examples::run("merton", &problem(), 1e-3, REFERENCE)
}
