//! Work, counted from the sizes of what is done. A unit is about two nanoseconds of one core with AVX-512, if the
//! problem's own formulas cost a few operations for each coordinate. The coefficients were fitted to timings.

use crate::estimate::SURVEY_GROUPS;
use crate::problem::kernels::Dependence;
use crate::problem::{Diffusion, Setup};
use crate::regression::Form;
use crate::schemes::{Pass, Plan};

/// The work of one path over one step, with the model evaluated. `rank_squared` is the mean over the cores.
fn path_step(setup: &Setup, plan: &Plan, rank_squared: f64) -> f64 {
    let (dim, noise, size) = (setup.dim as f64, setup.noise as f64, plan.form.degree() as f64 + 1.0);
    let slope = f64::from(setup.on_slope() != Dependence::None);
    let dense = f64::from(setup.correlation.is_some()) * noise + f64::from(setup.form == Diffusion::Full) * 2.0 * dim;
    let reductions: f64 =
        plan.reductions.iter().map(|(r, _)| 8.0 + dim * if r.is_extremum(setup) { 2.5 } else { 0.5 }).sum();
    let surface = match plan.form {
        Form::Flat => 0.0,
        Form::Additive { .. } => 0.3 + 0.1 * size,
        Form::Train { .. } => 0.5 + rank_squared * (0.4 + 0.2 * size),
    };
    let formulas = if setup.vectorised { 1.0 } else { 8.0 };
    formulas * (10.0 + dim * (0.8 + 0.4 * slope) + 0.02 * noise * dense * (1.0 + 2.0 * slope))
        + 0.5 * noise
        + reductions
        + dim * surface
}

fn expected_rank_squared(setup: &Setup, plan: &Plan) -> f64 {
    // Bonds that adapt seldom all reach their limit.
    let is_adaptive = matches!(plan.form, Form::Train { adaptive: true, .. });
    (plan.form.rank(setup.dim) as f64).powi(2) * if is_adaptive { 0.6 } else { 1.0 }
}

/// The work of one path over one step, under the model that `plan` is expected to give.
pub(super) fn planned_step(setup: &Setup, plan: &Plan) -> f64 {
    path_step(setup, plan, expected_rank_squared(setup, plan))
}

/// The work of one path over one step, under the model that `plan` has given.
pub(super) fn fitted_step(setup: &Setup, plan: &Plan, pass: &Pass) -> f64 {
    let cores = pass.steps.iter().flat_map(|step| &step.ranks).map(|&rank| (rank * rank) as f64);
    path_step(setup, plan, (cores.sum::<f64>() / (pass.steps.len() * setup.dim) as f64).max(1.0))
}

/// The work of a backward pass.
pub(super) fn fit(setup: &Setup, plan: &Plan) -> f64 {
    let (size, extras) = (plan.form.degree() as f64 + 1.0, (2 + plan.reductions.len() * (plan.intervals + 3)) as f64);
    let unknowns = size * expected_rank_squared(setup, plan).max(1.0);
    let core = 1.0 + 0.15 * unknowns + 0.025 * unknowns * (0.5 * unknowns + extras);
    let sweeps = match plan.form {
        Form::Flat => 0.0,
        Form::Train { adaptive: true, .. } => 3.5,
        _ => 1.5,
    };
    let per_sample = 3.0 * planned_step(setup, plan) + 0.02 * extras * extras + sweeps * setup.dim as f64 * core;
    plan.samples as f64 * plan.step_count() as f64 * per_sample
}

/// The expected work of a survey whose groups cost `group` each. Scouts and each kind of nonlinearity add walks.
pub(super) fn survey(setup: &Setup, group: f64) -> f64 {
    let nonlinearities = f64::from(setup.structure.on_y == Dependence::Nonlinear) + f64::from(setup.has_feedback());
    SURVEY_GROUPS as f64 * group * (1.1 + 0.3 * nonlinearities)
}
