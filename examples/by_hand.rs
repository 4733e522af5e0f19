//! A problem without the macro: `Problem` implemented by hand, with derivatives of one's own.

use bsde_runtime::{Problem, State, check_derivatives};

/// ∂V/∂t + ½ΔV − ½|∇V|² = 0, with V(x, 1) = ½|x|².
struct Regulator {
    dim: usize,
}

fn half_square(vector: &[f64]) -> f64 {
    vector.iter().map(|entry| entry * entry).sum::<f64>() / 2.0
}

impl Problem for Regulator {
    fn dim(&self) -> usize {
        self.dim
    }

    fn horizon(&self) -> f64 {
        1.0
    }

    fn start(&self, out: &mut [f64]) {
        out.fill(1.0);
    }

    fn diffusion(&self, _x: &[f64], _t: f64, out: &mut [f64]) {
        out.fill(1.0);
    }

    fn nonlinearity(&self, at: State<'_>) -> f64 {
        -half_square(at.z)
    }

    fn nonlinearity_dz(&self, at: State<'_>, out: &mut [f64]) {
        out.iter_mut().zip(at.z).for_each(|(out, z)| *out = -z);
    }

    fn terminal(&self, x: &[f64]) -> f64 {
        half_square(x)
    }

    fn terminal_gradient(&self, x: &[f64], out: &mut [f64]) {
        out.copy_from_slice(x);
    }
}

fn main() -> Result<std::process::ExitCode, bsde_runtime::Error> {
    let problem = Regulator { dim: 10 };
    // A solve makes this check too; on its own it suits a unit test.
    check_derivatives(&problem)?;
    Ok(bsde_examples::run("by_hand", &problem, 1e-3, 2.5 + 5.0 * 2f64.ln()))
}
