//! Small dense matrices, stored row by row.

use std::cell::Cell;

use faer::diag::Diag;
use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::llt;
use faer::linalg::svd::{ComputeSvdVectors, svd, svd_scratch};
use faer::{Mat, MatMut, MatRef, Par};

use super::plain;

/// From this size on, faer's blocked factorisation repays the cost of calling it.
const BLOCKED_FROM: usize = 40;
/// The largest size of system whose scratch matrix a thread keeps for its next solve.
const KEPT_UP_TO: usize = 512;

pub(crate) fn dot(a: &[f64], b: &[f64]) -> f64 {
    // Four sums, which need not wait for each other.
    let len = a.len().min(b.len());
    let ((a, a_rest), (b, b_rest)) = (a[..len].as_chunks::<4>(), b[..len].as_chunks::<4>());
    let sums = a.iter().zip(b).fold([0.0; 4], |sums, (a, b)| std::array::from_fn(|k| sums[k] + a[k] * b[k]));
    a_rest.iter().zip(b_rest).fold((sums[0] + sums[2]) + (sums[1] + sums[3]), |sum, (a, b)| sum + a * b)
}

pub(crate) fn norm(a: &[f64]) -> f64 {
    dot(a, a).sqrt()
}

/// Overwrites the lower triangle of a symmetric n × n matrix with its Cholesky factor, without pivoting.
/// A pivot that is not above `tolerance` times its diagonal entry gives a zero column.
pub(crate) fn semidefinite_cholesky(matrix: &mut [f64], n: usize, tolerance: f64) {
    // Column by column, so that the rows' updates do not wait for each other.
    for j in 0..n {
        let (above, below) = matrix.split_at_mut((j + 1) * n);
        let (row, diagonal) = above[j * n..].split_at_mut(j);
        let pivot = diagonal[0] - dot(row, row);
        diagonal[0] = if pivot > tolerance * diagonal[0] { pivot.sqrt() } else { 0.0 };
        let inverse = if diagonal[0] > 0.0 { 1.0 / diagonal[0] } else { 0.0 };
        for other in below.chunks_exact_mut(n) {
            other[j] = (other[j] - dot(&other[..j], row)) * inverse;
        }
    }
}

/// Solves LLᵀx = b in place. Unknowns of a zero column become zero.
pub(crate) fn solve_factored(factor: &[f64], b: &mut [f64]) {
    let n = b.len();
    let divide = |value: f64, pivot: f64| if pivot > 0.0 { value / pivot } else { 0.0 };
    for i in 0..n {
        b[i] = divide(b[i] - dot(&factor[i * n..][..i], b), factor[i * n + i]);
    }
    for i in (0..n).rev() {
        b[i] = divide(b[i], factor[i * n + i]);
        let (earlier, solved) = b.split_at_mut(i);
        for (b, l) in earlier.iter_mut().zip(&factor[i * n..]) {
            *b -= l * solved[0];
        }
    }
}

/// Solves Ax = b in place, for a positive semi-definite A. `entry(i, j)` is asked only for i ≥ j.
pub(crate) fn solve_symmetric(entry: impl Fn(usize, usize) -> f64, b: &mut [f64]) {
    // The matrix is reused, since a fresh one costs more in page faults than its factorisation does.
    thread_local!(static MATRIX: Cell<Vec<f64>> = const { Cell::new(Vec::new()) });
    let n = b.len();
    let mut matrix = MATRIX.take();
    matrix.resize(n * n, 0.0);
    if n < BLOCKED_FROM || plain::is_adopted() || !solve_definite(&entry, &mut matrix, b) {
        for (i, row) in matrix.chunks_exact_mut(n).enumerate() {
            row[..=i].iter_mut().enumerate().for_each(|(j, cell)| *cell = entry(i, j));
        }
        semidefinite_cholesky(&mut matrix, n, 1e-14);
        solve_factored(&matrix, b);
    }
    if n <= KEPT_UP_TO {
        MATRIX.set(matrix);
    }
}

