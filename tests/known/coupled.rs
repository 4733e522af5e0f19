//! Problems whose V is no function of one sum or extremum. The references are from finite differences.

use bsde_runtime::pde;

use super::{Known, chain, dense_lq, netting};

pde! {
    /// Independent one-dimensional problems, in coordinates that a sine transform has mixed.
    pub struct Rotated { pub r: Vec<Vec<f64>> }
    dim = 12;
    horizon = 1;
    start[i] = sin(i + 1);
    diffusion = 1;
    nonlinearity = -1.5 * sum(ln(cosh(dot(r[k], z))) for k);
    terminal = sum(sqrt(1 + 4 * dot(r[k], x)^2) for k);
}

/// The orthogonal matrix of `Rotated`.
pub fn rotation() -> Vec<Vec<f64>> {
    let entry = |k: u32, i: u32| (2f64 / 13.0).sqrt() * (std::f64::consts::PI * f64::from(i * k) / 13.0).sin();
    (1..=12).map(|k| (1..=12).map(|i| entry(k, i)).collect()).collect()
}

pde! {
    /// Each coordinate has a control of at most 0.8.
    pub struct BoundedControl;
    dim = 40;
    horizon = 1;
    start[i] = sin(i + 1);
    drift[i] = -x[i] / 2;
    diffusion = 1;
    nonlinearity = -0.8 * sum(abs(z[i]) for i);
    terminal = sum((x[i] - 0.5)^2 for i);
}

pde! {
    /// V is a function of one direction, which the drift turns.
    pub struct Turning;
    dim = 50;
    horizon = 1;
    start[i] = sin(i + 1);
    drift[i] = 2 * (if i + 1 < dim { x[i + 1] } else { 0 } - if i > 0 { x[i - 1] } else { 0 });
    diffusion = 1;
    nonlinearity = 2 - 2 * sqrt(1 + dot(z, z));
    terminal = ln(1 + 4 * x[0]^2);
}

pub fn all() -> Vec<Known> {
    let with_doubt = |doubt, known| Known { doubt, ..known };
    vec![
        Known::new("dense_lq_24", dense_lq::with_states(24), 9.836_999),
        Known::new("dense_lq", dense_lq::problem(), dense_lq::REFERENCE),
        with_doubt(1e-5, Known::new("rotated", Rotated { r: rotation() }, 21.134_96)),
        with_doubt(1e-4, Known::new("bounded_control", BoundedControl, 17.5414)),
        with_doubt(1e-5, Known::new("turning", Turning, 0.723_33)),
        with_doubt(1e-4, Known::new("netting", netting::problem(), netting::REFERENCE)),
        Known::new("chain", chain::problem(), chain::REFERENCE),
    ]
}

/// With the value from the Riccati equation.
pub fn largest_regulator() -> Known {
    Known::new("dense_lq_300", dense_lq::with_states(300), 158.414_831)
}
