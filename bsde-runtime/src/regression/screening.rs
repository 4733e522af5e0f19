//! Screening: estimates the share of some noisy values' variance (R²) that a kind of function could explain, without
//! a full fit.
//!
//! Each score is a U-statistic: it leaves out the product of a sample with itself. So noise alone scores zero on
//! average, however many weights there are, and one wild sample scores nothing.

use crate::numerics::dense::norm;
use crate::numerics::matrix::{Matrix, centre_columns, column_square, column_sum, eigenvectors, product};

/// A score counts by as much as it exceeds this many of its standard errors.
const SIGNIFICANCE: f64 = 2.0;
/// A principal component with less than this share of the largest one's variance is rounding.
const LEAST_VARIANCE: f64 = 1e-9;

/// An unbiased estimate of the share of the values' variance that some functions explain.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Score {
    share: f64,
    /// The variance of `share` if the values are pure noise.
    null_variance: f64,
}

impl Score {
    pub fn plus(self, other: Self) -> Self {
        Self { share: self.share + other.share, null_variance: self.null_variance + other.null_variance }
    }

    /// The share that chance cannot account for.
    pub fn significant(self) -> f64 {
        (self.share - SIGNIFICANCE * self.null_variance.sqrt()).clamp(0.0, 1.0)
    }
}

/// The values to be explained, less what has been explained so far. They come in strata of one size, each with
/// functions of its own. At first each stratum's mean is zero, and all squares sum to one.
#[derive(Clone)]
pub(crate) struct Screen {
    values: Vec<f64>,
    stratum_size: usize,
}

impl Screen {
    /// Centres and normalises the values. Returns `None` if they do not vary, or are not finite.
    pub fn new(strata: &[&[f64]]) -> Option<Self> {
        let mut values = Vec::new();
        for stratum in strata {
            let mean = stratum.iter().sum::<f64>() / stratum.len() as f64;
            values.extend(stratum.iter().map(|value| value - mean));
        }
        let mut screen = norm(&values).is_normal().then(|| Self { values, stratum_size: strata[0].len() })?;
        screen.normalise();
        Some(screen)
    }

    /// Rescales the values to a norm of one, so that later scores are shares of what is still unexplained.
    pub fn normalise(&mut self) {
        let norm = norm(&self.values).max(f64::MIN_POSITIVE);
        self.values.iter_mut().for_each(|value| *value /= norm);
    }

    /// Scores the functions that are linear on each cell of a grid in the `variables`, with that many cells along
    /// each. It then takes out what they explain, so that variables which move together do not count twice.
    pub fn explain(&mut self, variables: &[&[f64]], cells: usize) -> Score {
        let mut rows: Vec<usize> = (0..self.values.len()).collect();
        let mut functions = Vec::new();
        let mut variables: Vec<Vec<f64>> = variables.iter().map(|variable| variable.to_vec()).collect();
        rows.chunks_mut(self.stratum_size).for_each(|rows| split(rows, &mut variables, cells, &mut functions));
        let mut score = Score::default();
        let coefficients: Vec<f64> = functions.iter().map(|function| self.coefficient(function, &mut score)).collect();
        let fitted: f64 = coefficients.iter().map(|coefficient| coefficient * coefficient).sum();
        let shrinkage = if score.share > 0.0 { score.share / fitted } else { 0.0 };
        for (function, coefficient) in functions.iter().zip(coefficients) {
            function.iter().for_each(|&(row, value)| self.values[row] -= shrinkage * coefficient * value);
        }
        score
    }

    /// Returns the values' coefficient along `function`, and adds that function's part to `score`.
    fn coefficient(&self, function: &UnitFunction, score: &mut Score) -> f64 {
        let [mut sum, mut squares, mut fourths] = [0.0; 3];
        for term in function.iter().map(|&(row, value)| self.values[row] * value) {
            (sum, squares, fourths) = (sum + term, squares + term * term, fourths + term.powi(4));
        }
        *score = score
            .plus(Score { share: sum * sum - squares, null_variance: 2.0 * (squares * squares - fourths).max(0.0) });
        sum
    }

    /// Scores, on each screen, the quadratics in the columns of each stratum's `points`.
    pub fn quadratic<const N: usize>(screens: [&Self; N], points: impl Iterator<Item = Matrix>) -> [Score; N] {
        let mut scores = [Score::default(); N];
        for (index, white) in points.map(whitened).enumerate() {
            for (score, Self { values, stratum_size }) in scores.iter_mut().zip(screens) {
                *score = score.plus(score_quadratic(&values[index * stratum_size..][..*stratum_size], &white));
            }
        }
        scores
    }
}

/// The principal components of the rows, each with a variance of one. There are none if the rows are not finite.
fn whitened(mut points: Matrix) -> Matrix {
    centre_columns(&mut points);
    for column in 0..points.ncols() {
        let norm = column_square(&points, column).sqrt();
        points.col_as_slice_mut(column).iter_mut().for_each(|x| *x = if norm > 0.0 { *x / norm } else { 0.0 });
    }
    let Some((variances, axes)) = eigenvectors(product(points.transpose(), points.as_ref()).as_ref()) else {
        return Matrix::zeros(points.nrows(), 0);
    };
    let count = points.nrows();
    let rank = variances.partition_point(|&variance| variance > LEAST_VARIANCE * variances[0]);
    let whitening = Matrix::from_fn(axes.nrows(), rank, |i, k| axes[(i, k)] * (count as f64 / variances[k]).sqrt());
    product(points.as_ref(), whitening.as_ref())
}

