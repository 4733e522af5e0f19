//! One step of a path's adjoint. It follows each coordinate's own growth exactly, and the rest by Euler's rule.
//!
//! Under a model, the gradient is that of the equation with h linearised around the model, as for the value. So its
//! error is of second order in the model's.

use crate::Error;
use crate::lanes::{Group, Packet, Real, dispatch};
use crate::model::{Blend, CostateRates, Jet, Model, Tangent};
use crate::paths::{Form, Motion};
use crate::problem::kernels::{Coefficient, States};
use crate::problem::{Formulas, Points, Setup};

/// The second derivatives of h are finite differences over this share of a path's *surprise*, which is the path's own
/// value and gradient less the model's. A smaller share would be noisy at a kink.
const SHARE_OF_SURPRISE: f64 = 0.05;
/// The model's Hessian times a drift is a difference over where that drift leads in this share of a step.
const SHARE_OF_STEP: f64 = 0.05;

/// What the adjoint needs of one step on one grid. All but the Brownian `increment` belongs to the step's beginning.
pub(super) struct Record {
    pub t: f64,
    pub dt: f64,
    pub x: Vec<Packet>,
    pub increment: Vec<Packet>,
    /// The model's V.
    pub fitted: Group,
    /// The model's ∇V. It is empty without a hedge.
    pub fitted_gradient: Vec<Packet>,
    /// What the paths had collected before the step.
    pub total: Group,
    /// The discount that the paths had reached before the step.
    pub discount: Group,
}

/// The backward sweep of the adjoint method for one group of paths, with its scratch space.
pub(super) struct Pullback<'a> {
    motion: &'a Motion,
    model: Option<&'a Model>,
    /// What each path has still to collect, and the gradient of that.
    pub ahead: Jet,
    jet: Jet,
    tangent: Tangent,
}

/// Multiplies each component by its coordinate's own growth over a step.
pub(super) fn grow(setup: &Setup, motion: &Motion, from: &[Packet], to: &[Packet], dt: f64, gradient: &mut [Packet]) {
    dispatch!(setup.isa, simd => for (i, (&form, &rate)) in motion.forms.iter().zip(&motion.rates).enumerate() {
        let factor = Real::splat(simd, if form == Form::Geometric { 1.0 } else { libm::exp(rate * dt) });
        for index in (i..gradient.len()).step_by(setup.dim) {
            let growth = if form == Form::Geometric {
                Real::load(simd, &to[index]) / Real::load(simd, &from[index])
            } else {
                factor
            };
            gradient[index] = (Real::load(simd, &gradient[index]) * growth).packet();
        }
    });
}

impl<'a> Pullback<'a> {
    pub fn new(setup: &Setup, motion: &'a Motion, model: Option<&'a Model>) -> Self {
        Self { motion, model, ahead: Jet::default(), jet: Jet::default(), tangent: Tangent::new(setup) }
    }

    /// Takes `ahead` back over a step that has led to `end`. `final_total` is that of the whole path.
    pub fn carry_back(
        &mut self,
        formulas: &mut Formulas<'_>,
        record: &Record,
        end: &[Packet],
        final_total: &Group,
    ) -> Result<(), Error> {
        let Record { t, dt, ref x, ref increment, .. } = *record;
        let setup = formulas.setup;
        let isa = formulas.setup.isa;
        let at = Points { x, t };
        let mut noise = Packet::zeros(x.len());
        formulas.diffuse(x, t, increment, &mut noise);
        grow(setup, self.motion, x, end, dt, &mut self.ahead.grad);
        self.add_noise_terms(formulas, record, &noise)?;
        let (CostateRates { velocity, force }, rate) = match self.model {
            Some(model) => {
                self.subtract_hedge(formulas, model, record, &noise)?;
                self.ahead.y = record.fitted + (*final_total - record.total).ratio(record.discount);
                self.rates_under_model(formulas, model.at(t), record)?
            }
            None => self.linear_rates(formulas, at)?,
        };
        let gradient = &mut self.ahead.grad;
        let growth = isa.exp(rate * dt);
        // The force holds the discount and each coordinate's own growth once more.
        let mut change = force;
        isa.add_weighted(&mut change, &(rate * -1.0).0, gradient);
        let coordinates = self.motion.forms.iter().zip(&self.motion.rates).cycle().take(x.len());
        dispatch!(isa, simd => for (index, (&form, &rate)) in coordinates.enumerate() {
            let own_rate = if form == Form::Geometric {
                Real::load(simd, &velocity[index]) / Real::load(simd, &x[index])
            } else {
                Real::splat(simd, rate)
            };
            change[index] = (Real::load(simd, &change[index]) - Real::load(simd, &gradient[index]) * own_rate).packet();
        });
        isa.add_scaled(gradient, dt, &change);
        isa.weigh(gradient, &growth);
        if self.model.is_none() {
            self.ahead.y = growth * self.ahead.y + (self.tangent.intercept - rate * self.ahead.y) * dt;
        }
        Ok(())
    }

