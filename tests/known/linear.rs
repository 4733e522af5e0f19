//! Linear problems that a quant would price by Monte Carlo, and ordinary problems with wild paths.

use bsde_runtime::pde;

use super::Known;
use super::options::black;
use super::traps::{STEEP_CEV, SteepCev, wild_payoffs};

pde! {
    pub struct Basket;
    dim = 50;
    horizon = 1;
    start = 100;
    drift[i] = 0.04 * x[i];
    diffusion[i] = (0.1 + 0.005 * i) * x[i];
    correlation[i, j] = if i == j { 1 } else { 0.3 };
    nonlinearity = -0.04 * y;
    terminal = max(mean(x) - 100, 0);
}

pde! {
    pub struct BestOf;
    dim = 100;
    horizon = 1;
    start = 100;
    drift[i] = 0.04 * x[i];
    diffusion[i] = 0.2 * x[i];
    nonlinearity = -0.04 * y;
    terminal = max(max(x[i] for i) - 150, 0);
}

pde! {
    /// The second coordinate is the integral of the price.
    pub struct AsianCall;
    dim = 2;
    horizon = 1;
    start = [100, 0];
    drift = [0.04 * x[0], x[0]];
    diffusion = [0.3 * x[0], 0];
    nonlinearity = -0.04 * y;
    terminal = max(x[1] - 100, 0);
}

pde! {
    struct DistantCall;
    dim = 1;
    horizon = 0.4;
    start = 60;
    drift = 0.04 * x[0];
    diffusion = 0.25 * x[0];
    nonlinearity = -0.04 * y;
    terminal = max(x[0] - 110, 0);
}

pde! {
    /// The variance spends most of its time near zero.
    struct LongHeston;
    dim = 2;
    horizon = 8;
    start = [100, 0.12];
    let volatility = sqrt(max(x[1], 0));
    drift = [0, 1.2 * (0.12 - x[1])];
    diffusion = [volatility * x[0], 1.5 * volatility];
    correlation[i, j] = if i == j { 1 } else { -0.7 };
    terminal = max(x[0] - 150, 0);
}

pde! {
    /// The Fokker–Planck equation of a double well, whose drift points outward. A `reversal` of two is the
    /// `control` that the solver advises.
    pub struct Density { pub reversal: f64 }
    dim = 1;
    horizon = 3;
    start = 1;
    drift = x[0]^3 - x[0];
    diffusion = 0.8;
    control = -reversal * (x[0]^3 - x[0]) / 0.8 * min(1, 10 * t / T);
    nonlinearity = (3 * x[0]^2 - 1) * y;
    initial = exp(-x[0]^2) / sqrt(PI);
}

pub const DENSITY: f64 = 0.458_744;

/// Those that `benches/speed/plain.py` solves, beside `cir`.
pub fn priced() -> Vec<Known> {
    vec![
        Known { doubt: 3e-5, ..Known::new("basket", Basket, 7.083_31) },
        Known::new("best_of", BestOf, 18.573_9),
        Known { doubt: 4e-5, ..Known::new("asian_call", AsianCall, 7.730_51) },
    ]
}

/// Each with the tolerance that it is held to.
pub fn wild() -> Vec<(Known, f64)> {
    let distant = (-0.016f64).exp() * black(60.0 * 0.016f64.exp(), 110.0, 0.025);
    let tight =
        [Known::new("distant_call", DistantCall, distant), Known::new("density", Density { reversal: 2.0 }, DENSITY)];
    let loose = [
        Known::new("long_heston", LongHeston, 11.589_465),
        Known::new("steep_cev", SteepCev { from: 1.5, scale: 0.9, power: 1.4, strike: 1.6 }, STEEP_CEV),
    ];
    let tight = wild_payoffs().into_iter().chain(tight).map(|known| (known, 1e-3));
    tight.chain(loose.map(|known| (known, 3e-3))).collect()
}
