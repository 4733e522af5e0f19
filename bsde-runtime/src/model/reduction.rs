//! The functions of x that can be coordinates of a model's chart.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::lanes::Packet;
use crate::problem::kernels::{Feature, Scalar};
use crate::problem::{Formulas, Setup};

/// A scalar function of x that serves as an axis of the chart, and so reduces the dimension.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Reduction {
    /// The terminal condition g itself.
    Terminal,
    /// A feature: a sum, an extremum or a kink that the macro found in g or h.
    Feature(usize),
    /// A member of a family that the macro found.
    Member {
        family: usize,
        index: usize,
    },
    Coordinate(usize),
    /// An entry of a slice's `Placement::directions`.
    Direction(usize),
}

impl fmt::Display for Reduction {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Terminal => formatter.write_str("g"),
            Self::Feature(index) => write!(formatter, "feature {index}"),
            Self::Member { family, index } => write!(formatter, "member {index} of family {family}"),
            Self::Coordinate(index) => write!(formatter, "x[{index}]"),
            Self::Direction(index) => write!(formatter, "direction {index}"),
        }
    }
}

/// The function offset + Σ weight · xᵢ.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Direction {
    /// Each coordinate with its weight.
    pub terms: Vec<(usize, f64)>,
    pub offset: f64,
    /// True if the coordinates that `Space::geometric` marks enter by their logarithms.
    pub of_logarithms: bool,
}

impl Direction {
    /// Adds one change to each weight.
    pub fn add(&mut self, changes: impl Iterator<Item = f64>) {
        self.terms.iter_mut().zip(changes).for_each(|((_, weight), change)| *weight += change);
    }
}

impl Reduction {
    /// The axes of the first model: the macro's features, or else g; and in low dimension each coordinate.
    pub fn candidates(setup: &Setup) -> Vec<Self> {
        let coordinates = (0..if setup.dim <= 3 { setup.dim } else { 0 }).map(Self::Coordinate);
        match setup.structure.features.len() {
            _ if setup.dim == 1 => coordinates.collect(),
            0 => coordinates.chain([Self::Terminal]).collect(),
            features => coordinates.chain((0..features).map(Self::Feature)).collect(),
        }
    }

    pub fn is_extremum(self, setup: &Setup) -> bool {
        match self {
            Self::Feature(index) => setup.structure.features[index] == Feature::Extremum,
            Self::Member { family, .. } => setup.structure.families[family] == Feature::Extremum,
            _ => false,
        }
    }

    /// The kernel at the least width that has a gradient. For an extremum, that is the gradient of the leading term.
    pub fn hardest(self) -> Option<Scalar> {
        self.scalar(f64::MIN_POSITIVE.sqrt())
    }

    /// The kernel that computes the axis, with an extremum smoothed over `width`. A coordinate or a direction has none.
    pub fn scalar(self, width: f64) -> Option<Scalar> {
        match self {
            Self::Terminal => Some(Scalar::Terminal),
            Self::Feature(index) => Some(Scalar::Feature { index, width }),
            Self::Member { family, index } => Some(Scalar::Member { family, index, width }),
            Self::Coordinate(_) | Self::Direction(_) => None,
        }
    }
}

/// The value of a kernel, and its gradient unless that is empty. Both are zero where they would not be finite:
/// a feature may stand in a branch of the user's formula that is not taken there.
pub(crate) fn evaluate_scalar(
    formulas: &mut Formulas<'_>,
    scalar: Scalar,
    x: &[Packet],
    [value, gradient]: [&mut [Packet]; 2],
) {
    let wanted = (!gradient.is_empty()).then_some(&mut *gradient);
    formulas.kernels.scalar(&mut formulas.context, scalar, x, value, wanted);
    formulas.setup.isa.zero_if_not_finite(value);
    formulas.setup.isa.zero_if_not_finite(gradient);
}
