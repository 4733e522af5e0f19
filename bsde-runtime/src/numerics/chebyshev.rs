//! Polynomials that stand in for a dear function on an interval, so that it can be evaluated on vectors.

use std::f64::consts::PI;
use std::ops::RangeInclusive;

use crate::lanes::{Simd, Wide};

/// The polynomial with `N` terms that interpolates a function at the Chebyshev points of an interval.
pub(crate) struct Interpolant<const N: usize> {
    /// x · scale + offset maps the interval onto [−1, 1].
    scale: f64,
    offset: f64,
    /// The coefficients of the powers of x · scale + offset.
    coefficients: [f64; N],
}

impl<const N: usize> Interpolant<N> {
    pub fn new(interval: RangeInclusive<f64>, function: impl Fn(f64) -> f64) -> Self {
        let (middle, radius) = (0.5 * (interval.start() + interval.end()), 0.5 * (interval.end() - interval.start()));
        let angle = |node: usize| PI * (node as f64 + 0.5) / N as f64;
        let values: [f64; N] = std::array::from_fn(|node| function(middle + radius * libm::cos(angle(node))));
        let mut coefficients = [0.0; N];
        // The coefficients of two successive Chebyshev polynomials. The recurrence starts from T₋₁ = x and T₀ = 1.
        let [mut previous, mut present]: [[f64; N]; 2] =
            [1, 0].map(|power| std::array::from_fn(|k| f64::from(k == power)));
        for degree in 0..N {
            let sum: f64 = (0..N).map(|node| values[node] * libm::cos(degree as f64 * angle(node))).sum();
            let weight = sum / N as f64 * if degree == 0 { 1.0 } else { 2.0 };
            coefficients.iter_mut().zip(present).for_each(|(coefficient, own)| *coefficient += weight * own);
            let next = std::array::from_fn(|k| if k > 0 { 2.0 * present[k - 1] } else { 0.0 } - previous[k]);
            (previous, present) = (present, next);
        }
        Self { scale: 1.0 / radius, offset: -middle / radius, coefficients }
    }

    #[inline(always)]
    pub fn at<S: Simd, const W: usize>(&self, x: Wide<S, W>) -> Wide<S, W> {
        x.scale_add(self.scale, x.constant(self.offset)).polynomial(&self.coefficients)
    }
}

/// The point in `interval` at which the falling `function` takes the `value`, by bisection.
pub(crate) fn invert_falling(interval: RangeInclusive<f64>, function: impl Fn(f64) -> f64, value: f64) -> f64 {
    let (mut low, mut high) = interval.into_inner();
    for _ in 0..f64::MANTISSA_DIGITS + 8 {
        let middle = 0.5 * (low + high);
        *(if function(middle) > value { &mut low } else { &mut high }) = middle;
    }
    low
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::lanes::{Isa, dispatch};

    #[test]
    fn a_smooth_function_is_met_between_the_nodes() {
        let logarithm = Interpolant::<20>::new(2.0..=4.0, f64::ln);
        for x in [2.0, 2.3, 3.0, 3.99] {
            let got = dispatch!(Isa::best(), simd => logarithm.at(Wide::<_, 1>::splat(simd, x)).0[0].packet().0[0]);
            assert!((got - x.ln()).abs() < 1e-13, "{x}: {got}");
        }
    }
}
