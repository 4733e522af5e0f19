//! Contracts whose prices are known for any spot, volatility and horizon, and so are their derivatives.

use bsde_runtime::{Error, Estimate, Problem, Solution, pde};

use super::options::{black, normal_cdf};

/// The spot, the volatility and the horizon.
pub type Market = [f64; 3];

pde! {
    pub struct Call { pub market: [f64; 3] }
    dim = 1;  horizon = market[2];  start = market[0];
    diffusion = market[1] * x[0];
    terminal = max(x[0] - 100, 0);
}

pde! {
    pub struct Digital { pub market: [f64; 3] }
    dim = 1;  horizon = market[2];  start = market[0];
    diffusion = market[1] * x[0];
    terminal = if x[0] > 100 { 1 } else { 0 };
}

pde! {
    /// The spot is that of the call's asset, or else that of the barrier's.
    pub struct OutsideBarrier { pub market: [f64; 3], pub moved: usize }
    dim = 2;  horizon = market[2];
    start[i] = if i == moved { market[0] } else { 100 };
    drift[i] = 0.08 * x[i];  diffusion[i] = market[1] * x[i];  nonlinearity = -0.08 * y;
    correlation = [[1, 0.5], [0.5, 1]];
    domain = x[1] > 95;
    terminal = max(x[0] - 90, 0);
}

pde! {
    pub struct Put { pub market: [f64; 3] }
    dim = 1;  horizon = market[2];  start = market[0];
    drift = 0.06 * x[0];  diffusion = market[1] * x[0];  nonlinearity = -0.06 * y;
    exercise = max(40 - x[0], 0);
    terminal = max(40 - x[0], 0);
}

pde! {
    /// The `basket` of the linear problems, with its volatilities in a field.
    pub struct Basket { pub vols: Vec<f64> }
    dim = 50;  horizon = 1;  start = 100;
    drift[i] = 0.04 * x[i];  diffusion[i] = vols[i] * x[i];  nonlinearity = -0.04 * y;
    correlation[i, j] = if i == j { 1 } else { 0.3 };
    terminal = max(mean(x) - 100, 0);
}

pub fn basket_vols() -> Vec<f64> {
    (0..50).map(|i| 0.1 + 0.005 * f64::from(i)).collect()
}

pub struct Contract {
    pub name: &'static str,
    pub market: Market,
    pub problem: fn(Market) -> Box<dyn Problem>,
    pub price: fn(Market) -> f64,
}

/// A derivative of some order by one number of the market.
#[derive(Clone, Copy)]
pub struct Greek {
    pub name: &'static str,
    pub by: usize,
    pub order: i32,
}

pub const GREEKS: [Greek; 4] = [
    Greek { name: "delta", by: 0, order: 1 },
    Greek { name: "gamma", by: 0, order: 2 },
    Greek { name: "vega", by: 1, order: 1 },
    Greek { name: "horizon", by: 2, order: 1 },
];

impl Contract {
    fn moved(&self, by: usize, to: f64) -> Market {
        std::array::from_fn(|k| if k == by { to } else { self.market[k] })
    }

    pub fn truth(&self, Greek { by, order, .. }: Greek) -> f64 {
        let own = self.market[by];
        derivative(|step| (self.price)(self.moved(by, own + step)), order, 5e-3 * own)
    }

    pub fn estimate(
        &self,
        solution: &Solution<impl Problem>,
        Greek { by, order, .. }: Greek,
    ) -> Result<Estimate, Error> {
        let problem_at = |theta| (self.problem)(self.moved(by, theta));
        if order == 1 {
            solution.sensitivity(self.market[by], problem_at)
        } else {
            solution.second_sensitivity(self.market[by], problem_at)
        }
    }
}

/// The first or the second derivative at zero, by central differences of fourth order.
pub fn derivative(function: impl Fn(f64) -> f64, order: i32, step: f64) -> f64 {
    let weights = if order == 1 { [1.0, -8.0, 0.0, 8.0, -1.0] } else { [-1.0, 16.0, -30.0, 16.0, -1.0] };
    let terms = (-2..=2).zip(weights).map(|(offset, weight)| weight * function(f64::from(offset) * step));
    terms.sum::<f64>() / (12.0 * step.powi(order))
}

