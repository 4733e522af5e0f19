//! Turns a model and its estimate into an answer.

use std::sync::Arc;

use super::workshop::Candidate;
use crate::Error;
use crate::estimate::Budget;
use crate::paths::{Motion, Stepping};
use crate::problem::{Equation, NoiseMatrix};
use crate::schemes::{Law, Pass, Step};
use crate::solver::answer::{Answer, Milestone};
use crate::solver::manner::EstimateSummary;
use crate::solver::recipe::{Method, Recipe};
use crate::solver::{Ending, Solver};
use crate::stopping::{Ground, at_start, unfitted};

/// The answer that the `best` candidate gives. The caller must still set its ending, history and recipe.
pub(super) fn answer_of(ground: Ground<'_>, start_noise: &NoiseMatrix, best: &Candidate) -> Result<Answer, Error> {
    let Candidate { plan, fitted, standing, .. } = best;
    let stopping = ground.stopping;
    let appraisal = standing.appraisal;
    let mut model = fitted.model.clone();
    let (_, fitted_value) = at_start(&mut ground.equation.formulas(), &model)?;
    // The first slice moves to the better value, so that `value_at` agrees with it at the start.
    for slice in &mut model.slices[..if stopping.is_stationary { 2 } else { 1 }] {
        slice.constant += appraisal.continuation_value - fitted_value;
        slice.is_nonnegative &= appraisal.continuation_value >= 0.0;
    }
    let lifetime_steps = stopping.is_stationary.then(|| ground.stops.step_count(plan.steps));
    let law =
        Law { samples: plan.samples, stepping: Stepping::Adapted, guided: true, keeps_control: false, lifetime_steps };
    let is_trusted = appraisal.distrust.is_none();
    Ok(Answer {
        value: appraisal.value,
        fitted_value: best.estimate.ruled_at_start(fitted_value),
        error: Some(appraisal.bar()),
        z_error: Some(if is_trusted { best.z_error } else { f64::INFINITY }),
        bounds: stopping.has_exercise.then_some(if is_trusted {
            appraisal.bounds
        } else {
            [f64::NEG_INFINITY, f64::INFINITY]
        }),
        ..Answer::new(
            ground.equation,
            start_noise.covers_all_directions,
            Pass { model, steps: fitted.steps.clone(), law },
        )?
    })
}

/// The answer for a start outside the domain, from which no path leaves.
pub(super) fn answer_outside(settings: &Solver, equation: &Equation<'_>) -> Result<Answer, Error> {
    let setup = equation.setup;
    let lifetime_steps = equation.setup.is_stationary().then_some(1);
    let law = Law { samples: 1, stepping: Stepping::Euler, guided: false, keeps_control: false, lifetime_steps };
    let steps = vec![Step::without_fit(setup.convert_time(0.0), setup.dim)];
    let answer = Answer::new(equation, true, Pass { model: unfitted(setup), steps, law })?;
    let summary = EstimateSummary {
        deviation: answer.value.abs(),
        size: answer.value.abs(),
        linearisation: 0.0,
        cole_hopf_correction: 0.0,
        gap: 0.0,
        unvisited: 0.0,
        is_trusted: true,
        is_hedged: false,
        is_exact: true,
        motion: Arc::new(Motion::EULER),
        fit_cost: 0.0,
    };
    Ok(Answer {
        recipe: Some(Arc::new(Recipe { summary, method: Method::Outside })),
        error: Some(Budget::default().bar(None)),
        z_error: Some(0.0),
        bounds: setup.stopping.as_ref().filter(|stopping| stopping.has_exercise).map(|_| [answer.value; 2]),
        ending: settings.final_ending(Ending::Converged, None, true),
        history: vec![Milestone { work: 0.0, value: answer.value, error: 0.0 }],
        ..answer
    })
}
