//! Products and eigenvectors of matrices with hundreds of rows, by faer and on one thread.

use faer::diag::Diag;
use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::evd::{ComputeEigenvectors, self_adjoint_evd, self_adjoint_evd_scratch};
use faer::linalg::matmul::matmul;
use faer::{Accum, MatRef, Par};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::dense::dot;
use super::plain;
use crate::lanes::{GROUP, LANES, Packet};

pub(crate) type Matrix = faer::Mat<f64>;

pub(crate) fn product(left: MatRef<'_, f64>, right: MatRef<'_, f64>) -> Matrix {
    if plain::is_adopted() {
        return plain::product(left, right);
    }
    let mut result = Matrix::zeros(left.nrows(), right.ncols());
    // faer's operator would read its global parallelism, which belongs to the user's program.
    matmul(result.as_mut(), Accum::Replace, left, right, 1.0, Par::Seq);
    result
}

/// A matrix with one row for each sample of the `groups`, each of which is `[packet][width]`.
pub(crate) fn by_sample(groups: &[impl AsRef<[Packet]>], width: usize) -> Matrix {
    Matrix::from_fn(groups.len() * GROUP, width, |sample, i| {
        groups[sample / GROUP].as_ref()[sample % GROUP / LANES * width + i].0[sample % LANES]
    })
}

/// The sum of a column. Unlike faer's, it has the same bits on every processor.
pub(crate) fn column_sum(matrix: &Matrix, column: usize) -> f64 {
    matrix.col_as_slice(column).iter().sum()
}

/// The squared norm of a column. Unlike faer's, it has the same bits on every processor.
pub(crate) fn column_square(matrix: &Matrix, column: usize) -> f64 {
    dot(matrix.col_as_slice(column), matrix.col_as_slice(column))
}

/// Subtracts each column's mean from it, and returns the means.
pub(crate) fn centre_columns(matrix: &mut Matrix) -> Vec<f64> {
    let columns = 0..matrix.ncols();
    let centre = |column: usize| {
        let mean = column_sum(matrix, column) / matrix.nrows() as f64;
        matrix.col_as_slice_mut(column).iter_mut().for_each(|entry| *entry -= mean);
        mean
    };
    columns.map(centre).collect()
}

/// The eigenvalues of a symmetric matrix in falling order, and its eigenvectors as columns.
/// `None` if the matrix is not finite.
pub(crate) fn eigenvectors(symmetric: MatRef<'_, f64>) -> Option<(Vec<f64>, Matrix)> {
    let size = symmetric.nrows();
    if !symmetric.is_all_finite() {
        return None;
    } else if plain::is_adopted() {
        return Some(plain::eigenvectors(symmetric));
    }
    let (mut values, mut vectors) = (Diag::zeros(size), Matrix::zeros(size, size));
    let scratch = self_adjoint_evd_scratch::<f64>(size, ComputeEigenvectors::Yes, Par::Seq, Default::default());
    let mut buffer = MemBuffer::new(scratch);
    let stack = MemStack::new(&mut buffer);
    self_adjoint_evd(symmetric, values.as_mut(), Some(vectors.as_mut()), Par::Seq, stack, Default::default()).ok()?;
    Some(((0..size).rev().map(|k| values[k]).collect(), vectors.reverse_cols().to_owned()))
}

/// Writes a matrix column by column. With `deserialize`, this lets a field say `#[serde(with = "matrix")]`.
pub(crate) fn serialize<S: Serializer>(matrix: &Matrix, serializer: S) -> Result<S::Ok, S::Error> {
    let columns = Vec::from_iter((0..matrix.ncols()).map(|column| matrix.col_as_slice(column)));
    (matrix.nrows(), columns).serialize(serializer)
}

pub(crate) fn deserialize<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Matrix, D::Error> {
    let (rows, columns) = <(usize, Vec<Vec<f64>>)>::deserialize(deserializer)?;
    Ok(Matrix::from_fn(rows, columns.len(), |row, column| columns[column][row]))
}
