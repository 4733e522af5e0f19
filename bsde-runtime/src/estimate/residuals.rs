//! The visitor that adds up a model's discounted residuals, on paths that the model's feedback steers.

use crate::Error;
use crate::lanes::{Group, PACKETS, Packet};
use crate::model::{Ito, Jet, Model, Tangent};
use crate::paths::{Place, Push, Stride, Visitor, Weights};
use crate::problem::kernels::Dependence;
use crate::problem::{Formulas, Setup};

/// What a group of paths has collected on one grid.
#[derive(Clone)]
pub(super) struct Account {
    /// The weighted residuals of the steps that are closed.
    pub total: Group,
    /// exp ∫ ∂h/∂y dt.
    pub discount: Group,
    pub weights: Weights,
    /// The sum of the squares of the first-order hedge, whose mean is that of ∫ |z̄|² dt.
    pub hedge_square: Group,
    /// The largest Δt·|∂h/∂y| that a typical path has met.
    pub stiffness: f64,
    /// The step whose residual waits for the model's value at its end.
    open: Option<OpenStep>,
}

impl Default for Account {
    fn default() -> Self {
        Self {
            total: Group::ZERO,
            discount: Group::ONE,
            weights: Weights::default(),
            hedge_square: Group::ZERO,
            stiffness: 0.0,
            open: None,
        }
    }
}

#[derive(Clone)]
struct OpenStep {
    dt: f64,
    dy: Group,
    weight: Group,
    /// The terms of the residual that belong to the beginning of the step.
    residual: Group,
}

/// One thread's visitor. The residual of a step is V̄ₙ₊₁ − V̄ₙ + ∫ h dt by the trapezoidal rule, less the
/// martingale terms of first and second order, which serve as control variates.
pub(super) struct Residuals<'a> {
    model: &'a Model,
    /// Whether the problem's own control tilts the paths.
    follows_control: bool,
    /// The model and the tangent of h, at the place of the last arrival.
    pub jet: Jet,
    pub tangent: Tangent,
    ito: Ito,
    control: Vec<Packet>,
    /// One for each grid.
    pub accounts: Vec<Account>,
    /// For each grid, the extra drift of its open step.
    shifts: Vec<Vec<Packet>>,
}

impl<'a> Residuals<'a> {
    pub fn new(setup: &Setup, model: &'a Model, follows_control: bool) -> Self {
        Self {
            model,
            follows_control,
            jet: Jet::default(),
            tangent: Tangent::new(setup),
            ito: Ito::default(),
            control: Packet::zeros(if follows_control { PACKETS * setup.noise } else { 0 }),
            accounts: Vec::new(),
            shifts: Vec::new(),
        }
    }

    /// Prepares for a walk on that many grids, each of which starts with `account`.
    pub fn open_accounts(&mut self, grids: usize, account: &Account) {
        self.accounts.clear();
        self.accounts.resize(grids, account.clone());
        self.shifts.resize(self.shifts.len().max(grids), Packet::zeros(self.tangent.pull.len()));
    }

    fn linearise(&mut self, formulas: &mut Formulas<'_>, place: Place<'_>) -> Result<(), Error> {
        self.tangent.of_model(formulas, self.model.at(place.points.t), place.points.x, &mut self.jet)
    }
}

impl Visitor for Residuals<'_> {
    fn arrive(&mut self, formulas: &mut Formulas<'_>, place: Place<'_>) -> Result<(), Error> {
        self.linearise(formulas, place)?;
        let (Self { jet, tangent, .. }, isa) = (&*self, formulas.setup.isa);
        // The shift of the paths has already done the transport that belongs to the old pull.
        let transport = isa.dot(&tangent.pull, &jet.grad) - isa.dot(&self.shifts[place.grid], &jet.grad);
        let (source, y, dy) = (tangent.intercept + transport, jet.y, tangent.dy);
        let account = &mut self.accounts[place.grid];
        if let Some(open) = account.open.take() {
            account.total += open.weight * (open.residual + y + source * (0.5 * open.dt));
            if formulas.setup.structure.on_y != Dependence::None {
                account.discount = account.discount * isa.exp((open.dy + dy) * (0.5 * open.dt));
            }
        }
        Ok(())
    }

    fn cross(&mut self, formulas: &mut Formulas<'_>, place: Place<'_>) -> Result<(), Error> {
        self.linearise(formulas, place)
    }

    fn steer(&mut self, formulas: &mut Formulas<'_>, place: Place<'_>, mut push: Push<'_>) -> Result<(), Error> {
        if self.follows_control && place.grid == 0 {
            formulas.control(place.points.x, place.points.t, &mut self.control)?;
            push.tilt(formulas.setup.isa, &self.control);
        }
        self.tangent.hand_over_pull(push.shift);
        Ok(())
    }

    fn leave(&mut self, formulas: &mut Formulas<'_>, stride: Stride<'_>) {
        let Self { model, jet, tangent, ito, .. } = self;
        let Stride { t, dt, grid, .. } = stride;
        let isa = formulas.setup.isa;
        // The hedge uses the z at which h is linearised, so that the variance measures the error of that z.
        let first_order = tangent.slopes.shortening * isa.dot(&jet.grad, stride.noise);
        let second_order =
            ito.fluctuation((formulas, &mut jet.evaluator), (model.at(t), stride.from), [t, dt], stride.noise);
        let account = &mut self.accounts[grid];
        account.hedge_square += first_order * first_order;
        let mut weight = account.discount;
        if formulas.setup.structure.on_y != Dependence::None {
            let rate = tangent.dy * dt;
            account.stiffness = account.stiffness.max(rate.map(f64::abs).mean());
            weight = weight * mean_growth(rate, isa.exp(rate));
        }
        if self.follows_control {
            account.weights = stride.weights;
            weight = weight * stride.weights.values(isa);
        }
        let residual = tangent.intercept * (0.5 * dt) - jet.y - first_order - second_order;
        account.open = Some(OpenStep { dt, dy: tangent.dy, weight, residual });
        std::mem::swap(&mut self.shifts[grid], stride.shift);
    }
}

/// (eᵃ − 1) / a, the mean of the discount over a step, for the `rate` a and the `growth` eᵃ.
fn mean_growth(rate: Group, growth: Group) -> Group {
    Group::from_fn(|k| if rate[k].abs() < 1e-5 { 1.0 + 0.5 * rate[k] } else { (growth[k] - 1.0) / rate[k] })
}

impl AsMut<Self> for Residuals<'_> {
    fn as_mut(&mut self) -> &mut Self {
        self
    }
}