    /// Adds the derivative of σΔW by x, beyond what a lognormal step's own growth holds of it with Itô's correction.
    fn add_noise_terms(&mut self, formulas: &mut Formulas<'_>, record: &Record, noise: &[Packet]) -> Result<(), Error> {
        let Record { t, x, increment, .. } = record;
        let gradient = &mut self.ahead.grad;
        let mut damped = gradient.clone();
        dispatch!(formulas.setup.isa, simd => for &i in &self.motion.geometric {
            for index in (i..x.len()).step_by(formulas.setup.dim) {
                let slope = Real::load(simd, &gradient[index]);
                let share = Real::load(simd, &noise[index]) / Real::load(simd, &x[index]);
                let corrected = slope * (1.0 - share);
                (damped[index], gradient[index]) = (corrected.packet(), (slope - corrected * share).packet());
            }
        });
        let states = States { x, t: *t, y: &[], z: &[], grad: &damped };
        formulas.add_adjoint(Coefficient::Diffusion, states, increment, gradient)
    }

    /// Subtracts a control variate: the change in the gradient that the model foresees. That is odd in the noise, so
    /// its mean is zero.
    fn subtract_hedge(
        &mut self,
        formulas: &mut Formulas<'_>,
        model: &Model,
        record: &Record,
        noise: &[Packet],
    ) -> Result<(), Error> {
        let Record { t, dt, ref x, ref increment, .. } = *record;
        let mut hedge = self.half_difference(formulas, model.at(t + dt), x, noise)?;
        let states = States { x, t, y: &[], z: &[], grad: &record.fitted_gradient };
        formulas.add_adjoint(Coefficient::Diffusion, states, increment, &mut hedge)?;
        formulas.setup.isa.add_scaled(&mut self.ahead.grad, -1.0, &hedge);
        Ok(())
    }

    /// Half of the change in the model's gradient from x − v to x + v. It is zero where a formula has no value.
    fn half_difference(
        &mut self,
        formulas: &mut Formulas<'_>,
        blend: Blend<'_>,
        x: &[Packet],
        v: &[Packet],
    ) -> Result<Vec<Packet>, Error> {
        let isa = formulas.setup.isa;
        let [mut moved, mut difference] = [x.len(); 2].map(Packet::zeros);
        formulas.tolerate_failures(true);
        let outcome = [1.0, -1.0].into_iter().try_for_each(|side| {
            isa.sum_scaled(&mut moved, x, side, v);
            self.jet.evaluate(formulas, blend, &moved)?;
            isa.add_scaled(&mut difference, 0.5 * side, &self.jet.grad);
            Ok(())
        });
        formulas.tolerate_failures(false);
        isa.zero_if_not_finite(&mut difference);
        outcome.map(|()| difference)
    }

    /// The right sides of the costate equations, and ∂h/∂y, for a linear h. It can be taken at the paths' own values.
    fn linear_rates(&mut self, formulas: &mut Formulas<'_>, at: Points<'_>) -> Result<(CostateRates, Group), Error> {
        self.tangent.linearise(formulas, at, &self.ahead, f64::INFINITY)?;
        Ok((CostateRates::at(formulas, at, &self.ahead, &self.tangent)?, self.tangent.dy))
    }

    /// The right sides of the costate equations, and ∂h/∂y, for any h. They are linearised around the model, and so are
    /// linear in the surprise.
    fn rates_under_model(
        &mut self,
        formulas: &mut Formulas<'_>,
        blend: Blend<'_>,
        record: &Record,
    ) -> Result<(CostateRates, Group), Error> {
        let isa = formulas.setup.isa;
        let at = Points { x: &record.x, t: record.t };
        if !formulas.setup.is_nonlinear() {
            return self.linear_rates(formulas, at);
        }
        let mut rates_at = |share: f64| {
            self.jet.y = record.fitted + (self.ahead.y - record.fitted) * share;
            self.jet.grad.clone_from(&record.fitted_gradient);
            isa.scale(&mut self.jet.grad, 1.0 - share);
            isa.add_scaled(&mut self.jet.grad, share, &self.ahead.grad);
            self.tangent.of_jet(formulas, blend, at.x, &self.jet)?;
            CostateRates::at(formulas, at, &self.jet, &self.tangent)
        };
        let above = rates_at(SHARE_OF_SURPRISE)?;
        let below = rates_at(-SHARE_OF_SURPRISE)?;
        let mut rates = rates_at(0.0)?;
        isa.add_scaled(&mut rates.force, 0.5 / SHARE_OF_SURPRISE, &above.force);
        isa.add_scaled(&mut rates.force, -0.5 / SHARE_OF_SURPRISE, &below.force);
        if formulas.setup.has_feedback() {
            // The model's feedback changes with x, and by the symmetry of h's Hessian that adds ∇²V̄ times the drift
            // which the surprise would add.
            let mut way = above.velocity;
            let time = SHARE_OF_STEP * record.dt;
            isa.add_scaled(&mut way, -1.0, &below.velocity);
            isa.scale(&mut way, time * 0.5 / SHARE_OF_SURPRISE);
            isa.add_scaled(&mut rates.force, 1.0 / time, &self.half_difference(formulas, blend, at.x, &way)?);
        }
        Ok((rates, self.tangent.dy))
    }
}
