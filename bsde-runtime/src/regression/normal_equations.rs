//! One local ridge regression, from its Gram matrix.

use super::gram::position;

use crate::numerics::dense::{dot, solve_symmetric};

/// The share by which the diagonal is raised, so that collinear rows, such as 1 and a constant g, have a solution.
const JITTER: f64 = 1e-12;

/// The Gram matrix of the rows of the given functions, of the target, and of the local unknowns, in this order.
pub(super) struct NormalEquations {
    pub tiles: Vec<f64>,
    pub extras: usize,
    pub samples: usize,
}

/// The solution of one local regression: the weights of the given functions, and those of one core or additive term.
#[derive(Clone)]
pub(super) struct LocalFit {
    pub extras: Vec<f64>,
    pub weights: Vec<f64>,
    /// The mean squared residual.
    pub loss: f64,
}

impl NormalEquations {
    fn product(&self, i: usize, j: usize) -> f64 {
        self.tiles[position(i.max(j), i.min(j))]
    }

    /// The squared norm of each given function's row.
    pub fn squared_norms(&self) -> Vec<f64> {
        (0..self.extras).map(|row| self.product(row, row)).collect()
    }

    /// The loss of the best constant. It is the target's variance only if α is the same for all samples.
    pub fn loss_of_constant(&self) -> f64 {
        let target = self.extras;
        let overlap = self.product(0, self.extras);
        let explained = if self.product(0, 0) > 0.0 { overlap * (overlap / self.product(0, 0)) } else { 0.0 };
        (self.product(target, target) - explained) / self.samples as f64
    }

    /// Fits the given functions and the first `penalties.len()` local unknowns, each with its own ridge.
    pub fn solve(&self, extra_penalties: &[f64], penalties: &[f64]) -> LocalFit {
        let target = self.extras;
        let n = self.extras + penalties.len();
        let row = |unknown: usize| unknown + usize::from(unknown >= target);
        let ridges: Vec<f64> = (extra_penalties[..target].iter().chain(penalties).enumerate())
            // The constant comes first, where it needs no jitter.
            .map(
                |(i, penalty)| {
                    if i == 0 && target > 0 { *penalty } else { penalty + JITTER * self.product(row(i), row(i)) }
                },
            )
            .collect();
        let right_side: Vec<f64> = (0..n).map(|i| self.product(row(i), target)).collect();
        let mut solution = right_side.clone();
        let entry = |i: usize, j: usize| self.tiles[position(row(i), row(j))] + if i == j { ridges[i] } else { 0.0 };
        solve_symmetric(entry, &mut solution);
        let penalty: f64 = solution.iter().zip(&ridges).map(|(weight, ridge)| ridge * weight * weight).sum();
        let squares = self.product(target, target) - dot(&solution, &right_side) - penalty;
        let weights = solution.split_off(target);
        // Rounding can take the difference below zero; a NaN must survive, so that it is reported.
        LocalFit { extras: solution, weights, loss: if squares < 0.0 { 0.0 } else { squares / self.samples as f64 } }
    }
}
