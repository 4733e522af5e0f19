//! Work, counted from the sizes of what is done. A unit is about two nanoseconds of one core with AVX-512, if the
//! problem's own formulas cost a few operations for each coordinate.

use super::{Candidate, SURVEY};
use crate::estimate::Estimate;
use crate::problem::kernels::Dependence;
use crate::problem::{Diffusion, Setup};
use crate::regression::Form;
use crate::schemes::Plan;

/// One path over one step, with the model evaluated. `rank_squared` is the mean over the cores.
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

/// A backward pass, and the survey that follows it on grids of `steps`.
pub(super) fn trial(setup: &Setup, plan: &Plan, steps: usize) -> f64 {
    // Bonds seldom all reach their limit.
    let adaptive = matches!(plan.form, Form::Train { adaptive: true, .. });
    let rank_squared = (plan.form.rank(setup.dim) as f64).powi(2) * if adaptive { 0.6 } else { 1.0 };
    let (size, extras) = (plan.form.degree() as f64 + 1.0, (2 + plan.reductions.len() * (plan.intervals + 3)) as f64);
    let unknowns = size * rank_squared.max(1.0);
    let core = 1.0 + 0.15 * unknowns + 0.025 * unknowns * (0.5 * unknowns + extras);
    let sweeps = if plan.form == Form::Flat {
        0.0
    } else if adaptive {
        3.5
    } else {
        1.5
    };
    let step = path_step(setup, plan, rank_squared);
    let per_sample = 3.0 * step + 0.02 * extras * extras + sweeps * setup.dim as f64 * core;
    (plan.samples * plan.steps) as f64 * per_sample + survey(setup, step * Estimate::path_steps(steps))
}

/// Sizing up a remainder walks the paths once or twice more.
fn survey(setup: &Setup, group: f64) -> f64 {
    SURVEY as f64
        * group
        * [setup.structure.on_y, setup.on_slope()]
            .iter()
            .fold(1.0, |walks, &on| walks + if on == Dependence::Nonlinear { 0.5 } else { 0.0 })
}

impl Candidate {
    /// One group of paths on grids of `steps`.
    pub(super) fn group_cost(&self, setup: &Setup, steps: usize) -> f64 {
        let cores = self.pass.steps.iter().flat_map(|step| &step.ranks).map(|&rank| (rank * rank) as f64);
        let rank_squared = cores.sum::<f64>() / (self.pass.steps.len() * setup.dim) as f64;
        path_step(setup, &self.plan, rank_squared.max(1.0)) * Estimate::path_steps(steps)
    }

    pub(super) fn survey_cost(&self, setup: &Setup, steps: usize) -> f64 {
        survey(setup, self.group_cost(setup, steps))
    }
}
