//! A claim on the worst of 100 assets, whose issuer is likelier to default when the claim is worth little.

use bsde_runtime::pde;

pde! {
    /// On default, the holder recovers a share of the claim's value.
    pub struct DefaultRisk {
        pub recovery: f64,
        pub rate: f64,
    }
    dim = 100;
    horizon = 1;
    start = 100;
    drift[i] = 0.02 * x[i];
    diffusion[i] = 0.2 * x[i];
    let intensity = clamp(0.2 - 0.009 * (y - 50), 0.02, 0.2);
    nonlinearity = -((1 - recovery) * intensity + rate) * y;
    terminal = min(x);
}

/// Published to three digits, from multilevel Picard iteration.
pub const REFERENCE: f64 = 57.3;

/// With two thirds recovered.
pub fn problem() -> DefaultRisk {
    DefaultRisk { recovery: 2.0 / 3.0, rate: 0.02 }
}

fn main() -> std::process::ExitCode {
    bsde_examples::run("default_risk", &problem(), 3e-3, REFERENCE)
}
