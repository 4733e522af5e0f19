//! The last stage: the gradient at the start, and the answer.

use std::sync::Arc;

use super::Candidate;
use super::controller::Controller;
use crate::Error;
use crate::estimate::Bumps;
use crate::solver::Ending;
use crate::solver::answer::Answer;

/// The work that the gradient may take: this much, and this share of what the value took.
const LEAST_WORK: f64 = 1.5e9;
const SHARE_OF_WORK: f64 = 0.5;
const FIRST_GROUPS: usize = 16;

impl Controller<'_, '_> {
    pub fn answer(self, ending: Ending) -> Result<Answer, Error> {
        let (run, Candidate { pass, estimate, .. }) = (self.run, &self.best);
        let mut answer = Answer::new(run.equation, run.start_noise, Arc::unwrap_or_clone(pass.clone()))?;
        let interrupted = matches!(ending, Ending::TimeLimit | Ending::Stopped);
        let tilt = if interrupted { None } else { self.tilt(&answer) };
        answer.correct(run.equation.problem(), estimate.value(), &tilt.unwrap_or_default())?;
        let met = estimate.bar().total() <= self.allowed() && ending == Ending::WorkLimit;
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
        let aim = (3.0 * self.allowed() / estimate.value().abs()).clamp(1e-3, 1e-2);
        let steps = estimate.steps.min(2 * run.stable_steps());
        let affordable = (LEAST_WORK + SHARE_OF_WORK * self.work) / (2.0 * self.best.group_cost(setup, steps));
        let (sampler, mut bumps) = (run.sampler(&pass.model, run.deadline), Bumps::new(setup, run.start_noise));
        let mut groups = FIRST_GROUPS;
        while groups >= FIRST_GROUPS && bumps.extend(&sampler, estimate, steps, groups).is_ok() {
            let (noise, done) = (bumps.relative_noise(setup, &answer.gradient, &answer.z), bumps.groups as f64);
            crate::trace(|| format!("gradient noise {noise:.1e} groups {done} of {affordable:.0}"));
            // A gradient that is mostly noise is zero, or nearly: no number of paths gives it relative accuracy.
            let wanted = if noise > 0.5 { done } else { (done * (noise / aim).powi(2)).min(affordable) };
            groups = (wanted - done).min(7.0 * done) as usize;
        }
        (bumps.groups > 0).then(|| bumps.tilt(setup))
    }
}
