//! A core in the orthonormal basis: the form in which it is fitted.

use super::{Basis, PolynomialMatrix};
use crate::numerics::dense::orthonormalise;

/// One core of a tensor train, between bonds of the ranks `left` and `right`, over `size` basis functions.
#[derive(Clone, Debug)]
pub(crate) struct Core {
    pub left: usize,
    pub size: usize,
    pub right: usize,
    /// The entries as `[left][basis function][right]`, which is also the (left · size) × right unfolding.
    pub entries: Vec<f64>,
}

impl Core {
    pub fn from_fn([left, size, right]: [usize; 3], mut entry: impl FnMut(usize, usize, usize) -> f64) -> Self {
        let entries = (0..left * size * right).map(|k| entry(k / (size * right), k / right % size, k % right));
        Self { left, size, right, entries: entries.collect() }
    }

    pub fn at(&self, a: usize, j: usize, b: usize) -> f64 {
        self.entries[(a * self.size + j) * self.right + b]
    }

    /// This core with its two bonds swapped, as read from the other end of the train.
    pub fn flipped(&self) -> Self {
        Self::from_fn([self.right, self.size, self.left], |b, j, a| self.at(a, j, b))
    }

    /// Makes the unfolding's columns orthonormal. Returns the factor that the next core must absorb.
    pub fn orthonormalise(&mut self) -> Vec<f64> {
        orthonormalise(&mut self.entries, self.right)
    }

    /// The product `factor · self` over the left bond, for a square factor.
    pub fn absorbing(&self, factor: &[f64]) -> Self {
        let n = self.left;
        Self::from_fn([n, self.size, self.right], |a, j, b| (0..n).map(|k| factor[a * n + k] * self.at(k, j, b)).sum())
    }

    /// This core in the monomial basis, in which it is evaluated.
    pub fn polynomials(&self, basis: &Basis) -> PolynomialMatrix {
        let mut coefficients = vec![0.0; self.entries.len()];
        for (index, entry) in coefficients.chunks_exact_mut(self.size).enumerate() {
            let (a, b) = (index / self.right, index % self.right);
            basis.expand((0..self.size).map(|j| self.at(a, j, b)), entry);
        }
        PolynomialMatrix { rows: self.left, columns: self.right, size: self.size, coefficients }
    }
}
