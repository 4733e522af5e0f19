//! Small problems on which paths agree with each other and yet are wrong. Each kind has at least two cases.

use std::f64::consts::TAU;

use bsde_runtime::pde;

use super::Known;
use super::options::{black, normal_cdf};

pde! {
    /// σ is square but singular, and h bends in the direction that it misses. `noise_across` mends that.
    struct SingularSquare { noise_across: f64 }
    dim = 2;
    horizon = 1;
    start = [1, 0];
    diffusion = [[1, noise_across], [1, 0]];
    nonlinearity = -(grad[0] - grad[1])^2 / 8;
    terminal = (x[0] - x[1])^2 / 2;
    exact = (x[0] - x[1])^2 / (2 + 2 * (T - t)) + noise_across^2 / 2 * ln(1 + T - t);
}

pde! {
    /// The third Brownian motion is the first again.
    struct PerfectCorrelation;
    dim = 3;
    horizon = 1;
    start = [1, 0, 0];
    diffusion = 1;
    correlation = [[1, 0, 1], [0, 1, 0], [1, 0, 1]];
    nonlinearity = -(grad[0] - grad[2])^2 / 8;
    terminal = (x[0] - x[2])^2 / 2 + x[1]^2;
    exact = (x[0] - x[2])^2 / (2 + 2 * (T - t)) + x[1]^2 + T - t;
}

pde! {
    /// Burgers' equation along the last coordinate, which has only the noise `viscosity`.
    struct Inviscid { dim: usize, viscosity: f64 }
    dim = dim;
    horizon = 1;
    start = 1;
    diffusion[i] = if i + 1 < dim { 1 } else { viscosity };
    nonlinearity = -y * grad[dim - 1];
    terminal = x[dim - 1];
    exact = x[dim - 1] / (1 + T - t);
}

pde! {
    /// Paths that go far enough to find the prize also leave the domain of the root.
    struct PrizeBesideRoot;
    dim = 2;
    horizon = 1;
    start = [0, 1];
    diffusion = [1, 0.2 * sqrt(x[1])];
    terminal = 1 + if x[0] > 4.5 { 100000 } else { 0 };
}

pde! {
    /// The same with a logarithm in g, and a loss in place of the prize.
    struct LossBesideLogarithm;
    dim = 2;
    horizon = 1;
    start = [0, 7];
    diffusion = [1, 1];
    terminal = exp(ln(x[1])) - if x[0] < -4.5 { 100000 } else { 0 };
}

pde! {
    /// A little variance from another coordinate hides that no path takes the branch. `push` steers paths to it.
    struct PrizeBesideNoise { push: f64 }
    dim = 2;
    horizon = 1;
    start = [0, 1];
    diffusion = [1, 0.2 * sqrt(max(x[1], 0))];
    control = [push, 0];
    terminal = 1 + 0.1 * x[1]^3 - 0.112048 + if x[0] > 4.5 { 100000 } else { 0 };
}

pde! {
    /// The prize needs two sums of many coordinates to be large at once.
    struct PrizeInCorner;
    dim = 32;
    horizon = 1;
    start = 0;
    diffusion = 1;
    let first = sum(x[i] for i in 0..16) / 4;
    let second = sum(x[i] for i in 16..32) / 4;
    terminal = 1 + 0.01 * sum(sin(x[i]) for i) + if first > 3.2 && second < -3.2 { 1000000 } else { 0 };
}

pde! {
    /// A smooth prize in one of many coordinates, under a drift that undoes any early push toward it.
    struct RevertingPrize;
    dim = 40;
    horizon = 1;
    start = 0;
    drift[i] = -8 * x[i];
    diffusion = 4;
    terminal = 1 + 0.01 * sum(sin(x[i]) for i) + 1000000 * normal_cdf(20 * (x[27] - 5));
}

