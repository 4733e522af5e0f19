//! A hook into each step of a walk, while the `Residuals` collect its totals.

use super::residuals::Residuals;
use crate::Error;
use crate::paths::{Place, Push, Stride, Visitor};
use crate::problem::Formulas;

/// Records something of a walk at each step, such as the state or the noise.
pub(super) trait Onlooker {
    /// Whether paths that run off to infinity are absorbed, if the design asks for that.
    const MAY_ABSORB: bool = true;

    /// Has the `residuals` steer the coming step, and looks at it before or after that.
    fn steer(
        &mut self,
        residuals: &mut Residuals<'_>,
        formulas: &mut Formulas<'_>,
        place: Place<'_>,
        push: Push<'_>,
    ) -> Result<(), Error> {
        residuals.steer(formulas, place, push)
    }
}

/// The onlooker that records nothing, for a walk of which only the totals count.
pub(super) struct Nobody;

impl Onlooker for Nobody {}

/// The visitor that runs the `residuals` with an `onlooker` beside them.
pub(super) struct Watched<'w, 'a, O> {
    pub residuals: &'w mut Residuals<'a>,
    pub onlooker: &'w mut O,
}

impl<O: Onlooker> Visitor for Watched<'_, '_, O> {
    fn hedges(&self) -> bool {
        self.residuals.hedges()
    }

    fn absorbs(&self) -> bool {
        O::MAY_ABSORB && self.residuals.absorbs()
    }

    fn arrive(&mut self, formulas: &mut Formulas<'_>, place: Place<'_>) -> Result<(), Error> {
        self.residuals.arrive(formulas, place)
    }

    fn cross(&mut self, formulas: &mut Formulas<'_>, place: Place<'_>) -> Result<(), Error> {
        self.residuals.cross(formulas, place)
    }

    fn steer(&mut self, formulas: &mut Formulas<'_>, place: Place<'_>, push: Push<'_>) -> Result<(), Error> {
        self.onlooker.steer(self.residuals, formulas, place, push)
    }

    fn leave(&mut self, formulas: &mut Formulas<'_>, stride: Stride<'_>) {
        self.residuals.leave(formulas, stride);
    }
}
