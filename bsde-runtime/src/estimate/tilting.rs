//! The drift with which importance sampling tilts one step.

use super::design::{Design, Tilt};
use crate::Error;
use crate::lanes::{Group, PACKETS, Packet};
use crate::model::Jet;
use crate::paths::Push;
use crate::problem::{Formulas, Points};

/// A model tilts a step by at most this many of its standard deviations.
const LONGEST_TILT: f64 = 1.5;

/// Scratch space for one thread.
#[derive(Default)]
pub(super) struct Tilting {
    /// The drift that is added to the Brownian motions, as `[packet][noise]`.
    drift: Vec<Packet>,
    z: Vec<Packet>,
    /// A drift that all paths share.
    common: Vec<f64>,
    jet: Jet,
}

impl Tilting {
    pub fn apply(
        &mut self,
        formulas: &mut Formulas<'_>,
        design: &Design,
        at: Points<'_>,
        push: &mut Push<'_>,
    ) -> Result<(), Error> {
        let setup = formulas.setup;
        let isa = formulas.setup.isa;
        self.drift.resize(PACKETS * setup.noise, Packet::ZERO);
        match &design.tilt {
            Tilt::None => return Ok(()),
            Tilt::Control => formulas.control(at.x, at.t, &mut self.drift)?,
            Tilt::Shift(profile) => {
                self.common.resize(setup.noise, 0.0);
                profile.integrate(at.t, push.dt, &mut self.common);
                self.drift.fill(Packet::ZERO);
                isa.add_row(&mut self.drift, &Group::splat(1.0 / push.dt), &self.common);
            }
            Tilt::Model { model, floor } => {
                self.z.resize(self.drift.len(), Packet::ZERO);
                self.jet.evaluate(formulas, model.at(at.t + 0.5 * push.dt), at.x)?;
                formulas.diffuse_transposed(at.x, at.t, &self.jet.grad, &mut self.z);
                formulas.control(at.x, at.t, &mut self.drift)?;
                let per_square = Group::ONE / (self.jet.y * self.jet.y + floor * floor);
                isa.weigh(&mut self.drift, &(per_square * (floor * floor)));
                isa.add_weighted(&mut self.drift, &(self.jet.y * per_square).0, &self.z);
                isa.zero_if_not_finite(&mut self.drift);
                let squares = isa.dot(&self.drift, &self.drift) * push.dt;
                isa.weigh(&mut self.drift, &squares.map(|square| (LONGEST_TILT / square.sqrt()).min(1.0)));
            }
        }
        push.tilt(isa, &self.drift, design.defensive_paths);
        Ok(())
    }
}