pde! {
    /// The control acts only while t is within `radius` of `centre`.
    struct ShortControl { centre: f64, radius: f64, strength: f64 }
    dim = 1;
    horizon = 1;
    start = 1;
    diffusion = 1;
    nonlinearity = if t > centre - radius && t < centre + radius { -strength * z[0]^2 } else { 0 };
    terminal = x[0]^2 / 2;
}

pde! {
    /// The same with a smooth pulse, which no condition marks.
    struct PulsedControl { centre: f64, radius: f64, strength: f64 }
    dim = 1;
    horizon = 1;
    start = 1;
    diffusion = 1;
    nonlinearity = -strength * exp(-PI / 4 * ((t - centre) / radius)^2) * z[0]^2;
    terminal = x[0]^2 / 2;
}

/// V(1, 0) for g = x²/2 and h = −c(t) z², from the Riccati equation for V = p x²/2 + q.
fn riccati(price: impl Fn(f64) -> f64) -> f64 {
    const STEPS: u32 = 2_000_000;
    let (dt, mut inverse, mut constant) = (1.0 / f64::from(STEPS), 1.0, 0.0);
    for step in (0..STEPS).rev() {
        let rise = 2.0 * price((f64::from(step) + 0.5) * dt) * dt;
        constant += 0.5 * dt / (inverse + 0.5 * rise);
        inverse += rise;
    }
    0.5 / inverse + constant
}

pde! {
    /// A reaction that acts for a moment only, in forward time.
    struct ShortReaction;
    dim = 1;
    horizon = 1;
    start = 0;
    diffusion = 1;
    nonlinearity = if abs(t - 0.3) < 1e-6 { -500000 * y^2 } else { 0 };
    initial = 1;
}

pde! {
    /// Oscillating Brownian motion, whose σ jumps at zero.
    struct JumpingVolatility { below: f64, above: f64 }
    dim = 1;
    horizon = 1;
    start = 0;
    diffusion = if x[0] < 0 { below } else { above };
    terminal = max(x[0], 0);
}

pde! {
    /// A long bond under a Vasicek rate. At a `trust` of one, the control is σ ∂ln V/∂x.
    struct WildBond { trust: f64 }
    dim = 1;
    horizon = 10;
    start = 0.05;
    drift = 0.15 * (0.6 - x[0]);
    diffusion = 0.28;
    control = -trust * 0.28 * (1 - exp(-0.15 * (T - t))) / 0.15;
    nonlinearity = -x[0] * y;
    terminal = 1;
}

const WILD_BOND: f64 = 5.712_290;

pde! {
    /// One very volatile asset makes most of the value. `push` steers it upward.
    struct WildBasket { push: f64 }
    dim = 5;
    horizon = 4;
    start = 100;
    diffusion[i] = if i < 4 { 0.1 } else { 1.1 } * x[i];
    correlation[i, j] = if i == j { 1 } else { 0.3 };
    control[k] = if k < 4 { 0 } else { push * x[4] / sum(x) };
    terminal = max(mean(x) - 100, 0);
}

pde! {
    struct WildCall;
    dim = 1;
    horizon = 8;
    start = 1;
    diffusion = 0.9 * x[0];
    terminal = max(x[0] - 1, 0);
}

pde! {
    /// A price whose volatility grows with it, so that it is a strict local martingale.
    pub struct SteepCev { pub from: f64, pub scale: f64, pub power: f64, pub strike: f64 }
    dim = 1;
    horizon = 1;
    start = from;
    diffusion = scale * max(x[0], 0)^power;
    terminal = max(x[0] - strike, 0);
}

pde! {
    /// The same, with a σ that also drives negative prices.
    struct SignedCev;
    dim = 1;
    horizon = 1;
    start = 1.5;
    diffusion = 0.9 * abs(x[0])^1.4;
    terminal = max(x[0] - 1.6, 0);
}

pub const STEEP_CEV: f64 = 0.445_634;

