//! The Cholesky factor of the Brownian motions' correlation.

use crate::Error;
use crate::lanes::{Isa, Packet, Real, dispatch};
use crate::numerics::dense::{dot, semidefinite_cholesky};

/// The largest defect in a correlation matrix that counts as rounding in the user's formula, and not as a mistake.
const ROUNDING: f64 = 1e-12;

/// The number of rows in a panel, which are multiplied together. Their sums are independent, and share each load.
const ROWS: usize = 5;

/// The lower triangular Cholesky factor L of the correlation matrix R = LLᵀ.
#[derive(Clone, Debug)]
pub(crate) struct Correlation {
    diagonal: Vec<f64>,
    below: Below,
}

/// The entries of L below its diagonal, in the form that is fastest to multiply by.
#[derive(Clone, Debug)]
enum Below {
    /// Lᵢⱼ = rowᵢ · columnⱼ below the diagonal, so that a product is one running sum. That holds for equal
    /// correlations, for one common factor, and for correlations that fall exponentially with |i − j|.
    RankOne { rows: Vec<f64>, columns: Vec<f64> },
    /// All of L and of Lᵀ, each in panels of `ROWS` rows, as `[panel][column][row]`.
    Dense([Vec<[f64; ROWS]>; 2]),
}

impl Below {
    fn of(lower: &[f64], n: usize) -> Self {
        let columns = lower[(n - 1) * n..].to_vec();
        let rows: Vec<f64> = (0..n).map(|i| lower[i * n] / columns[0]).collect();
        let fits = |i: usize, j: usize| (lower[i * n + j] - rows[i] * columns[j]).abs() <= 0.1 * ROUNDING;
        if n > ROWS && (0..n).all(|i| (0..i).all(|j| fits(i, j))) {
            return Self::RankOne { rows, columns };
        }
        Self::Dense([[n, 1], [1, n]].map(|[down, across]| {
            let entry = |i: usize, j: usize| if i < n { lower[i * down + j * across] } else { 0.0 };
            (0..n.div_ceil(ROWS) * n)
                .map(|place| std::array::from_fn(|k| entry(place / n * ROWS + k, place % n)))
                .collect()
        }))
    }
}

impl Correlation {
    /// Checks that `matrix` is an n × n correlation matrix, and factors it.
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
        // LLᵀ reproduces R only if R is positive semi-definite. A pivot that is dropped as rounding leaves an error of
        // up to its square root.
        let differs = |&(i, j): &(usize, usize)| {
            (dot(&lower[i * n..][..=j], &lower[j * n..]) - matrix[i * n + j]).abs() > ROUNDING.sqrt()
        };
        if let Some((last, _)) = lower_triangle().find(differs) {
            return fail(format!(
                "is not positive semi-definite: no Brownian motions 0 to {last} have these correlations; \
                 move the entries off the diagonal toward zero"
            ));
        }
        Ok(Self { diagonal: lower.iter().step_by(n + 1).copied().collect(), below: Below::of(&lower, n) })
    }

    pub fn is_singular(&self) -> bool {
        self.diagonal.contains(&0.0)
    }

    /// Writes Lw to `out`, or Lᵀw if `transposed`.
    pub fn apply(&self, isa: Isa, w: &[Packet], out: &mut [Packet], transposed: bool) {
        let n = self.diagonal.len();
        dispatch!(isa, simd => for (w, out) in w.chunks_exact(n).zip(out.chunks_exact_mut(n)) {
            match &self.below {
                Below::RankOne { rows, columns } => {
                    let mut sum = Real::splat(simd, 0.0);
                    let [input_weights, output_weights] = if transposed { [rows, columns] } else { [columns, rows] };
                    for place in 0..n {
                        let i = if transposed { n - 1 - place } else { place };
                        let w_i = Real::load(simd, &w[i]);
                        out[i] = w_i.mul_add(Real::splat(simd, self.diagonal[i]), sum * output_weights[i]).packet();
                        sum = w_i.mul_add(Real::splat(simd, input_weights[i]), sum);
                    }
                }
                Below::Dense(panels) => {
                    let panels = panels[usize::from(transposed)].chunks_exact(n);
                    for (index, (panel, out)) in panels.zip(out.chunks_mut(ROWS)).enumerate() {
                        let columns = if transposed { index * ROWS..n } else { 0..n.min((index + 1) * ROWS) };
                        let mut sums = [Real::splat(simd, 0.0); ROWS];
                        for (w, entries) in w[columns.clone()].iter().zip(&panel[columns]) {
                            for k in 0..ROWS {
                                sums[k] = Real::load(simd, w).mul_add(Real::splat(simd, entries[k]), sums[k]);
                            }
                        }
                        for (out, sum) in out.iter_mut().zip(sums) {
                            *out = sum.packet();
                        }
                    }
                }
            }
        });
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::lanes::LANES;

    #[test]
    fn the_factor_times_its_transpose_is_the_matrix_in_either_form() {
        type Entry = fn(f64, f64) -> f64;
        let kinds: [(Entry, bool); 4] = [
            (|_, _| 0.3, true),
            (|i, j| 0.6f64.powf((i - j).abs()), true),
            (|i, j| 0.8 * (i + 0.5).cos() * (j + 0.5).cos(), true),
            (|i, j| 1.0 / (1.0 + (i - j).abs()), false),
        ];
        for (entry, is_rank_one) in kinds {
            let entry = |i: usize, j: usize| if i == j { 1.0 } else { entry(i as f64, j as f64) };
            let matrix: Vec<f64> = (0..LANES * LANES).map(|place| entry(place / LANES, place % LANES)).collect();
            let factor = Correlation::factor(&matrix, LANES).unwrap();
            assert_eq!(matches!(factor.below, Below::RankOne { .. }), is_rank_one);
            let mut product: Vec<Packet> = (0..LANES).map(|i| Packet::from_fn(|lane| f64::from(lane == i))).collect();
            for transposed in [true, false] {
                factor.apply(Isa::best(), &product.clone(), &mut product, transposed);
            }
            assert!(Packet::numbers(&product).zip(matrix).all(|(got, want)| (got - want).abs() < 1e-14));
        }
    }
}
