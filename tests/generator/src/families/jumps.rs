//! Problems with jumps whose intensity depends on x. In each, `leap` is the mean of what one jump adds to V and pays.

use bsde_runtime::pde;

use super::Drawn;
use crate::draw::Draw;

pde! {
    /// Normal shocks to all coordinates, more often on one side of a plane. h is quadratic in z.
    struct Shocks {
        horizon: f64, from: Vec<f64>, vol: Vec<f64>, level: f64, w: Vec<Vec<f64>>, wave: f64, speed: f64, rate: f64,
        shift: Vec<f64>, common: Vec<f64>, own: f64, aversion: f64, d: usize,
    }
    dim = d;
    horizon = horizon;
    start[i] = from[i];
    diffusion[i] = vol[i];
    let intensity = 2 * rate * logistic(dot(w[1], x));
    poisson intensity {
        let shock = normal();
        state[i] = x[i] + shift[i] + common[i] * shock + own * normal();
    }
    let phase = dot(w[0], x) + speed * t;
    let variance = sum((w[0][i] * vol[i])^2 for i);
    let damping = exp(-(dot(w[0], common)^2 + (own * norm(w[0]))^2) / 2);
    let leap = wave * (damping * sin(phase + dot(w[0], shift)) - sin(phase));
    let flow = wave * (speed * cos(phase) - sin(phase) * variance / 2) + intensity * leap;
    nonlinearity = aversion * (norm(z)^2 - (wave * cos(phase))^2 * variance) - flow;
    terminal = level + wave * sin(dot(w[0], x) + speed * T);
    exact = level + wave * sin(phase);
}

pub fn shocks(draw: &mut Draw) -> Drawn {
    let (d, jumps) = (draw.count(1, 100), draw.log_uniform(0.05..8.0));
    let reach = draw.length / (1.0 + jumps).sqrt();
    Box::new(Shocks {
        horizon: draw.horizon,
        from: draw.point(d),
        vol: draw.volatilities(d),
        level: draw.level(),
        w: draw.directions(2, d),
        wave: draw.uniform(0.3..1.0) * draw.size,
        speed: draw.rate(-1.0..1.0),
        rate: jumps / draw.horizon,
        shift: draw.vector(d, -1.0..1.0, reach),
        common: draw.vector(d, -1.0..1.0, reach),
        own: draw.uniform(0.0..0.7) * reach,
        aversion: draw.signed(0.05..0.4) / draw.size,
        d,
    })
}

pde! {
    /// Each coordinate has exponential jumps of its own, which pay, and come more often where it is low. h is a
    /// periodic reaction.
    struct Losses {
        horizon: f64, from: Vec<f64>, vol: Vec<f64>, size: f64, length: f64, level: f64, w: Vec<f64>, wave: f64,
        rate: Vec<f64>, reach: Vec<f64>, fee: f64, reaction: f64, d: usize,
    }
    dim = d;
    horizon = horizon;
    start[i] = from[i];
    diffusion[i] = vol[i];
    let intensity[j] = 2 * rate[j] * logistic(-x[j] / length);
    poisson intensity[j] for j {
        let loss = exponential();
        state[i] = if i == j { x[i] + reach[j] * loss } else { x[i] };
        payment = fee * loss;
    }
    let along = dot(w, x);
    let v = level + wave * sin(along);
    let turn[j] = w[j] * reach[j];
    let leap[j] = wave * turn[j] * (cos(along) - turn[j] * sin(along)) / (1 + turn[j]^2) + fee;
    let flow = (level - v) * sum((w[i] * vol[i])^2 for i) / 2 + dot(intensity, leap);
    nonlinearity = reaction * size * (sin(y / size) - sin(v / size)) - flow;
    terminal = v;
    exact = v;
}

pub fn losses(draw: &mut Draw) -> Drawn {
    let d = draw.count(1, 60);
    let jumps = draw.log_uniform(0.02..1.0);
    Box::new(Losses {
        horizon: draw.horizon,
        from: draw.point(d),
        vol: draw.volatilities(d),
        size: draw.size,
        length: draw.length,
        level: draw.level(),
        w: draw.directions(1, d).remove(0),
        wave: draw.uniform(0.3..1.0) * draw.size,
        rate: draw.rates(d, 0.0..2.0 * jumps),
        reach: draw.vector(d, -0.8..0.8, draw.length),
        fee: draw.uniform(-0.5..0.5) * draw.size / (1.0 + jumps * d as f64),
        reaction: draw.rate(-1.0..1.0),
        d,
    })
}

pde! {
    /// Uniform jumps can overshoot the faces of a slab. h is Burgers' product.
    struct Overshoot {
        horizon: f64, from: Vec<f64>, vol: Vec<f64>, level: f64, w: Vec<f64>, wave: f64, speed: f64, rate: f64,
        reach: f64, width: f64, transport: Vec<f64>, d: usize,
    }
    dim = d;
    horizon = horizon;
    start[i] = from[i];
    diffusion[i] = vol[i];
    let along = dot(w, x);
    let intensity = rate * (1 + 0.8 * cos(along));
    poisson intensity {
        let size = reach * (2 * uniform() - 1);
        state[i] = x[i] + size * w[i] / dot(w, w);
    }
    let phase = along + speed * t;
    let v = level + wave * sin(phase);
    let leap = (v - level) * (sin(reach) / reach - 1);
    let flow = wave * speed * cos(phase) + (level - v) * sum((w[i] * vol[i])^2 for i) / 2 + intensity * leap;
    let slope = wave * cos(phase) * sum(transport[i] * vol[i] * w[i] for i);
    nonlinearity = (y - level) * dot(transport, z) - (v - level) * slope - flow;
    domain = abs(along - dot(w, from)) < width;
    boundary = v;
    terminal = level + wave * sin(along + speed * T);
    exact = v;
}

