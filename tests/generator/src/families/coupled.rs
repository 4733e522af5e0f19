//! Smooth solutions that couple many coordinates.

use bsde_runtime::pde;

use super::Drawn;
use crate::draw::Draw;

pde! {
    /// A quadratic with a dense part of low rank, under a drift that couples neighbours and a quadratic control cost.
    struct Regulator {
        horizon: f64, from: Vec<f64>, reversion: Vec<f64>, coupling: f64, vol: Vec<f64>, level: f64,
        own: Vec<f64>, w: Vec<Vec<f64>>, shared: f64, own_growth: f64, shared_growth: f64, price: f64, d: usize,
    }
    dim = d;
    horizon = horizon;
    start[i] = from[i];
    let b[i] = coupling * x[(i + 1) % dim] - reversion[i] * x[i];
    drift[i] = b[i];
    diffusion[i] = vol[i];
    let p = exp(own_growth * (T - t));
    let q = shared * exp(shared_growth * (T - t));
    let along[k] = dot(w[k], x);
    let own_part = sum(own[i] * x[i]^2 for i) / 2;
    let shared_part = dot(along, along) / 2;
    let slope[i] = p * own[i] * x[i] + q * sum(along[k] * w[k][i] for k);
    let flow = -own_growth * p * own_part - shared_growth * q * shared_part + dot(b, slope)
        + sum(vol[i]^2 * (p * own[i] + q * sum(w[k][i]^2 for k)) for i) / 2;
    nonlinearity = price * sum((vol[i] * slope[i])^2 - z[i]^2 for i) / 2 - flow;
    terminal = level + own_part + shared * shared_part;
    exact = level + p * own_part + q * shared_part;
}

pub fn regulator(draw: &mut Draw) -> Drawn {
    let (d, count) = (draw.count(1, 200), draw.count(1, 4));
    Box::new(Regulator {
        horizon: draw.horizon,
        from: draw.point(d),
        reversion: draw.rates(d, 0.0..1.5),
        coupling: draw.rate(-0.7..0.7),
        vol: draw.volatilities(d),
        level: draw.level().abs(),
        own: draw.vector(d, 0.3..1.5, draw.size / (draw.length.powi(2) * (d as f64).sqrt())),
        w: draw.directions(count, d),
        shared: draw.uniform(0.1..0.7) * draw.size,
        own_growth: draw.rate(-1.0..0.5),
        shared_growth: draw.rate(-1.0..0.5),
        price: draw.log_uniform(0.05..2.0) / draw.size,
        d,
    })
}

pde! {
    /// A ring of rotors with state-dependent noise, each under a bounded control.
    struct Rotors {
        horizon: f64, from: Vec<f64>, vol: Vec<f64>, unevenness: f64, wavenumber: f64, level: f64,
        height: Vec<f64>, phase: Vec<f64>, growth: f64, bound: f64, d: usize,
    }
    dim = d;
    horizon = horizon;
    start[i] = from[i];
    let s[i] = vol[i] * (1 + unevenness * sin(wavenumber * x[i]));
    diffusion[i] = s[i];
    let twist[i] = wavenumber * (x[i] - x[(i + 1) % dim]) + phase[i];
    let bond[i] = height[i] * cos(twist[i]);
    let torque[i] = height[i] * wavenumber * sin(twist[i]);
    let p = exp(growth * (T - t));
    let flow = -p * sum(bond[i] * (growth + wavenumber^2 * (s[i]^2 + s[(i + 1) % dim]^2) / 2) for i);
    nonlinearity = bound * sum(abs(p * s[i] * (torque[(i - 1) % dim] - torque[i])) - abs(z[i]) for i) - flow;
    terminal = level + sum(bond);
    exact = level + p * sum(bond);
}

pub fn rotors(draw: &mut Draw) -> Drawn {
    let d = draw.count(2, 100);
    Box::new(Rotors {
        horizon: draw.horizon,
        from: draw.point(d),
        vol: draw.volatilities(d),
        unevenness: draw.uniform(0.0..0.5),
        wavenumber: draw.uniform(0.3..0.9) / draw.length,
        level: draw.level(),
        height: draw.vector(d, 0.2..0.8, draw.size / (d as f64).sqrt()),
        phase: draw.vector(d, -3.0..3.0, 1.0),
        growth: draw.rate(-1.0..0.5),
        bound: draw.log_uniform(0.02..1.0) / (draw.horizon * d as f64).sqrt(),
        d,
    })
}

pde! {
    /// A product over all coordinates, under correlated noise and the cubic reaction of Allen and Cahn.
    struct Product {
        horizon: f64, from: Vec<f64>, vol: Vec<f64>, rho: f64, wavenumber: f64, size: f64,
        depth: Vec<f64>, speed: Vec<f64>, reaction: f64, d: usize,
    }
    dim = d;
    horizon = horizon;
    start[i] = from[i];
    diffusion[i] = vol[i];
    correlation[i, j] = if i == j { 1 } else { rho };
    let angle[i] = wavenumber * x[i] + speed[i] * (T - t);
    let factor[i] = 1 + depth[i] * sin(angle[i]);
    let rise[i] = depth[i] * cos(angle[i]) / factor[i];
    let kick[i] = wavenumber * vol[i] * rise[i];
    let v = size * prod(factor);
    let flow = v * (
        -dot(speed, rise) + rho * (sum(kick)^2 - dot(kick, kick)) / 2
        - sum((wavenumber * vol[i])^2 * (1 - 1 / factor[i]) for i) / 2
    );
    nonlinearity = reaction * (y - v - (y^3 - v^3) / size^2) - flow;
    terminal = size * prod(1 + depth[i] * sin(wavenumber * x[i]) for i);
    exact = v;
}

pub fn product(draw: &mut Draw) -> Drawn {
    let d = draw.count(1, 100);
    Box::new(Product {
        horizon: draw.horizon,
        from: draw.point(d),
        vol: draw.volatilities(d),
        rho: draw.uniform(0.0..0.8),
        wavenumber: draw.uniform(0.5..1.2) / draw.length,
        size: draw.size,
        depth: draw.vector(d, -0.7..0.7, 1.0 / (d as f64).sqrt()),
        speed: draw.rates(d, -1.5..1.5),
        reaction: draw.log_uniform(0.03..1.0) / draw.horizon,
        d,
    })
}
