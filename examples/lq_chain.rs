//! Linear-quadratic control of a chain of 20 states, each of which feels its two neighbours.

use bsde_runtime::pde;

pde! {
    /// The optimal control is −z.
    pub struct LqChain {
        pub dim: usize,
    }
    dim = dim;
    horizon = 1;
    start = 1;
    drift[i] = -x[i] + if i + 1 < dim { x[i + 1] / 2 } else { 0 } + if i > 0 { x[i - 1] / 4 } else { 0 };
    diffusion = 1;
    nonlinearity = (dot(x, x) - dot(z, z)) / 2;
    terminal = dot(x, x) / 2;
}

/// From the Riccati equation.
pub const REFERENCE: f64 = 14.036_993;

/// With 20 states.
pub fn problem() -> LqChain {
    LqChain { dim: 20 }
}

fn main() -> std::process::ExitCode {
    bsde_examples::run("lq_chain", &problem(), 1e-3, REFERENCE)
}
