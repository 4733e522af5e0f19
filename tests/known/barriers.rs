//! Domains and obstacles of every shape, with closed forms or with finite differences that share nothing with the
//! solver.

use std::f64::consts::PI;

use bsde_runtime::{Problem, State, pde};

use super::Known;
use super::options::normal_cdf;

/// The chance that a Brownian motion with this drift reaches `level` above its start within the time `t`.
pub fn chance_to_reach(level: f64, drift: f64, t: f64) -> f64 {
    normal_cdf((drift * t - level) / t.sqrt())
        + (2.0 * drift * level).exp() * normal_cdf((-drift * t - level) / t.sqrt())
}

/// V at the start of a problem in one coordinate with exercise at every moment, by explicit finite differences. The
/// grid has that many `cells` in `range`, and the start must be a node. At both ends V is the better of the payoff and
/// the boundary.
pub fn by_differences(problem: &dyn Problem, [low, high]: [f64; 2], cells: usize) -> f64 {
    let (dx, mut start) = ((high - low) / cells as f64, [0.0]);
    let nodes: Vec<[f64; 1]> = (0..=cells).map(|k| [low + dx * k as f64]).collect();
    let coefficient = |write: &dyn Fn(&[f64], &mut [f64])| {
        let at = |x: &[f64; 1]| {
            let mut out = [0.0];
            write(x, &mut out);
            out[0]
        };
        nodes.iter().map(at).collect::<Vec<f64>>()
    };
    let (drift, sigma) =
        (coefficient(&|x, out| problem.drift(x, 0.0, out)), coefficient(&|x, out| problem.diffusion(x, 0.0, out)));
    let payoff: Vec<f64> = nodes.iter().map(|x| problem.exercise(x, 0.0)).collect();
    let mut v: Vec<f64> = nodes.iter().zip(&payoff).map(|(x, payoff)| problem.terminal(x).max(*payoff)).collect();
    [0, cells].into_iter().for_each(|end| v[end] = payoff[end].max(problem.boundary(&nodes[end], 0.0)));
    let steps =
        (1.5 * problem.horizon() * (sigma.iter().fold(0f64, |most, sigma| most.max(*sigma)) / dx).powi(2)) as usize;
    let (dt, mut next, mut sources) = (problem.horizon() / steps as f64, v.clone(), vec![0.0; cells]);
    for step in 0..steps {
        for k in 1..cells {
            let (slope, bend) = ((v[k + 1] - v[k - 1]) / (2.0 * dx), (v[k + 1] - 2.0 * v[k] + v[k - 1]) / (dx * dx));
            // h changes slowly beside these steps, and is far dearer.
            if step % 16 == 0 {
                sources[k] =
                    problem.nonlinearity(State::new(&nodes[k], 0.0, v[k], &[sigma[k] * slope]).with_grad(&[slope]));
            }
            next[k] = payoff[k].max(v[k] + dt * (drift[k] * slope + 0.5 * sigma[k].powi(2) * bend + sources[k]));
        }
        std::mem::swap(&mut v, &mut next);
    }
    problem.start(&mut start);
    v[((start[0] - low) / dx).round() as usize]
}

pde! {
    /// The chance to reach a level that moves, paid when that happens.
    pub struct Touch { pub level: f64, pub speed: f64 }
    dim = 1;  horizon = 1;  start = 0;  diffusion = 1;
    domain = x[0] < level + speed * t;
    boundary = 1;
    terminal = 0;
}

impl Touch {
    pub fn known(self, name: &'static str) -> Known {
        let chance = chance_to_reach(self.level, -self.speed, 1.0);
        Known::new(name, self, chance)
    }
}

pde! {
    /// Three ways to write one face.
    pub struct Coincident;
    dim = 2;  horizon = 1;  start = 0;  diffusion = 1;
    correlation = [[1, 1], [1, 1]];
    domain = x[0] < 0.8 && exp(x[0]) < exp(0.8) && x[1] < 0.8;
    terminal = 1;
}

pde! {
    /// A barrier that is watched only in the first part of the time.
    pub struct EarlyBarrier;
    dim = 1;  horizon = 1;  start = 0;  diffusion = 1;
    domain = t > 0.37 || x[0] < 0.5;
    terminal = 1;
}

pde! {
    /// The mean time to leave an equilateral triangle of height one, which is twice the product of the distances.
    pub struct Triangle;
    dim = 2;  horizon = f64::INFINITY;  start = [0.1, 0.3];  diffusion = 1;
    let left = (1 - x[1] + sqrt(3) * x[0]) / 2;
    let right = (1 - x[1] - sqrt(3) * x[0]) / 2;
    domain = min(left, right, x[1]) > 0;
    nonlinearity = 1;
    exact = 2 * left * right * x[1];
}

