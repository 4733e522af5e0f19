//! Problems with payments and changes of state on dates, and with tables. V changes its form on each date.

use bsde_runtime::pde;

use super::Drawn;
use crate::draw::Draw;

pde! {
    /// Each date pulls x toward a point and turns the wave, and pays the difference. h is Burgers' product.
    struct Coupons {
        horizon: f64, dates: Vec<f64>, from: Vec<f64>, vol: Vec<f64>, level: f64, w: Vec<f64>, wave: f64, turn: f64,
        pull: Vec<f64>, transport: Vec<f64>, discount: f64, beginnings: Vec<f64>, counts: Vec<f64>, d: usize,
    }
    dim = d;
    horizon = horizon;
    start[i] = from[i];
    diffusion[i] = vol[i];
    let along = dot(w, x);
    let phase = along + turn * lookup(t, beginnings, counts);
    let v = level + wave * sin(phase);
    let flow = -wave * sin(phase) * sum((w[i] * vol[i])^2 for i) / 2;
    let slope = wave * cos(phase) * sum(transport[i] * vol[i] * w[i] for i);
    nonlinearity = (y - level) * dot(transport, z) - (v - level) * slope - discount * (y - v) - flow;
    at dates[n] for n {
        let pulled[i] = x[i] + pull[n] * (from[i] - x[i]);
        payment = wave * (sin(along + turn * n) - sin(dot(w, pulled) + turn * (n + 1)));
        state[i] = pulled[i];
    }
    terminal = level + wave * sin(along + turn * lookup(T, beginnings, counts));
    exact = v;
}

pub fn coupons(draw: &mut Draw) -> Drawn {
    let (d, count) = (draw.count(1, 100), draw.count(1, 12));
    let dates: Vec<f64> =
        (0..count).map(|n| (n as f64 + draw.uniform(0.1..0.9)) / count as f64 * draw.horizon).collect();
    let strength = draw.log_uniform(0.05..0.5) / (draw.size * draw.horizon.sqrt());
    Box::new(Coupons {
        horizon: draw.horizon,
        from: draw.point(d),
        vol: draw.volatilities(d),
        level: draw.level(),
        w: draw.directions(1, d).remove(0),
        wave: draw.uniform(0.3..1.0) * draw.size,
        turn: draw.uniform(-1.0..1.0),
        pull: draw.vector(count, -0.2..0.5, 1.0),
        transport: draw.rows(1, d, strength).remove(0),
        discount: draw.rate(0.0..1.0),
        beginnings: [&[0.0], &dates[..]].concat(),
        counts: (0..=count).map(|n| n as f64).collect(),
        dates,
        d,
    })
}

pde! {
    /// The last coordinate has no noise, and adds up the fixings of a basket. h is a periodic reaction.
    struct Fixings {
        horizon: f64, fixings: usize, from: Vec<f64>, vol: Vec<f64>, size: f64, level: f64, w: Vec<f64>, wave: f64,
        reaction: f64, d: usize,
    }
    dim = d + 1;
    horizon = horizon;
    start[i] = if i < d { from[i] } else { 0 };
    diffusion[i] = if i < d { vol[i] } else { 0 };
    let basket = sum(w[i] * x[i] for i in 0..d);
    let open = 1 - floor(fixings * t / T) / fixings;
    let v = level + wave * sin(x[d] + open * basket);
    let flow = (level - v) * open^2 * sum((w[i] * vol[i])^2 for i in 0..d) / 2;
    nonlinearity = reaction * size * (sin(y / size) - sin(v / size)) - flow;
    at T * (n + 1) / fixings for n in 0..fixings { state[i] = if i == d { x[i] + basket / fixings } else { x[i] }; }
    terminal = level + wave * sin(x[d]);
    exact = v;
}

pub fn fixings(draw: &mut Draw) -> Drawn {
    let d = draw.count(1, 50);
    Box::new(Fixings {
        horizon: draw.horizon,
        fixings: draw.count(1, 24),
        from: draw.point(d),
        vol: draw.volatilities(d),
        size: draw.size,
        level: draw.level(),
        w: draw.directions(1, d).remove(0),
        wave: draw.uniform(0.3..1.0) * draw.size,
        reaction: draw.rate(-1.0..1.0),
        d,
    })
}

pde! {
    /// Each σ is a surface in t and its own coordinate, and a coupon is paid on one date. h is quadratic in z.
    struct Surfaces {
        horizon: f64, date: f64, from: Vec<f64>, times: Vec<f64>, nodes: Vec<f64>, vols: Vec<Vec<f64>>, level: f64,
        w: Vec<f64>, wave: f64, coupon: f64, aversion: f64, d: usize,
    }
    dim = d;
    horizon = horizon;
    start[i] = from[i];
    let vol[i] = interpolate(t, x[i], times, nodes, vols);
    diffusion[i] = vol[i];
    let along = dot(w, x);
    let variance = sum((w[i] * vol[i])^2 for i);
    let height = if t <= date { wave + coupon } else { wave };
    nonlinearity = aversion * (norm(z)^2 - (height * cos(along))^2 * variance) + height * sin(along) * variance / 2;
    at date { payment = coupon * sin(along); }
    terminal = level + wave * sin(along);
    exact = level + height * sin(along);
}

pub fn surfaces(draw: &mut Draw) -> Drawn {
    let (d, rows, columns) = (draw.count(1, 50), draw.count(1, 12), draw.count(2, 20));
    let times = (0..rows).map(|k| (k as f64 + draw.uniform(0.0..0.9)) / rows as f64 * draw.horizon).collect();
    let nodes = (0..columns)
        .map(|k| ((k as f64 + draw.uniform(0.2..0.8)) / columns as f64 - 0.5) * 6.0 * draw.length)
        .collect();
    let unit = draw.length / draw.horizon.sqrt();
    Box::new(Surfaces {
        horizon: draw.horizon,
        date: draw.uniform(0.2..0.8) * draw.horizon,
        from: draw.point(d),
        vols: (0..rows).map(|_| draw.vector(columns, 0.6..1.0, unit)).collect(),
        level: draw.level(),
        w: draw.directions(1, d).remove(0),
        wave: draw.uniform(0.3..1.0) * draw.size,
        coupon: draw.uniform(-0.3..0.3) * draw.size,
        aversion: draw.signed(0.05..0.4) / draw.size,
        times,
        nodes,
        d,
    })
}
