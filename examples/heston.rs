//! A call under Heston's model: two listed components, with correlated Brownian motions.

use bsde_runtime::pde;

pde! {
    /// x[0] is the logarithm of the price, and x[1] its variance.
    pub struct Heston {
        pub rate: f64,
        pub strike: f64,
        pub rho: f64,
    }
    dim = 2;
    horizon = 1;
    start = [ln(100), 0.04];
    let volatility = sqrt(max(x[1], 0));
    drift = [rate - volatility^2 / 2, 2 * (0.04 - volatility^2)];
    diffusion = [volatility, 0.3 * volatility];
    correlation[i, j] = if i == j { 1 } else { rho };
    nonlinearity = -rate * y;
    terminal = max(exp(x[0]) - strike, 0);
}

/// From Heston's characteristic function, by quadrature.
pub const REFERENCE: f64 = 9.242_521;

/// At the money, for a year.
pub fn problem() -> Heston {
    Heston { rate: 0.03, strike: 100.0, rho: -0.7 }
}

fn main() -> std::process::ExitCode {
    bsde_examples::run("heston", &problem(), 1e-3, REFERENCE)
}
