//! The polynomial part of a model, whichever its structure.

use super::{Additive, Domain, Train};
use crate::lanes::{Group, Isa, PACKETS, Packet, Simd, Wide, dispatch};

/// A polynomial f in many coordinates: zero, a sum of polynomials in one coordinate each, or a tensor train.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) enum Surface {
    /// The zero function.
    #[default]
    Flat,
    Additive(Additive),
    Train(Train),
}

/// The second derivative vᵀHv + Σ wᵢHᵢᵢ of a function with Hessian H. An empty slice stands for zero.
#[derive(Clone, Copy)]
pub(crate) struct Curvature<'a> {
    /// The direction v, as `[packet][dim]`.
    pub direction: &'a [Packet],
    /// The weights w of the diagonal, as `[packet][dim]`.
    pub weights: &'a [Packet],
}

impl Curvature<'_> {
    /// Returns vᵢ and vᵢ² + wᵢ, scaled for derivatives with respect to the domain's unit coordinate.
    #[inline(always)]
    pub fn in_unit_coordinate<S: Simd, const W: usize>(self, simd: S, domain: &Domain, i: usize) -> [Wide<S, W>; 2] {
        let dim = domain.dim();
        let scale = domain.scale[i];
        let zero = Wide::splat(simd, 0.0);
        let direction =
            if self.direction.is_empty() { zero } else { Wide::gather(simd, self.direction, dim, i) * scale };
        let weight =
            if self.weights.is_empty() { zero } else { Wide::gather(simd, self.weights, dim, i) * (scale * scale) };
        [direction, direction.mul_add(direction, weight)]
    }
}

impl Surface {
    /// The ranks of the bonds between `dim` coordinates.
    pub fn ranks(&self, dim: usize) -> Vec<usize> {
        match self {
            Self::Flat => vec![1; dim - 1],
            Self::Additive(_) => vec![2; dim - 1],
            Self::Train(train) => train.ranks(),
        }
    }

    /// Adds weight · f to `value`, and weight · ∇f to `gradient` unless that is empty, at one packet or one group.
    pub fn add_value_and_gradient(
        &self,
        isa: Isa,
        domain_and_weight: (&Domain, f64),
        x: &[Packet],
        [value, gradient]: [&mut [Packet]; 2],
        scratch: &mut Vec<Packet>,
    ) {
        if value.len() == PACKETS {
            self.add_at_width::<PACKETS>(isa, domain_and_weight, x, value, gradient, scratch);
        } else {
            self.add_at_width::<1>(isa, domain_and_weight, x, value, gradient, scratch);
        }
    }

    fn add_at_width<const W: usize>(
        &self,
        isa: Isa,
        domain_and_weight: (&Domain, f64),
        x: &[Packet],
        value: &mut [Packet],
        gradient: &mut [Packet],
        scratch: &mut Vec<Packet>,
    ) {
        let mut own = [Packet::ZERO; W];
        match self {
            Self::Flat => return,
            Self::Additive(sum) => {
                dispatch!(isa, simd => sum.value_and_gradient(simd, domain_and_weight, x, gradient).store(&mut own))
            }
            Self::Train(train) => dispatch!(isa, simd => {
                train.value_and_gradient(simd, domain_and_weight, x, gradient, scratch).store(&mut own);
            }),
        }
        isa.add_scaled(value, 1.0, &own);
    }

    /// The second derivative that `curvature` describes, at one group of points.
    pub fn second_derivative(
        &self,
        isa: Isa,
        domain: &Domain,
        x: &[Packet],
        curvature: Curvature<'_>,
        scratch: &mut Vec<Packet>,
    ) -> Group {
        let mut out = Group::ZERO;
        match self {
            Self::Flat => {}
            Self::Additive(sum) => {
                dispatch!(isa, simd => sum.second_derivative(simd, domain, x, curvature).store(&mut out.0));
            }
            Self::Train(train) => {
                dispatch!(isa, simd => train.second_derivative(simd, domain, x, curvature, scratch).store(&mut out.0));
            }
        }
        out
    }
}
