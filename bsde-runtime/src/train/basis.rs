//! Polynomials that are orthonormal in H² on [−1, 1], so that a ridge on their coefficients penalises roughness.

use super::Argument;
use crate::lanes::{Group, PACKETS, Simd, Wide};
use crate::numerics::dense::orthonormalise;

/// The polynomials φ₀ = 1, φ₁, …, orthonormal under ⟨f, g⟩ = ½∫ fg + f′g′ + f″g″. With φ₀ = 1, long products neither
/// vanish nor overflow.
#[derive(Clone, Debug)]
pub(crate) struct Basis {
    /// The degree plus one.
    pub size: usize,
    /// The monomial coefficients, as `[function][power]`.
    coefficients: Vec<f64>,
}

impl Basis {
    pub fn new(degree: usize) -> Self {
        let size = degree + 1;
        // In Legendre's polynomials Pⱼ the inner product is well conditioned; in powers it is not.
        let mut legendre = vec![vec![0.0; size]; size];
        legendre[0][0] = 1.0;
        for j in 1..size {
            for k in 0..=j {
                let raised = if k > 0 { (2 * j - 1) as f64 * legendre[j - 1][k - 1] } else { 0.0 };
                let older = if j > 1 { (j - 1) as f64 * legendre[j - 2][k] } else { 0.0 };
                legendre[j][k] = (raised - older) / j as f64;
            }
        }
        // Column j holds Pⱼ, Pⱼ′ and Pⱼ″ in L²-orthonormal coordinates, so that its R factors the inner product.
        let mut stacked = vec![0.0; 3 * size * size];
        for j in 0..size {
            let mut series: Vec<f64> = (0..size).map(|k| f64::from(k == j)).collect();
            for order in 0..3 {
                for (k, term) in series.iter().enumerate() {
                    stacked[(order * size + k) * size + j] = term / ((2 * k + 1) as f64).sqrt();
                }
                let derivative = |k: usize| (2 * k + 1) as f64 * series.iter().skip(k + 1).step_by(2).sum::<f64>();
                series = (0..size).map(derivative).collect();
            }
        }
        let r = orthonormalise(&mut stacked, size);
        let mut coefficients = vec![0.0; size * size];
        for (j, k) in (0..size * size).map(|index| (index / size, index % size)) {
            let earlier: f64 = (0..j).map(|i| r[i * size + j] * coefficients[i * size + k]).sum();
            coefficients[j * size + k] = (legendre[j][k] - earlier) / r[j * size + j];
        }
        Self { size, coefficients }
    }

    /// The monomial coefficients of φⱼ.
    #[inline(always)]
    pub fn function(&self, j: usize) -> &[f64] {
        &self.coefficients[j * self.size..][..=j]
    }

    /// Adds the monomial coefficients of Σ weightⱼ φⱼ to `out`.
    pub fn expand(&self, weights: impl Iterator<Item = f64>, out: &mut [f64]) {
        for (j, weight) in weights.enumerate() {
            out.iter_mut().zip(self.function(j)).for_each(|(out, coefficient)| *out += weight * coefficient);
        }
    }

    /// Writes φⱼ(u) and φⱼ′(u)·ξ, for j from 1 on.
    #[inline(always)]
    pub fn evaluate<S: Simd>(&self, u: Wide<S, PACKETS>, xi: Wide<S, PACKETS>, out: &mut [[Group; 2]]) {
        let u = Argument::new(u);
        for (j, [value, along]) in (1..self.size).zip(out) {
            let [phi, slope] = u.value_and_slope(self.function(j));
            phi.store(&mut value.0);
            (slope * xi).store(&mut along.0);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn derivative(coefficients: &[f64], order: usize, u: f64) -> f64 {
        let term =
            |(k, c): (usize, &f64)| c * (k + 1 - order..=k).product::<usize>() as f64 * u.powi((k - order) as i32);
        coefficients.iter().enumerate().skip(order).map(term).sum()
    }

    #[test]
    fn the_basis_is_orthonormal_in_h2_by_quadrature() {
        let (basis, cells) = (Basis::new(9), 40_000);
        assert_eq!(basis.function(0), [1.0]);
        for (i, j) in [(0, 2), (1, 1), (1, 3), (2, 2), (3, 7), (4, 5), (7, 9), (9, 9)] {
            let integrand = |cell: usize| {
                let u = (2 * cell + 1) as f64 / cells as f64 - 1.0;
                (0..3).map(|k| derivative(basis.function(i), k, u) * derivative(basis.function(j), k, u)).sum::<f64>()
            };
            let product = (0..cells).map(integrand).sum::<f64>() / cells as f64;
            assert!((product - f64::from(i == j)).abs() < 1e-5, "⟨φ{i}, φ{j}⟩ = {product}");
        }
    }
}
