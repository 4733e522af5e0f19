//! Payoffs with kinks and jumps, under correlation and changing coefficients.

use bsde_runtime::pde;

use super::Known;

pub fn normal_cdf(x: f64) -> f64 {
    0.5 * libm::erfc(-x / 2f64.sqrt())
}

/// The mean of (F − strike)⁺ for a lognormal F with mean `forward`, whose logarithm has this variance.
pub fn black(forward: f64, strike: f64, variance: f64) -> f64 {
    let upper = ((forward / strike).ln() + 0.5 * variance) / variance.sqrt();
    forward * normal_cdf(upper) - strike * normal_cdf(upper - variance.sqrt())
}

pde! {
    /// A call on a price of 100 `unit`s, paid in `currency`, with an extra drift `push` for the paths.
    pub struct Call { pub strike: f64, pub unit: f64, pub currency: f64, pub push: f64 }
    dim = 1;
    horizon = 1;
    start = 100 * unit;
    drift = 0.05 * x[0];
    diffusion = 0.2 * x[0];
    control = push;
    nonlinearity = -0.05 * y;
    terminal = currency * max(x[0] / unit - strike, 0);
}

impl Call {
    pub const PLAIN: Self = Self { strike: 100.0, unit: 1.0, currency: 1.0, push: 0.0 };

    pub fn known(self, name: &'static str) -> Known {
        let price = self.currency * (-0.05f64).exp() * black(100.0 * 0.05f64.exp(), self.strike, 0.04);
        Known::new(name, self, price)
    }
}

pde! {
    struct Digital { dim: usize }
    dim = dim;
    horizon = 1;
    start = 0;
    diffusion = 1;
    terminal = if sum(x) > 0.5 { 1 } else { 0 };
    exact = normal_cdf((sum(x) - 0.5) / sqrt(dim * (T - t)));
}

pde! {
    struct GeometricBasket;
    dim = 50;
    horizon = 1;
    start = 100;
    diffusion[i] = 0.3 * x[i];
    correlation[i, j] = if i == j { 1 } else { 0.5 };
    terminal = max(prod(x)^(1 / dim) - 100, 0);
}

pde! {
    struct Exchange;
    dim = 2;
    horizon = 1;
    start = [100, 95];
    diffusion = [0.3 * x[0], 0.2 * x[1]];
    correlation[i, j] = if i == j { 1 } else { -0.4 };
    terminal = max(x[0] - x[1], 0);
}

pde! {
    /// The rate jumps at a time that lies on no grid, and the volatility swings eight times.
    struct Seasonal;
    dim = 1;
    horizon = 1;
    start = 100;
    diffusion = 0.2 * (1 + 0.5 * sin(16 * PI * t)) * x[0];
    nonlinearity = if t < 0.3 { -0.5 * y } else { 0 };
    terminal = max(x[0] - 100, 0);
}

pde! {
    /// The second coordinate, the running integral of the first, has no noise of its own.
    struct Asian;
    dim = 2;
    horizon = 1;
    start = 0;
    drift = [0, x[0]];
    diffusion = [1, 0];
    terminal = max(x[1], 0);
}

pde! {
    /// A call is always hedged with borrowed money, so it is priced at the higher rate.
    struct TwoRates;
    dim = 1;
    horizon = 1;
    start = 100;
    diffusion = 0.2 * x[0];
    let cash = y - dot(x, grad);
    nonlinearity = -0.02 * max(cash, 0) - 0.1 * min(cash, 0);
    terminal = max(x[0] - 100, 0);
}

pde! {
    /// A bond under a rate that often reaches zero, where σ has no derivative.
    struct RoughRate;
    dim = 1;
    horizon = 2;
    start = 0.05;
    drift = 0.5 * (0.05 - max(x[0], 0));
    diffusion = 0.5 * sqrt(max(x[0], 0));
    nonlinearity = -y * max(x[0], 0);
    terminal = 1;
    let root = sqrt(0.75);
    let below = (root + 0.5) * (exp(root * (T - t)) - 1) + 2 * root;
    exact = (2 * root * exp((root + 0.5) * (T - t) / 2) / below)^0.2 * exp(-2 * (exp(root * (T - t)) - 1) / below * x[0]);
}

pub fn all() -> Vec<Known> {
    let basket_variance = 0.09 * (0.5 + 0.5 / 50.0);
    vec![
        Call::PLAIN.known("call"),
        Call { strike: 150.0, push: 1.5, ..Call::PLAIN }.known("far_call"),
        Known::exact("digital_1", Digital { dim: 1 }),
        Known::exact("digital_20", Digital { dim: 20 }),
        Known::new(
            "geometric_basket",
            GeometricBasket,
            black(100.0 * (0.5 * (basket_variance - 0.09f64)).exp(), 100.0, basket_variance),
        ),
        Known::new("exchange", Exchange, black(100.0, 95.0, 0.09 + 0.04 + 2.0 * 0.4 * 0.06)),
        Known::new("seasonal", Seasonal, (-0.15f64).exp() * black(100.0, 100.0, 0.04 * 1.125)),
        Known::new("asian", Asian, (6.0 * std::f64::consts::PI).sqrt().recip()),
        Known::new("two_rates", TwoRates, (-0.1f64).exp() * black(100.0 * 0.1f64.exp(), 100.0, 0.04)),
        Known::exact("rough_rate", RoughRate),
    ]
}
