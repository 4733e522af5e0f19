//! The cost of steering 50 independent particles from one well of a potential to the other.

use bsde_runtime::pde;

pde! {
    /// The potential is κ Σ(xᵢ² − 1)².
    pub struct DoubleWell {
        pub dim: usize,
        pub kappa: f64,
    }
    dim = dim;
    horizon = 0.5;
    start = -1;
    drift[i] = -4 * kappa * x[i] * (x[i]^2 - 1);
    diffusion = 1;
    nonlinearity = -sum(z[k]^2 for k) / 2;
    terminal = 0.05 * sum((x[i] - 1)^2 for i);
}

/// From collocation in one dimension.
pub const REFERENCE: f64 = 9.687_236;

/// With κ = 0.1.
pub fn problem() -> DoubleWell {
    DoubleWell { dim: 50, kappa: 0.1 }
}

fn main() -> std::process::ExitCode {
    bsde_examples::run("double_well", &problem(), 1e-3, REFERENCE)
}
