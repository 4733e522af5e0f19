//! The visitor that adds up a model's discounted residuals, on paths that the model's feedback steers.

use serde::{Deserialize, Serialize};

use super::design::Design;
use super::dynamics::Dynamics;
use super::tilting::Tilting;
use crate::Error;
use crate::lanes::{Group, Isa, Packet, dispatch};
use crate::model::{Ito, Jet, Model, Tangent};
use crate::paths::{Place, Push, Stride, Visitor, Weights};
use crate::problem::kernels::Dependence;
use crate::problem::{Formulas, Setup};

/// What a group of paths has collected on one grid.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Account {
    /// The weighted residuals of the steps that are closed.
    pub total: Group,
    /// The discount D = exp ∫ ∂h/∂y dt.
    pub discount: Group,
    /// The Girsanov likelihood ratios of the tilt.
    pub weights: Weights,
    /// The sum of the squares of the first-order control variate z̄·ΔW. Its mean is that of ∫ |z̄|² dt.
    pub hedge_square: Group,
    /// The largest Δt·|∂h/∂y| that a typical path has met. It matters only to a hedge.
    pub stiffness: f64,
    /// A mask that is 1 for each unhedged path at whose end both g and h(x, T, 0, 0) are zero, and otherwise 0.
    pub ends_at_zero: Group,
    /// The step whose residual waits for the model's value at its end.
    open: OpenStep,
    /// Without a hedge, the part of ∫ ∂h/∂y dt that is not yet in `discount`.
    deferred_rate: Group,
    /// The part of ∫ r dt that is not yet in `discount`, where h is r·y with a constant rate r.
    deferred_constant: f64,
}

impl Default for Account {
    fn default() -> Self {
        Self {
            total: Group::ZERO,
            discount: Group::ONE,
            weights: Weights::default(),
            hedge_square: Group::ZERO,
            stiffness: 0.0,
            ends_at_zero: Group::ZERO,
            open: OpenStep::default(),
            deferred_rate: Group::ZERO,
            deferred_constant: 0.0,
        }
    }
}

#[derive(Clone, Default, Serialize, Deserialize)]
struct OpenStep {
    /// The length of the step, or zero if no step is open.
    dt: f64,
    /// The rate ∂h/∂y at the beginning of the step.
    dy: Group,
    /// The factor on the residual: the mean discount over the step, times the likelihood ratio.
    weight: Group,
    /// The terms of the residual that belong to the beginning of the step.
    residual: Group,
}

/// One thread's visitor. The residual of a step is V̄ₙ₊₁ − V̄ₙ + ∫ h dt by the trapezoidal rule, less the
/// martingale terms of first and second order, which serve as control variates.
pub(super) struct Residuals<'a> {
    model: &'a Model,
    design: &'a Design,
    /// The model and the tangent of h, at the place of the last arrival.
    pub jet: Jet,
    pub tangent: Tangent,
    ito: Ito,
    /// The rate r, if there is no hedge and h is r·y with nothing else. Then only the horizon has work to do.
    constant_rate: Option<f64>,
    tilting: Tilting,
    /// The account of each grid of the walk.
    pub accounts: Vec<Account>,
    /// For each grid, the extra drift of its open step.
    shifts: Vec<Vec<Packet>>,
}

impl<'a> Residuals<'a> {
    pub fn new(setup: &Setup, model: &'a Model, design: &'a Design, dynamics: &Dynamics) -> Self {
        Self {
            model,
            design,
            jet: Jet::default(),
            tangent: Tangent::new(setup),
            ito: Ito::default(),
            constant_rate: dynamics.constant_rate.filter(|_| !design.is_hedged),
            tilting: Tilting::default(),
            accounts: Vec::new(),
            shifts: Vec::new(),
        }
    }

    /// Prepares for a walk on that many grids, each of which starts with `account`.
    pub fn open_accounts(&mut self, grids: usize, account: &Account) {
        self.accounts.clear();
        self.accounts.resize(grids, account.clone());
        self.shifts.resize(self.shifts.len().max(grids), Packet::zeros(self.tangent.added_drift.len()));
    }

    fn linearise(&mut self, formulas: &mut Formulas<'_>, place: Place<'_>) -> Result<(), Error> {
        if self.design.is_hedged {
            return self.tangent.of_model(formulas, self.model.at(place.points.t), place.points.x, &mut self.jet);
        }
        self.jet.y = Group::ZERO;
        self.jet.grad.clear();
        self.jet.grad.resize(self.tangent.added_drift.len(), Packet::ZERO);
        self.tangent.linearise(formulas, place.points, &self.jet, f64::INFINITY)
    }

