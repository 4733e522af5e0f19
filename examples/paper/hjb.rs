//! The paper's first problem, with its solution at every point.

use bsde_runtime::pde;

pde! {
    /// ∂V/∂t + ΔV − |∇V|² = 0, with V(x, 1) = ln(½ + ½|x|²).
    pub struct Hjb { pub dim: usize }
    dim = dim;
    horizon = 1;
    start = 0;
    diffusion = sqrt(2);
    nonlinearity = -dot(z, z) / 2;
    terminal = ln((1 + dot(x, x)) / 2);
    exact = self.solution(dot(x, x), T - t);
}

impl Hjb {
    /// By Cole and Hopf, exp(−V) is the mean of 2 / (1 + S) with S = |x + √(2τ) ξ|². That is 2∫ exp(−u) E exp(−uS) du,
    /// and S has a Laplace transform in closed form. The trapezoidal rule in ln u converges geometrically.
    fn solution(&self, radius_squared: f64, time_left: f64) -> f64 {
        const STEP: f64 = 0.4;
        let integrand = |k: i32| {
            let u = (STEP * f64::from(k)).exp();
            let widening = 1.0 + 4.0 * time_left * u;
            u * (-u - u * radius_squared / widening - self.dim as f64 / 2.0 * widening.ln()).exp()
        };
        -(2.0 * STEP * (-70..10).map(integrand).sum::<f64>()).ln()
    }
}