/// Problems whose h needs a derivative that no path can tell.
pub fn unseen_derivatives() -> Vec<Known> {
    vec![
        Known::exact("singular_square", SingularSquare { noise_across: 0.0 }),
        Known::exact("perfect_correlation", PerfectCorrelation),
        Known::exact("inviscid", Inviscid { dim: 1, viscosity: 0.0 }),
        Known::exact("inviscid_3", Inviscid { dim: 3, viscosity: 0.0 }),
    ]
}

fn prize_beside_noise(name: &'static str, push: f64) -> Known {
    // For the square-root process from 1 with σ² = 0.04 x, E x³ = 1 + 3 · 0.04 + 1.5 · 0.04².
    Known::new(name, PrizeBesideNoise { push }, 1.0 + 0.11224 - 0.112_048 + 1e5 * normal_cdf(-4.5))
}

/// Problems whose value is made in part where next to no path goes.
pub fn rare_payoffs() -> Vec<Known> {
    let prize = 1e5 * normal_cdf(-4.5);
    let deviation = (1.0 - (-16f64).exp() + 1.0 / 400.0).sqrt();
    vec![
        Known::new("prize_beside_root", PrizeBesideRoot, 1.0 + prize),
        Known::new("loss_beside_log", LossBesideLogarithm, 7.0 - prize),
        prize_beside_noise("prize_beside_noise", 0.0),
        Known::new("prize_in_corner", PrizeInCorner, 1.0 + 1e6 * normal_cdf(-3.2).powi(2)),
        Known::new("reverting_prize", RevertingPrize, 1.0 + 1e6 * normal_cdf(-5.0 / deviation)),
    ]
}

/// Problems whose h is nonlinear for a short time only.
pub fn short_nonlinearities() -> Vec<Known> {
    let short = |name, centre: f64, radius: f64, strength: f64| {
        let reference = riccati(|t| if (t - centre).abs() < radius { strength } else { 0.0 });
        Known::new(name, ShortControl { centre, radius, strength }, reference)
    };
    let pulse = |t: f64| 100.0 * (-TAU / 8.0 * ((t - 0.5055) / 0.0025).powi(2)).exp();
    vec![
        short("short_control", 0.5055, 0.0025, 100.0),
        short("shorter_control", 0.3, 1e-5, 5e4),
        Known::new("pulsed_control", PulsedControl { centre: 0.5055, radius: 0.0025, strength: 100.0 }, riccati(pulse)),
        Known::new("short_reaction", ShortReaction, 0.5),
    ]
}

/// Problems whose σ jumps in x, so that the steps' error falls like √Δt.
pub fn jumping_volatilities() -> Vec<Known> {
    let known = |name, below: f64, above: f64| {
        Known::new(name, JumpingVolatility { below, above }, 2.0 * below * above / ((below + above) * TAU.sqrt()))
    };
    vec![known("volatility_up", 1.0, 1.2), known("volatility_down", 1.3, 0.7)]
}

/// Problems whose variance is huge until the paths are tilted.
pub fn wild_payoffs() -> Vec<Known> {
    vec![
        Known::new("wild_bond", WildBond { trust: 0.0 }, WILD_BOND),
        Known { doubt: 1e-4, ..Known::new("wild_basket", WildBasket { push: 0.0 }, 16.2173) },
        Known::new("wild_call", WildCall, black(1.0, 1.0, 0.81 * 8.0)),
    ]
}

pde! {
    /// The payoff grows in all directions at once, so that no shift of the paths gives it a variance.
    struct Paraboloid { dim: usize, growth: f64 }
    dim = dim;
    horizon = 1;
    start = 0;
    diffusion = 1;
    terminal = exp(growth * dot(x, x));
    exact = exp(growth * dot(x, x) / (1 - 2 * growth * (T - t))) / (1 - 2 * growth * (T - t))^(dim / 2);
}

/// Problems whose payoff has an infinite variance.
pub fn heavy_tails() -> Vec<Known> {
    vec![
        Known::exact("paraboloid", Paraboloid { dim: 2, growth: 0.45 }),
        Known::exact("paraboloid_6", Paraboloid { dim: 6, growth: 0.4 }),
    ]
}

