//! Dense algebra in plain loops, which give the same bits on every processor.
//!
//! faer chooses its kernels by the processor that it finds. But the ranks of a cluster each repeat the small dense
//! problems, and must agree exactly. So on mixed hardware, the threads of a solve adopt these slower routines.

use std::cell::Cell;

use faer::{Mat, MatRef};

/// The most sweeps of Jacobi's method, which converges quadratically and needs about ten.
const MOST_SWEEPS: usize = 60;

thread_local!(static IS_ADOPTED: Cell<bool> = const { Cell::new(false) });

/// Makes the calling thread use these routines for the rest of its life, so the thread must belong to one solve.
#[cfg(any(test, feature = "mpi"))]
pub(crate) fn adopt() {
    IS_ADOPTED.set(true);
}

pub(super) fn is_adopted() -> bool {
    IS_ADOPTED.get()
}

pub(super) fn product(left: MatRef<'_, f64>, right: MatRef<'_, f64>) -> Mat<f64> {
    let mut result = Mat::zeros(left.nrows(), right.ncols());
    let left = left.to_owned();
    for (j, k) in (0..right.ncols()).flat_map(|j| (0..right.nrows()).map(move |k| (j, k))) {
        let column = result.col_as_slice_mut(j);
        let factor = right[(k, j)];
        column.iter_mut().zip(left.col_as_slice(k)).for_each(|(sum, entry)| *sum += factor * entry);
    }
    result
}

/// The eigenvalues of a finite symmetric matrix in falling order, and its eigenvectors, by Jacobi's rotations.
pub(super) fn eigenvectors(symmetric: MatRef<'_, f64>) -> (Vec<f64>, Mat<f64>) {
    let size = symmetric.nrows();
    let mut matrix = Mat::from_fn(size, size, |i, j| symmetric[(i.max(j), i.min(j))]);
    let mut vectors = Mat::identity(size, size);
    let negligible = 0.1 * f64::EPSILON * matrix.norm_max();
    for _ in 0..MOST_SWEEPS {
        let mut has_rotated = false;
        for (p, q) in (0..size).flat_map(|q| (0..q).map(move |p| (p, q))) {
            let (first, second, coupling) = (matrix[(p, p)], matrix[(q, q)], matrix[(p, q)]);
            if coupling.abs() <= negligible {
                continue;
            }
            let cotangent = (second - first) / (2.0 * coupling);
            let tangent = 1f64.copysign(cotangent) / (cotangent.abs() + (cotangent * cotangent + 1.0).sqrt());
            rotate_columns(&mut vectors, [p, q], tangent);
            rotate_columns(&mut matrix, [p, q], tangent);
            (matrix[(p, p)], matrix[(q, p)]) = (first - tangent * coupling, 0.0);
            (matrix[(p, q)], matrix[(q, q)]) = (0.0, second + tangent * coupling);
            for k in 0..size {
                (matrix[(p, k)], matrix[(q, k)]) = (matrix[(k, p)], matrix[(k, q)]);
            }
            has_rotated = true;
        }
        if !has_rotated {
            break;
        }
    }
    let mut order = Vec::from_iter(0..size);
    order.sort_by(|&a, &b| matrix[(b, b)].total_cmp(&matrix[(a, a)]));
    (order.iter().map(|&k| matrix[(k, k)]).collect(), Mat::from_fn(size, size, |i, k| vectors[(i, order[k])]))
}

fn rotate_columns(matrix: &mut Mat<f64>, [p, q]: [usize; 2], tangent: f64) {
    let cosine = 1.0 / (tangent * tangent + 1.0).sqrt();
    for row in 0..matrix.nrows() {
        let (left, right) = (matrix[(row, p)], matrix[(row, q)]);
        (matrix[(row, p)], matrix[(row, q)]) = (cosine * (left - tangent * right), cosine * (right + tangent * left));
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numerics::matrix;

    #[test]
    fn products_and_eigenvectors_are_those_of_faer() {
        let wide = Mat::from_fn(30, 17, |i, j| ((i * 31 + j * j) as f64).sin());
        let gram = product(wide.as_ref(), wide.transpose());
        assert!((&gram - matrix::product(wide.as_ref(), wide.transpose())).norm_max() < 1e-12);

        let ((values, vectors), (expected, _)) =
            (eigenvectors(gram.as_ref()), matrix::eigenvectors(gram.as_ref()).unwrap());
        assert!(values.iter().zip(expected).all(|(value, expected)| (value - expected).abs() < 1e-11));
        let scaled = Mat::from_fn(30, 30, |i, k| vectors[(i, k)] * values[k]);
        assert!((product(scaled.as_ref(), vectors.transpose()) - gram).norm_max() < 1e-11);
    }
}
