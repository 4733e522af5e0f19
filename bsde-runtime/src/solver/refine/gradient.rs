//! The last stage: the gradient at the start, and the answer.

use std::sync::Arc;

use super::Candidate;
use super::controller::Controller;
use crate::Error;
use crate::estimate::Bumps;
use crate::solver::Ending;
use crate::solver::answer::Answer;

/// The work that the gradient may take: this much, and this share of what the value took.
const LEAST_WORK: f64 = 1e9;
const SHARE_OF_WORK: f64 = 0.5;
const FIRST_GROUPS: usize = 16;
/// The sizes of the bumps. A wide one smooths the slope a little, and so is only for residuals too rough for the other.
const NARROW: f64 = 0.03;
const WIDE: f64 = 0.25;

impl Controller<'_, '_> {
    pub fn answer(self, ending: Ending) -> Result<Answer, Error> {
        let (run, Candidate { pass, estimate, .. }) = (self.run, &self.best);
        let mut answer = Answer::new(run.equation, run.start_noise, Arc::unwrap_or_clone(pass.clone()))?;
        let interrupted = matches!(ending, Ending::TimeLimit | Ending::Stopped);
        let tilt = if interrupted { None } else { self.tilt(&answer) };
        answer.correct(run.equation.problem(), estimate.value(), &tilt.unwrap_or_default())?;
        // The refinement aims below the tolerance, so it may have met it on its way to a limit.
        let met = estimate.bar().total() < self.allowed_for(&self.best) && ending != Ending::Stopped;
        answer.error = Some(estimate.bar());
        answer.ending = match ending {
            _ if !run.settings.has_tolerance() && !interrupted => Ending::NoTolerance,
            _ if met => Ending::Converged,
            _ => ending,
        };
        Ok(answer)
    }

    /// What fresh paths add to the model's gradient. `None` if they fail, as beside the edge of a formula's domain.
    fn tilt(&self, answer: &Answer) -> Option<Vec<f64>> {
        let (run, setup, Candidate { pass, estimate, .. }) = (self.run, self.run.equation.setup, &self.best);
        let aim =
            (3.5 * self.allowed_for(&self.best) / estimate.value().abs().max(f64::MIN_POSITIVE)).clamp(1e-3, 1e-2);
        let steps = (estimate.steps / 2).clamp(run.stable_steps(), 4 * run.stable_steps()).min(estimate.steps);
        let affordable = (LEAST_WORK + SHARE_OF_WORK * self.work) / (2.0 * self.best.group_cost(setup, steps));
        let sampler = run.sampler(&pass.model, run.deadline);
        let first_batch = |size: f64| {
            let mut bumps = Bumps::new(setup, run.start_noise, [&answer.gradient, &answer.z], size);
            let groups = ((0.02 * affordable) as usize).clamp(FIRST_GROUPS, 256);
            bumps.extend(&sampler, estimate, steps, groups).ok().map(|()| bumps)
        };
        let final_noise = |bumps: &Bumps<'_>| bumps.relative_noise() * (bumps.groups as f64 / affordable).sqrt();
        let mut bumps = first_batch(NARROW)?;
        if final_noise(&bumps) > 0.03 {
            bumps = first_batch(WIDE).filter(|wide| wide.noise() < 0.5 * bumps.noise()).unwrap_or(bumps);
        }
        loop {
            let (noise, done) = (bumps.relative_noise(), bumps.groups as f64);
            // A gradient that all the work could not lift out of the noise is zero, or nearly.
            let wanted = if final_noise(&bumps) > 1.0 { done } else { (done * (noise / aim).powi(2)).min(affordable) };
            let groups = (wanted - done).min(7.0 * done) as usize;
            if groups < FIRST_GROUPS || bumps.extend(&sampler, estimate, steps, groups).is_err() {
                return Some(bumps.tilt(setup));
            }
        }
    }
}
