//! Solutions of obstacle problems. V is the payoff plus a premium, which meets it smoothly at every moment, or is the
//! mean of a kink on a date. Where the holder stops, the source term makes going on lose money.

use bsde_runtime::pde;

use super::Drawn;
use crate::draw::Draw;

pde! {
    /// Exercise at every moment behind a moving plane, with a wave for the payoff and Burgers' product of y and z.
    struct Ridge {
        horizon: f64, from: Vec<f64>, vol: Vec<f64>, level: f64, w: Vec<Vec<f64>>, edge: f64, speed: f64,
        premium: f64, wave: f64, transport: Vec<f64>, discount: f64, d: usize,
    }
    dim = d;
    horizon = horizon;
    start[i] = from[i];
    diffusion[i] = vol[i];
    let beyond = max(dot(w[0], x) - edge - speed * t, 0);
    let along = dot(w[1], x);
    let variance[k] = sum((w[k][i] * vol[i])^2 for i);
    let carried[k] = sum(transport[i] * vol[i] * w[k][i] for i);
    let payoff = level + wave * sin(along);
    let v = payoff + premium * beyond^2;
    let flow = premium * (variance[0] - 2 * speed * beyond) - wave * sin(along) * variance[1] / 2;
    let slope = 2 * premium * beyond * carried[0] + wave * cos(along) * carried[1];
    nonlinearity = (y - level) * dot(transport, z) - (v - level) * slope - discount * (y - v) - flow;
    exercise = payoff;
    terminal = payoff + premium * max(dot(w[0], x) - edge - speed * T, 0)^2;
    exact = v;
}

pub fn ridge(draw: &mut Draw) -> Drawn {
    let d = draw.count(1, 100);
    let (from, w) = (draw.point(d), draw.directions(2, d));
    let strength = draw.log_uniform(0.05..0.5) / (draw.size * draw.horizon.sqrt());
    Box::new(Ridge {
        horizon: draw.horizon,
        edge: super::dot(&w[0], &from) - draw.uniform(-0.1..1.0),
        vol: draw.volatilities(d),
        level: draw.level(),
        speed: draw.rate(-0.8..0.8),
        premium: draw.uniform(0.1..0.5) * draw.size,
        wave: draw.uniform(0.0..0.5) * draw.size,
        transport: draw.rows(1, d, strength).remove(0),
        discount: draw.rate(0.0..1.0),
        from,
        w,
        d,
    })
}

pde! {
    /// One date on which a barrier is watched and the holder may stop, under a periodic reaction.
    struct Window {
        horizon: f64, date: f64, from: Vec<f64>, vol: Vec<f64>, size: f64, level: f64, w: Vec<Vec<f64>>, strike: f64,
        barrier: f64, premium: f64, wave: f64, reaction: f64, d: usize,
    }
    dim = d;
    horizon = horizon;
    start[i] = from[i];
    diffusion[i] = vol[i];
    let across = dot(w[0], x);
    let variance[k] = sum((w[k][i] * vol[i])^2 for i);
    let base = level + wave * sin(dot(w[1], x));
    let width = sqrt(variance[0] * max(date - t, 1e-20 * T));
    let low = (across - strike) / width;
    let high = (across - barrier) / width;
    let option = (across - strike) * (normal_cdf(low) - normal_cdf(high))
        + width * (exp(-low^2 / 2) - exp(-high^2 / 2)) / sqrt(2 * PI);
    let v = base + if t <= date { premium * option } else { 0 };
    nonlinearity = reaction * size * (sin(y / size) - sin(v / size)) + (base - level) * variance[1] / 2;
    at date {
        domain = across < barrier;
        boundary = base;
        exercise = base + premium * (across - strike);
    }
    terminal = base;
    exact = v;
}

pub fn window(draw: &mut Draw) -> Drawn {
    let d = draw.count(1, 100);
    let (from, w) = (draw.point(d), draw.directions(2, d));
    let strike = super::dot(&w[0], &from) + draw.uniform(-0.6..0.3);
    Box::new(Window {
        horizon: draw.horizon,
        date: draw.uniform(0.2..0.9) * draw.horizon,
        vol: draw.volatilities(d),
        size: draw.size,
        level: draw.level(),
        barrier: strike + draw.uniform(0.6..2.5),
        premium: draw.uniform(0.3..1.0) * draw.size,
        wave: draw.uniform(0.0..0.4) * draw.size,
        reaction: draw.signed(0.05..1.5) / draw.horizon,
        strike,
        from,
        w,
        d,
    })
}

pde! {
    /// A stationary problem in a ball, where the holder stops in a smaller one, under a loss that is cubic in y.
    struct Shell {
        from: Vec<f64>, vol: f64, inner: f64, outer: f64, size: f64, level: f64, premium: f64, loss: f64, d: usize,
    }
    dim = d;
    horizon = f64::INFINITY;
    start[i] = from[i];
    diffusion = vol;
    let square = dot(x, x) / outer^2;
    let beyond = max(square - inner, 0);
    let v = level + premium * beyond^2;
    let flow = premium * (vol / outer)^2 * (2 * dim * beyond + 4 * max(square, inner));
    nonlinearity = -loss * ((y - level)^3 - (v - level)^3) / size^2 - flow;
    exercise = level;
    domain = square < 1;
    boundary = level + premium * (1 - inner)^2;
    exact = v;
}

pub fn shell(draw: &mut Draw) -> Drawn {
    let d = draw.count(1, 30);
    let (outer, inner) = (draw.length * (d as f64).sqrt(), draw.uniform(0.1..0.5));
    let radius = outer * (inner + (1.0 - inner) * draw.uniform(0.1..0.8)).sqrt();
    let direction = draw.vector(d, 0.1..1.0, 1.0);
    Box::new(Shell {
        from: direction.iter().map(|x| x * radius / super::dot(&direction, &direction).sqrt()).collect(),
        vol: draw.volatilities(1)[0],
        size: draw.size,
        level: draw.level(),
        premium: draw.uniform(0.5..2.0) * draw.size,
        loss: draw.rate(0.0..2.0),
        inner,
        outer,
        d,
    })
}
