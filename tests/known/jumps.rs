//! Problems with jumps, with closed forms or series.

use bsde_runtime::pde;

use super::options::{black, normal_cdf};
use super::{Known, merton};

pde! {
    pub struct MertonPut;
    dim = 1;  horizon = 0.25;  start = 100;
    drift = (0.05 - 0.1 * (exp(-0.9 + 0.45^2 / 2) - 1)) * x[0];  diffusion = 0.15 * x[0];
    poisson 0.1 { state = x[0] * exp(-0.9 + 0.45 * normal()); }
    nonlinearity = -0.05 * y;
    exercise = max(100 - x[0], 0);
    terminal = max(100 - x[0], 0);
}

pde! {
    pub struct Bates;
    dim = 2;  horizon = 0.5;  start = [100, 0.04];
    let volatility = sqrt(max(x[1], 0));
    drift = [(0.03 - 0.05 - 0.2 * (exp(-0.58 + 0.4^2 / 2) - 1)) * x[0], 2 * (0.04 - x[1])];
    diffusion = [volatility * x[0], 0.25 * volatility];
    correlation = [[1, -0.5], [-0.5, 1]];
    poisson 0.2 { state = [x[0] * exp(-0.58 + 0.4 * normal()), x[1]]; }
    nonlinearity = -0.03 * y;
    terminal = max(x[0] - 100, 0);
}

pde! {
    /// Each asset has jumps of its own, 25 a year in all, and they also crash together.
    pub struct JumpBasket { pub assets: usize }
    dim = assets;  horizon = 1;  start = 100;
    drift[i] = 0.08 * x[i];  diffusion[i] = 0.2 * x[i];
    poisson 25 / dim for j {
        let size = -0.1 + 0.3 * normal();
        state[i] = if i == j { x[i] * exp(size) } else { x[i] };
    }
    poisson 0.2 {
        let size = -0.2 + 0.1 * normal();
        state[i] = x[i] * exp(size);
    }
    nonlinearity = -0.03 * y;
    terminal = max(exp(mean(ln(x[i]) for i)) - 100, 0);
}

/// The mean of a function of a Poisson number with this `mean`.
pub fn poisson_mean(mean: f64, function: impl Fn(f64) -> f64) -> f64 {
    let counts = (0..(mean + 12.0 * mean.sqrt()) as usize + 30).map(|count| count as f64);
    counts.map(|count| (count * mean.ln() - mean - libm::lgamma(count + 1.0)).exp() * function(count)).sum()
}

impl JumpBasket {
    pub fn price(&self) -> f64 {
        let d = self.assets as f64;
        let given = |own: f64, common: f64| {
            let (mean, variance) = (0.06 - 0.1 * own / d - 0.2 * common, (0.04 + 0.09 * own / d) / d + 0.01 * common);
            black(100.0 * (mean + 0.5 * variance).exp(), 100.0, variance)
        };
        (-0.03f64).exp() * poisson_mean(25.0, |own| poisson_mean(0.2, |common| given(own, common)))
    }
}

pde! {
    /// An insurer's reserve earns a premium and meets exponential claims. One is paid at its ruin.
    pub struct Ruin;
    dim = 1;  horizon = f64::INFINITY;  start = 2;  drift = 1.5;  diffusion = 0;
    poisson 1 { state = x[0] - exponential(); }
    nonlinearity = -0.2 * y;
    domain = x[0] >= 0;
    boundary = 1;
    let decay = (0.3 + sqrt(0.09 + 1.2)) / 3;
    exact = (1 - decay) * exp(-decay * x[0]);
}

pde! {
    /// The chance that the sum of normal jumps ends above a level.
    pub struct Compound { pub intensity: f64, pub level: f64 }
    dim = 1;  horizon = 1;  start = 0;  diffusion = 0;
    poisson intensity { state = x[0] + normal(); }
    terminal = if x[0] > level { 1 } else { 0 };
}

impl Compound {
    pub fn known(self, name: &'static str) -> Known {
        let chance = poisson_mean(self.intensity, |count| normal_cdf(-self.level / count.sqrt()));
        Known::new(name, self, chance)
    }
}

pde! {
    /// A population in which each is born and dies at a rate of its own. Its mean square has a closed form.
    pub struct Population;
    dim = 1;  horizon = 1;  start = 5;  diffusion = 0;
    poisson 1.2 * x[0] { state = x[0] + 1; }
    poisson 0.7 * x[0] { state = x[0] - 1; }
    terminal = x[0]^2;
    let growth = exp(0.5 * (T - t));
    exact = (x[0] * growth)^2 + x[0] * 1.9 / 0.5 * growth * (growth - 1);
}

pde! {
    /// Hawkes's process, whose intensity is x. Each jump pays one, so V is the expected count.
    pub struct Hawkes;
    dim = 1;  horizon = 2;  start = 3;  drift = 2 * (1 - x[0]);  diffusion = 0;
    poisson x[0] { state = x[0] + 1; payment = 1; }
    terminal = 0;
    exact = 2 * (T - t) + (x[0] - 2) * (1 - exp(t - T));
}

