//! The first model: the cheapest that the settings allow, on steps short enough to be stable.

use std::sync::Arc;

use super::{Candidate, Run};
use crate::Error;
use crate::lanes::{Group, PACKETS, Packet};
use crate::model::{Blend, Slice, Space, Tangent};
use crate::numerics::Deadline;
use crate::paths::{Drift, Purpose, Stream};
use crate::problem::kernels::Dependence;
use crate::regression::{Form, Patience};
use crate::schemes::Plan;
use crate::solver::settings::Rank;
use crate::train::Domain;

/// Of the coarsest grid of an estimate.
const FEWEST_STEPS: usize = 8;
/// The most steps that a first attempt takes for the sake of stability.
const MOST_STEPS: usize = 4096;

impl Run<'_> {
    /// Of the coarsest grid: enough that Δt times the problem's fastest rate, at the start, is below one.
    pub(super) fn stable_steps(&self) -> usize {
        let (setup, formulas) = (self.equation.setup, &mut self.equation.formulas());
        let (isa, vector) = (setup.isa, || Packet::zeros(PACKETS * setup.dim));
        let (x, mut moved, mut drift, mut change) =
            (Packet::repeated(&setup.start, PACKETS), vector(), vector(), vector());
        formulas.drift(&x, 0.0, &mut drift);
        // The power method on the Jacobian of b, from a random step of about a hundredth of x's size.
        Stream::new(0).purpose(Purpose::Check).fill_normals(isa, 1.0, &mut change);
        let scales = self.start_noise.scales.iter().map(|scale| scale * scale * setup.horizon);
        let length = 0.01 * scales.zip(&setup.start).map(|(variance, x)| variance + 1e-4 * x * x).sum::<f64>().sqrt();
        let mut size = isa.dot(&change, &change).map(f64::sqrt);
        for _ in 0..8 {
            isa.weigh(&mut change, &(Group::splat(length) / size));
            isa.sum_scaled(&mut moved, &x, 1.0, &change);
            formulas.drift(&moved, 0.0, &mut change);
            isa.add_scaled(&mut change, -1.0, &drift);
            size = isa.dot(&change, &change).map(f64::sqrt);
        }
        let space = Space { domain: Domain::from_intervals(std::iter::empty()), reductions: Vec::new() };
        let mut tangent = Tangent::new(setup);
        let found = tangent.of_model(formulas, Blend::single(&space, &Slice::terminal(&space), setup.horizon), &x);
        // Rates that are not finite say nothing, and `max` passes over them.
        let rate = (size.mean() / length).max(found.map_or(0.0, |()| tangent.dy[0].abs()));
        // The longest step of a graded grid is twice the mean.
        let longest = if setup.structure.smooth_terminal { 1.0 } else { 2.0 };
        ((longest * rate * setup.horizon) as usize).clamp(FEWEST_STEPS, MOST_STEPS).next_power_of_two()
    }

    fn first_plan(&self, steps: usize) -> Plan {
        let (settings, setup) = (self.settings, self.equation.setup);
        let form = match (settings.degree, settings.rank) {
            (Some(0), _) | (None, None) => Form::Flat,
            (Some(degree), None) => Form::Additive { degree },
            (degree, Some(Rank { largest: rank, adaptive })) => {
                Form::Train { degree: degree.unwrap_or(2), rank, adaptive }
            }
        };
        let plan = Plan {
            samples: 2048,
            steps: settings.steps.unwrap_or(steps.max(2 * FEWEST_STEPS)),
            method: self.method(),
            drift: Drift::Heun,
            form,
            with_terminal: true,
            sparse: settings.sparse,
            guarded: settings.steps.is_none(),
            uncontrolled: false,
            explores: setup.on_slope() == Dependence::Nonlinear,
            patience: Patience { stall: 0.15, most_sweeps: 4 },
            reductions: self.first_reductions(),
            intervals: 6,
            graded: settings.steps.is_none() && !setup.structure.smooth_terminal,
            stream: Stream::new(settings.seed),
        };
        self.with_enough_samples(plan)
    }

    /// The first model and its survey. What fails or is lost is tried again with a tame h, and on shorter steps.
    pub(super) fn first_candidate(&self, mut steps: usize) -> Result<Candidate, Error> {
        let (fixed, mut retries) = (self.fixed_plan(), 0..4);
        let steps_are_free = self.settings.steps.is_none() && fixed.is_none();
        let mut earlier: Option<Candidate> = None;
        loop {
            let (result, fitted) = self.fit_or_tame(fixed.clone().unwrap_or_else(|| self.first_plan(steps)), steps);
            let may_mend = match (&result, earlier.take()) {
                (Ok(candidate), Some(earlier)) if candidate.error() > 0.5 * earlier.error() => return Ok(earlier),
                (Err(error), Some(earlier)) if error.is_numerical() => return Ok(earlier),
                (Ok(candidate), _) => steps_are_free && candidate.estimate.is_lost(),
                (Err(error), _) => error.is_numerical() && (steps_are_free || fitted),
            };
            if !may_mend || steps >= MOST_STEPS || retries.next().is_none() {
                return result;
            }
            (earlier, steps) = (result.ok(), 4 * steps);
        }
    }

    /// The better of the plan and, if that fails or is lost, its tame form; and whether any backward pass ended.
    fn fit_or_tame(&self, plan: Plan, steps: usize) -> (Result<Candidate, Error>, bool) {
        let mut fitted = false;
        let mut attempt = |plan: Plan| {
            let pass = self.pass(&plan, None, self.deadline)?;
            fitted = true;
            self.survey(plan, Arc::new(pass), steps)
        };
        let whole = attempt(plan.clone());
        // The fit that fixed settings ask for is given up only if there is none.
        let is_lost = |candidate: &Candidate| self.fixed_plan().is_none() && candidate.estimate.is_lost();
        let poor = whole.as_ref().map_or_else(Error::is_numerical, is_lost);
        let Some(tamed) = plan.tamed(self.equation.setup, false).filter(|_| poor) else { return (whole, fitted) };
        let better = match (attempt(tamed), whole) {
            (Ok(tame), Ok(whole)) if whole.error() <= tame.error() => Ok(whole),
            (Ok(tame), _) => Ok(tame),
            (Err(error), _) if !error.is_numerical() => Err(error),
            (Err(_), whole) => whole,
        };
        (better, fitted)
    }

    /// A rough answer for a time limit that passes before the first real one. It is made whatever the clock says.
    pub(super) fn fallback(&self, stable_steps: usize) -> Result<Candidate, Error> {
        let steps = if stable_steps > FEWEST_STEPS { stable_steps } else { FEWEST_STEPS / 4 };
        let plan = Plan { samples: 256, steps: 2 * steps, form: Form::Flat, intervals: 2, ..self.first_plan(steps) };
        let unobserved = crate::Solver { observers: Vec::new(), ..self.settings.clone() };
        let pass = Arc::new(Run { settings: &unobserved, ..*self }.pass(&plan, None, Deadline::default())?);
        let estimate = self.sampler(&pass.model, Deadline::default()).survey(steps, 8)?.doubted();
        Ok(Candidate { plan, pass, estimate })
    }
}