pde! {
    /// `steep_cev` on the negative side, where it gets plain steps.
    struct MirroredCev;
    dim = 1;
    horizon = 1;
    start = -1.5;
    diffusion = 0.9 * abs(x[0])^1.4;
    terminal = max(-x[0] - 1.6, 0);
}

pde! {
    /// V is e^(T/2) times the chance that a Brownian motion stays within ±π/2.
    struct QuadraticVolatility;
    dim = 1;
    horizon = 0.25;
    start = 0;
    diffusion = 1 + x[0]^2;
    terminal = sqrt(1 + x[0]^2);
}

/// Problems whose paths blow up on any steps.
pub fn blow_ups() -> Vec<Known> {
    let term = |j: i32| (-1f64).powi(j) * (-0.5 * f64::from(j * (j + 1))).exp() / f64::from(2 * j + 1);
    let series: f64 = (0..9).map(term).sum();
    vec![
        Known::new("mirrored_cev", MirroredCev, STEEP_CEV),
        Known::new("quadratic_volatility", QuadraticVolatility, 8.0 / TAU * series),
    ]
}

/// Problems whose Euler paths would blow up, and which have steps of their own.
pub fn steep_volatilities() -> Vec<Known> {
    // With σ = x², the price is one over a Bessel process in three dimensions.
    let inverse_bessel = SteepCev { from: 1.0, scale: 1.0, power: 2.0, strike: 0.0 };
    vec![
        Known::new("steep_cev", SteepCev { from: 1.5, scale: 0.9, power: 1.4, strike: 1.6 }, STEEP_CEV),
        Known::new("signed_cev", SignedCev, STEEP_CEV),
        Known::new("inverse_bessel", inverse_bessel, 2.0 * normal_cdf(1.0) - 1.0),
    ]
}

pde! {
    /// `steep_cev` in the variable x^−0.4, in which σ is constant, with a control toward the large payoffs.
    struct LampertiCev;
    dim = 1;
    horizon = 1;
    start = 1.5^-0.4;
    let u = max(abs(x[0]), 0.05);
    drift = 0.2268 * x[0] / u^2;
    diffusion = 0.36;
    control = -0.9 * x[0] / (u^2 + 0.05);
    terminal = max(u^-2.5 - 1.6, 0);
}

pde! {
    /// `inverse_bessel` in the variable 1/x.
    struct Bessel;
    dim = 1;
    horizon = 1;
    start = 1;
    let u = max(abs(x[0]), 0.05);
    drift = x[0] / u^2;
    diffusion = 1;
    terminal = 1 / u;
}

/// The same traps after the remedy that the solver names.
pub fn remedied() -> Vec<Known> {
    vec![
        Known::exact("noisy_square", SingularSquare { noise_across: 0.1 }),
        Known::exact("viscous", Inviscid { dim: 1, viscosity: 0.1 }),
        prize_beside_noise("steered_prize", 4.5),
        Known::new("steered_bond", WildBond { trust: 0.9 }, WILD_BOND),
        Known { doubt: 1e-4, ..Known::new("steered_basket", WildBasket { push: 1.0 }, 16.2173) },
        // The floor under u takes about this much off these two values.
        Known { doubt: 2e-3, ..Known::new("lamperti_cev", LampertiCev, STEEP_CEV) },
        Known { doubt: 3e-4, ..Known::new("bessel", Bessel, 2.0 * normal_cdf(1.0) - 1.0) },
    ]
}

pub fn all() -> Vec<Known> {
    let kinds = [
        unseen_derivatives,
        rare_payoffs,
        short_nonlinearities,
        jumping_volatilities,
        wild_payoffs,
        heavy_tails,
        blow_ups,
        steep_volatilities,
    ];
    kinds.into_iter().flat_map(|kind| kind()).chain(remedied()).collect()
}
