//! Smooth solutions that depend on several dense directions.

use bsde_runtime::pde;

use super::Drawn;
use crate::draw::Draw;

pde! {
    /// Travelling waves under mean reversion, with a reaction term that is periodic in y.
    struct Waves {
        horizon: f64, from: Vec<f64>, reversion: Vec<f64>, vol: Vec<f64>, size: f64, level: f64,
        w: Vec<Vec<f64>>, height: Vec<f64>, phase: Vec<f64>, speed: Vec<f64>, discount: f64, reaction: f64, d: usize,
    }
    dim = d;
    horizon = horizon;
    start[i] = from[i];
    drift[i] = -reversion[i] * x[i];
    diffusion[i] = vol[i];
    let angle[k] = dot(w[k], x) + phase[k] + speed[k] * (T - t);
    let v = level + sum(height[k] * sin(angle[k]) for k);
    let flow = sum(height[k] * (
        -cos(angle[k]) * (speed[k] + sum(w[k][i] * reversion[i] * x[i] for i))
        - sin(angle[k]) * sum((w[k][i] * vol[i])^2 for i) / 2
    ) for k);
    nonlinearity = -discount * (y - v) + reaction * size * (sin(y / size) - sin(v / size)) - flow;
    terminal = level + sum(height[k] * sin(dot(w[k], x) + phase[k]) for k);
    exact = v;
}

pub fn waves(draw: &mut Draw) -> Drawn {
    let (d, count) = (draw.count(1, 200), draw.count(2, 5));
    Box::new(Waves {
        horizon: draw.horizon,
        from: draw.point(d),
        reversion: draw.rates(d, 0.0..2.0),
        vol: draw.volatilities(d),
        size: draw.size,
        level: draw.level(),
        w: draw.directions(count, d),
        height: draw.vector(count, 0.2..0.8, draw.size),
        phase: draw.vector(count, -3.0..3.0, 1.0),
        speed: draw.rates(count, -2.0..2.0),
        discount: draw.rate(-0.5..1.5),
        reaction: draw.signed(0.05..2.0) / draw.horizon,
        d,
    })
}

pde! {
    /// Two moving fronts under a volatility that swings in time, with Burgers' product of y and z.
    struct Fronts {
        horizon: f64, from: Vec<f64>, vol: Vec<f64>, swing: f64, frequency: f64, level: f64,
        w: Vec<Vec<f64>>, height: Vec<f64>, speed: Vec<f64>, transport: Vec<f64>, d: usize,
    }
    dim = d;
    horizon = horizon;
    start[i] = from[i];
    let s[i] = vol[i] * (1 + swing * sin(frequency * t));
    diffusion[i] = s[i];
    let front[k] = tanh(dot(w[k], x) + speed[k] * (T - t));
    let slope[k] = height[k] * (1 - front[k]^2);
    let v = level + sum(height[k] * front[k] for k);
    let flow = -sum(slope[k] * (speed[k] + front[k] * sum((w[k][i] * s[i])^2 for i)) for k);
    let carried = sum(slope[k] * sum(transport[i] * s[i] * w[k][i] for i) for k);
    nonlinearity = (y - level) * dot(transport, z) - (v - level) * carried - flow;
    terminal = level + sum(height[k] * tanh(dot(w[k], x)) for k);
    exact = v;
}

pub fn fronts(draw: &mut Draw) -> Drawn {
    let d = draw.count(1, 200);
    let strength = draw.log_uniform(0.1..2.0) / (draw.size * draw.horizon.sqrt());
    Box::new(Fronts {
        horizon: draw.horizon,
        from: draw.point(d),
        vol: draw.volatilities(d),
        swing: draw.uniform(0.0..0.6),
        frequency: draw.rate(1.0..15.0),
        level: draw.level(),
        w: draw.directions(2, d),
        height: draw.vector(2, 0.3..1.0, draw.size),
        speed: draw.rates(2, -1.5..1.5),
        transport: draw.rows(1, d, strength).remove(0),
        d,
    })
}

pde! {
    /// A soft maximum of all coordinates that sharpens toward the horizon, under the worst drift of a given length.
    struct SoftMaximum {
        horizon: f64, from: Vec<f64>, trend: Vec<f64>, vol: Vec<f64>, level: f64, slope: f64,
        last_width: f64, widening: f64, ambiguity: f64, d: usize,
    }
    dim = d;
    horizon = horizon;
    start[i] = from[i];
    drift[i] = trend[i];
    diffusion[i] = vol[i];
    let width = last_width + widening * (T - t);
    let total = sum(exp(x[i] / width) for i);
    let share[i] = exp(x[i] / width) / total;
    let v = level + slope * width * ln(total);
    let flow = slope * (
        -widening * (ln(total) - dot(share, x) / width)
        + sum(share[i] * (trend[i] + vol[i]^2 * (1 - share[i]) / (2 * width)) for i)
    );
    nonlinearity = ambiguity * (norm(z) - slope * sqrt(sum((vol[i] * share[i])^2 for i))) - flow;
    terminal = level + slope * last_width * ln(sum(exp(x[i] / last_width) for i));
    exact = v;
}

pub fn soft_maximum(draw: &mut Draw) -> Drawn {
    let d = draw.count(2, 200);
    Box::new(SoftMaximum {
        horizon: draw.horizon,
        from: draw.point(d),
        trend: draw.vector(d, -0.5..0.5, draw.length / draw.horizon),
        vol: draw.volatilities(d),
        level: draw.level().abs(),
        slope: draw.size / draw.length,
        last_width: draw.log_uniform(0.3..1.5) * draw.length,
        widening: draw.rate(0.0..1.0) * draw.length,
        ambiguity: draw.signed(0.05..1.5) / draw.horizon.sqrt(),
        d,
    })
}