    /// Closes a step by the Feynman–Kac formula alone: h adds its value at V = 0, and the horizon adds g.
    fn arrive_unhedged(&mut self, formulas: &mut Formulas<'_>, place: Place<'_>) -> Result<(), Error> {
        let setup = formulas.setup;
        let account = &mut self.accounts[place.grid];
        let Tangent { intercept, dy, .. } = &self.tangent;
        let isa = setup.isa;
        let dt = std::mem::take(&mut account.open.dt);
        if let Some(rate) = self.constant_rate {
            account.deferred_constant += rate * dt;
        } else if dt > 0.0 {
            dispatch!(isa, _simd => {
                let open = &account.open;
                let half = 0.5 * dt;
                let rate = (open.dy + *dy) * half;
                let source = (open.residual + *intercept) * half;
                if !source.is_zero() {
                    let weight = account.weight_now(isa) * mean_growth(rate, isa.exp(rate));
                    account.total += weight * source;
                }
                account.deferred_rate += rate;
            });
        }
        if place.points.t >= setup.horizon {
            formulas.terminal(place.points.x, place.points.t, &mut self.jet.y.0, None)?;
            let weight = account.weight_now(isa);
            // Where g is zero it adds nothing, even if the discount has overflowed on the way there.
            account.total +=
                Group::from_fn(|path| if self.jet.y[path] == 0.0 { 0.0 } else { weight[path] * self.jet.y[path] });
            account.ends_at_zero = Group::from_fn(|path| f64::from(self.jet.y[path] == 0.0 && intercept[path] == 0.0));
        }
        Ok(())
    }
}

impl Account {
    /// Brings `discount` up to date, and returns its product with the likelihood ratio.
    fn weight_now(&mut self, isa: Isa) -> Group {
        self.deferred_rate = self.deferred_rate + std::mem::take(&mut self.deferred_constant);
        if !self.deferred_rate.is_zero() {
            self.discount = self.discount * isa.exp(std::mem::take(&mut self.deferred_rate));
        }
        self.discount * self.weights.values(isa)
    }
}

impl Visitor for Residuals<'_> {
    fn hedges(&self) -> bool {
        self.design.is_hedged
    }

    fn absorbs(&self) -> bool {
        self.design.absorbs
    }

    fn arrive(&mut self, formulas: &mut Formulas<'_>, place: Place<'_>) -> Result<(), Error> {
        if self.constant_rate.is_none() {
            self.linearise(formulas, place)?;
        }
        if !self.design.is_hedged {
            return self.arrive_unhedged(formulas, place);
        }
        let Self { jet, tangent, .. } = &*self;
        let isa = formulas.setup.isa;
        // The step was taken with the drift that h added at its beginning, so only the change in that drift is left.
        let transport = tangent.transport - isa.dot(&self.shifts[place.grid], &jet.grad);
        let source = tangent.intercept + transport;
        let y = jet.y;
        let dy = tangent.dy;
        let account = &mut self.accounts[place.grid];
        let dt = std::mem::take(&mut account.open.dt);
        let open = &account.open;
        if dt > 0.0 {
            account.total += open.weight * (open.residual + y + source * (0.5 * dt));
            if formulas.setup.structure.on_y != Dependence::None {
                account.discount = account.discount * isa.exp((open.dy + dy) * (0.5 * dt));
            }
        }
        Ok(())
    }

    fn cross(&mut self, formulas: &mut Formulas<'_>, place: Place<'_>) -> Result<(), Error> {
        self.linearise(formulas, place)
    }

    fn steer(&mut self, formulas: &mut Formulas<'_>, place: Place<'_>, mut push: Push<'_>) -> Result<(), Error> {
        self.tilting.apply(formulas, self.design, place.points, &mut push)?;
        self.tangent.hand_over_drift(push.shift);
        Ok(())
    }

    fn leave(&mut self, formulas: &mut Formulas<'_>, stride: Stride<'_>) {
        let Self { model, jet, tangent, ito, .. } = self;
        let Stride { t, dt, grid, .. } = stride;
        let isa = formulas.setup.isa;
        if !self.design.is_hedged {
            let account = &mut self.accounts[grid];
            account.open.dt = dt;
            if self.constant_rate.is_none() {
                (account.open.dy, account.open.residual) = (tangent.dy, tangent.intercept);
            }
            if !self.design.tilt.is_none() {
                account.weights = *stride.weights;
            }
            return;
        }
        // The hedge uses the z at which h is linearised, so that the variance measures the error of that z.
        let first_order = tangent.slopes.shortening * isa.dot(&jet.grad, stride.hedged_direction());
        let second_order =
            ito.fluctuation((formulas, &mut jet.evaluator), (model.at(t), stride.from), [t, dt], stride.noise);
        let account = &mut self.accounts[grid];
        account.hedge_square += first_order * first_order;
        let mut weight = account.discount;
        if formulas.setup.structure.on_y != Dependence::None {
            let rate = tangent.dy * dt;
            account.stiffness = account.stiffness.max(rate.abs().mean());
            weight = weight * mean_growth(rate, isa.exp(rate));
        }
        if !self.design.tilt.is_none() {
            account.weights = *stride.weights;
            weight = weight * stride.weights.values(isa);
        }
        let residual = tangent.intercept * (0.5 * dt) - jet.y - first_order - second_order;
        account.open = OpenStep { dt, dy: tangent.dy, weight, residual };
        stride.motion.carry_shift(isa, stride.shift, [stride.from, stride.to]);
        std::mem::swap(&mut self.shifts[grid], stride.shift);
    }
}

/// The mean of the discount over a step, (eᵃ − 1) / a, for the `rate` a and the `growth` eᵃ.
fn mean_growth(rate: Group, growth: Group) -> Group {
    Group::from_fn(|k| if rate[k].abs() < 1e-5 { 1.0 + 0.5 * rate[k] } else { (growth[k] - 1.0) / rate[k] })
}
