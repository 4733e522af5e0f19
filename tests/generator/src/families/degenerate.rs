//! Problems whose σ is singular, everywhere or at an edge.

use bsde_runtime::pde;

use super::Drawn;
use crate::draw::Draw;

pde! {
    /// A few Brownian motions drive all coordinates, and the control's cost grows more slowly than a square.
    struct Factors {
        horizon: f64, from: Vec<f64>, reversion: Vec<f64>, loading: Vec<Vec<f64>>, level: f64, height: f64,
        w: Vec<Vec<f64>>, growth: f64, knee: f64, strength: f64, d: usize, m: usize,
    }
    dim = d;
    noise = m;
    horizon = horizon;
    start[i] = from[i];
    drift[i] = -reversion[i] * x[i];
    diffusion[i, j] = loading[i][j];
    let along[k] = dot(w[k], x);
    let exposure[k, j] = sum(w[k][i] * loading[i][j] for i);
    let bowl = 1 + dot(along, along);
    let p = height * exp(growth * (T - t));
    let push[j] = 2 * sum(along[k] * exposure[k, j] for k) / bowl;
    let flow = p * (
        -growth * ln(bowl) - dot(push, push) / 2
        + sum(sum(exposure[k, j]^2 for j) - 2 * along[k] * sum(w[k][i] * reversion[i] * x[i] for i) for k) / bowl
    );
    nonlinearity = strength * (sqrt(knee^2 + dot(z, z)) - sqrt(knee^2 + p^2 * dot(push, push))) - flow;
    terminal = level + height * ln(bowl);
    exact = level + p * ln(bowl);
}

pub fn factors(draw: &mut Draw) -> Drawn {
    let d = draw.count(2, 200);
    let (m, count) = (draw.count(1, d.min(10)), draw.count(2, 4));
    Box::new(Factors {
        horizon: draw.horizon,
        from: draw.point(d),
        reversion: draw.rates(d, 0.0..1.5),
        loading: draw.rows(d, m, 0.8 * draw.length / draw.horizon.sqrt()),
        level: draw.level().abs(),
        height: draw.size,
        w: draw.directions(count, d),
        growth: draw.rate(-1.0..0.5),
        knee: draw.log_uniform(0.3..2.0) * draw.size / draw.horizon.sqrt(),
        strength: draw.signed(0.05..1.5) / draw.horizon.sqrt(),
        d,
        m,
    })
}

pde! {
    /// Oscillators whose positions, the first half of x, have no noise. The control acts on the velocities.
    struct Kinetic {
        horizon: f64, from: Vec<f64>, frequency: Vec<f64>, friction: f64, vol: Vec<f64>, level: f64,
        energy: f64, height: f64, w: Vec<f64>, speed: f64, price: f64, pairs: usize,
    }
    dim = 2 * pairs;
    horizon = horizon;
    start[i] = from[i];
    let b[i] = if i < pairs {
        frequency[i] * x[i + pairs]
    } else {
        -frequency[i - pairs] * x[i - pairs] - friction * x[i]
    };
    let s[i] = if i < pairs { 0 } else { vol[i] };
    drift[i] = b[i];
    diffusion[i] = s[i];
    let angle = dot(w, x) + speed * (T - t);
    let slope[i] = energy * x[i] + height * cos(angle) * w[i];
    let flow = dot(b, slope) - height * speed * cos(angle)
        + sum(s[i]^2 * (energy - height * sin(angle) * w[i]^2) for i) / 2;
    nonlinearity = price * sum(slope[i]^2 - grad[i]^2 for i in pairs..dim) / 2 - flow;
    terminal = level + energy * dot(x, x) / 2 + height * sin(dot(w, x));
    exact = level + energy * dot(x, x) / 2 + height * sin(angle);
}

pub fn kinetic(draw: &mut Draw) -> Drawn {
    let pairs = draw.count(1, 50);
    let (d, area) = (2 * pairs, draw.length.powi(2));
    Box::new(Kinetic {
        horizon: draw.horizon,
        from: draw.point(d),
        frequency: draw.rates(pairs, 0.3..3.0),
        friction: draw.rate(0.0..1.5),
        vol: draw.volatilities(d),
        level: draw.level().abs(),
        energy: draw.uniform(0.3..1.2) * draw.size / (area * (d as f64).sqrt()),
        height: draw.uniform(0.1..0.8) * draw.size,
        w: draw.directions(1, d).remove(0),
        speed: draw.rate(-2.0..2.0),
        price: draw.log_uniform(0.03..1.5) * area / (draw.size * draw.horizon),
        pairs,
    })
}

pde! {
    /// Square-root processes that can reach zero, with a linear h whose discount depends on all of them.
    struct SquareRoots {
        horizon: f64, from: Vec<f64>, reversion: Vec<f64>, centre: Vec<f64>, vol: Vec<f64>,
        load: Vec<Vec<f64>>, amount: Vec<f64>, growth: Vec<f64>, discount: f64, d: usize,
    }
    dim = d;
    horizon = horizon;
    start[i] = from[i];
    let b[i] = reversion[i] * (centre[i] - x[i]);
    drift[i] = b[i];
    diffusion[i] = vol[i] * sqrt(max(x[i], 0));
    let bond[k] = amount[k] * exp(growth[k] * (T - t) - dot(load[k], x));
    let flow = sum(bond[k] * (
        -growth[k] + sum(load[k][i] * (load[k][i] * vol[i]^2 * max(x[i], 0) / 2 - b[i]) for i)
    ) for k);
    nonlinearity = -discount * mean(x) * (y - sum(bond)) - flow;
    terminal = sum(amount[k] * exp(-dot(load[k], x)) for k);
    exact = sum(bond);
}

pub fn square_roots(draw: &mut Draw) -> Drawn {
    let (d, count) = (draw.count(1, 200), draw.count(2, 3));
    let common = draw.uniform(0.3..1.3) * (draw.length / draw.horizon).sqrt();
    Box::new(SquareRoots {
        horizon: draw.horizon,
        from: draw.vector(d, 0.3..1.5, draw.length),
        reversion: draw.rates(d, 0.3..3.0),
        centre: draw.vector(d, 0.3..1.5, draw.length),
        vol: draw.vector(d, 0.5..1.5, common),
        load: (0..count).map(|_| draw.vector(d, -0.3..1.0, 1.0 / (draw.length * (d as f64).powf(0.75)))).collect(),
        amount: draw.vector(count, 0.3..1.0, draw.size),
        growth: draw.rates(count, -1.0..1.0),
        discount: draw.rate(0.0..1.0) / draw.length,
        d,
    })
}
