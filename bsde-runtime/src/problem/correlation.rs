//! The Cholesky factor of the Brownian motions' correlation.

use crate::Error;
use crate::lanes::{Isa, Packet, Real, dispatch};
use crate::numerics::dense::{dot, semidefinite_cholesky};

/// Rounding in a user's formula, not a mistake in it.
const ROUNDING: f64 = 1e-12;

/// L in R = LLᵀ.
#[derive(Clone, Debug)]
pub(crate) struct Correlation {
    n: usize,
    lower: Vec<f64>,
    upper: Vec<f64>,
}

impl Correlation {
    pub fn factor(matrix: &[f64], n: usize) -> Result<Self, Error> {
        let fail = |reason: String| Err(Error::problem(format!("`correlation` {reason}")));
        if Some(matrix.len()) != n.checked_mul(n) {
            return fail(format!("has {} entries, but {n} Brownian motions need {n} × {n}", matrix.len()));
        }
        let lower_triangle = || (0..n).flat_map(|i| (0..=i).map(move |j| (i, j)));
        for (i, j) in lower_triangle() {
            let (entry, mirror) = (matrix[i * n + j], matrix[j * n + i]);
            if !entry.is_finite() || !mirror.is_finite() {
                return fail(format!("is not finite: [{i}, {j}] is {entry} and [{j}, {i}] is {mirror}"));
            } else if i == j && (entry - 1.0).abs() > ROUNDING {
                return fail(format!(
                    "must have a unit diagonal, but [{i}, {i}] is {entry}: put volatilities into `diffusion`"
                ));
            } else if (entry - mirror).abs() > ROUNDING {
                return fail(format!("is not symmetric: [{i}, {j}] is {entry} but [{j}, {i}] is {mirror}"));
            }
        }
        let mut lower = matrix.to_vec();
        semidefinite_cholesky(&mut lower, n, ROUNDING);
        (0..n).for_each(|i| lower[i * n..][i + 1..n].fill(0.0));
        // Only a semi-definite matrix is the product of its factor; a dropped pivot costs up to its root.
        let differs = |&(i, j): &(usize, usize)| {
            (dot(&lower[i * n..][..=j], &lower[j * n..]) - matrix[i * n + j]).abs() > ROUNDING.sqrt()
        };
        if let Some((last, _)) = lower_triangle().find(differs) {
            return fail(format!(
                "is not positive semi-definite: no Brownian motions 0 to {last} have these correlations; \
                 move the entries off the diagonal toward zero"
            ));
        }
        let upper = (0..n * n).map(|index| lower[index % n * n + index / n]).collect();
        Ok(Self { n, lower, upper })
    }

    pub fn is_singular(&self) -> bool {
        self.lower.iter().step_by(self.n + 1).any(|&pivot| pivot == 0.0)
    }

    /// out = Lw, or Lᵀw.
    pub fn apply(&self, isa: Isa, w: &[Packet], out: &mut [Packet], transposed: bool) {
        /// Rows at a time: independent sums that share each load.
        const ROWS: usize = 4;
        let n = self.n;
        let matrix = if transposed { &self.upper } else { &self.lower };
        dispatch!(isa, simd => for (w, out) in w.chunks_exact(n).zip(out.chunks_exact_mut(n)) {
            for first in (0..n).step_by(ROWS) {
                let columns = if transposed { first..n } else { 0..n.min(first + ROWS) };
                let rows: [&[f64]; ROWS] = std::array::from_fn(|k| &matrix[(first + k).min(n - 1) * n..][..n]);
                let mut sums = [Real::splat(simd, 0.0); ROWS];
                for j in columns {
                    for k in 0..ROWS {
                        sums[k] = Real::load(simd, &w[j]).mul_add(Real::splat(simd, rows[k][j]), sums[k]);
                    }
                }
                for (out, sum) in out[first..].iter_mut().zip(sums) {
                    *out = sum.packet();
                }
            }
        });
    }
}
