//! A linear-quadratic regulator in which every state acts on every other. V is a dense quadratic.

use bsde_runtime::pde;

pde! {
    /// The states follow dX = (AX + Bu) dt + 0.4 dW, and the optimal control is u = −Bᵀ∇V.
    pub struct DenseLq {
        pub dim: usize,
        /// A, row by row.
        pub a: Vec<Vec<f64>>,
        /// B, column by column.
        pub b: Vec<Vec<f64>>,
    }
    dim = dim;
    horizon = 1;
    start[i] = sin(i + 1);
    drift[i] = dot(a[i], x);
    diffusion = 0.4;
    let push[k] = dot(b[k], grad);
    nonlinearity = (dot(x, x) - dot(push, push)) / 2;
    terminal = dot(x, x) / 2;
}

/// From the Riccati equation.
pub const REFERENCE: f64 = 40.357_118;

/// With one control for every three states, and matrices that look random.
pub fn with_states(dim: usize) -> DenseLq {
    let root = (dim as f64).sqrt();
    let a = |i: usize, j: usize| ((2 + i * i + 3 * i * j + j) as f64).cos() / root - 0.3 * f64::from(i == j);
    let b = |i: usize, k: usize| 2.0 * ((1 + i * (k + 2) + k * k + i * i) as f64).sin() / root;
    DenseLq {
        dim,
        a: (0..dim).map(|i| (0..dim).map(|j| a(i, j)).collect()).collect(),
        b: (0..dim / 3).map(|k| (0..dim).map(|i| b(i, k)).collect()).collect(),
    }
}

/// With 96 states.
pub fn problem() -> DenseLq {
    with_states(96)
}

fn main() -> std::process::ExitCode {
    bsde_examples::run("dense_lq", &problem(), 1e-3, REFERENCE)
}
