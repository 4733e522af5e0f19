//! True gradients at the start.

/// For the problems whose gradient is known.
pub fn known_gradient(name: &str) -> Option<Vec<f64>> {
    match name {
        "double_well" => Some(vec![-0.116_122_1; 50]),
        "barenblatt" => Some((0..100).map(|i| 0.21f64.exp() * [2.0, 1.0][i % 2]).collect()),
        "lq_chain" => Some(lq_chain_gradient(20)),
        _ => None,
    }
}

/// |a − b| / |b|.
pub fn relative_distance(a: &[f64], b: &[f64]) -> f64 {
    (a.iter().zip(b).map(|(a, b)| (a - b).powi(2)).sum::<f64>() / b.iter().map(|b| b * b).sum::<f64>()).sqrt()
}

/// ∇V(1, 0) = 2P·1, where P solves P′ = AᵀP + PA + ½ − 2P² from P = ½, over one unit of time.
fn lq_chain_gradient(dim: usize) -> Vec<f64> {
    const STEPS: usize = 400;
    let a = |i: usize, j: usize| f64::from(j == i + 1) / 2.0 + f64::from(j + 1 == i) / 4.0 - f64::from(i == j);
    let half = |k: usize| f64::from(k / dim == k % dim) / 2.0;
    let moved = |from: &[f64], dt: f64, p: &[f64]| -> Vec<f64> {
        let term =
            |i: usize, j: usize, l: usize| a(l, i) * p[l * dim + j] + p[i * dim + l] * (a(l, j) - 2.0 * p[l * dim + j]);
        (0..dim * dim)
            .map(|k| from[k] + dt * (half(k) + (0..dim).map(|l| term(k / dim, k % dim, l)).sum::<f64>()))
            .collect()
    };
    let dt = 1.0 / STEPS as f64;
    let midpoint_step = |p: Vec<f64>, _| moved(&p, dt, &moved(&p, dt / 2.0, &p));
    let p = (0..STEPS).fold((0..dim * dim).map(half).collect(), midpoint_step);
    p.chunks(dim).map(|row| 2.0 * row.iter().sum::<f64>()).collect()
}
