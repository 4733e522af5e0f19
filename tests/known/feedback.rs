//! The true z of some problems at every point, by methods that share nothing with the library.

use bsde_runtime::{Problem, Solution};

use super::coupled::rotation;
use super::dense_lq;
use super::grids::{line_slopes, march, netting_slopes};

/// z at a point, at the time with that index among the rising times that it was made for.
type Field = Box<dyn Fn(usize, &[f64]) -> Vec<f64>>;
type Matrix = Vec<Vec<f64>>;

/// The root mean square error of z over that of z, along the solution's controlled paths. `None` if z is not known.
pub fn true_z_error<P: Problem>(name: &str, solution: &Solution<P>, count: usize) -> Option<f64> {
    let paths = solution.simulate_controlled(count, 1).ok()?;
    let times = paths.times();
    let field = true_z(name, times)?;
    let (mut error, mut size) = (0.0, 0.0);
    // At the horizon z is that of g, so the last step counts by its start alone.
    for (index, point) in paths.iter().flat_map(|path| path.enumerate().take(times.len() - 1)) {
        let (weight, truth) = (times[index + 1] - times[index.saturating_sub(1)], field(index, point.x));
        error += weight * truth.iter().zip(point.z).map(|(truth, fitted)| (truth - fitted).powi(2)).sum::<f64>();
        size += weight * dot(&truth, &truth);
    }
    Some((error / size).sqrt())
}