/// Solves Ax = b in place by faer's Cholesky factorisation, with `matrix` as scratch space. Returns false, with `b`
/// unchanged, if a pivot is not positive.
fn solve_definite(entry: impl Fn(usize, usize) -> f64, matrix: &mut [f64], b: &mut [f64]) -> bool {
    let n = b.len();
    for (j, column) in matrix.chunks_exact_mut(n).enumerate() {
        column.iter_mut().enumerate().skip(j).for_each(|(i, cell)| *cell = entry(i, j));
    }
    let mut buffer = MemBuffer::new(llt::factor::cholesky_in_place_scratch::<f64>(n, Par::Seq, Default::default()));
    let mut factor = MatMut::from_column_major_slice_mut(matrix, n, n);
    let stack = MemStack::new(&mut buffer);
    let definite =
        llt::factor::cholesky_in_place(factor.as_mut(), Default::default(), Par::Seq, stack, Default::default())
            .is_ok();
    if definite {
        llt::solve::solve_in_place(factor.as_ref(), MatMut::from_column_major_slice_mut(b, n, 1), Par::Seq, stack);
    }
    definite
}

/// Replaces a tall matrix by the Q of its QR decomposition, and returns R.
/// A column that adds nothing to those before it is replaced by one that does.
pub(crate) fn orthonormalise(matrix: &mut [f64], columns: usize) -> Vec<f64> {
    let mut r = vec![0.0; columns * columns];
    for j in 0..columns {
        let before = column_dot(matrix, columns, j, j).sqrt();
        let mut length = project_out(matrix, columns, j, |i, overlap| r[i * columns + j] += overlap);
        let is_independent = length > 1e-13 * before && length > 1e-150;
        if is_independent {
            r[j * columns + j] = length;
        } else {
            // The unit vector that the earlier columns cover least.
            let cover = |row: usize| norm(&matrix[row * columns..][..j]);
            let least = (0..matrix.len() / columns).min_by(|&a, &b| cover(a).total_cmp(&cover(b)));
            for (index, row) in matrix.chunks_exact_mut(columns).enumerate() {
                row[j] = f64::from(Some(index) == least);
            }
            length = project_out(matrix, columns, j, |_, _| ());
        }
        matrix.chunks_exact_mut(columns).for_each(|row| row[j] /= length);
    }
    r
}

fn column_dot(matrix: &[f64], columns: usize, i: usize, j: usize) -> f64 {
    matrix.chunks_exact(columns).map(|row| row[i] * row[j]).sum()
}

/// Gram–Schmidt on column j, twice, which is enough for full precision. Returns the length that is left.
fn project_out(matrix: &mut [f64], columns: usize, j: usize, mut removed: impl FnMut(usize, f64)) -> f64 {
    for i in (0..j).chain(0..j) {
        let overlap = column_dot(matrix, columns, i, j);
        matrix.chunks_exact_mut(columns).for_each(|row| row[j] -= overlap * row[i]);
        removed(i, overlap);
    }
    column_dot(matrix, columns, j, j).sqrt()
}

/// The left singular vectors of a tall matrix, as its columns, by falling singular value.
pub(crate) fn left_singular_vectors(matrix: &[f64], columns: usize) -> Option<Vec<f64>> {
    let rows = matrix.len() / columns;
    let size = rows.min(columns);
    let input = MatRef::from_row_major_slice(matrix, rows, columns);
    let by_rows = |left: Mat<f64>| (0..matrix.len()).map(|index| left[(index / columns, index % columns)]).collect();
    if plain::is_adopted() {
        let gram = plain::product(input, input.transpose());
        return gram.is_all_finite().then(|| by_rows(plain::eigenvectors(gram.as_ref()).1));
    }
    let (mut left, mut values, mut right) = (Mat::zeros(rows, size), Diag::zeros(size), Mat::zeros(columns, size));
    // `thin_svd` would read faer's global parallelism, which belongs to the user's program.
    let thin = ComputeSvdVectors::Thin;
    let mut buffer = MemBuffer::new(svd_scratch::<f64>(rows, columns, thin, thin, Par::Seq, Default::default()));
    let stack = MemStack::new(&mut buffer);
    svd(input, values.as_mut(), Some(left.as_mut()), Some(right.as_mut()), Par::Seq, stack, Default::default()).ok()?;
    Some(by_rows(left))
}

