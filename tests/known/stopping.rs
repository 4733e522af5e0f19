//! The usual benchmarks for early exercise, barriers and domains.

use bsde_runtime::pde;

use super::max_call::MaxCall;
use super::{Known, committor, heston_put, outside_barrier};

pde! {
    pub struct Put { pub spot: f64 }
    dim = 1;  horizon = 1;  start = spot;
    drift = 0.06 * x[0];  diffusion = 0.2 * x[0];  nonlinearity = -0.06 * y;
    exercise = max(40 - x[0], 0);
    terminal = max(40 - x[0], 0);
}

pde! {
    pub struct BermudanPut { pub dates: usize }
    dim = 1;  horizon = 1;  start = 36;
    drift = 0.06 * x[0];  diffusion = 0.2 * x[0];  nonlinearity = -0.06 * y;
    at (n + 1) / dates for n in 0..dates { exercise = 40 - x[0]; }
    terminal = 0;
}

pde! {
    pub struct GeometricPut;
    dim = 100;  horizon = 0.25;  start = 100;
    drift[i] = 0.03 * x[i];  diffusion[i] = 0.2 * x[i];  nonlinearity = -0.03 * y;
    correlation[i, j] = if i == j { 1 } else { 0.5 };
    let payoff = max(100 - exp(mean(ln(x[i]) for i)), 0);
    exercise = payoff;
    terminal = payoff;
}

pde! {
    pub struct MonthlyBarrier;
    dim = 1;  horizon = 1;  start = 100;
    drift = 0.05 * x[0];  diffusion = 0.25 * x[0];  nonlinearity = -0.05 * y;
    at (n + 1) / 12 for n in 0..12 { domain = x[0] < 130; }
    terminal = max(x[0] - 100, 0);
}

pde! {
    /// The mean time for a Brownian motion to leave a cube.
    pub struct CubeExit { pub d: usize }
    dim = d;  horizon = f64::INFINITY;  start = 0;  diffusion = 1;
    domain = max(abs(x[i]) for i) < 1;
    nonlinearity = 1;
}

pde! {
    /// The elliptic problem of Nüsken and Richter.
    pub struct Ball;
    dim = 50;  horizon = f64::INFINITY;  start = 0;  diffusion = sqrt(2);
    let square = dot(x, x);
    domain = norm(x) < 1;
    boundary = exp(1);
    nonlinearity = -2 * y * (2 * square + dim) + sin(exp(2 * square) - y^2);
    exact = exp(square);
}

/// The 95 % intervals of Becker, Cheridito and Jentzen for `MaxCall`, by the number of assets.
pub const PUBLISHED: [(usize, [f64; 2]); 4] =
    [(2, [13.880, 13.910]), (5, [26.138, 26.174]), (10, [38.300, 38.367]), (50, [69.560, 69.945])];

/// `MaxCall` on the numbers of assets that have an interval, with that as the doubt.
pub fn max_calls() -> Vec<Known> {
    let names = ["max_call_2", "max_call_5", "max_call_10", "max_call_50"];
    let known = |(name, (assets, [low, high])): (&'static str, (usize, [f64; 2]))| Known {
        doubt: 0.5 * (high - low),
        ..Known::new(name, MaxCall { assets }, 0.5 * (low + high))
    };
    names.into_iter().zip(PUBLISHED).map(known).collect()
}

pub fn all() -> Vec<Known> {
    let rounded = |known: Known, doubt: f64| Known { doubt, ..known };
    vec![
        rounded(Known::new("put", Put { spot: 36.0 }, 4.4867), 5e-5),
        rounded(Known::new("bermudan_put", BermudanPut { dates: 50 }, 4.4778), 5e-5),
        rounded(Known::new("geometric_put", GeometricPut, 2.6164), 5e-5),
        Known::new("heston_put", heston_put::problem(), heston_put::REFERENCE),
        rounded(Known::new("outside_barrier", outside_barrier::problem(), outside_barrier::REFERENCE), 5e-5),
        Known::new("monthly_barrier", MonthlyBarrier, 3.195_355),
        Known::new("cube_exit", CubeExit { d: 10 }, 0.240_132),
        Known::exact("committor", committor::problem()),
        Known::exact("ball", Ball),
    ]
}
