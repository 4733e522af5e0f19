//! A bond under 100 Cox–Ingersoll–Ross rates that share one Brownian motion.

use bsde_runtime::pde;

pde! {
    /// The bond is discounted at the highest of the rates.
    pub struct Cir<const D: usize> {
        pub a: [f64; D],
        pub mean: [f64; D],
        pub gamma: [f64; D],
    }
    dim = D;
    noise = 1;
    horizon = 1;
    start = 1;
    drift[i] = a[i] * (mean[i] - x[i]);
    diffusion[i, k] = gamma[i] * sqrt(max(x[i], 0));
    nonlinearity = -y * max(x[i] for i);
    terminal = 1;
}

/// From Feynman–Kac on Sobol paths, extrapolated in the time step; good to ±0.00001.
pub const REFERENCE: f64 = 0.30796;

/// With coefficients drawn uniformly from [0, 1].
pub fn problem() -> Cir<100> {
    let drawn = bsde_examples::drawn_vector;
    Cir { a: drawn("cir_a"), mean: drawn("cir_mean"), gamma: drawn("cir_gamma") }
}

fn main() -> std::process::ExitCode {
    bsde_examples::run("cir", &problem(), 1e-3, REFERENCE)
}
