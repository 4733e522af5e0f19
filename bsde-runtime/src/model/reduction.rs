//! The numbers, each a function of x, in which the model has a spline.

use crate::lanes::Packet;
use crate::problem::kernels::{Feature, Scalar};
use crate::problem::{Formulas, Setup};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Reduction {
    /// g itself.
    Terminal,
    /// One that the macro found in g or h.
    Feature(usize),
    Coordinate(usize),
}

impl Reduction {
    /// Those worth a spline: what the macro found, or else g; and in low dimension each coordinate.
    pub fn candidates(setup: &Setup) -> Vec<Self> {
        let coordinates = (0..if setup.dim <= 3 { setup.dim } else { 0 }).map(Self::Coordinate);
        match setup.structure.features.len() {
            _ if setup.dim == 1 => coordinates.collect(),
            0 => coordinates.chain([Self::Terminal]).collect(),
            features => coordinates.chain((0..features).map(Self::Feature)).collect(),
        }
    }

    pub fn is_extremum(self, setup: &Setup) -> bool {
        matches!(self, Self::Feature(index) if setup.structure.features[index] == Feature::Extremum)
    }

    /// The kernel that computes it; a coordinate needs none.
    pub fn scalar(self, width: f64) -> Option<Scalar> {
        match self {
            Self::Terminal => Some(Scalar::Terminal),
            Self::Feature(index) => Some(Scalar::Feature { index, width }),
            Self::Coordinate(_) => None,
        }
    }

    /// The value, and the gradient unless that is empty. Both are zero where they would not be finite:
    /// a feature may stand in a branch of the user's formula that is not taken there.
    pub fn evaluate(
        self,
        formulas: &mut Formulas<'_>,
        width: f64,
        x: &[Packet],
        [value, gradient]: [&mut [Packet]; 2],
    ) {
        let Setup { dim, isa, .. } = *formulas.setup;
        if let Some(scalar) = self.scalar(width) {
            let wanted = (!gradient.is_empty()).then_some(&mut *gradient);
            formulas.kernels.scalar(&mut formulas.context, scalar, x, value, wanted);
        } else if let Self::Coordinate(i) = self {
            value.iter_mut().zip(x[i..].iter().step_by(dim)).for_each(|(value, x)| *value = *x);
            gradient.fill(Packet::ZERO);
            gradient.iter_mut().skip(i).step_by(dim).for_each(|slope| *slope = Packet::splat(1.0));
        }
        isa.zero_if_not_finite(value);
        isa.zero_if_not_finite(gradient);
    }
}