pde! {
    /// The heat equation forward in time, between two cold walls.
    pub struct Rod;
    dim = 1;  horizon = 0.5;  start = 0.3;  diffusion = 1;
    domain = x[0] > 0 && x[0] < 1;
    initial = sin(PI * x[0]);
    exact = exp(-PI^2 * t / 2) * sin(PI * x[0]);
}

pde! {
    /// A control that costs its square, and a fine for reaching a level. The Cole–Hopf transform makes it linear.
    pub struct Fine;
    dim = 1;  horizon = 1;  start = 0;  diffusion = 1;
    nonlinearity = -dot(z, z) / 2;
    domain = x[0] < 0.7;
    boundary = 2;
    terminal = 0;
}

pde! {
    /// A put that never expires.
    pub struct PerpetualPut;
    dim = 1;  horizon = f64::INFINITY;  start = 100;
    drift = 0.08 * x[0];  diffusion = 0.3 * x[0];  nonlinearity = -0.08 * y;
    exercise = 100 - x[0];
    let power = 2 * 0.08 / 0.3^2;
    let edge = 100 * power / (1 + power);
    exact = if x[0] > edge { (100 - edge) * (edge / x[0])^power } else { 100 - x[0] };
}

pde! {
    /// An American digital, whose value on a grid of dates is off like √Δt.
    pub struct AmericanDigital;
    dim = 1;  horizon = 1;  start = 0;  diffusion = 1;
    exercise = if x[0] >= 0.8 { 1 } else { 0 };
    terminal = 0;
}

pde! {
    /// An American call that is void at a barrier, so that the holder stops just before it.
    pub struct KnockOut;
    dim = 1;  horizon = 1;  start = 100;
    drift = -0.02 * x[0];  diffusion = 0.25 * x[0];  nonlinearity = -0.05 * y;
    domain = x[0] < 140;
    exercise = max(x[0] - 100, 0);
    terminal = max(x[0] - 100, 0);
}

pde! {
    /// An American straddle whose holder borrows at a higher rate than that for lending.
    pub struct Borrowing;
    dim = 1;  horizon = 1;  start = 100;
    drift = 0.05 * x[0];  diffusion = 0.25 * x[0];
    let stock = z[0] / 0.25;
    nonlinearity = -0.04 * y - 0.01 * stock + 0.06 * max(stock - y, 0);
    exercise = abs(x[0] - 100);
    terminal = abs(x[0] - 100);
}

pde! {
    /// A holder who pays a running cost and may stop for a payoff of either sign.
    pub struct Costly;
    dim = 1;  horizon = 1;  start = 0.1;  diffusion = 1;
    nonlinearity = -0.4;
    exercise = abs(x[0]) - 1;
    terminal = abs(x[0]) - 1;
}

pde! {
    /// The mean time to leave the unit ball in three dimensions, with the radius alone. Its drift has no value below
    /// zero.
    pub struct Bessel;
    dim = 1;  horizon = f64::INFINITY;  start = 0.5;
    drift = 1 / sqrt(x[0])^2;  diffusion = 1;
    domain = x[0] > 0.2 && x[0] < 1;
    nonlinearity = 1;
    exact = (1 - x[0]^2) / 3 - 0.08 * (1 / x[0] - 1);
}

pub fn all() -> Vec<Known> {
    let by_grid = |name, problem: Box<dyn Problem + Send>, range, cells| {
        let [fine, coarse] = [cells, cells / 2].map(|cells| by_differences(&problem, range, cells));
        Known { doubt: (fine - coarse).abs() / 3.0, ..Known::new(name, problem, (4.0 * fine - coarse) / 3.0) }
    };
    vec![
        Touch { level: 0.6, speed: 0.8 }.known("moving_barrier"),
        Touch { level: 0.02, speed: -0.5 }.known("near_barrier"),
        Touch { level: 4.5, speed: 0.0 }.known("far_barrier"),
        Known::new("coincident", Coincident, 1.0 - chance_to_reach(0.8, 0.0, 1.0)),
        Known::new("early_barrier", EarlyBarrier, 1.0 - chance_to_reach(0.5, 0.0, 0.37)),
        Known::exact("triangle", Triangle),
        Known::new("rod", Rod, (-PI * PI / 4.0).exp() * (0.3 * PI).sin()),
        Known::new("fine", Fine, -(1.0 - chance_to_reach(0.7, 0.0, 1.0) * (1.0 - (-2f64).exp())).ln()),
        Known::exact("bessel_shell", Bessel),
        Known::exact("perpetual_put", PerpetualPut),
        Known::new("american_digital", AmericanDigital, chance_to_reach(0.8, 0.0, 1.0)),
        by_grid("knock_out", Box::new(KnockOut), [20.0, 140.0], 240),
        by_grid("borrowing", Box::new(Borrowing), [20.0, 340.0], 320),
        by_grid("costly", Box::new(Costly), [-3.0, 3.0], 240),
    ]
}
