//! Valid problems at the edges: stiff, degenerate, huge or tiny.

use bsde_runtime::pde;

use super::Known;
use super::options::Call;

pde! {
    /// V relaxes at `rate` toward 2 + cos(t + x₀).
    pub struct StiffReaction { pub rate: f64 }
    dim = 2;
    horizon = 1;
    start = 0.5;
    diffusion = 0.3;
    let target = 2 + cos(t + x[0]);
    nonlinearity = -rate * (y - target) + sin(t + x[0]) + 0.045 * cos(t + x[0]);
    terminal = 2 + cos(T + x[0]);
    exact = target;
}

pde! {
    struct StiffDrift;
    dim = 3;
    horizon = 1;
    start = 1;
    drift[i] = -100 * x[i];
    diffusion = 10;
    terminal = dot(x, x);
    exact = dot(x, x) * exp(-200 * (T - t)) + dim / 2 * (1 - exp(-200 * (T - t)));
}

pde! {
    struct NoNoise;
    dim = 3;
    horizon = 1;
    start = 1;
    drift[i] = -x[i];
    diffusion = 0;
    nonlinearity = -y^2;
    terminal = sum(x);
    exact = 1 / (exp(T - t) / sum(x) + T - t);
}

pde! {
    struct RunningCost { dim: usize }
    dim = dim;
    horizon = 1;
    start = 1;
    diffusion[i] = if i == 0 { 0 } else { 1 };
    nonlinearity = dot(x, x);
    terminal = 0;
    exact = dot(x, x) * (T - t) + (dim - 1) * (T - t)^2 / 2;
}

pde! {
    /// A regulator with x in `unit`s and V in `currency`.
    pub struct Scaled { pub dim: usize, pub unit: f64, pub currency: f64 }
    dim = dim;
    horizon = 1;
    start = unit;
    diffusion = unit;
    nonlinearity = -dot(z, z) / (2 * currency);
    terminal = currency * dot(x, x) / (2 * unit^2);
    exact = currency * (dot(x, x) / (unit^2 * (2 + 2 * (T - t))) + dim / 2 * ln(1 + T - t));
}

pde! {
    /// The paths' own fourth moment is e⁶ times the square of the value.
    struct HeavyTails;
    dim = 2;
    horizon = 1;
    start = 1;
    diffusion[i] = x[i];
    terminal = dot(x, x);
    exact = dot(x, x) * exp(T - t);
}

pde! {
    struct FewNoises;
    dim = 6;
    noise = 3;
    horizon = 1;
    start = 0.1;
    diffusion[i, k] = if i % 3 == k { 0.5 } else { 0.1 };
    terminal = cos(sum(x));
    exact = cos(sum(x)) * exp(-3 * 1.4^2 * (T - t) / 2);
}

pub fn all() -> Vec<Known> {
    let scaled = |name, unit, currency| Known::exact(name, Scaled { dim: 4, unit, currency });
    vec![
        Known::exact("stiff_reaction", StiffReaction { rate: 500.0 }),
        Known::exact("stiff_drift", StiffDrift),
        Known::exact("no_noise", NoNoise),
        Known::exact("running_cost", RunningCost { dim: 5 }),
        Known::exact("running_cost_2000", RunningCost { dim: 2000 }),
        Known::exact("regulator_200", Scaled { dim: 200, unit: 1.0, currency: 1.0 }),
        scaled("huge_value", 1.0, 1e8),
        scaled("tiny_value", 1.0, 1e-8),
        scaled("huge_x", 1e8, 1.0),
        scaled("tiny_x", 1e-8, 1.0),
        Call { unit: 1e8, currency: 1e-8, ..Call::PLAIN }.known("scaled_call"),
        Known::exact("heavy_tails", HeavyTails),
        Known::exact("few_noises", FewNoises),
    ]
}
