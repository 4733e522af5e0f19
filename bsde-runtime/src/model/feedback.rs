//! Steering by the drift that h adds under a model. For a control problem, that is its feedback control.

use super::{Jet, Model, Tangent};
use crate::Error;
use crate::lanes::Packet;
use crate::paths::Steering;
use crate::problem::{Formulas, Points, Setup};

/// Steers paths by the drift σ∇z h + ∂h/∂grad, with h linearised around `model`.
pub(crate) struct Feedback<'a> {
    model: &'a Model,
    jet: Jet,
    tangent: Tangent,
}

impl<'a> Feedback<'a> {
    pub fn new(setup: &Setup, model: &'a Model) -> Self {
        Self { model, jet: Jet::default(), tangent: Tangent::new(setup) }
    }
}

impl Steering for Feedback<'_> {
    fn shift(&mut self, formulas: &mut Formulas<'_>, at: Points<'_>, shift: &mut Vec<Packet>) -> Result<(), Error> {
        if !self.tangent.added_drift.is_empty() {
            self.tangent.of_model(formulas, self.model.in_force(formulas.setup, at.t), at.x, &mut self.jet)?;
        }
        self.tangent.hand_over_drift(shift);
        Ok(())
    }
}
