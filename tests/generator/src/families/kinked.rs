//! Solutions whose terminal condition has kinks or jumps. Each solves the linear equation, so `flow` is zero.
//!
//! `left` is the time to the horizon, kept just above zero so that no formula divides by zero there.

use bsde_runtime::pde;

use super::Drawn;
use crate::draw::Draw;

pde! {
    /// Calls on two geometric means of correlated prices, with a funding spread on the value above a limit.
    struct SpreadOption {
        horizon: f64, spot: f64, trend: Vec<f64>, vol: Vec<f64>, rho: f64, weight: Vec<Vec<f64>>,
        strike: Vec<f64>, amount: Vec<f64>, discount: f64, funding: f64, limit: f64, d: usize,
    }
    dim = d;
    horizon = horizon;
    start = spot;
    drift[i] = trend[i] * x[i];
    diffusion[i] = vol[i] * x[i];
    correlation[i, j] = if i == j { 1 } else { rho };
    let left = max(T - t, 1e-14 * T);
    let log_mean[k] = sum(weight[k][i] * ln(max(x[i] / spot, 1e-12)) for i);
    let variance[k] = left * (rho * dot(weight[k], vol)^2 + (1 - rho) * sum((weight[k][i] * vol[i])^2 for i));
    let centre[k] = log_mean[k] + left * sum(weight[k][i] * (trend[i] - vol[i]^2 / 2) for i);
    let moneyness[k] = (centre[k] - ln(strike[k])) / sqrt(variance[k]);
    let v = exp(-discount * left) * sum(amount[k] * (
        exp(centre[k] + variance[k] / 2) * normal_cdf(moneyness[k] + sqrt(variance[k]))
        - strike[k] * normal_cdf(moneyness[k])
    ) for k);
    nonlinearity = -discount * y - funding * (max(y - limit, 0) - max(v - limit, 0));
    terminal = sum(amount[k] * max(exp(log_mean[k]) - strike[k], 0) for k);
    exact = v;
}

pub fn spread_option(draw: &mut Draw) -> Drawn {
    let d = draw.count(1, 60);
    let weights = |draw: &mut Draw| {
        let raw: Vec<f64> = (0..d).map(|_| draw.log_uniform(0.02..1.0)).collect();
        raw.iter().map(|weight| weight / raw.iter().sum::<f64>()).collect()
    };
    let common = draw.uniform(0.15..0.6) / draw.horizon.sqrt();
    Box::new(SpreadOption {
        horizon: draw.horizon,
        spot: draw.length,
        trend: draw.rates(d, -0.05..0.2),
        vol: draw.vector(d, 0.5..1.5, common),
        rho: draw.uniform(0.1..0.7),
        weight: vec![weights(draw), weights(draw)],
        strike: vec![draw.uniform(0.7..1.0), draw.uniform(1.0..1.3)],
        amount: vec![draw.size, draw.uniform(-0.8..0.8) * draw.size],
        discount: draw.rate(0.0..0.3),
        funding: draw.log_uniform(0.02..0.8) / draw.horizon,
        limit: draw.uniform(0.0..0.3) * draw.size,
        d,
    })
}

pde! {
    /// Digital payoffs in several directions, with a reaction that saturates.
    struct Digitals {
        horizon: f64, from: Vec<f64>, trend: Vec<f64>, vol: Vec<f64>, size: f64, level: f64,
        w: Vec<Vec<f64>>, barrier: Vec<f64>, amount: Vec<f64>, reaction: f64, d: usize,
    }
    dim = d;
    horizon = horizon;
    start[i] = from[i];
    drift[i] = trend[i];
    diffusion[i] = vol[i];
    let left = max(T - t, 1e-14 * T);
    let excess[k] = dot(w[k], x) - barrier[k];
    let v = level + sum(amount[k] * normal_cdf(
        (excess[k] + left * dot(w[k], trend)) / sqrt(left * sum((w[k][i] * vol[i])^2 for i))
    ) for k);
    nonlinearity = reaction * size * (tanh((y - level) / size) - tanh((v - level) / size));
    terminal = level + sum(if excess[k] > 0 { amount[k] } else { 0 } for k);
    exact = v;
}

pub fn digitals(draw: &mut Draw) -> Drawn {
    let (d, count) = (draw.count(1, 200), draw.count(1, 3));
    Box::new(Digitals {
        horizon: draw.horizon,
        from: draw.point(d),
        trend: draw.vector(d, -0.5..0.5, draw.length / draw.horizon),
        vol: draw.volatilities(d),
        size: draw.size,
        level: draw.level(),
        w: draw.directions(count, d),
        barrier: draw.vector(count, -1.5..1.5, 1.0),
        amount: draw.vector(count, -1.0..1.0, draw.size),
        reaction: draw.signed(0.03..1.0) / draw.horizon,
        d,
    })
}

pde! {
    /// A kink in every coordinate, with a quadratic control cost of its own size and sign in each.
    struct Straddles {
        horizon: f64, from: Vec<f64>, vol: Vec<f64>, level: f64, amount: Vec<f64>, price: Vec<f64>, d: usize,
    }
    dim = d;
    horizon = horizon;
    start[i] = from[i];
    diffusion[i] = vol[i];
    let deviation[i] = vol[i] * sqrt(max(T - t, 1e-14 * T));
    let delta[i] = 2 * normal_cdf(x[i] / deviation[i]) - 1;
    nonlinearity = sum(price[i] * (z[i]^2 - (amount[i] * vol[i] * delta[i])^2) for i) / 2;
    terminal = level + sum(amount[i] * abs(x[i]) for i);
    exact = level + sum(amount[i] * (
        x[i] * delta[i] + sqrt(2 / PI) * deviation[i] * exp(-(x[i] / deviation[i])^2 / 2)
    ) for i);
}

pub fn straddles(draw: &mut Draw) -> Drawn {
    let d = draw.count(1, 200);
    let strength = draw.signed(0.03..1.5) / draw.size;
    Box::new(Straddles {
        horizon: draw.horizon,
        from: draw.point(d),
        vol: draw.volatilities(d),
        level: draw.level().abs(),
        amount: draw.vector(d, 0.3..1.5, draw.size / (draw.length * (d as f64).sqrt())),
        price: draw.vector(d, -0.3..1.5, strength),
        d,
    })
}