pub fn contracts() -> [Contract; 5] {
    [
        Contract {
            name: "call",
            market: [100.0, 0.2, 1.0],
            problem: |market| Box::new(Call { market }),
            price: |[spot, vol, horizon]| black(spot, 100.0, vol * vol * horizon),
        },
        Contract {
            name: "digital",
            market: [100.0, 0.2, 1.0],
            problem: |market| Box::new(Digital { market }),
            price: |[spot, vol, horizon]| {
                normal_cdf((spot / 100.0).ln() / (vol * horizon.sqrt()) - 0.5 * vol * horizon.sqrt())
            },
        },
        Contract {
            name: "outside_barrier",
            market: [100.0, 0.2, 0.5],
            problem: |market| Box::new(OutsideBarrier { market, moved: 0 }),
            price: |[spot, vol, horizon]| outside_barrier([spot, 100.0], vol, horizon),
        },
        Contract {
            name: "its_other_asset",
            market: [100.0, 0.2, 0.5],
            problem: |market| Box::new(OutsideBarrier { market, moved: 1 }),
            price: |[spot, vol, horizon]| outside_barrier([100.0, spot], vol, horizon),
        },
        Contract {
            name: "put",
            market: [36.0, 0.2, 1.0],
            problem: |market| Box::new(Put { market }),
            price: american_put,
        },
    ]
}

/// Black's formula given the barrier's asset, integrated over that asset's law by the method of images.
pub fn outside_barrier([spot, watched]: [f64; 2], vol: f64, horizon: f64) -> f64 {
    const NODES: u32 = 20_000;
    let (variance, barrier) = (vol * vol * horizon, (95.0 / watched).ln());
    let (mean, step) = (0.08 * horizon - 0.5 * variance, 10.0 * variance.sqrt() / f64::from(NODES));
    let term = |node: u32| {
        let end = barrier + (f64::from(node) + 0.5) * step;
        let density = (-0.5 * (end - mean).powi(2) / variance).exp() / (std::f64::consts::TAU * variance).sqrt();
        let survival = 1.0 - (2.0 * barrier * (end - barrier) / variance).exp();
        let forward = spot * (0.08 * horizon + 0.5 * (end - mean) - 0.125 * variance).exp();
        step * density * survival * black(forward, 90.0, 0.75 * variance)
    };
    (-0.08 * horizon).exp() * (0..NODES).map(term).sum::<f64>()
}

/// By the scheme of Brennan and Schwartz on a grid in ln x, with a first-order step that is extrapolated away.
pub fn american_put([spot, vol, horizon]: Market) -> f64 {
    const NODES: usize = 2401;
    const SPACING: f64 = 1e-3;
    let place = |node: usize| (node as f64 - (NODES / 2) as f64) * SPACING;
    let payoffs: Vec<f64> = (0..NODES).map(|node| (40.0 - 40.0 * place(node).exp()).max(0.0)).collect();
    let solve = |steps: usize| {
        let (mut values, mut pivots) = (payoffs.clone(), vec![1.0; NODES]);
        for step in 0..steps {
            let dt = horizon * (2 * step + 1) as f64 / (steps * steps) as f64;
            let (spread, trend) =
                (0.5 * vol * vol * dt / SPACING.powi(2), 0.5 * (0.06 - 0.5 * vol * vol) * dt / SPACING);
            let (below, above) = (spread - trend, spread + trend);
            for node in (1..NODES - 1).rev() {
                let coupling = if node == NODES - 2 { 0.0 } else { above / pivots[node + 1] };
                pivots[node] = 1.0 + 2.0 * spread + 0.06 * dt - coupling * below;
                values[node] += coupling * values[node + 1];
            }
            for node in 1..NODES - 1 {
                values[node] = ((values[node] + below * values[node - 1]) / pivots[node]).max(payoffs[node]);
            }
        }
        let position = (spot / 40.0).ln() / SPACING + (NODES / 2) as f64;
        let (node, offset) = (position.round() as usize, position - position.round());
        let [left, middle, right] = [values[node - 1], values[node], values[node + 1]];
        middle + 0.5 * offset * (right - left + offset * (right - 2.0 * middle + left))
    };
    2.0 * solve(800) - solve(400)
}
