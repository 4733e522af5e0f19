//! Polynomials on [−1, 1], continued outside by their tangents, so that stray samples cannot blow up.

use crate::lanes::{Simd, Wide};

/// A point u, as the nearest point of [−1, 1] and the distance beyond it.
#[derive(Clone, Copy)]
pub(crate) struct Argument<S: Simd, const W: usize> {
    pub inside: Wide<S, W>,
    pub beyond: Wide<S, W>,
}

impl<S: Simd, const W: usize> Argument<S, W> {
    #[inline(always)]
    pub fn new(u: Wide<S, W>) -> Self {
        let inside = u.clamp_unit();
        Self { inside, beyond: u - inside }
    }

    /// The value and the slope of Σ cₖuᵏ, which has at least two coefficients.
    #[inline(always)]
    pub fn value_and_slope(self, coefficients: &[f64]) -> [Wide<S, W>; 2] {
        let u = self.inside;
        let degree = coefficients.len() - 1;
        let mut slope = u.constant(coefficients[degree]);
        let mut value = slope.mul_add(u, u.constant(coefficients[degree - 1]));
        for &coefficient in coefficients[..degree - 1].iter().rev() {
            slope = slope.mul_add(u, value);
            value = value.mul_add(u, u.constant(coefficient));
        }
        [slope.mul_add(self.beyond, value), slope]
    }

    /// The second derivative of Σ cₖuᵏ, which is zero outside [−1, 1].
    #[inline(always)]
    pub fn second_derivative(self, coefficients: &[f64]) -> Wide<S, W> {
        let zero = self.inside.constant(0.0);
        let mut second = zero;
        for k in (2..coefficients.len()).rev() {
            second = second.mul_add(self.inside, zero.constant((k * (k - 1)) as f64 * coefficients[k]));
        }
        second.where_equal(self.beyond, zero)
    }
}

/// A matrix of polynomials: a core in the form in which it is evaluated.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct PolynomialMatrix {
    pub rows: usize,
    pub columns: usize,
    /// The degree plus one.
    pub size: usize,
    /// The monomial coefficients, as `[row][column][power]`.
    pub coefficients: Vec<f64>,
}

impl PolynomialMatrix {
    #[inline(always)]
    pub fn entry(&self, row: usize, column: usize) -> &[f64] {
        &self.coefficients[(row * self.columns + column) * self.size..][..self.size]
    }
}
