//! Carries ∇V back over one step, along the characteristics of the equation.
//!
//! With the Hamiltonian 𝓗 = b·p + h, the gradient p = ∇V changes at the rate −∇ₓ𝓗 − p ∂h/∂y along dx/dt = ∇ₚ𝓗.
//! That is Pontryagin's costate equation, here by Heun's rule. It gives `dim` numbers for each sample where a value
//! gives one, and is right wherever g and h are continuous.

use super::{Blend, Jet, Tangent};
use crate::Error;
use crate::lanes::{PACKETS, Packet};
use crate::paths::Stream;
use crate::problem::kernels::{Coefficient, States};
use crate::problem::{Formulas, Points, Setup};

/// The number of model evaluations in one `carry_back` and one `add_diffusion` together.
pub(crate) const COSTATE_EVALUATIONS: f64 = 6.0;

/// Integrates the costate equation over one step. It holds one thread's scratch space, with vectors as `[packet][dim]`.
pub(crate) struct Costate {
    /// V and ∇V of the later model, where the characteristics end.
    pub arrival: Jet,
    end: Vec<Packet>,
    /// V and ∇V where the characteristics begin.
    pub departure: Jet,
    tangent: Tangent,
}

/// The right sides of Hamilton's equations for x and for the costate p.
pub(crate) struct CostateRates {
    /// dx/dt = ∇ₚ𝓗.
    pub velocity: Vec<Packet>,
    /// −dp/dt = ∇ₓ𝓗 + p ∂h/∂y.
    pub force: Vec<Packet>,
}

impl Costate {
    pub fn new(setup: &Setup) -> Self {
        Self { arrival: Jet::default(), end: Vec::new(), departure: Jet::default(), tangent: Tangent::new(setup) }
    }

    /// Sets `departure.grad` to ∇V at a group of points as it would be without diffusion, from the `later` model.
    pub fn carry_back(&mut self, formulas: &mut Formulas<'_>, later: Blend<'_>, at: Points<'_>) -> Result<(), Error> {
        let isa = formulas.setup.isa;
        let dt = later.t - at.t;
        self.tangent.of_model(formulas, Blend { t: at.t, ..later }, at.x, &mut self.departure)?;
        let guessed_velocity = velocity(formulas, at, &self.tangent)?;
        let predicted = self.arrive(formulas, later, at, &guessed_velocity)?;
        isa.sum_scaled(&mut self.departure.grad, &self.arrival.grad, dt, &predicted.force);
        self.departure.y = self.arrival.y + self.tangent.intercept * dt;
        self.tangent.of_jet(formulas, Blend { t: at.t, ..later }, at.x, &self.departure)?;
        let CostateRates { velocity: mut mean_velocity, force } =
            CostateRates::at(formulas, at, &self.departure, &self.tangent)?;
        isa.add_scaled(&mut mean_velocity, 1.0, &predicted.velocity);
        isa.scale(&mut mean_velocity, 0.5);
        let corrected = self.arrive(formulas, later, at, &mean_velocity)?;
        isa.sum_scaled(&mut self.departure.grad, &self.arrival.grad, 0.5 * dt, &force);
        isa.add_scaled(&mut self.departure.grad, 0.5 * dt, &corrected.force);
        Ok(())
    }

    fn arrive(
        &mut self,
        formulas: &mut Formulas<'_>,
        later: Blend<'_>,
        from: Points<'_>,
        velocity: &[Packet],
    ) -> Result<CostateRates, Error> {
        self.end.resize(from.x.len(), Packet::ZERO);
        formulas.setup.isa.sum_scaled(&mut self.end, from.x, later.t - from.t, velocity);
        formulas.check("drift", from.t, &self.end, Some(formulas.setup.dim))?;
        self.tangent.of_model(formulas, later, &self.end, &mut self.arrival)?;
        CostateRates::at(formulas, Points { x: &self.end, t: later.t }, &self.arrival, &self.tangent)
    }

    /// After `carry_back` from time `t`, adds what diffusion changes. One antithetic pair of steps measures that,
    /// without any noise if V is quadratic and σ constant. It leaves `arrival` meaningless.
    pub fn add_diffusion(
        &mut self,
        formulas: &mut Formulas<'_>,
        later: Blend<'_>,
        t: f64,
        stream: Stream,
    ) -> Result<(), Error> {
        let setup = formulas.setup;
        let isa = formulas.setup.isa;
        let middle = 0.5 * (t + later.t);
        let mut increment = Packet::zeros(PACKETS * setup.noise);
        let [mut noise, mut moved, mut half_difference] = [self.end.len(); 3].map(Packet::zeros);
        stream.fill_normals(isa, (later.t - t).sqrt(), &mut increment);
        formulas.diffuse(&self.end, middle, &increment, &mut noise);
        formulas.check("diffusion", middle, &noise, Some(setup.dim))?;
        isa.add_scaled(&mut self.departure.grad, -1.0, &self.arrival.grad);
        for side in [1.0, -1.0] {
            isa.sum_scaled(&mut moved, &self.end, side, &noise);
            self.arrival.evaluate(formulas, later, &moved)?;
            isa.add_scaled(&mut self.departure.grad, 0.5, &self.arrival.grad);
            isa.add_scaled(&mut half_difference, 0.5 * side, &self.arrival.grad);
        }
        let states = States { x: &self.end, t: middle, y: &[], z: &[], grad: &half_difference };
        formulas.add_adjoint(Coefficient::Diffusion, states, &increment, &mut self.departure.grad)
    }
}

/// The velocity of the characteristics: b plus the drift that h adds.
fn velocity(formulas: &mut Formulas<'_>, at: Points<'_>, tangent: &Tangent) -> Result<Vec<Packet>, Error> {
    let mut velocity = Packet::zeros(at.x.len());
    formulas.drift(at.x, at.t, &mut velocity);
    formulas.check("drift", at.t, &velocity, Some(formulas.setup.dim))?;
    formulas.setup.isa.add_scaled(&mut velocity, 1.0, &tangent.added_drift);
    Ok(velocity)
}

impl CostateRates {
    /// The rates at a group of points, where `tangent` is h linearised around `jet`.
    pub fn at(formulas: &mut Formulas<'_>, at: Points<'_>, jet: &Jet, tangent: &Tangent) -> Result<Self, Error> {
        let mut force = Packet::zeros(at.x.len());
        formulas.setup.isa.add_weighted(&mut force, &tangent.dy.0, &jet.grad);
        let states = States { x: at.x, t: at.t, y: &jet.y.0, z: &tangent.slopes.z, grad: &jet.grad };
        formulas.add_adjoint(Coefficient::Drift, states, &[], &mut force)?;
        if !tangent.dz.is_empty() {
            formulas.add_adjoint(Coefficient::Diffusion, states, &tangent.dz, &mut force)?;
        }
        formulas.add_adjoint(
            Coefficient::Nonlinearity,
            States { grad: &tangent.slopes.grad, ..states },
            &[],
            &mut force,
        )?;
        Ok(Self { velocity: velocity(formulas, at, tangent)?, force })
    }
}
