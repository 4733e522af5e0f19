//! The driver h at a given V, and its linearisation there, which is called its *tangent*.

use super::{Blend, Jet};
use crate::Error;
use crate::lanes::{Group, PACKETS, Packet};
use crate::problem::kernels::{Dependence, Partials, States};
use crate::problem::{Formulas, Points, Setup};

/// A finished model's cap on |z| is relaxed by this factor: nothing feeds back into it, and z may have heavy tails.
const CAP_SLACK: f64 = 4.0;

fn vector_if_used(width: usize, dependence: Dependence) -> Vec<Packet> {
    Packet::zeros(if dependence == Dependence::None { 0 } else { PACKETS * width })
}

/// The arguments z and grad at which h is evaluated.
///
/// At the edge of the samples a few fitted gradients are wild, and an h that grows fast would amplify them from
/// step to step. So |z| is capped where h is nonlinear in it.
pub(crate) struct Slopes {
    /// σᵀ∇V, shortened to the cap. It is empty if h uses neither z nor grad.
    pub z: Vec<Packet>,
    /// ∇V, multiplied by `shortening`. It is empty if h does not use grad.
    pub grad: Vec<Packet>,
    /// |σᵀ∇V| before the cap. It is zero where h needs no cap.
    pub size: Group,
    /// The factor by which the cap shortens the slopes, which is mostly one.
    pub shortening: Group,
}

impl Slopes {
    fn set(&mut self, formulas: &mut Formulas<'_>, at: Points<'_>, grad: &[Packet], cap: f64) {
        let isa = formulas.setup.isa;
        self.shortening = Group::ONE;
        if !self.z.is_empty() {
            formulas.diffuse_transposed(at.x, at.t, grad, &mut self.z);
        }
        if !self.grad.is_empty() {
            self.grad.copy_from_slice(grad);
        }
        if formulas.setup.has_feedback() {
            self.size = isa.dot(&self.z, &self.z).map(f64::sqrt);
            if self.size.numbers().any(|size| size > cap) {
                self.shortening = self.size.map(|size| if size > cap { cap / size } else { 1.0 });
                isa.weigh(&mut self.z, &self.shortening);
                isa.weigh(&mut self.grad, &self.shortening);
            }
        }
    }

    /// Takes the slopes from `jet`, and returns h there without its derivatives.
    pub fn nonlinearity(
        &mut self,
        formulas: &mut Formulas<'_>,
        at: Points<'_>,
        jet: &Jet,
        cap: f64,
    ) -> Result<Group, Error> {
        let mut h = Group::ZERO;
        if formulas.setup.structure.has_nonlinearity {
            self.set(formulas, at, &jet.grad, cap);
            let states = States { x: at.x, t: at.t, y: &jet.y.0, z: &self.z, grad: &self.grad };
            formulas.nonlinearity(states, &mut h.0, None)?;
        }
        Ok(h)
    }
}

/// The linearised driver h(V, ∇V) ≈ `intercept` + `dy` · (V − y) + `added_drift` · ∇V, around the value y of a jet.
pub(crate) struct Tangent {
    pub slopes: Slopes,
    /// The value of h at the capped slopes.
    pub h: Group,
    pub intercept: Group,
    /// ∂h/∂y.
    pub dy: Group,
    /// ∇z h. It is empty if h does not use z.
    pub dz: Vec<Packet>,
    /// ∂h/∂grad. It is empty if h does not use grad.
    pub dgrad: Vec<Packet>,
    /// σ∇z h + ∂h/∂grad: the drift that h adds. It is empty if h uses neither z nor grad.
    pub added_drift: Vec<Packet>,
    /// The transport term `added_drift` · ∇V, for the jet's gradient before the cap.
    pub transport: Group,
}

impl Tangent {
    pub fn new(setup: &Setup) -> Self {
        let Setup { dim, noise, structure, .. } = *setup;
        let slopes = Slopes {
            z: vector_if_used(noise, setup.dependence_on_gradient()),
            grad: vector_if_used(dim, structure.on_grad),
            size: Group::ZERO,
            shortening: Group::ONE,
        };
        Self {
            slopes,
            h: Group::ZERO,
            intercept: Group::ZERO,
            transport: Group::ZERO,
            dy: Group::ZERO,
            dz: vector_if_used(noise, structure.on_z),
            dgrad: vector_if_used(dim, structure.on_grad),
            added_drift: vector_if_used(dim, setup.dependence_on_gradient()),
        }
    }

    /// Sets every field, for h around `jet` with |z| capped at `cap`.
    pub fn linearise(&mut self, formulas: &mut Formulas<'_>, at: Points<'_>, jet: &Jet, cap: f64) -> Result<(), Error> {
        let isa = formulas.setup.isa;
        if !formulas.setup.structure.has_nonlinearity {
            return Ok(());
        }
        self.slopes.set(formulas, at, &jet.grad, cap);
        let states = States { x: at.x, t: at.t, y: &jet.y.0, z: &self.slopes.z, grad: &self.slopes.grad };
        let partials = Partials { y: &mut self.dy.0, z: &mut self.dz, grad: &mut self.dgrad };
        formulas.nonlinearity(states, &mut self.h.0, Some(partials))?;
        self.intercept = self.h;
        if !self.added_drift.is_empty() {
            if self.dz.is_empty() {
                self.added_drift.copy_from_slice(&self.dgrad);
            } else {
                formulas.diffuse(at.x, at.t, &self.dz, &mut self.added_drift);
                isa.add_scaled(&mut self.added_drift, 1.0, &self.dgrad);
            }
            self.transport = isa.dot(&self.added_drift, &jet.grad);
            self.intercept = self.h - self.slopes.shortening * self.transport;
        }
        Ok(())
    }

    /// Evaluates a finished model into `jet`, and linearises h around it.
    pub fn of_model(
        &mut self,
        formulas: &mut Formulas<'_>,
        blend: Blend<'_>,
        x: &[Packet],
        jet: &mut Jet,
    ) -> Result<(), Error> {
        jet.evaluate(formulas, blend, x)?;
        self.of_jet(formulas, blend, x, jet)
    }

    /// Linearises h around `jet`, at the time and under the cap of a finished model.
    pub fn of_jet(
        &mut self,
        formulas: &mut Formulas<'_>,
        blend: Blend<'_>,
        x: &[Packet],
        jet: &Jet,
    ) -> Result<(), Error> {
        self.linearise(formulas, Points { x, t: blend.t }, jet, CAP_SLACK * blend.mean(|slice| slice.cap))
    }

    /// Moves the added drift into `shift` without a copy. `added_drift` means nothing until the next linearisation.
    pub fn hand_over_drift(&mut self, shift: &mut Vec<Packet>) {
        shift.resize(self.added_drift.len(), Packet::ZERO);
        std::mem::swap(shift, &mut self.added_drift);
    }
}
