//! A call on one asset that is void once another has fallen to a barrier, which is watched at every moment.

use bsde_runtime::pde;

pde! {
    /// x[0] is the asset of the call, and x[1] that of the barrier.
    pub struct OutsideBarrier { pub strike: f64, pub barrier: f64 }
    dim = 2;
    horizon = 0.5;
    start = 100;
    drift[i] = 0.08 * x[i];
    diffusion[i] = 0.2 * x[i];
    correlation = [[1, 0.5], [0.5, 1]];
    nonlinearity = -0.08 * y;
    domain = x[1] > barrier;
    terminal = max(x[0] - strike, 0);
}

/// From the closed form in Haug's collection of formulas.
pub const REFERENCE: f64 = 6.6592;

/// In the money, and 5 % above the barrier.
pub fn problem() -> OutsideBarrier {
    OutsideBarrier { strike: 90.0, barrier: 95.0 }
}

fn main() -> std::process::ExitCode {
    bsde_examples::run("outside_barrier", &problem(), 1e-3, REFERENCE)
}