/// Scores the Hermite polynomials of degrees one and two in the rows of `white`, which are taken to be standard normal.
fn score_quadratic(values: &[f64], white: &Matrix) -> Score {
    let (count, rank) = white.shape();
    let weighted = Matrix::from_fn(count, rank, |row, k| values[row] * white[(row, k)]);
    let linear: f64 = (0..rank).map(|column| column_sum(&weighted, column).powi(2)).sum();
    let moments = product(weighted.transpose(), white.as_ref());
    let second = 0.5 * (0..rank).map(|column| column_square(&moments, column)).sum::<f64>();
    let diagonal_terms = white
        .row_iter()
        .zip(values)
        .map(|(point, value)| 0.5 * value * value * (point.iter().map(|x| x * x).sum::<f64>().powi(2) + rank as f64));
    let weights = (rank * (rank + 3) / 2) as f64;
    let squares = values.iter().map(|value| value * value).sum::<f64>();
    Score {
        share: (linear + second - diagonal_terms.sum::<f64>()) / count as f64,
        null_variance: 2.0 * weights * (squares / count as f64).powi(2),
    }
}

/// A sparse function of norm one: the rows on which it is not zero, with its values there.
type UnitFunction = Vec<(usize, f64)>;

/// Divides the `rows` at quantiles of the first variable, and each part by the other variables, less their trend in
/// the first. Lists orthonormal functions: for each cell the constant, and the slope along the last variable.
fn split(rows: &mut [usize], variables: &mut [Vec<f64>], cells: usize, functions: &mut Vec<UnitFunction>) {
    let Some((variable, others)) = variables.split_first_mut() else { return };
    rows.sort_unstable_by(|&a, &b| variable[a].total_cmp(&variable[b]).then(a.cmp(&b)));
    for cell in rows.chunks_mut(rows.len().div_ceil(cells)) {
        let count = cell.len() as f64;
        let mean = cell.iter().map(|&row| variable[row]).sum::<f64>() / count;
        let norm = cell.iter().map(|&row| (variable[row] - mean).powi(2)).sum::<f64>().sqrt();
        let varies = norm.is_normal() && norm > 1e-9 * mean.abs();
        let slope: UnitFunction =
            cell.iter().filter(|_| varies).map(|&row| (row, (variable[row] - mean) / norm)).collect();
        for other in others.iter_mut() {
            let trend: f64 = slope.iter().map(|&(row, value)| other[row] * value).sum();
            slope.iter().for_each(|&(row, value)| other[row] -= trend * value);
        }
        if others.is_empty() {
            functions.extend([cell.iter().map(|&row| (row, 1.0 / count.sqrt())).collect(), slope]);
        }
        split(cell, others, cells, functions);
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};
    use rand_xoshiro::Xoshiro256PlusPlus;

    use super::*;

    const ROWS: usize = 2048;

    /// Columns that are nearly standard normal.
    fn columns(count: usize) -> Vec<Vec<f64>> {
        let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
        let mut normal = || (0..12).map(|_| random.random_range(-0.5..0.5)).sum::<f64>();
        (0..count).map(|_| (0..ROWS).map(|_| normal()).collect()).collect()
    }

    fn screen(value: impl Fn(usize) -> f64) -> Screen {
        Screen::new(&[&(0..ROWS).map(value).collect::<Vec<_>>()]).unwrap()
    }

    #[test]
    fn a_product_shows_in_its_pair_and_not_in_a_sum_of_two_hundred_variables() {
        let x = columns(201);
        let mut screen = screen(|row| x[0][row] * x[1][row] + x[200][row]);
        let of_pair = screen.clone().explain(&[&x[0], &x[1]], 6);
        assert!((of_pair.share - 0.5).abs() < 0.15, "{of_pair:?}");
        let of_sum = x[..200].iter().fold(Score::default(), |sum, column| sum.plus(screen.explain(&[column], 4)));
        assert!(of_sum.significant() < 0.02, "{of_sum:?}");
    }

    #[test]
    fn variables_that_move_together_count_once() {
        let x = columns(22);
        let mut screen = screen(|row| x[0][row] + x[21][row]);
        let twins = (1..21).map(|k| (0..ROWS).map(|row| x[0][row] + 0.1 * x[k][row]).collect::<Vec<_>>());
        let score = twins.fold(Score::default(), |sum, twin| sum.plus(screen.explain(&[&twin], 4)));
        assert!((score.share - 0.5).abs() < 0.1, "{score:?}");
    }

    #[test]
    fn a_quadratic_with_more_weights_than_samples_shows_and_noise_does_not() {
        let x = columns(81);
        let points = || std::iter::once(Matrix::from_fn(ROWS, 80, |row, i| (i + 1) as f64 * x[i][row] + x[0][row]));
        let coupled = screen(|row| (1..80).map(|i| x[i][row] * x[i - 1][row]).sum::<f64>() + 79f64.sqrt() * x[80][row]);
        let [of_coupled, of_noise] = Screen::quadratic([&coupled, &screen(|row| x[80][row])], points());
        assert!((of_coupled.share - 0.5).abs() < 0.15, "{of_coupled:?}");
        assert!(of_noise.significant() < 0.02, "{of_noise:?}");
    }
}
