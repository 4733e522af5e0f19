//! The cost of steering 20 coupled particles from one well of a potential to the other.

use bsde_runtime::pde;

pde! {
    /// The potential is Σ cᵢⱼ(xᵢ² − 1)(xⱼ² − 1).
    pub struct CoupledWell<const D: usize> {
        pub c: [[f64; D]; D],
    }
    dim = D;
    horizon = 0.3;
    start = -1;
    let w[j] = x[j]^2 - 1;
    drift[i] = -2 * x[i] * sum((c[i][j] + c[j][i]) * w[j] for j);
    diffusion = 1;
    nonlinearity = -sum(z[k]^2 for k) / 2;
    terminal = sum((x[i] - 1)^2 for i) / 2;
}

/// From the Cole–Hopf transform and importance sampling; good to ±0.0005.
pub const REFERENCE: f64 = 34.4188;

/// With c the identity plus normal entries of deviation 0.1.
pub fn problem() -> CoupledWell<20> {
    CoupledWell { c: bsde_examples::drawn_matrix("coupled_well_c") }
}

fn main() -> std::process::ExitCode {
    bsde_examples::run("coupled_well", &problem(), 1e-3, REFERENCE)
}
