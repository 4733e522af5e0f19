//! One time step: a single regression, or an iteration of them.

use super::backward::Backward;
use super::targets::{Iterate, Stage};
use super::terms::Terms;
use super::{Method, Step};
use crate::Error;
use crate::model::Slice;
use crate::numerics::statistics::Moments;
use crate::regression::Outcome;
use crate::train::Surface;

pub(super) const MOST_ITERATIONS: usize = 40;
/// A Newton step is halved if it raises the loss by more than this factor. A small rise is legitimate, since the fit
/// minimises the loss plus a ridge.
const TOLERATED_RISE: f64 = 1.1;
/// An iteration that has not settled is still accepted, as not converged, if its `mismatch` is at most this.
const TOLERATED_MISMATCH: f64 = 20.0;

/// How far the nonlinear residuals at a new iterate are from the linear ones that were fitted, in units of what
/// sampling leaves anyway. The mean matters most, since it adds up over the steps.
fn mismatch(residuals: Moments, fitted: Outcome) -> f64 {
    let size = fitted.target.mean_square();
    let of_mean = residuals.mean.abs() / (0.5 * residuals.standard_error() + 1e-11 * size.sqrt() + 1e-300);
    let of_loss = (residuals.mean_square() - fitted.loss) / (0.02 * fitted.loss + 1e-14 * size + 1e-300);
    of_mean.max(of_loss)
}

impl Backward<'_> {
    fn load(&mut self, stage: Stage<'_>, terms: &Terms<'_>, iterate: Option<Iterate<'_>>) -> Result<Moments, Error> {
        self.each_block(|worker, block, samples| worker.load(stage, iterate, terms, block, samples), Moments::merge)
    }

    /// Fits the equations that are loaded. The outcome goes to `self.outcome`.
    fn regress(&mut self, stage: Stage<'_>, terms: &mut Terms<'_>, step: &mut Step) -> Result<Slice, Error> {
        let (outcome, extras, surface) = if terms.is_sparse {
            (self.patch_fit.run(&mut self.samples, &mut terms.patches), &self.patch_fit.extras[..], Surface::Flat)
        } else {
            let outcome = self.fit.run(&mut self.samples, terms.priors(), self.plan.patience);
            terms.take_dense_weights(self.fit.extras());
            (outcome, self.fit.extras(), self.fit.surface())
        };
        if !outcome.loss.is_finite() || extras.iter().any(|weight| !weight.is_finite()) {
            return Err(
                self.diverged(stage.t, "its numbers overflowed; use more `steps` or `samples`, or a lower `degree`")
            );
        }
        (step.loss, step.held_out_loss) = (outcome.loss, outcome.held_out_loss);
        self.outcome = outcome;
        step.sweeps += outcome.sweeps;
        step.iterations += 1;
        Ok(terms.slice(extras, surface))
    }

    /// Fits one slice, alternating between the terms that are fitted to gradients and those fitted to values.
    pub fn fit_step(&mut self, stage: Stage<'_>, terms: &mut Terms<'_>, step: &mut Step) -> Result<Slice, Error> {
        let ansatz = &self.plan.ansatz;
        let is_last_step = step.index + 1 == step.steps;
        let mut slice = stage.later.parts()[0].1.clone();
        let mut rounds = ansatz.rounds();
        if ansatz.uses_gradients() {
            self.write_gradient_targets(stage, step.index, terms)?;
            // The step from g has no earlier fit to start from.
            rounds *= if is_last_step { 2 } else { 1 };
        }
        for round in 0..rounds {
            if ansatz.has_quadratic {
                let guess = Slice { terminal: f64::from(terms.with_terminal) * slice.terminal, ..slice.clone() };
                self.correct_quadratic(stage, &guess, terms)?;
            }
            let turns_directions = round > 0 && !ansatz.learned().is_empty();
            if turns_directions {
                self.correct_directions(stage, &slice, terms)?;
            }
            if round == 0 || turns_directions {
                self.place(terms)?;
            }
            slice = self.fit_values(stage, &slice, terms, step)?;
        }
        Ok(slice)
    }

    /// The regression of the values, with h linearised around `guess` where the method needs that.
    fn fit_values(
        &mut self,
        stage: Stage<'_>,
        guess: &Slice,
        terms: &mut Terms<'_>,
        step: &mut Step,
    ) -> Result<Slice, Error> {
        let implicit = stage.method.implicit_share() > 0.0;
        let around = match self.guide {
            Some(guide) if stage.method == Method::PolicyEvaluation => {
                Iterate { model: guide.at(stage.t), damping: 1.0 }
            }
            _ => stage.iterate(guess, 1.0),
        };
        let residuals = self.load(stage, terms, implicit.then_some(around))?;
        if stage.method.iterates() {
            return self.iterate(stage, terms, guess.clone(), residuals.mean_square(), step);
        }
        self.regress(stage, terms, step)
    }

    /// Runs Newton's method or the fixed-point iteration from `current`, at which the equations are already loaded and
    /// have that `loss`.
    fn iterate(
        &mut self,
        stage: Stage<'_>,
        terms: &mut Terms<'_>,
        mut current: Slice,
        mut loss: f64,
        step: &mut Step,
    ) -> Result<Slice, Error> {
        step.iteration_losses.push(loss);
        let mut damping = 1.0;
        let mut distance = f64::INFINITY;
        while step.iterations < MOST_ITERATIONS {
            let before = stage.method.is_newton().then(|| self.fit.clone());
            let candidate = self.regress(stage, terms, step)?;
            let fitted = self.outcome;
            let residuals = match self.load(stage, terms, Some(stage.iterate(&candidate, 1.0))) {
                // A step so long that it leaves the domain of h is the worst kind of rise.
                Err(Error::NotFinite { .. }) => Moments::one(f64::INFINITY),
                other => other?,
            };
            let rounding = 1e-14 * fitted.target.mean_square();
            let rose = residuals.mean_square() > TOLERATED_RISE * loss.max(fitted.loss) + rounding;
            if let Some(before) = before.filter(|_| rose) {
                (self.fit, damping) = (before, 0.5 * damping);
                step.iteration_losses.push(loss);
                self.load(stage, terms, Some(stage.iterate(&current, damping)))?;
                continue;
            } else if !residuals.mean_square().is_finite() {
                distance = f64::INFINITY;
                break;
            }
            distance = if damping == 1.0 { mismatch(residuals, fitted) } else { f64::INFINITY };
            (current, loss, damping) = (candidate, residuals.mean_square(), 1.0);
            step.iteration_losses.push(loss);
            if distance <= 1.0 {
                return Ok(current);
            }
        }
        step.converged = false;
        if distance <= TOLERATED_MISMATCH { Ok(current) } else { Err(self.no_convergence(stage)) }
    }

    pub fn no_convergence(&self, stage: Stage<'_>) -> Error {
        let reason = if stage.method.is_newton() {
            "Newton's method did not converge; use more `steps` or `samples`"
        } else {
            "the fixed-point iteration did not converge; use `Scheme::Implicit`, or more `steps`"
        };
        self.diverged(stage.t, reason)
    }
}