pub fn overshoot(draw: &mut Draw) -> Drawn {
    let d = draw.count(1, 60);
    let strength = draw.log_uniform(0.05..0.5) / (draw.size * draw.horizon.sqrt());
    Box::new(Overshoot {
        horizon: draw.horizon,
        from: draw.point(d),
        vol: draw.volatilities(d),
        level: draw.level(),
        w: draw.directions(1, d).remove(0),
        wave: draw.uniform(0.3..1.0) * draw.size,
        speed: draw.rate(-1.0..1.0),
        rate: draw.log_uniform(0.2..4.0) / draw.horizon,
        reach: draw.uniform(0.5..2.5),
        width: draw.uniform(0.7..2.0),
        transport: draw.rows(1, d, strength).remove(0),
        d,
    })
}

pde! {
    /// No diffusion: x decays between shots, whose intensity follows a curve and x itself. h is cubic in y.
    struct Shots {
        horizon: f64, from: Vec<f64>, decay: f64, size: f64, level: f64, w: Vec<f64>, wave: f64, times: Vec<f64>,
        rates: Vec<f64>, shot: Vec<f64>, reaction: f64, d: usize,
    }
    dim = d;
    horizon = horizon;
    start[i] = from[i];
    drift[i] = -decay * x[i];
    diffusion = 0;
    let along = dot(w, x);
    let intensity = interpolate(t, times, rates) * (1 + 0.5 * tanh(along));
    poisson intensity {
        let strength = exponential();
        state[i] = x[i] + strength * shot[i];
    }
    let v = level + wave * sin(along);
    let turn = dot(w, shot);
    let leap = wave * turn * (cos(along) - turn * sin(along)) / (1 + turn^2);
    let flow = intensity * leap - wave * cos(along) * decay * along;
    nonlinearity = reaction * ((v - level)^3 - (y - level)^3) / size^2 - flow;
    terminal = v;
    exact = v;
}

pub fn shots(draw: &mut Draw) -> Drawn {
    let (d, nodes, jumps) = (draw.count(1, 30), draw.count(1, 10), draw.log_uniform(0.3..6.0));
    Box::new(Shots {
        horizon: draw.horizon,
        from: draw.point(d),
        decay: draw.rate(0.0..2.0),
        size: draw.size,
        level: draw.level(),
        w: draw.directions(1, d).remove(0),
        wave: draw.uniform(0.3..1.0) * draw.size,
        times: (0..nodes).map(|k| (k as f64 + draw.uniform(0.0..0.9)) / nodes as f64 * draw.horizon).collect(),
        rates: draw.rates(nodes, 0.0..2.0 * jumps),
        shot: draw.vector(d, -1.5..1.5, draw.length / (1.0 + jumps).sqrt()),
        reaction: draw.rate(0.1..1.0),
        d,
    })
}

pde! {
    /// Exercise at every moment behind a plane, which normal jumps can cross either way. h is a periodic reaction.
    struct Gaps {
        horizon: f64, from: Vec<f64>, vol: Vec<f64>, size: f64, level: f64, w: Vec<f64>, edge: f64, premium: f64,
        rate: f64, reach: f64, loss: f64, reaction: f64, d: usize,
    }
    dim = d;
    horizon = horizon;
    start[i] = from[i];
    diffusion[i] = vol[i];
    let gap = dot(w, x) - edge;
    let intensity = 2 * rate * logistic(gap);
    poisson intensity {
        let shock = reach * normal();
        state[i] = x[i] + shock * w[i] / dot(w, w);
    }
    let v = level + premium * max(gap, 0)^2;
    let bell = exp(-(gap / reach)^2 / 2) / sqrt(2 * PI);
    let leap = premium * ((gap^2 + reach^2) * normal_cdf(gap / reach) + gap * reach * bell) - (v - level);
    let flow = premium * sum((w[i] * vol[i])^2 for i) + intensity * leap + loss * max(-gap, 0);
    nonlinearity = reaction * size * (sin(y / size) - sin(v / size)) - flow;
    exercise = level;
    terminal = v;
    exact = v;
}

pub fn gaps(draw: &mut Draw) -> Drawn {
    let d = draw.count(1, 60);
    let (from, w) = (draw.point(d), draw.directions(1, d).remove(0));
    Box::new(Gaps {
        horizon: draw.horizon,
        edge: super::dot(&w, &from) - draw.uniform(0.1..1.0),
        vol: draw.volatilities(d),
        size: draw.size,
        level: draw.level(),
        premium: draw.uniform(0.1..0.5) * draw.size,
        rate: draw.log_uniform(0.1..3.0) / draw.horizon,
        reach: draw.uniform(0.3..1.0),
        loss: draw.rate(0.0..0.5) * draw.size,
        reaction: draw.rate(-1.0..1.0),
        from,
        w,
        d,
    })
}
