//! f(x) = Σ fᵢ(xᵢ): a train of rank two whose structure is fixed, at a fraction of the cost.

use super::{Argument, Curvature, Domain};
use crate::lanes::{Packet, Simd, Wide};

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Additive {
    /// The degree plus one.
    pub size: usize,
    /// The monomial coefficients of the fᵢ, as `[coordinate][power]`.
    pub coefficients: Vec<f64>,
}

impl Additive {
    /// Sets `self` to a·first + b·second, which must be of one shape.
    pub fn set_to_blend(&mut self, (a, first): (f64, &Self), (b, second): (f64, &Self)) {
        self.size = first.size;
        self.coefficients.clear();
        self.coefficients.extend(first.coefficients.iter().zip(&second.coefficients).map(|(x, y)| a * x + b * y));
    }

    /// Returns weight · f at W packets of points, and adds weight · ∇f to `gradient` unless that is empty.
    #[inline(always)]
    pub fn value_and_gradient<S: Simd, const W: usize>(
        &self,
        simd: S,
        (domain, weight): (&Domain, f64),
        x: &[Packet],
        gradient: &mut [Packet],
    ) -> Wide<S, W> {
        let dim = domain.dim();
        let mut sum = Wide::splat(simd, 0.0);
        for (i, term) in self.coefficients.chunks_exact(self.size).enumerate() {
            let [value, slope] = Argument::new(domain.unit(simd, x, i)).value_and_slope(term);
            sum = sum + value;
            if !gradient.is_empty() {
                slope
                    .scale_add(weight * domain.scale[i], Wide::gather(simd, gradient, dim, i))
                    .scatter(gradient, dim, i);
            }
        }
        sum * weight
    }

    /// The second derivative that `curvature` describes, at W packets of points.
    #[inline(always)]
    pub fn second_derivative<S: Simd, const W: usize>(
        &self,
        simd: S,
        domain: &Domain,
        x: &[Packet],
        curvature: Curvature<'_>,
    ) -> Wide<S, W> {
        let mut sum = Wide::splat(simd, 0.0);
        for (i, term) in self.coefficients.chunks_exact(self.size).enumerate() {
            let [_, diagonal] = curvature.in_unit_coordinate(simd, domain, i);
            sum = Argument::new(domain.unit(simd, x, i)).second_derivative(term).mul_add(diagonal, sum);
        }
        sum
    }
}
