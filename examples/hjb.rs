//! A Hamilton–Jacobi–Bellman equation in 100 dimensions: ∂V/∂t + ΔV − λ|∇V|² = 0.

use bsde_runtime::pde;

pde! {
    /// With σ = √2, |z|² is 2|∇V|².
    pub struct Hjb {
        pub dim: usize,
        pub lambda: f64,
    }
    dim = dim;
    horizon = 1;
    start = 0;
    diffusion = sqrt(2);
    nonlinearity = -lambda / 2 * sum(z[k]^2 for k);
    terminal = ln(1/2 + sum(x[i]^2 for i) / 2);
}

/// From the Cole–Hopf transform and quadrature.
pub const REFERENCE: f64 = 4.590_161_725;

/// With λ = 1.
pub fn problem() -> Hjb {
    Hjb { dim: 100, lambda: 1.0 }
}

fn main() -> std::process::ExitCode {
    bsde_examples::run("hjb", &problem(), 1e-3, REFERENCE)
}
