//! Strong controls with several optima far apart, so that steered paths can settle on the wrong ones.

use bsde_runtime::{Problem, pde};

use super::Known;
use super::options::normal_cdf;
use super::references::{cole_hopf, finite_differences, integral, normal_density};

pde! {
    /// Each coordinate gains by running either way.
    struct TwoWays { dim: usize, from: f64, strength: f64 }
    dim = dim;
    horizon = 1;
    start = from;
    diffusion = 1;
    nonlinearity = -strength / 2 * dot(z, z);
    terminal = -sum(abs(x[i]) for i);
}

pde! {
    /// The start lies on the slope of the shallower well.
    struct TiltedWells { dim: usize, strength: f64 }
    dim = dim;
    horizon = 1;
    start = 0.5;
    diffusion = 1;
    nonlinearity = -strength / 2 * dot(z, z);
    terminal = sum((x[i]^2 - 4)^2 / 8 + 0.2 * x[i] + 1 for i);
}

pde! {
    /// All effort goes into one coordinate, and any of them will do.
    struct BestOf { dim: usize, strength: f64 }
    dim = dim;
    horizon = 1;
    start = 0;
    diffusion = 1;
    nonlinearity = strength / 2 * dot(z, z);
    terminal = max(x[i] for i);
}

pde! {
    /// The gentle slope at the start leads away from the steep one.
    struct Decoy { slope: f64, delay: f64 }
    dim = 1;
    horizon = 1;
    start = 0;
    diffusion = 1;
    nonlinearity = 2 * z[0]^2;
    terminal = max(0.7 * x[0], -slope * x[0] - delay);
}

impl Decoy {
    fn known(name: &'static str, slope: f64, delay: f64) -> Known {
        Known::new(name, Self { slope, delay }, cole_hopf(4.0, 0.0, |x| (0.7 * x).max(-slope * x - delay)))
    }
}

pde! {
    /// A drift of bounded size, which has no curvature to correct for.
    struct BangBang;
    dim = 1;
    horizon = 1;
    start = 0.2;
    diffusion = 1;
    nonlinearity = -4 * abs(z[0]);
    terminal = -abs(x[0]);
}

pde! {
    /// The price of the control is not quadratic, and the reward accrues on the way.
    struct RunningWays;
    dim = 1;
    horizon = 1;
    start = 0.1;
    diffusion = 1;
    nonlinearity = -6 * (sqrt(1 + 4 * z[0]^2) - 1) / 2 - 2 * sqrt(0.1 + x[0]^2);
    terminal = 0;
}

pde! {
    /// Burgers' equation. One path in a thousand meets the shock, and none under a fit that has not seen it.
    struct Shock;
    dim = 1;
    horizon = 1;
    start = 0.3;
    diffusion = 1;
    nonlinearity = -4 * y * z[0];
    terminal = 0.3 - tanh(x[0]);
}

pde! {
    /// No slope leads to the reward, but it is well worth the way.
    struct FarReward;
    dim = 1;
    horizon = 1;
    start = 0;
    diffusion = 1;
    nonlinearity = 2 * z[0]^2;
    terminal = 1 + max(3 * x[0] - 14, 0);
}

fn by_differences(name: &'static str, problem: impl Problem + Send + 'static, reference: f64) -> Known {
    Known { doubt: 1e-4, ..Known::new(name, problem, reference) }
}

/// Problems whose value is made in part where next to no path goes. They need not converge.
pub fn out_of_sight() -> Vec<Known> {
    vec![
        Decoy::known("far_decoy", 2.0, 6.5),
        Decoy::known("farther_decoy", 2.5, 11.0),
        Known::new("far_reward", FarReward, cole_hopf(4.0, 0.0, |x| 1.0 + (3.0 * x - 14.0).max(0.0))),
        by_differences("shock", Shock, finite_differences(0.3, |x| 0.3 - x.tanh(), |_, y, z| -4.0 * y * z)),
    ]
}

pub fn all() -> Vec<Known> {
    let two_ways = |name, dim: usize, from, strength: f64| {
        Known::new(name, TwoWays { dim, from, strength }, dim as f64 * cole_hopf(-strength, from, |x| -x.abs()))
    };
    let wells = |name, dim: usize, strength: f64| {
        let each = cole_hopf(-strength, 0.5, |x| (x * x - 4.0).powi(2) / 8.0 + 0.2 * x + 1.0);
        Known::new(name, TiltedWells { dim, strength }, dim as f64 * each)
    };
    let best_of = |name, dim: usize, strength: f64| {
        let density = |x: f64| dim as f64 * normal_cdf(x).powi(dim as i32 - 1) * normal_density(x);
        Known::new(name, BestOf { dim, strength }, integral(|x| (strength * x).exp() * density(x)).ln() / strength)
    };

    let running = |x: f64, _, z: f64| -3.0 * ((1.0 + 4.0 * z * z).sqrt() - 1.0) - 2.0 * (0.1 + x * x).sqrt();
    vec![
        two_ways("two_ways", 1, 0.3, 5.0),
        two_ways("two_even_ways", 1, 0.05, 8.0),
        two_ways("two_ways_5", 5, 0.3, 4.0),
        wells("tilted_wells", 1, 6.0),
        wells("tilted_wells_10", 10, 3.0),
        best_of("best_of_2", 2, 6.0),
        best_of("best_of_10", 10, 4.0),
        Decoy::known("decoy", 1.5, 2.5),
        by_differences("bang_bang", BangBang, finite_differences(0.2, |x| -x.abs(), |_, _, z| -4.0 * z.abs())),
        by_differences("running_ways", RunningWays, finite_differences(0.1, |_| 0.0, running)),
    ]
}
