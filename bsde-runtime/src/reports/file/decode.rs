//! Decodes a solution from named arrays. Nothing in them is trusted: every length is checked against the data.

use super::archive::{Archive, Fault};
use super::decode_model::decode_model;
use super::endings::ENDINGS;
use super::pieces::{Pieces, require};
use crate::model::{Model, Reduction};
use crate::paths::Stepping;
use crate::problem::Setup;
use crate::schemes::Law;
use crate::solver::{Answer, MAX_STEPS, Milestone, Slope};
use crate::{ErrorBar, Solver, Step};

pub(super) fn decode(archive: &Archive, setup: Setup, reductions: Vec<Reduction>) -> Result<Answer, Fault> {
    let parts = archive.reals("error", None)?;
    let has_exercise = usize::from(setup.stopping.as_ref().is_some_and(|stopping| stopping.has_exercise));
    let gap = archive.reals("error.exercise", has_exercise)?;
    let bounds = archive.reals("bounds", 2 * has_exercise)?;
    require(parts.iter().chain(&gap).all(|&part| part >= 0.0), "error")?;
    require(bounds.is_sorted(), "bounds")?;
    let exercise = gap.first().copied().unwrap_or(0.0);
    let lifetime_steps = archive.counts("paths.lifetime_steps", usize::from(setup.is_stationary()))?;
    require(lifetime_steps.iter().all(|steps| (1..=MAX_STEPS).contains(steps)), "paths.lifetime_steps")?;
    let error = match parts[..] {
        [sampling, time_step, linearisation] => Some(ErrorBar { sampling, time_step, linearisation, exercise }),
        ref other => require(other.is_empty(), "error").map(|()| None)?,
    };
    let optional = |name: &str, is_valid: fn(f64) -> bool| {
        let numbers = archive.reals(name, None)?;
        require(numbers.len() <= 1 && numbers.iter().copied().all(is_valid), name).map(|()| numbers.first().copied())
    };
    let is_bound = |error| error >= 0.0;
    let is_tolerance = |tolerance: f64| tolerance > 0.0 && tolerance.is_finite();
    let mut settings = Solver::new();
    settings.tolerance = optional("tolerance", is_tolerance)?;
    settings.absolute_tolerance = optional("absolute_tolerance", is_tolerance)?;
    let slope = Slope {
        z: archive.finite("z", setup.noise)?,
        gradient: archive.finite("gradient", setup.dim)?,
        error: optional("gradient_error", is_bound)?,
    };
    let stepping = match archive.count("paths.heun")? {
        0 => Stepping::Euler,
        1 => Stepping::Heun,
        _ => Stepping::Adapted,
    };
    let history = archive.reals("history", None)?;
    let model = decode_model(archive, &setup, reductions)?;
    Ok(Answer {
        value: archive.finite("value", 1)?[0],
        fitted_value: archive.finite("fitted_value", 1)?[0],
        fitted_slope: slope.clone(),
        slope: slope.into(),
        covers_all_directions: archive.count("gradient_is_known")? != 0,
        ending: *ENDINGS.get(archive.count("ending")?).ok_or_else(|| Fault::damaged("`ending` is unknown"))?,
        law: Law {
            samples: archive.count("paths.samples")?.max(1),
            stepping,
            guided: archive.count("paths.guided")? != 0,
            keeps_control: archive.count("paths.keeps_control")? != 0,
            lifetime_steps: lifetime_steps.first().copied(),
        },
        history: history.as_chunks().0.iter().map(|&[work, value, error]| Milestone { work, value, error }).collect(),
        steps: decode_steps(archive, &setup, &model)?,
        region: Default::default(),
        error,
        z_error: optional("z_error", is_bound)?,
        bounds: bounds.try_into().ok(),
        model,
        setup,
        settings,
        recipe: None,
    })
}

fn decode_steps(archive: &Archive, setup: &Setup, model: &Model) -> Result<Vec<Step>, Fault> {
    let steps = model.timeline.steps();
    let losses = archive.reals("steps.losses", 2 * steps)?;
    let counts = archive.counts("steps.counts", 4 * steps)?;
    let mut iteration_losses =
        Pieces { name: "steps.iteration_losses", unread: archive.reals("steps.iteration_losses", None)?.into_iter() };
    let step = |(index, &[sweeps, iterations, converged, recorded]): (usize, &[usize; 4])| {
        Ok(Step {
            index,
            steps,
            time: setup.convert_time(model.timeline.time(index)),
            loss: losses[2 * index],
            held_out_loss: losses[2 * index + 1],
            sweeps,
            iterations,
            iteration_losses: iteration_losses.take(recorded)?,
            converged: converged != 0,
            ranks: model.slices[index].ranks(setup.dim),
        })
    };
    counts.as_chunks().0.iter().enumerate().map(step).collect()
}
