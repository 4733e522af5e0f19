//! The Allen–Cahn equation in 100 dimensions, written forward in time: ∂u/∂t = Δu + u − u³.

use bsde_runtime::pde;

pde! {
    /// With `initial`, the value is u(0, 0.3).
    pub struct AllenCahn {
        pub dim: usize,
    }
    dim = dim;
    horizon = 0.3;
    start = 0;
    diffusion = sqrt(2);
    nonlinearity = y - y^3;
    initial = 1 / (2 + 0.4 * sum(x[i]^2 for i));
}

/// From collocation in |x|². The often quoted 0.052802 is 0.04 % high.
pub const REFERENCE: f64 = 0.052_781_36;

/// In 100 dimensions.
pub fn problem() -> AllenCahn {
    AllenCahn { dim: 100 }
}

fn main() -> std::process::ExitCode {
    bsde_examples::run("allen_cahn", &problem(), 1e-3, REFERENCE)
}
