//! A call under a surface of local volatilities and a curve of rates, both given as tables.

use bsde_runtime::pde;

pde! {
    /// `vols[i][j]` belongs to `times[i]` and `strikes[j]`, and `rates[i]` holds from `times[i]` on.
    pub struct LocalVolatility {
        pub times: Vec<f64>,
        pub rates: Vec<f64>,
        pub strikes: Vec<f64>,
        pub vols: Vec<Vec<f64>>,
    }
    dim = 1;
    horizon = 1;
    start = 100;
    let rate = lookup(t, times, rates);
    drift = rate * x[0];
    diffusion = interpolate(t, x[0], times, strikes, vols) * x[0];
    nonlinearity = -rate * y;
    terminal = max(x[0] - 100, 0);
}

/// From finite differences.
pub const REFERENCE: f64 = 9.545_614;

/// A skew that flattens with time.
pub fn problem() -> LocalVolatility {
    let times = vec![0.0, 0.08, 0.25, 0.5, 0.75, 1.0];
    let strikes: Vec<f64> = (0..16).map(|k| 50.0 + 8.0 * f64::from(k)).collect();
    let vol = |t: f64, strike: f64| {
        let moneyness = (strike / 100.0).ln();
        0.18 + 0.03 * t + (0.4 * moneyness - 0.25) * moneyness / (1.0 + t)
    };
    let vols = times.iter().map(|&t| strikes.iter().map(|&strike| vol(t, strike)).collect()).collect();
    LocalVolatility { rates: vec![0.02, 0.025, 0.03, 0.04, 0.045, 0.045], times, strikes, vols }
}

fn main() -> std::process::ExitCode {
    bsde_examples::run("local_volatility", &problem(), 1e-3, REFERENCE)
}
