//! Contracts with fixings, coupons and dividends.

use bsde_runtime::pde;

use super::options::black;
use super::{Known, autocallable};

pde! {
    /// A call that can be exercised just before each dividend.
    pub struct Dividends { pub dates: Vec<f64>, pub amounts: Vec<f64> }
    dim = 1;  horizon = 1;  start = 100;
    drift = 0.05 * x[0];  diffusion = 0.25 * x[0];  nonlinearity = -0.05 * y;
    at dates[n] for n { exercise = x[0] - 100; state = max(x[0] - amounts[n], 0); }
    terminal = max(x[0] - 100, 0);
}

pde! {
    /// A call on the mean of the fixings, which x[1] adds up.
    pub struct Asian { pub fixings: usize }
    dim = 2;  horizon = 1;  start = [100, 0];
    drift = [0.05 * x[0], 0];  diffusion = [0.2 * x[0], 0];  nonlinearity = -0.05 * y;
    at T * (n + 1) / fixings for n in 0..fixings { state = [x[0], x[1] + x[0] / fixings]; }
    terminal = max(x[1] - 100, 0);
}

pde! {
    /// The same on their geometric mean, with the sum in the first coordinate.
    pub struct GeometricAsian { pub fixings: usize }
    dim = 2;  horizon = 1;  start = [0, 100];
    drift = [0, 0.05 * x[1]];  diffusion = [0, 0.2 * x[1]];  nonlinearity = -0.05 * y;
    at T * (n + 1) / fixings for n in 0..fixings { state = [x[0] + ln(x[1]) / fixings, x[1]]; }
    terminal = max(exp(x[0]) - 100, 0);
}

impl GeometricAsian {
    pub fn price(&self) -> f64 {
        let n = self.fixings as f64;
        let (mean, variance) = (0.03 * (n + 1.0) / (2.0 * n), 0.04 * (n + 1.0) * (2.0 * n + 1.0) / (6.0 * n * n));
        (-0.05f64).exp() * black(100.0 * (mean + 0.5 * variance).exp(), 100.0, variance)
    }
}

pde! {
    /// Each quarter pays the gain since the last. x[1] is the level then, which time zero sets too.
    pub struct Cliquet;
    dim = 2;  horizon = 1;  start = [100, 1];
    drift = [0.05 * x[0], 0];  diffusion = [0.2 * x[0], 0];  nonlinearity = -0.05 * y;
    at n / 4 for n in 1..=4 { payment = max(x[0] / x[1] - 1, 0); }
    at n / 4 for n in 0..4 { state = x[0]; }
    terminal = 0;
}

impl Cliquet {
    pub fn price() -> f64 {
        (1..=4).map(|n| (-0.0125 * f64::from(n)).exp() * black(0.0125f64.exp(), 1.0, 0.01)).sum()
    }
}

pde! {
    /// An American call on a price that loses a tenth at half time. Only just before that can stopping pay.
    pub struct AmericanDividend;
    dim = 1;  horizon = 1;  start = 100;
    drift = 0.05 * x[0];  diffusion = 0.25 * x[0];  nonlinearity = -0.05 * y;
    exercise = x[0] - 100;
    at 0.5 { state = 0.9 * x[0]; }
    terminal = max(x[0] - 100, 0);
}

/// The mean of a function of a standard normal number.
pub fn normal_mean(function: impl Fn(f64) -> f64) -> f64 {
    let term = |k: i32| f64::from(k) / 2000.0;
    (-16_000..=16_000).map(term).map(|z| function(z) * (-0.5 * z * z).exp()).sum::<f64>()
        / 2000.0
        / std::f64::consts::TAU.sqrt()
}

impl AmericanDividend {
    pub fn price() -> f64 {
        let (discount, variance) = ((-0.025f64).exp(), 0.031_25);
        let at_dividend = |x: f64| (x - 100.0).max(discount * black(0.9 * x / discount, 100.0, variance));
        discount * normal_mean(|z| at_dividend(100.0 / discount * (variance.sqrt() * z - 0.5 * variance).exp()))
    }
}

pde! {
    /// The utility of a Brownian motion that is halved and paid out at half time. Cole and Hopf's transform solves it.
    pub struct Payout { pub d: usize }
    dim = d;  horizon = 1;  start = 0.1;  diffusion = 1;
    let level = sum(x) / sqrt(dim);
    nonlinearity = -0.5 * norm(z)^2;
    at 0.5 { payment = cos(level); state[i] = x[i] / 2; }
    terminal = level^2;
}

impl Payout {
    pub fn value(&self) -> f64 {
        let later = |level: f64| (-level * level / 2.0).exp() / 2f64.sqrt();
        let level = |z: f64| 0.1 * (self.d as f64).sqrt() + z * 0.5f64.sqrt();
        -normal_mean(|z| (-level(z).cos()).exp() * later(level(z) / 2.0)).ln()
    }
}

pub fn dividends() -> Known {
    Known::new("dividends", Dividends { dates: vec![0.25, 0.5, 0.75], amounts: vec![3.0; 3] }, 8.430_690)
}

pub fn autocallable() -> Known {
    Known { doubt: 1.6e-5, ..Known::new("autocallable", autocallable::problem(), autocallable::REFERENCE) }
}

pub fn all() -> Vec<Known> {
    let (geometric, payout) = (GeometricAsian { fixings: 52 }, Payout { d: 20 });
    let (price, value) = (geometric.price(), payout.value());
    vec![
        dividends(),
        // From the convolutions of Carverhill and Clewlow.
        Known::new("asian", Asian { fixings: 250 }, 5.781_975),
        Known::new("geometric_asian", geometric, price),
        Known::new("cliquet", Cliquet, Cliquet::price()),
        Known::new("american_dividend", AmericanDividend, AmericanDividend::price()),
        Known::new("payout", payout, value),
    ]
}
