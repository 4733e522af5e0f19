//! Derivatives by parameters: finds the solve that they belong to, and measures them by finite differences.

use super::attempt::{Approach, Finding, Report};
use super::call::{Base, Call};
use super::differences::Differences;
use super::estimate::Estimate;
use super::family::{Family, ProblemAt, check_sizes, is_fault_of_problem, setup_beside};
use super::leg::Leg;
use super::placement::stencil;
use super::pursuit::{Goal, Rival, pursue};
use super::scales::{agree, find_effects};
use crate::problem::Setup;
use crate::solver::answer::Answer;
use crate::solver::manner::Manner;
use crate::{Error, Problem};

/// A request for the derivative of this `order` by each element of `theta`.
pub(super) struct Request<'f, 'p> {
    pub theta: &'f [f64],
    pub order: i32,
    pub problem_at: &'f ProblemAt<'f, 'p>,
}

pub(super) fn differentiate(
    answer: &Answer,
    problem: &dyn Problem,
    request: Request<'_, '_>,
) -> Result<Vec<Estimate>, Error> {
    let Request { theta, order, problem_at } = request;
    Error::check_numbers("theta", theta, theta.len())?;
    if theta.is_empty() {
        return Ok(Vec::new());
    }
    let centre = problem_at(theta);
    check_sizes(&*centre, &answer.setup)?;
    let family = Family { theta, problem_at: &|theta| problem_at(theta) };
    Call::make(answer, |call| {
        let mut base = find_base(call, (answer, problem), &*centre)?;
        let effects = call.unhurried(|call| find_effects(call, &mut base, family, order))?;
        for (element, effect) in effects.iter().enumerate() {
            log::info!("θ[{element}] has the scale {:.2e}", effect.scale.length);
        }
        let fits_are_needed = base.depends_on_model() && !effects.iter().all(|effect| effect.moves_only_start);
        let plain = call.plain_manner(&base);
        let manner = Manner { refits: plain.is_hedged && fits_are_needed, audits: true, ..plain };
        // Where a fit of its own is not needed, it may still hedge a neighbour far better.
        let fits = theta.len() as f64 * f64::from(stencil(&base, &manner, order, theta.len()).nodes - 1);
        let refitted = Rival { manner: Manner { refits: true, ..manner }, cost: fits * base.recipe.summary.fit_cost };
        let goal = Goal {
            most_work: if call.settings.time_limit.is_some() {
                call.settings.work_allowance()
            } else {
                call.most_work(&base)
            },
            report: Report::ByComponent,
            rivals: Vec::from_iter((manner.is_hedged && !manner.refits).then_some(refitted)),
        };
        let approach = Approach { base, manner, fits_are_needed, narrowing: 1.0 };
        let finding = pursue(call, approach, goal, &mut |call, approach| {
            Ok(Box::new(Differences::new(call, approach, family, (order, &effects))?))
        })?;
        let Finding { parts, distrust, .. } = finding;
        Ok(parts.iter().map(|part| Estimate { value: part.values[0], error: part.error(), distrust }).collect())
    })
}

/// The base of the differences: the solve at hand if it has a recipe and the `centre` is its problem, and otherwise a
/// new solve.
fn find_base<'p>(
    call: &mut Call,
    (answer, problem): (&Answer, &dyn Problem),
    centre: &'p dyn Problem,
) -> Result<Base<'p>, Error> {
    let setup = Setup::read(centre, answer.setup.isa)?;
    if let Some(solved) = Base::of(problem, answer)
        && let Ok(beside) = setup_beside(&solved, centre)
    {
        let manner = call.plain_manner(&solved);
        let is_same = call.unhurried(|call| {
            let own = Leg::of_base(call, &solved, manner)?.walk(call, 0..1)?;
            let other = Leg::new(call, &solved, Box::new(centre), beside.clone(), manner)?.walk(call, 0..1)?;
            Ok::<_, Error>(agree(&solved, &own, &other))
        });
        match is_same {
            Ok(true) => {
                let Base { recipe, value, work, .. } = solved;
                return Ok(Base { problem: centre, setup: beside, recipe, value, work, needs_hedge: false });
            }
            Err(error) if !is_fault_of_problem(&error) => return Err(error),
            _ => {}
        }
    }
    log::info!("solve the problem at θ first");
    let answer = call.solve(&call.settings.clone(), centre, &setup)?;
    Base::of(centre, &answer).ok_or(Error::Stopped)
}
