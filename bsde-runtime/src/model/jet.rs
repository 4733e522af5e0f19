//! The model's value and gradient at a group of points.

use super::{Blend, Evaluator};
use crate::Error;
use crate::lanes::{Group, Packet};
use crate::problem::Formulas;

/// V and ∇V at the points that were last evaluated.
#[derive(Default)]
pub(crate) struct Jet {
    pub y: Group,
    /// The gradient as `[packet][dim]`. It is empty if only the value was asked for.
    pub grad: Vec<Packet>,
    /// The evaluator, which keeps what second derivatives at the same points need.
    pub evaluator: Evaluator,
}

impl Jet {
    pub fn evaluate(&mut self, formulas: &mut Formulas<'_>, blend: Blend<'_>, x: &[Packet]) -> Result<(), Error> {
        self.grad.resize(x.len(), Packet::ZERO);
        self.evaluator.first(formulas, blend, x, [&mut self.y.0, &mut self.grad])
    }

    pub fn evaluate_value(&mut self, formulas: &mut Formulas<'_>, blend: Blend<'_>, x: &[Packet]) -> Result<(), Error> {
        self.grad.clear();
        self.evaluator.first(formulas, blend, x, [&mut self.y.0, &mut []])
    }
}
