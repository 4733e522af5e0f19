//! Linear regressions with many responses, such as all the components of a gradient.

use serde::{Deserialize, Serialize};

use crate::lanes::{PACKETS, Packet};
use crate::numerics::blocks::add;
use crate::numerics::matrix::{self, Matrix, by_sample, column_sum, eigenvectors, product};
use crate::train::Quadratic;

/// The ridge on a quadratic's matrix, in units of a coordinate's variance. It regularises the directions in which the
/// samples do not vary.
const QUADRATIC_RIDGE: f64 = 1e-5;

/// Sums over samples of regressors a and responses r.
#[derive(Serialize, Deserialize)]
pub(crate) struct CrossMoments {
    count: f64,
    /// Σ a.
    regressors: Vec<f64>,
    /// Σ r.
    responses: Vec<f64>,
    /// Σ aaᵀ.
    #[serde(with = "matrix")]
    gram: Matrix,
    /// Σ arᵀ.
    #[serde(with = "matrix")]
    cross: Matrix,
}

impl CrossMoments {
    /// The sums over one or more groups. Each entry of either list is one group, as `[packet][component]`.
    pub fn of(regressors: &[Vec<Packet>], responses: &[Vec<Packet>]) -> Self {
        let [a, r] = [regressors, responses].map(|groups| by_sample(groups, groups[0].len() / PACKETS));
        let [regressors, responses] =
            [&a, &r].map(|matrix| (0..matrix.ncols()).map(|column| column_sum(matrix, column)).collect());
        let [gram, cross] = [&a, &r].map(|right| product(a.transpose(), right.as_ref()));
        Self { count: a.nrows() as f64, regressors, responses, gram, cross }
    }

    pub fn merge(mut self, other: Self) -> Self {
        self.gram += &other.gram;
        self.cross += &other.cross;
        Self {
            count: self.count + other.count,
            regressors: add(self.regressors, other.regressors),
            responses: add(self.responses, other.responses),
            ..self
        }
    }

    /// The B for which r ≈ Bᵀa, by ridge regression. `ridge` is a share of the trace of Σ aaᵀ.
    pub fn coefficients(&self, ridge: f64) -> Matrix {
        let Some((values, vectors)) = eigenvectors(self.gram.as_ref()) else {
            return Matrix::zeros(self.cross.nrows(), self.cross.ncols());
        };
        let ridge = ridge * values.iter().sum::<f64>() + f64::MIN_POSITIVE;
        let scaled = Matrix::from_fn(values.len(), values.len(), |i, k| vectors[(i, k)] / (values[k] + ridge));
        product(scaled.as_ref(), product(vectors.transpose(), self.cross.as_ref()).as_ref())
    }

    /// The quadratic around `centre` whose gradient at a is nearest to r. `None` if the sums are not finite.
    ///
    /// Its symmetric P solves the Lyapunov equation CP + PC = B + Bᵀ, for the covariances C of a and B of a with r.
    /// Each coordinate is first scaled to unit variance, so that its unit does not matter.
    pub fn quadratic(&self, centre: &[f64]) -> Option<Quadratic> {
        let dim = centre.len();
        let count = self.count;
        let covariance = |sums: &Matrix, right: &[f64], i: usize, j: usize| {
            (sums[(i, j)] - self.regressors[i] * right[j] / count) / count
        };
        let deviations: Vec<f64> =
            (0..dim).map(|i| covariance(&self.gram, &self.regressors, i, i).max(0.0).sqrt()).collect();
        let inverses: Vec<f64> =
            deviations.iter().map(|&deviation| if deviation > 1e-150 { 1.0 / deviation } else { 0.0 }).collect();
        let correlation = Matrix::from_fn(dim, dim, |i, j| {
            covariance(&self.gram, &self.regressors, i, j) * inverses[i] * inverses[j]
        });
        let cross = |i: usize, j: usize| covariance(&self.cross, &self.responses, i, j) * inverses[i] * deviations[j];
        let right_side = Matrix::from_fn(dim, dim, |i, j| cross(i, j) + cross(j, i));

        let (values, vectors) = eigenvectors(correlation.as_ref())?;
        let rotated = product(vectors.transpose(), product(right_side.as_ref(), vectors.as_ref()).as_ref());
        let solved = Matrix::from_fn(dim, dim, |k, l| rotated[(k, l)] / (values[k] + values[l] + QUADRATIC_RIDGE));
        let scaled = product(vectors.as_ref(), product(solved.as_ref(), vectors.transpose()).as_ref());
        let entry = |i: usize, j: usize| scaled[(i.max(j), i.min(j))] * (inverses[i] * inverses[j]);
        let matrix: Vec<f64> = (0..dim * dim).map(|index| entry(index / dim, index % dim)).collect();
        let slope = matrix.chunks(dim).zip(&self.responses).map(|(row, response)| {
            let offsets = centre.iter().zip(&self.regressors).map(|(centre, sum)| centre - sum / count);
            response / count + row.iter().zip(offsets).map(|(entry, offset)| entry * offset).sum::<f64>()
        });
        Some(Quadratic { slope: slope.collect(), matrix })
            .filter(|quadratic| quadratic.slope.iter().all(|slope| slope.is_finite()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_quadratic_is_recovered_from_its_gradients_in_any_units() {
        const DIM: usize = 20;
        let unit = |i: usize| 10f64.powi(i as i32 % 7 - 3);
        let entry = |i: usize, j: usize| ((i * j + i + j) as f64).cos() / (unit(i) * unit(j));
        let point = |sample: usize, i: usize| unit(i) * (((sample * DIM + i) as f64).powi(2).sin() + 3.0);
        let slope = |sample: usize, i: usize| {
            1.0 / unit(i) + (0..DIM).map(|j| entry(i, j) * (point(sample, j) - unit(j))).sum::<f64>()
        };
        let group = |of: &dyn Fn(usize, usize) -> f64, group: usize| {
            vec![
                (0..PACKETS * DIM)
                    .map(|k| Packet::from_fn(|lane| of(32 * group + 8 * (k / DIM) + lane, k % DIM)))
                    .collect(),
            ]
        };
        let [first, second] = [0, 1].map(|index| CrossMoments::of(&group(&point, index), &group(&slope, index)));
        let quadratic = first.merge(second).quadratic(&(0..DIM).map(unit).collect::<Vec<_>>()).unwrap();
        for (i, j) in (0..DIM * DIM).map(|k| (k / DIM, k % DIM)) {
            assert!(((quadratic.matrix[i * DIM + j] - entry(i, j)) * unit(i) * unit(j)).abs() < 1e-4);
            assert!((quadratic.slope[i] * unit(i) - 1.0).abs() < 1e-3);
        }
    }
}
