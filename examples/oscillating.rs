//! An equation in 10 dimensions that is nonlinear in both V and ∇V, and whose solution oscillates.

use bsde_runtime::pde;

pde! {
    /// Made so that V = exp((T − t) / 2) cos Σxᵢ.
    pub struct Oscillating {
        pub dim: usize,
    }
    dim = dim;
    horizon = 1;
    start = 1;
    drift = 0.2 / dim;
    diffusion = 1 / sqrt(dim);
    let s = sum(x);
    let e = exp((T - t) / 2);
    nonlinearity = (cos(s) + 0.2 * sin(s)) * e - (e^2 * sin(s) * cos(s))^2 / 2 + (y * sum(z))^2 / (2 * dim);
    terminal = cos(s);
    exact = e * cos(s);
}

/// exp(½) cos 10.
pub const REFERENCE: f64 = -1.383_395;

/// In 10 dimensions.
pub fn problem() -> Oscillating {
    Oscillating { dim: 10 }
}

fn main() -> std::process::ExitCode {
    bsde_examples::run("oscillating", &problem(), 1e-3, REFERENCE)
}
