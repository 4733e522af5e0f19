//! Nonlinearities that are strong, uneven or kinked.

use bsde_runtime::pde;

use super::Known;

pde! {
    /// Control with its own price in each coordinate, from 1 up to 1 + `slope` · dim.
    struct UnevenControl { slope: f64 }
    dim = 10;
    horizon = 1;
    start = 1;
    diffusion = 1;
    let a[i] = 1 + slope * i;
    nonlinearity = -sum(a[i] * z[i]^2 for i) / 2;
    terminal = dot(x, x) / 2;
    exact = sum(x[i]^2 / (2 + 2 * a[i] * (T - t)) + ln(1 + a[i] * (T - t)) / (2 * a[i]) for i);
}

pde! {
    struct CorrelatedControl;
    dim = 8;
    horizon = 1;
    start = 1;
    diffusion = 1;
    correlation[i, j] = 0.7^abs(i - j);
    nonlinearity = -dot(grad, grad) / 2;
    terminal = dot(x, x) / 2;
    exact = dot(x, x) / (2 + 2 * (T - t)) + dim / 2 * ln(1 + T - t);
}

pde! {
    struct Burgers;
    dim = 20;
    horizon = 1;
    start = 0;
    diffusion = sqrt(dim);
    nonlinearity = (y - 3/2) * sum(grad);
    terminal = logistic(T + mean(x));
    exact = logistic(t + mean(x));
}

pde! {
    /// The worst drift of length one.
    struct WorstDrift;
    dim = 16;
    horizon = 1;
    start = 0;
    diffusion = 1;
    nonlinearity = -norm(z);
    terminal = exp(sum(x) / 4);
    exact = exp(sum(x) / 4 - (T - t) / 2);
}

pde! {
    /// Fisher's equation, with its travelling wave along the diagonal.
    struct Fisher;
    dim = 5;
    horizon = 2;
    start = 0.5;
    diffusion = sqrt(2);
    nonlinearity = y * (1 - y);
    terminal = (1 + exp(sum(x) / sqrt(6 * dim)))^-2;
    exact = (1 + exp(sum(x) / sqrt(6 * dim) - 5 / 6 * (T - t)))^-2;
}

pde! {
    /// V is a product whose factors drift apart, so that no multiple of g fits it.
    struct Product;
    dim = 5;
    horizon = 0.5;
    start = 0.3;
    drift[i] = (i - 2) / 2;
    diffusion = 0.7;
    let wave = prod(cos(x[i] + (i - 2) / 2 * (T - t)) for i) * exp(-0.245 * dim * (T - t));
    nonlinearity = sin(3 * y) - sin(3 * wave);
    terminal = prod(cos(x[i]) for i);
    exact = wave;
}

pde! {
    /// V = 1 + Σ sin xᵢ. At the start h bends ten times as much as later, and the fit is worst there too.
    struct Quartic;
    dim = 4;
    horizon = 1;
    start = 0;
    diffusion = 1;
    nonlinearity = sum(cos(x[i])^2 for i)^2 - dot(z, z)^2 + sum(sin(x[i]) for i) / 2;
    terminal = 1 + sum(sin(x[i]) for i);
    exact = 1 + sum(sin(x[i]) for i);
}

pub fn all() -> Vec<Known> {
    vec![
        Known::exact("uneven_control", UnevenControl { slope: 0.5 }),
        Known::exact("correlated_control", CorrelatedControl),
        Known::exact("burgers", Burgers),
        Known::exact("worst_drift", WorstDrift),
        Known::exact("fisher", Fisher),
        Known::exact("product", Product),
        Known::exact("quartic", Quartic),
    ]
}
