//! Solutions in a domain. Each `boundary` is right only on the faces, so a path that ends elsewhere is paid wrongly.

use bsde_runtime::pde;

use super::Drawn;
use crate::draw::Draw;

pde! {
    /// A slab that moves in a dense direction, with a wave along its faces, mean reversion and a periodic reaction.
    struct Slab {
        horizon: f64, from: Vec<f64>, reversion: Vec<f64>, vol: Vec<f64>, size: f64, level: f64,
        w: Vec<Vec<f64>>, centre: f64, speed: f64, half_width: f64, arch: f64, wave: f64, reaction: f64, d: usize,
    }
    dim = d;
    horizon = horizon;
    start[i] = from[i];
    drift[i] = -reversion[i] * x[i];
    diffusion[i] = vol[i];
    let frequency = PI / (2 * half_width);
    let across = dot(w[0], x) - centre - speed * t;
    let along = dot(w[1], x);
    let pull[k] = -sum(w[k][i] * reversion[i] * x[i] for i);
    let variance[k] = sum((w[k][i] * vol[i])^2 for i);
    let v = level + arch * cos(frequency * across) + wave * sin(along);
    let flow = -arch * frequency * (sin(frequency * across) * (pull[0] - speed) + frequency * cos(frequency * across) * variance[0] / 2)
        + wave * (cos(along) * pull[1] - sin(along) * variance[1] / 2);
    nonlinearity = reaction * size * (sin(y / size) - sin(v / size)) - flow;
    domain = abs(across) < half_width;
    boundary = level + wave * sin(along);
    terminal = level + arch * cos(frequency * (dot(w[0], x) - centre - speed * T)) + wave * sin(along);
    exact = v;
}

pub fn slab(draw: &mut Draw) -> Drawn {
    let d = draw.count(1, 100);
    let (from, w, half_width) = (draw.point(d), draw.directions(2, d), draw.uniform(0.6..2.0));
    Box::new(Slab {
        horizon: draw.horizon,
        centre: super::dot(&w[0], &from) + half_width * draw.uniform(-0.8..0.8),
        reversion: draw.rates(d, 0.0..1.5),
        vol: draw.volatilities(d),
        size: draw.size,
        level: draw.level(),
        speed: draw.rate(-1.0..1.0),
        arch: draw.signed(0.3..1.0) * draw.size,
        wave: draw.uniform(0.0..0.5) * draw.size,
        reaction: draw.signed(0.05..1.5) / draw.horizon,
        from,
        w,
        half_width,
        d,
    })
}

pde! {
    /// The first mode of a box with all its corners, under a loss that has a kink in y.
    struct Crate {
        horizon: f64, from: Vec<f64>, vol: Vec<f64>, half_width: Vec<f64>, level: f64, height: f64, growth: f64,
        loss: f64, d: usize,
    }
    dim = d;
    horizon = horizon;
    start[i] = from[i] * half_width[i];
    diffusion[i] = vol[i];
    let mode = height * prod(cos(PI * x[i] / (2 * half_width[i])) for i);
    let v = level + exp(growth * (t - T)) * mode;
    let flow = (v - level) * (growth - sum((PI * vol[i] / half_width[i])^2 for i) / 8);
    let threshold = level + 0.3 * height;
    nonlinearity = -loss * (max(y, threshold) - max(v, threshold)) - flow;
    domain = max(abs(x[i]) / half_width[i] for i) < 1;
    boundary = level;
    terminal = level + mode;
    exact = v;
}

pub fn boxes(draw: &mut Draw) -> Drawn {
    let d = draw.count(1, 12);
    Box::new(Crate {
        horizon: draw.horizon,
        from: draw.vector(d, -0.5..0.5, 1.0),
        vol: draw.volatilities(d),
        half_width: draw.vector(d, 0.8..1.6, draw.length * (d as f64).powf(0.3)),
        level: draw.level(),
        height: draw.signed(0.4..1.2) * draw.size,
        growth: draw.rate(-0.5..1.0),
        loss: draw.rate(0.0..1.5),
        d,
    })
}

pde! {
    /// A ball that grows or shrinks, under correlated noise and a control that costs its square.
    struct Bubble {
        horizon: f64, from: Vec<f64>, vol: f64, rho: f64, radius: f64, swelling: f64, level: f64, height: f64,
        curvature: f64, d: usize,
    }
    dim = d;
    horizon = horizon;
    start[i] = from[i];
    diffusion = vol;
    correlation[i, j] = if i == j { 1 } else { rho };
    let square = dot(x, x);
    let limit = radius^2 * exp(swelling * t);
    let v = level + height * (1 - square / limit);
    let flow = height * (swelling * square - dim * vol^2) / limit;
    let slope = (2 * height * vol / limit)^2 * ((1 - rho) * square + rho * sum(x)^2);
    nonlinearity = curvature * (dot(z, z) - slope) / 2 - flow;
    domain = square < limit;
    boundary = level;
    terminal = level + height * (1 - square / (radius^2 * exp(swelling * T)));
    exact = v;
}

pub fn bubble(draw: &mut Draw) -> Drawn {
    let d = draw.count(2, 100);
    let radius = draw.uniform(0.7..1.3) * draw.length * (d as f64).sqrt();
    Box::new(Bubble {
        horizon: draw.horizon,
        from: draw.vector(d, -0.9..0.9, radius / (d as f64).sqrt()),
        vol: draw.volatilities(1)[0],
        rho: draw.uniform(0.0..0.5),
        swelling: draw.rate(-0.6..0.6),
        level: draw.level(),
        height: draw.signed(0.4..1.2) * draw.size,
        curvature: draw.signed(0.1..1.5) / draw.size,
        radius,
        d,
    })
}

pde! {
    /// A stationary problem in an ellipsoid with uneven values on it, under the worst drift of a given length.
    struct Ellipsoid {
        from: Vec<f64>, vol: Vec<f64>, axes: Vec<f64>, trend: Vec<f64>, tilt: Vec<f64>, level: f64, height: f64,
        discount: f64, ambiguity: f64, d: usize,
    }
    dim = d;
    horizon = f64::INFINITY;
    start[i] = from[i] * axes[i];
    drift[i] = trend[i];
    diffusion[i] = vol[i];
    let square = sum((x[i] / axes[i])^2 for i);
    let v = level + dot(tilt, x) + height * (1 - square);
    let slope[i] = tilt[i] - 2 * height * x[i] / axes[i]^2;
    let flow = sum(trend[i] * slope[i] - height * (vol[i] / axes[i])^2 for i);
    nonlinearity = ambiguity * (norm(z) - sqrt(sum((vol[i] * slope[i])^2 for i))) - discount * (y - v) - flow;
    domain = square < 1;
    boundary = level + dot(tilt, x);
    exact = v;
}

pub fn ellipsoid(draw: &mut Draw) -> Drawn {
    let d = draw.count(1, 60);
    let root = (d as f64).sqrt();
    Box::new(Ellipsoid {
        from: draw.vector(d, -0.9..0.9, 1.0 / root),
        vol: draw.volatilities(d),
        axes: draw.vector(d, 0.7..1.3, draw.length * root),
        trend: draw.vector(d, -0.5..0.5, draw.length / draw.horizon),
        tilt: draw.rows(1, d, 0.3 * draw.size / draw.length).remove(0),
        level: draw.level(),
        height: draw.signed(0.4..1.2) * draw.size,
        discount: draw.rate(0.0..1.0),
        ambiguity: draw.signed(0.05..0.8) / draw.horizon.sqrt(),
        d,
    })
}
