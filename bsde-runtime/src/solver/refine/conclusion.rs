//! Turns the best model of a refinement into its answer: the ending, the error of z and the recipe.

use std::sync::Arc;

use super::candidate::Candidate;
use super::feedback::final_z_error;
use super::target::Target;
use super::variant::DiffusionMethod;
use super::workshop::Workshop;
use crate::Error;
use crate::solver::answer::{Answer, Milestone};
use crate::solver::ending::Ending;
use crate::solver::recipe::{Method, Recipe};

/// The answer under the `best` candidate, for a refinement that has stopped with `ending`.
pub(super) fn conclude(
    mut workshop: Workshop<'_>,
    best: &Candidate,
    target: Target,
    ending: Ending,
    mut history: Vec<Milestone>,
) -> Result<Answer, Error> {
    let run = workshop.run;
    let measured = best.measured();
    let is_interrupted = ending.is_interruption();
    let ending = run.settings.final_ending(ending, measured.distrust, target.is_met(&best.standing));
    log::info!("end as {ending:?}: {measured}");
    let z_error = final_z_error(&mut workshop, best, is_interrupted)?;
    let mut answer =
        Answer::new(run.equation, run.start_noise.covers_all_directions, Arc::unwrap_or_clone(best.pass.clone()))?;
    answer.correct(run.equation.problem(), measured.value, measured.budget.total())?;
    history.push(Milestone { work: workshop.spent, value: measured.value, error: measured.error() });
    let (method, summary) = DiffusionMethod::of(&workshop, best);
    let recipe = Some(Arc::new(Recipe { summary, method: Method::Diffusion(Box::new(method)) }));
    Ok(Answer { error: Some(measured.bar()), z_error: Some(z_error), ending, history, recipe, ..answer })
}