pde! {
    /// A disaster so rare that no plain path would see it, after which the price is still at risk.
    pub struct Disaster { pub intensity: f64 }
    dim = 1;  horizon = 1;  start = 100;  diffusion = 0.1 * x[0];
    poisson intensity { state = 0.2 * x[0]; }
    terminal = max(21 - x[0], 0);
}

impl Disaster {
    pub fn known(self) -> Known {
        let put = |forward: f64| black(forward, 21.0, 0.01) - forward + 21.0;
        let price =
            poisson_mean(self.intensity, |count| if count == 0.0 { 0.0 } else { put(100.0 * 0.2f64.powf(count)) });
        Known::new("disaster", self, price)
    }
}

pde! {
    /// The volatility rises for good at a random time, when x[1] turns from zero to one.
    pub struct Regime;
    dim = 2;  horizon = 1;  start = [100, 0];
    diffusion = [if x[1] > 0.5 { 0.4 } else { 0.1 } * x[0], 0];
    poisson 1.5 * (1 - x[1]) { state = [x[0], 1]; }
    terminal = max(x[0] - 100, 0);
}

impl Regime {
    pub fn price() -> f64 {
        let given = |time: f64| black(100.0, 100.0, 0.01 * time + 0.16 * (1.0 - time));
        let times = (0..20_000).map(|k| (f64::from(k) + 0.5) / 20_000.0);
        (-1.5f64).exp() * given(1.0) + times.map(|time| 1.5 * (-1.5 * time).exp() * given(time)).sum::<f64>() / 20_000.0
    }
}

pde! {
    /// Kou's jumps, up or down, and a level whose first passage pays the overshoot too.
    pub struct Passage;
    dim = 1;  horizon = f64::INFINITY;  start = 0;  diffusion = 1;
    poisson 2 { state = x[0] + if uniform() < 0.4 { exponential() / 2 } else { -exponential() / 3 }; }
    nonlinearity = -1.0 * y;
    domain = x[0] < 1;
    boundary = x[0];
}

impl Passage {
    /// V is a sum of two exponentials, whose rates are where the generator's exponent is the discount.
    pub fn value() -> f64 {
        let excess = |b: f64| 0.5 * b * b + 2.0 * (0.4 * 2.0 / (2.0 - b) + 0.6 * 3.0 / (3.0 + b) - 1.0) - 1.0;
        let root = |mut ends: [f64; 2]| {
            for _ in 0..100 {
                let middle = 0.5 * (ends[0] + ends[1]);
                ends[usize::from(excess(middle) > 0.0)] = middle;
            }
            ends[0]
        };
        let rates = [root([0.0, 2.0]), root([2.0, 20.0])];
        // At the level V is one, and a jump across it finds the same mean under both formulas.
        let [first, second] = rates.map(|rate| 2.0 / (2.0 - rate));
        let share = (1.5 - second) / (first - second);
        share * (-rates[0]).exp() + (1.0 - share) * (-rates[1]).exp()
    }
}

pde! {
    /// A heat equation with a nonlocal term, forward in time and under an intensity that grows.
    pub struct Nonlocal;
    dim = 10;  horizon = 1;  start = 0.05;  diffusion = 0.2;
    poisson 2 * t { state[i] = x[i] + 0.3 * normal(); }
    initial = cos(sum(x));
}

impl Nonlocal {
    pub fn value() -> f64 {
        0.5f64.cos() * (-0.2 + (-0.45f64).exp() - 1.0).exp()
    }
}

/// The standard cases of the literature, and a basket.
pub fn priced() -> Vec<Known> {
    vec![
        Known::new("merton", merton::problem(), merton::REFERENCE),
        Known { doubt: 1e-5, ..Known::new("merton_put", MertonPut, 3.241_24) },
        Known::new("bates", Bates, 6.711_164),
        Known::new("jump_basket", JumpBasket { assets: 50 }, 1.862_497),
    ]
}

/// Jumps without a diffusion, with intensities in x, over a boundary, rare and frequent.
pub fn varied() -> Vec<Known> {
    vec![
        Known::exact("ruin", Ruin),
        Compound { intensity: 3.0, level: 1.0 }.known("compound"),
        Compound { intensity: 400.0, level: 10.0 }.known("frequent"),
        Known::exact("population", Population),
        Known::exact("hawkes", Hawkes),
        Disaster { intensity: 1e-7 }.known(),
        Known::new("regime", Regime, Regime::price()),
        Known::new("passage", Passage, Passage::value()),
        Known::new("nonlocal", Nonlocal, Nonlocal::value()),
        Compound { intensity: 0.5, level: 8.0 }.known("far_jump"),
    ]
}
