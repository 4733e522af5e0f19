//! The cost of steering a chain of 32 particles into a double well, with a spring between each two neighbours.

use bsde_runtime::pde;

pde! {
    /// The optimal control is −z.
    pub struct Chain {
        pub dim: usize,
    }
    dim = dim;
    horizon = 0.5;
    start[i] = sin(i + 1);
    diffusion = 1;
    nonlinearity = -dot(z, z) / 2;
    terminal = 0.2 * sum((x[i]^2 - 1)^2 for i) + sum((x[i] - x[i + 1])^2 for i in 0..dim - 1) / 4;
}

/// From the Cole–Hopf transform, by transfer matrices.
pub const REFERENCE: f64 = 13.220_798;

/// With 32 particles.
pub fn problem() -> Chain {
    Chain { dim: 32 }
}

fn main() -> std::process::ExitCode {
    bsde_examples::run("chain", &problem(), 1e-3, REFERENCE)
}
