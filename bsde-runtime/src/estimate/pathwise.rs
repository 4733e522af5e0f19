//! The derivative of an unhedged path's total by its start, for a linear h.
//!
//! The adjoint carries ∇g back along the path, so all coordinates together cost a few walks (Giles and Glasserman).
//! It follows each coordinate's own growth exactly, and the rest by Euler's rule. It is right only if g and the
//! coefficients are continuous.

use super::onlooker::Onlooker;
use super::residuals::Residuals;
use super::route::Route;
use super::sampler::{GRIDS, Sampler, Tools};
use super::time_error::Order;
use crate::Error;
use crate::lanes::{Group, Packet, Real, dispatch};
use crate::model::{Jet, Rates, Tangent};
use crate::paths::{Form, Motion, Place, Push, Visitor};
use crate::problem::kernels::{Adjoint, Coefficient, States};
use crate::problem::{Formulas, Points, Setup};

/// Whether the pathwise derivative is that of V, and has a finite variance. At a square root it may not.
pub(crate) fn is_differentiable(setup: &Setup, motion: &Motion) -> bool {
    let has_adjoints = !setup.structure.adjoints.contains(&Adjoint::Unknown);
    let is_tame = motion.forms.iter().all(|form| matches!(form, Form::Plain | Form::Geometric));
    !setup.is_nonlinear() && setup.structure.continuous && has_adjoints && is_tame
}

/// One step of one grid.
struct Record {
    t: f64,
    dt: f64,
    x: Vec<Packet>,
    increment: Vec<Packet>,
}

/// Looks on while the totals are collected, and keeps the steps of each grid.
struct Tape {
    /// It is empty if the steps are not needed.
    grids: Vec<Vec<Record>>,
}

impl Onlooker for Tape {
    fn steer(
        &mut self,
        residuals: &mut Residuals<'_>,
        formulas: &mut Formulas<'_>,
        place: Place<'_>,
        mut push: Push<'_>,
    ) -> Result<(), Error> {
        residuals.steer(formulas, place, push.reborrow())?;
        if let Some(records) = self.grids.get_mut(place.grid) {
            let Points { x, t } = place.points;
            records.push(Record { t, dt: push.dt, x: x.to_vec(), increment: push.increment().to_vec() });
        }
        Ok(())
    }
}

/// The gradients of one group's totals as `[packet][dim]`, on a route of one grid or extrapolated over three.
/// If one step `is_exact`, no coordinate acts on another or on the discount, and only its own growth counts.
pub(super) fn differentiate<'a>(
    sampler: &Sampler<'a>,
    tools: &mut Tools<'a>,
    route: &Route,
    group: usize,
    is_exact: bool,
) -> Result<Vec<Packet>, Error> {
    let setup = sampler.equation.setup;
    let grids = (0..if is_exact { 0 } else { GRIDS }).map(|_| Vec::new()).collect();
    let mut tape = Tape { grids };
    let walkers = sampler.watch(tools, route, group, &sampler.start, &mut tape)?;
    let Tools { mover, residuals } = tools;
    let (formulas, mut sum, mut jet) = (&mut mover.formulas, Packet::zeros(sampler.start.len()), Jet::default());
    for (grid, walker) in walkers.iter().enumerate() {
        jet.grad.resize(sum.len(), Packet::ZERO);
        formulas.terminal(&walker.x, setup.horizon, &mut jet.y.0, Some(&mut jet.grad))?;
        let mut weight = walker.weights.values(setup.isa);
        if is_exact {
            grow(setup, sampler.motion, [&sampler.start, &walker.x], setup.horizon, &mut jet.grad);
            weight = weight * residuals.accounts[grid].discount;
        } else {
            let mut end = &walker.x;
            for record in tape.grids[grid].iter().rev() {
                grow(setup, sampler.motion, [&record.x, end], record.dt, &mut jet.grad);
                carry_back(formulas, sampler.motion, record, &mut jet, &mut residuals.tangent)?;
                end = &record.x;
            }
        }
        let share = if walkers.len() == 1 { 1.0 } else { Order::First.weights()[grid] };
        setup.isa.add_weighted(&mut sum, &(weight * share).0, &jet.grad);
    }
    formulas.check("terminal_gradient", 0.0, &sum, Some(setup.dim)).map(|()| sum)
}

/// Multiplies each component by its coordinate's own growth over a step.
fn grow(setup: &Setup, motion: &Motion, [from, to]: [&[Packet]; 2], dt: f64, gradient: &mut [Packet]) {
    dispatch!(setup.isa, simd => for (i, (&form, &rate)) in motion.forms.iter().zip(&motion.rates).enumerate() {
        let factor = Real::splat(simd, if form == Form::Geometric { 1.0 } else { libm::exp(rate * dt) });
        for index in (i..gradient.len()).step_by(setup.dim) {
            let growth = if form == Form::Geometric { Real::load(simd, &to[index]) / Real::load(simd, &from[index]) } else { factor };
            gradient[index] = (Real::load(simd, &gradient[index]) * growth).packet();
        }
    });
}

/// Takes what a path has still to collect, and its gradient, back over a step whose own growth is already in `jet`.
fn carry_back(
    formulas: &mut Formulas<'_>,
    motion: &Motion,
    Record { t, dt, x, increment }: &Record,
    jet: &mut Jet,
    tangent: &mut Tangent,
) -> Result<(), Error> {
    let (isa, at, dt) = (formulas.setup.isa, Points { x, t: *t }, *dt);
    tangent.linearise(formulas, at, jet, f64::INFINITY)?;
    let Rates { velocity, mut force } = Rates::at(formulas, at, jet, tangent)?;
    isa.add_weighted(&mut force, &(tangent.dy * -1.0).0, &jet.grad);
    isa.scale(&mut force, dt);
    let (mut noise, mut damped) = (Packet::zeros(x.len()), jet.grad.clone());
    formulas.diffuse(x, *t, increment, &mut noise);
    // The Euler terms hold each coordinate's own growth once more. A lognormal step has Itô's correction too.
    let coordinates = motion.forms.iter().zip(&motion.rates).cycle().take(x.len());
    dispatch!(isa, simd => for (index, (&form, &rate)) in coordinates.enumerate() {
        let slope = Real::load(simd, &jet.grad[index]);
        let mut own = slope * (rate * dt);
        if form == Form::Geometric {
            let (per_x, noise) = (1.0 / Real::load(simd, &x[index]), Real::load(simd, &noise[index]));
            let corrected = slope * (1.0 - noise * per_x);
            own = (slope * Real::load(simd, &velocity[index]) * dt + corrected * noise) * per_x;
            damped[index] = corrected.packet();
        }
        force[index] = (Real::load(simd, &force[index]) - own).packet();
    });
    formulas.add_adjoint(
        Coefficient::Diffusion,
        States { x, t: *t, y: &[], z: &[], grad: &damped },
        increment,
        &mut force,
    )?;
    let growth: Group = isa.exp(tangent.dy * dt);
    isa.add_scaled(&mut jet.grad, 1.0, &force);
    isa.weigh(&mut jet.grad, &growth);
    jet.y = growth * jet.y + (tangent.intercept - tangent.dy * jet.y) * dt;
    Ok(())
}