fn true_z(name: &str, times: &[f64]) -> Option<Field> {
    let left: Vec<f64> = times.iter().map(|t| times[times.len() - 1] - t).collect();
    let separable = |g: fn(f64) -> f64, h: fn(f64, f64) -> f64| -> Field {
        let slopes = line_slopes(g, h, &left);
        Box::new(move |index, x| x.iter().map(|&x| slopes[index].at(x)).collect())
    };
    Some(match name {
        "hjb" => Box::new(move |index, x| hjb(left[index], x)),
        "chain" => Box::new(move |index, x| chain(left[index], x)),
        "double_well" => separable(|x| 0.05 * (x - 1.0).powi(2), |x, p| -0.4 * x * (x * x - 1.0) * p - 0.5 * p * p),
        "bounded_control" => separable(|x| (x - 0.5).powi(2), |x, p| -0.5 * x * p - 0.8 * p.abs()),
        "rotated" => {
            // The rotation is its own inverse.
            let (r, own) = (rotation(), separable(|x| (1.0 + 4.0 * x * x).sqrt(), |_, p| -1.5 * p.cosh().ln()));
            Box::new(move |index, x| apply(&r, &own(index, &apply(&r, x))))
        }
        "turning" => {
            let own = separable(|x| (1.0 + 4.0 * x * x).ln(), |_, p| 2.0 - 2.0 * (1.0 + p * p).sqrt());
            let directions: Matrix = left.iter().map(|&left| turned(left)).collect();
            Box::new(move |index, x| {
                let slope = own(index, &[dot(&directions[index], x)])[0];
                directions[index].iter().map(|weight| slope * weight).collect()
            })
        }
        "netting" => {
            let slopes = netting_slopes(&left);
            Box::new(move |index, x| {
                let [u, v] = [&x[..8], &x[8..]].map(|half| half.iter().map(|x| (x.max(1e-3) / 100.0).ln() / 8.0).sum());
                let [first, second] = slopes[index].at(u, v);
                [[0.5 * first / 8.0; 8], [0.4 * second / 8.0; 8]].concat()
            })
        }
        "lq_chain" => {
            let a = matrix(20, |i, j| f64::from(j == i + 1) / 2.0 + f64::from(j + 1 == i) / 4.0 - f64::from(i == j));
            regulator(&a, &matrix(20, |i, j| f64::from(i == j)), 1.0, &left)
        }
        "dense_lq" | "dense_lq_24" => {
            let dense_lq::DenseLq { a, b, .. } = dense_lq::with_states(if name == "dense_lq" { 96 } else { 24 });
            regulator(&a, &b, 0.4, &left)
        }
        _ => return None,
    })
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

fn apply(matrix: &Matrix, x: &[f64]) -> Vec<f64> {
    matrix.iter().map(|row| dot(row, x)).collect()
}

fn matrix(size: usize, entry: impl Fn(usize, usize) -> f64) -> Matrix {
    (0..size).map(|i| (0..size).map(|j| entry(i, j)).collect()).collect()
}

/// z = σPx, where P solves the Riccati equation P′ = AᵀP + PA + I − PBBᵀP from I, by the midpoint rule.
/// `b` holds the columns of B.
fn regulator(a: &Matrix, b: &Matrix, sigma: f64, left: &[f64]) -> Field {
    let (dim, transposed) = (a.len(), matrix(a.len(), |i, j| a[j][i]));
    let moved = |from: &Matrix, dt: f64, p: &Matrix| {
        let [pa, pb] = [&transposed, b].map(|columns| p.iter().map(|row| apply(columns, row)).collect::<Matrix>());
        matrix(dim, |i, j| from[i][j] + dt * (pa[i][j] + pa[j][i] + f64::from(i == j) - dot(&pb[i], &pb[j])))
    };
    let all = march(matrix(dim, |i, j| f64::from(i == j)), left, 2e-3, |p, dt| moved(p, dt, &moved(p, dt / 2.0, p)));
    Box::new(move |index, x| apply(&all[index], x).into_iter().map(|slope| sigma * slope).collect())
}

/// The first row of exp(A · left) for the drift Ax of `turning`, by its series.
fn turned(left: f64) -> Vec<f64> {
    let mut term: Vec<f64> = (0..50).map(|i| f64::from(i == 0)).collect();
    let mut sum = term.clone();
    for order in 1..40 {
        let entry = |i: usize| term.get(i).copied().unwrap_or(0.0);
        term =
            (0..50usize).map(|j| 2.0 * left / f64::from(order) * (entry(j.wrapping_sub(1)) - entry(j + 1))).collect();
        sum.iter_mut().zip(&term).for_each(|(sum, term)| *sum += term);
    }
    sum
}

/// V = −ln E 2/(1 + |X|²), and 1/(1 + r) = ∫ exp(−s(1 + r)) ds turns that mean into an integral over ln s.
fn hjb(left: f64, x: &[f64]) -> Vec<f64> {
    let (mut mean, mut slope, square) = (0.0, 0.0, dot(x, x));
    for s in (-100..16).map(|node| (0.25 * f64::from(node)).exp()) {
        let spread = 1.0 + 4.0 * left * s;
        let term = s * (-s - s * square / spread).exp() * spread.powf(-0.5 * x.len() as f64);
        (mean, slope) = (mean + term, slope + term * s / spread);
    }
    x.iter().map(|x| 2f64.sqrt() * 2.0 * x * slope / mean).collect()
}

/// V = −ln E exp(−g), so ∂V/∂xᵢ is (xᵢ − mᵢ)/left for the mean m under that weight. Messages along the chain give it.
fn chain(left: f64, x: &[f64]) -> Vec<f64> {
    let offsets: Vec<f64> = (-12..=12).map(|node| 0.45 * f64::from(node)).collect();
    let nodes: Matrix = x.iter().map(|x| offsets.iter().map(|offset| x + left.sqrt() * offset).collect()).collect();
    let site = |i: usize, k: usize| (-0.5 * offsets[k].powi(2) - 0.2 * (nodes[i][k].powi(2) - 1.0).powi(2)).exp();
    let messages = |order: Vec<usize>| {
        let mut all = vec![vec![1.0; offsets.len()]; x.len()];
        for pair in order.windows(2) {
            let carried: Vec<f64> = (0..offsets.len()).map(|k| all[pair[0]][k] * site(pair[0], k)).collect();
            let link =
                |to: f64| nodes[pair[0]].iter().map(|from| (-0.25 * (to - from).powi(2)).exp()).collect::<Vec<_>>();
            all[pair[1]] =
                nodes[pair[1]].iter().map(|&to| dot(&link(to), &carried) / carried.iter().sum::<f64>()).collect();
        }
        all
    };
    let (forward, backward) = (messages((0..x.len()).collect()), messages((0..x.len()).rev().collect()));
    let slope = |i: usize| {
        let weights: Vec<f64> = (0..offsets.len()).map(|k| forward[i][k] * site(i, k) * backward[i][k]).collect();
        -dot(&weights, &offsets) / weights.iter().sum::<f64>() / left.sqrt()
    };
    (0..x.len()).map(slope).collect()
}
