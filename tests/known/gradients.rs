//! True gradients at the start.

use bsde_runtime::{Diffusion, Problem, Solution};

use super::greeks::derivative;

/// The gradient of a problem's `exact` entry at its start, if it has one.
pub fn exact_gradient(problem: &dyn Problem) -> Option<Vec<f64>> {
    let mut start = vec![0.0; problem.dim()];
    problem.start(&mut start);
    let size = start.iter().fold(0.0, |size: f64, x| size.max(x.abs()));
    let slope = |i: usize| {
        let moved =
            |step: f64| Vec::from_iter(start.iter().enumerate().map(|(j, x)| if i == j { x + step } else { *x }));
        derivative(
            |step| problem.exact(&moved(step), 0.0).unwrap_or(f64::NAN),
            1,
            1e-4 * if size > 0.0 { size } else { 1.0 },
        )
    };
    problem.exact(&start, 0.0).map(|_| (0..start.len()).map(slope).collect())
}

/// What `gradient_error` speaks of, and the same for the `true_gradient`.
pub fn slope_and_truth<P: Problem>(solution: &Solution<P>, true_gradient: &[f64]) -> [Vec<f64>; 2] {
    if let Ok(gradient) = solution.gradient() {
        return [gradient, true_gradient.to_vec()];
    }
    let (problem, dim, noise) = (solution.problem(), true_gradient.len(), solution.problem().noise());
    assert!(problem.correlation().is_none(), "the true z is known only without a correlation");
    let is_full = problem.diffusion_form() == Diffusion::Full;
    let (mut start, mut sigma) = (vec![0.0; dim], vec![0.0; if is_full { dim * noise } else { dim }]);
    problem.start(&mut start);
    problem.diffusion(&start, 0.0, &mut sigma);
    let component = |k: usize| match is_full {
        true => (0..dim).map(|i| sigma[i * noise + k] * true_gradient[i]).sum(),
        false => sigma[k] * true_gradient[k],
    };
    [solution.z(), (0..noise).map(component).collect()]
}

pub fn norm(vector: &[f64]) -> f64 {
    vector.iter().map(|x| x * x).sum::<f64>().sqrt()
}

pub fn distance(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| (a - b).powi(2)).sum::<f64>().sqrt()
}

/// For the problems whose gradient is known.
pub fn known_gradient(name: &str) -> Option<Vec<f64>> {
    match name {
        "double_well" => Some(vec![-0.116_122_1; 50]),
        "barenblatt" => Some((0..100).map(|i| 0.21f64.exp() * [2.0, 1.0][i % 2]).collect()),
        "hjb" | "hjb_strong" | "allen_cahn" => Some(vec![0.0; 100]),
        "hjb_1" => Some(vec![0.0]),
        "hjb_10" => Some(vec![0.0; 10]),
        "hjb_1000" => Some(vec![0.0; 1000]),
        "lq_chain" => Some(lq_chain_gradient(20)),
        _ => None,
    }
}

/// |a − b| / |b|.
pub fn relative_distance(a: &[f64], b: &[f64]) -> f64 {
    distance(a, b) / norm(b)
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
