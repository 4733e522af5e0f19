//! Symmetric band matrices, which are the Gram matrices of B-splines.

use serde::{Deserialize, Serialize};

use super::dense::dot;
use crate::lanes::{Isa, dispatch};

/// The number of padding cells past the diagonal in each row, which let four entries be added at once.
const SPARE: usize = 3;

/// A symmetric band matrix, stored as its lower band. Row i holds the columns from i − `width` to i.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Band {
    size: usize,
    width: usize,
    cells: Vec<f64>,
}

impl Band {
    pub fn zeros(size: usize, width: usize) -> Self {
        Self { size, width, cells: vec![0.0; size * (width + 1 + SPARE)] }
    }

    pub fn size(&self) -> usize {
        self.size
    }

    #[inline(always)]
    fn position(&self, row: usize, column: usize) -> usize {
        row * (self.width + SPARE) + self.width + column
    }

    /// The entries of `row` in the columns `first..end`.
    fn entries(&self, row: usize, first: usize, end: usize) -> &[f64] {
        &self.cells[self.position(row, first)..self.position(row, end)]
    }

    /// The entry at a `column` that is not past the diagonal.
    pub fn at(&mut self, row: usize, column: usize) -> &mut f64 {
        let position = self.position(row, column);
        &mut self.cells[position]
    }

    /// Adds a·bᵀ to the 4 × 4 block that begins at this row and column. The row must not be before the column.
    #[inline(always)]
    pub fn add_block(&mut self, row: usize, column: usize, a: &[f64; 4], b: &[f64; 4]) {
        for (k, a) in a.iter().enumerate() {
            let position = self.position(row + k, column);
            let cells = &mut self.cells[position..position + 4];
            let sums: [f64; 4] = std::array::from_fn(|j| cells[j] + a * b[j]);
            cells.copy_from_slice(&sums);
        }
    }

    /// Adds a matrix of the same shape.
    pub fn add(&mut self, other: &Self) {
        self.cells.iter_mut().zip(&other.cells).for_each(|(cell, other)| *cell += other);
    }

    /// out += Av.
    pub fn add_product(&self, v: &[f64], out: &mut [f64]) {
        for row in 0..self.size {
            let first = row.saturating_sub(self.width);
            out[row] += dot(self.entries(row, first, row + 1), &v[first..]);
            out[first..].iter_mut().zip(self.entries(row, first, row)).for_each(|(out, entry)| *out += entry * v[row]);
        }
    }

    /// Replaces a positive definite matrix by its Cholesky factor, with the diagonal inverted.
    pub fn factor(&mut self, isa: Isa) {
        dispatch!(isa, _simd => for row in 0..self.size {
            let first = row.saturating_sub(self.width);
            for column in first..=row {
                let overlap = dot(self.entries(row, first, column), self.entries(column, first, column));
                let (entry, inverse_pivot) = (*self.at(row, column), *self.at(column, column));
                *self.at(row, column) = match entry - overlap {
                    rest if column < row => rest * inverse_pivot,
                    // Rounding can leave a pivot of a nearly singular matrix too small, or negative.
                    rest => rest.max(f64::EPSILON * entry).max(f64::MIN_POSITIVE).sqrt().recip(),
                };
            }
        });
    }

    /// Solves Ax = b in place, after `factor`.
    pub fn solve(&self, b: &mut [f64]) {
        let inverse_pivot = |row: usize| self.cells[self.position(row, row)];
        for row in 0..self.size {
            let first = row.saturating_sub(self.width);
            b[row] = (b[row] - dot(self.entries(row, first, row), &b[first..])) * inverse_pivot(row);
        }
        for row in (0..self.size).rev() {
            let first = row.saturating_sub(self.width);
            let solved = b[row] * inverse_pivot(row);
            b[row] = solved;
            b[first..].iter_mut().zip(self.entries(row, first, row)).for_each(|(b, entry)| *b -= entry * solved);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_sum_of_outer_products_multiplies_as_its_terms_do_and_is_solved() {
        let (size, truth): (usize, Vec<f64>) = (11, (0..11).map(|k| f64::from(k).cos()).collect());
        let (mut band, mut expected) = (Band::zeros(size, 3), vec![0.0; size]);
        for term in 0..40 {
            let (first, entries) = (term % 8, std::array::from_fn(|k| ((term * 4 + k) as f64).powi(2).sin()));
            band.add_block(first, first, &entries, &entries);
            let along = dot(&entries, &truth[first..]);
            expected[first..].iter_mut().zip(entries).for_each(|(sum, entry)| *sum += along * entry);
        }
        let mut product = vec![0.0; size];
        band.add_product(&truth, &mut product);
        assert!(product.iter().zip(&expected).all(|(a, b)| (a - b).abs() < 1e-12));
        band.factor(Isa::best());
        band.solve(&mut product);
        assert!(product.iter().zip(&truth).all(|(a, b)| (a - b).abs() < 1e-11));
    }
}
