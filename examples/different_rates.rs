//! A call spread on the best of 100 assets, for a hedger who pays more to borrow than lending earns.

use bsde_runtime::pde;

pde! {
    /// The hedger borrows when the assets held are worth more than the option.
    pub struct DifferentRates {
        pub lending: f64,
        pub borrowing: f64,
    }
    dim = 100;
    horizon = 0.5;
    start = 100;
    drift[i] = 0.06 * x[i];
    diffusion[i] = 0.2 * x[i];
    let held = sum(z) / 0.2;
    nonlinearity = -lending * y - (0.06 - lending) * held + (borrowing - lending) * max(held - y, 0);
    let best = max(x);
    terminal = max(best - 120, 0) - 2 * max(best - 150, 0);
}

/// Between a lower and an upper bound; good to ±0.004. The often quoted 21.299 is 0.6 % high.
pub const REFERENCE: f64 = 21.175;

/// At 4 % and 6 %.
pub fn problem() -> DifferentRates {
    DifferentRates { lending: 0.04, borrowing: 0.06 }
}

fn main() -> std::process::ExitCode {
    bsde_examples::run("different_rates", &problem(), 3e-3, REFERENCE)
}
