//! Values in one dimension, found without any paths.

/// The integral of `function` over [−15, 15], by the midpoint rule.
pub fn integral(function: impl Fn(f64) -> f64) -> f64 {
    (0..60_000).map(|k| function((f64::from(k) + 0.5) / 2000.0 - 15.0)).sum::<f64>() / 2000.0
}

pub fn normal_density(x: f64) -> f64 {
    (-0.5 * x * x).exp() / std::f64::consts::TAU.sqrt()
}

/// V for h = κz²/2 in one dimension, which is (1/κ) ln E exp(κ g(x₀ + ξ)).
pub fn cole_hopf(kappa: f64, start: f64, g: impl Fn(f64) -> f64) -> f64 {
    integral(|noise| (kappa * g(start + noise)).exp() * normal_density(noise)).ln() / kappa
}

/// V for σ = 1 and T = 1 in one dimension, with h(x, y, z), by explicit central differences on two grids, extrapolated.
pub fn finite_differences(start: f64, g: impl Fn(f64) -> f64, h: impl Fn(f64, f64, f64) -> f64) -> f64 {
    let [coarse, fine] = [30, 60].map(|per_unit: usize| {
        let (dx, steps, middle) = (1.0 / per_unit as f64, 3 * per_unit * per_unit, 12 * per_unit);
        let x = |k: usize| start + (k as f64 - middle as f64) * dx;
        let mut v: Vec<f64> = (0..=2 * middle).map(|k| g(x(k))).collect();
        for _ in 0..steps {
            let rate = |k: usize| {
                let k = k.clamp(1, 2 * middle - 1);
                (v[k + 1] - 2.0 * v[k] + v[k - 1]) / (2.0 * dx * dx) + h(x(k), v[k], (v[k + 1] - v[k - 1]) / (2.0 * dx))
            };
            v = (0..v.len()).map(|k| v[k] + rate(k) / steps as f64).collect();
        }
        v[middle]
    });
    (4.0 * fine - coarse) / 3.0
}