/// Writes the gradient of `function` at `x`, over steps that balance rounding against curvature.
pub(crate) fn central_differences(x: &[f64], out: &mut [f64], mut function: impl FnMut(&[f64]) -> f64) {
    let mut moved = x.to_vec();
    let typical = norm(x) / (x.len() as f64).sqrt();
    for (i, slope) in out.iter_mut().enumerate() {
        let step = 1e-6 * (x[i].abs() + 1e-2 * if typical > 0.0 { typical } else { 1.0 });
        let [above, below] = [step, -step].map(|step| {
            moved[i] = x[i] + step;
            function(&moved)
        });
        (moved[i], *slope) = (x[i], (above - below) / (2.0 * step));
    }
}

/// A vector with no two components alike, so that a formula that is probed with it does not cancel by symmetry.
pub(crate) fn uneven(len: usize) -> Vec<f64> {
    (0..len).map(|k| libm::sqrt(k as f64 + 2.0)).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn symmetric_systems_are_solved_at_both_sizes_and_when_singular() {
        for (n, zero_row) in [(5, None), (70, None), (5, Some(2)), (70, Some(2))] {
            let used = |i| f64::from(Some(i) != zero_row);
            let entry = |i: usize, j: usize| used(i) * used(j) * 0.7f64.powi(i.abs_diff(j) as i32);
            let truth: Vec<f64> = (0..n).map(|i| used(i) * (i as f64).cos()).collect();
            let mut b: Vec<f64> = (0..n).map(|i| (0..n).map(|j| entry(i, j) * truth[j]).sum()).collect();
            solve_symmetric(entry, &mut b);
            assert!(b.iter().zip(&truth).all(|(a, b)| (a - b).abs() < 1e-12), "n = {n}: {b:?}");
        }
    }

    #[test]
    fn nothing_reads_the_global_parallelism_of_faer() {
        let matrix: Vec<f64> = (0..60).map(|k| f64::from(k * k).sin()).collect();
        let expected = MatRef::from_row_major_slice(&matrix, 15, 4).thin_svd().unwrap();
        faer::disable_global_parallelism();
        let vectors = left_singular_vectors(&matrix, 4).unwrap();
        assert!(vectors.iter().enumerate().all(|(k, &entry)| entry == expected.U()[(k / 4, k % 4)]));
        let mut b = [1.0; BLOCKED_FROM];
        solve_symmetric(|i, j| 4.0 * f64::from(i == j), &mut b);
        assert_eq!(b, [0.25; BLOCKED_FROM]);
    }

    #[test]
    fn the_plain_loops_for_mixed_processors_agree_with_faer() {
        let matrix: Vec<f64> = (0..60).map(|k| f64::from(k * k).sin()).collect();
        let compute = || {
            let mut b: Vec<f64> = (0..BLOCKED_FROM).map(|i| (i as f64).cos()).collect();
            solve_symmetric(|i, j| 0.7f64.powi(i.abs_diff(j) as i32), &mut b);
            (b, left_singular_vectors(&matrix, 4).unwrap())
        };
        let adopted = || {
            plain::adopt();
            compute()
        };
        let (solved, vectors) = compute();
        let (plain_solved, plain_vectors) = std::thread::scope(|scope| scope.spawn(adopted).join().unwrap());
        assert!(solved.iter().zip(&plain_solved).all(|(a, b)| (a - b).abs() < 1e-12));
        for column in 0..4 {
            let overlap: f64 = vectors.iter().zip(&plain_vectors).skip(column).step_by(4).map(|(a, b)| a * b).sum();
            assert!((overlap.abs() - 1.0).abs() < 1e-10, "column {column}: {overlap}");
        }
    }

    #[test]
    fn a_rank_deficient_matrix_gets_orthonormal_columns_that_reproduce_it() {
        let matrix = [1.0, 2.0, 0.0, 2.0, 4.0, 1.0, 3.0, 6.0, 0.0, 0.5, 1.0, 2.0];
        let mut q = matrix;
        let r = orthonormalise(&mut q, 3);
        for (i, j) in (0..9).map(|k| (k / 3, k % 3)) {
            assert!((column_dot(&q, 3, i, j) - f64::from(i == j)).abs() < 1e-14);
        }
        for (k, entry) in matrix.iter().enumerate() {
            let product: f64 = (0..3).map(|l| q[k / 3 * 3 + l] * r[l * 3 + k % 3]).sum();
            assert!((product - entry).abs() < 1e-13);
        }
    }
}
