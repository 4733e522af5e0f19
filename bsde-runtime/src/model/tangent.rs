//! The model at a group of points, and the nonlinearity linearised around it.

use super::{Blend, Evaluator, Model};
use crate::Error;
use crate::lanes::{Group, PACKETS, Packet};
use crate::paths::Guide;
use crate::problem::kernels::{Dependence, Partials, States};
use crate::problem::{Formulas, Setup};

/// h(V, ∇V) ≈ `intercept` + `dy` · (V − `y`) + `pull` · ∇V.
pub(crate) struct Tangent {
    pub evaluator: Evaluator,
    /// The model's value and gradient.
    pub y: Group,
    pub grad: Vec<Packet>,
    /// |σᵀ∇V| before the cap; zero where h needs no cap.
    pub size: Group,
    /// The factor by which the cap shortens them: mostly one.
    pub shortening: Group,
    /// Where h is taken: σᵀ∇V and ∇V, shortened to the cap. Empty if h uses neither.
    pub z: Vec<Packet>,
    pub capped_grad: Vec<Packet>,
    pub h: Group,
    pub dy: Group,
    /// σ∇z h + ∂h/∂grad: the drift that h adds. Empty if h uses neither.
    pub pull: Vec<Packet>,
    pub intercept: Group,
    pub dz: Vec<Packet>,
    pub dgrad: Vec<Packet>,
}

impl Tangent {
    pub fn new(setup: &Setup) -> Self {
        let vector =
            |width: usize, on: Dependence| Packet::zeros(if on == Dependence::None { 0 } else { PACKETS * width });
        Self {
            evaluator: Evaluator::default(),
            y: Group::ZERO,
            grad: Packet::zeros(PACKETS * setup.dim),
            size: Group::ZERO,
            shortening: Group::ONE,
            z: vector(setup.noise, setup.on_slope()),
            capped_grad: vector(setup.dim, setup.structure.on_grad),
            h: Group::ZERO,
            dy: Group::ZERO,
            pull: vector(setup.dim, setup.on_slope()),
            intercept: Group::ZERO,
            dz: vector(setup.noise, setup.structure.on_z),
            dgrad: vector(setup.dim, setup.structure.on_grad),
        }
    }

    /// Sets `y`, and `grad` if it is wanted or h needs it.
    pub fn evaluate(
        &mut self,
        formulas: &mut Formulas<'_>,
        blend: Blend<'_>,
        x: &[Packet],
        gradient: bool,
    ) -> Result<(), Error> {
        let grad = if gradient || !self.z.is_empty() { &mut self.grad[..] } else { &mut [] };
        self.evaluator.first(formulas, blend, x, [&mut self.y.0, grad])
    }

    /// After `evaluate`, sets `h`; with `partials` also the rest of the tangent.
    ///
    /// At the edge of the samples a few fitted gradients are wild, and an h that grows fast would amplify
    /// them from step to step. So |z| is capped where h is nonlinear in it.
    pub fn linearise(
        &mut self,
        formulas: &mut Formulas<'_>,
        (x, t): (&[Packet], f64),
        cap: f64,
        partials: bool,
    ) -> Result<(), Error> {
        let (setup, isa) = (formulas.setup, formulas.setup.isa);
        if !setup.structure.has_nonlinearity {
            return Ok(());
        }
        self.shortening = Group::ONE;
        if !self.z.is_empty() {
            formulas.diffuse_transposed(x, t, &self.grad, &mut self.z);
        }
        if !self.capped_grad.is_empty() {
            self.capped_grad.copy_from_slice(&self.grad);
        }
        if setup.on_slope() == Dependence::Nonlinear {
            self.size = isa.dot(&self.z, &self.z).map(f64::sqrt);
            if self.size.numbers().any(|size| size > cap) {
                self.shortening = self.size.map(|size| if size > cap { cap / size } else { 1.0 });
                isa.weigh(&mut self.z, &self.shortening);
                isa.weigh(&mut self.capped_grad, &self.shortening);
            }
        }
        let at = States { x, t, y: &self.y.0, z: &self.z, grad: &self.capped_grad };
        let wanted = partials.then_some(Partials { y: &mut self.dy.0, z: &mut self.dz, grad: &mut self.dgrad });
        formulas.nonlinearity(at, &mut self.h.0, wanted)?;
        self.intercept = self.h;
        if partials && !self.pull.is_empty() {
            if self.dz.is_empty() {
                self.pull.copy_from_slice(&self.dgrad);
            } else {
                formulas.diffuse(x, t, &self.dz, &mut self.pull);
                isa.add_scaled(&mut self.pull, 1.0, &self.dgrad);
            }
            self.intercept = self.h - self.shortening * isa.dot(&self.pull, &self.grad);
        }
        Ok(())
    }

    /// The whole tangent of a finished model.
    pub fn of_model(&mut self, formulas: &mut Formulas<'_>, blend: Blend<'_>, x: &[Packet]) -> Result<(), Error> {
        self.evaluate(formulas, blend, x, true)?;
        self.linearise(formulas, (x, blend.t), blend.mean(|slice| slice.cap), true)
    }
}

/// Steers paths by the drift that h adds under a model: for a control problem, its feedback control.
pub(crate) struct ModelGuide<'a> {
    model: &'a Model,
    tangent: Tangent,
}

impl<'a> ModelGuide<'a> {
    /// `None` if h has no slope to steer by.
    pub fn boxed(setup: &Setup, model: &'a Model) -> Option<Box<dyn Guide + Send + 'a>> {
        (setup.on_slope() != Dependence::None).then(|| Box::new(Self { model, tangent: Tangent::new(setup) }) as _)
    }
}

impl Guide for ModelGuide<'_> {
    fn shift(&mut self, formulas: &mut Formulas<'_>, x: &[Packet], t: f64, out: &mut [Packet]) -> Result<(), Error> {
        self.tangent.of_model(formulas, self.model.at(t), x)?;
        out.copy_from_slice(&self.tangent.pull);
        Ok(())
    }
}
