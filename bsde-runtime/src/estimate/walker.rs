//! One group of paths on one time grid, adding up the model's residuals.

use crate::Error;
use crate::lanes::{Group, PACKETS, Packet};
use crate::model::{Ito, Model, Tangent};
use crate::paths::{Drift, Stepper};
use crate::problem::kernels::Dependence;
use crate::problem::{Formulas, Setup};

/// What the walkers of one thread share.
pub(super) struct Tools<'a> {
    pub formulas: Formulas<'a>,
    pub tangent: Tangent,
    ito: Ito,
    stepper: Stepper,
    /// σΔW of the last step.
    pub noise: Vec<Packet>,
    next: Vec<Packet>,
}

impl<'a> Tools<'a> {
    pub fn new(formulas: Formulas<'a>) -> Self {
        let setup = formulas.setup;
        let vector = || Packet::zeros(PACKETS * setup.dim);
        let (tangent, stepper) = (Tangent::new(setup), Stepper::new(setup));
        Self { formulas, tangent, ito: Ito::default(), stepper, noise: vector(), next: vector() }
    }
}

#[derive(Clone)]
pub(super) struct Walker {
    pub x: Vec<Packet>,
    pub t: f64,
    /// exp ∫ ∂h/∂y dt.
    pub discount: Group,
    /// The weighted residuals of the steps that are closed.
    pub total: Group,
    /// The largest Δt·|∂h/∂y| of a typical path.
    pub stiffness: f64,
    /// The step that ended at `x`, whose residual waits for the model there.
    open: OpenStep,
    pull: Vec<Packet>,
}

#[derive(Clone, Default)]
struct OpenStep {
    dt: f64,
    dy: Group,
    weight: Group,
    residual: Group,
}

impl Walker {
    pub fn new(setup: &Setup, x: &[Packet]) -> Self {
        let pull = Packet::zeros(if setup.on_slope() == Dependence::None { 0 } else { x.len() });
        Self {
            x: x.to_vec(),
            t: 0.0,
            discount: Group::ONE,
            total: Group::ZERO,
            stiffness: 0.0,
            open: OpenStep::default(),
            pull,
        }
    }

    /// Evaluates the model here, and closes the step that led here.
    pub fn arrive(&mut self, tools: &mut Tools<'_>, model: &Model) -> Result<(), Error> {
        let Tools { formulas, tangent, .. } = tools;
        let (isa, OpenStep { dt, dy, weight, residual }) = (formulas.setup.isa, &self.open);
        tangent.of_model(formulas, model.at(self.t), &self.x)?;
        // h, less the transport that the paths' extra drift has done already. That drift was the old pull.
        let source = tangent.intercept + isa.dot(&tangent.pull, &tangent.grad) - isa.dot(&self.pull, &tangent.grad);
        self.total += *weight * (*residual + tangent.y + source * (0.5 * dt));
        if formulas.setup.structure.on_y != Dependence::None {
            self.discount = self.discount * isa.exp((*dy + tangent.dy) * (0.5 * dt));
        }
        Ok(())
    }

    /// After `arrive`, steps to time `to` with the Brownian increment `increment`.
    pub fn leave(&mut self, tools: &mut Tools<'_>, model: &Model, to: f64, increment: &[Packet]) -> Result<(), Error> {
        let Tools { formulas, tangent, ito, stepper, noise, next } = tools;
        let (isa, t, dt) = (formulas.setup.isa, self.t, to - self.t);
        formulas.diffuse(&self.x, t, increment, noise);
        // With the z at which h is linearised, so that the variance measures the error of that z.
        let first_order = tangent.shortening * isa.dot(&tangent.grad, noise);
        let second_order = ito.fluctuation((formulas, &mut tangent.evaluator), (model.at(t), &self.x), [t, dt], noise);
        let mut weight = self.discount;
        if formulas.setup.structure.on_y != Dependence::None {
            let rate = tangent.dy * dt;
            self.stiffness = self.stiffness.max(rate.map(f64::abs).mean());
            weight = weight * mean_growth(rate, isa.exp(rate));
        }
        let residual = tangent.intercept * (0.5 * dt) - tangent.y - first_order - second_order;
        self.open = OpenStep { dt, dy: tangent.dy, weight, residual };
        stepper.advance(formulas, Drift::Heun, [t, to], [&self.x, noise, &tangent.pull], next)?;
        std::mem::swap(&mut self.x, next);
        std::mem::swap(&mut self.pull, &mut tangent.pull);
        self.t = to;
        Ok(())
    }
}

/// (eᵃ − 1) / a: the mean of the discount over a step.
fn mean_growth(rate: Group, growth: Group) -> Group {
    Group::from_fn(|k| if rate[k].abs() < 1e-5 { 1.0 + 0.5 * rate[k] } else { (growth[k] - 1.0) / rate[k] })
}
