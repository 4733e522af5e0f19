//! Work, counted from the sizes of what is done. A unit is about two nanoseconds of one core with AVX-512, if the
//! problem's own formulas cost a few operations for each coordinate. The coefficients were fitted to timings.

use crate::diagnosis::Clues;
use crate::estimate::{Design, Misfit, SURVEY_GROUPS};
use crate::model::COSTATE_EVALUATIONS;
use crate::paths::{self, Motion};
use crate::problem::kernels::Dependence;
use crate::problem::{Diffusion, Setup};
use crate::regression::SurfaceForm;
use crate::schemes::{Axis, Pass, Plan};

/// The work of a fixed matrix times a vector, for each of its entries.
const MATRIX_ENTRY: f64 = 0.02;

/// The ratio of the work of the problem's formulas to that of generated ones. Hand-written ones are not vectorised.
fn formula_factor(setup: &Setup) -> f64 {
    if setup.vectorised { 1.0 } else { 8.0 }
}

/// The entries of the correlation and of a full σ that one step goes through, for each noise.
fn dense_entries(setup: &Setup) -> f64 {
    f64::from(setup.correlation.is_some()) * setup.noise as f64
        + f64::from(setup.form == Diffusion::Full) * 2.0 * setup.dim as f64
}

/// The work of one path over one step, with the model evaluated. `rank_squared` is the mean over the cores.
fn path_step(setup: &Setup, plan: &Plan, rank_squared: f64) -> f64 {
    let ansatz = &plan.ansatz;
    let dim = setup.dim as f64;
    let noise = setup.noise as f64;
    let (size, cores) = (ansatz.form.degree() as f64 + 1.0, ansatz.surface_dim(setup.dim) as f64);
    let slope = f64::from(setup.dependence_on_gradient() != Dependence::None);
    let formulas = formula_factor(setup);
    let dense = dense_entries(setup);
    let axis = |axis: &Axis| match axis.direction() {
        _ if axis.is_kernel() => 8.0 + dim * if axis.softness(setup).is_some() { 2.5 } else { 0.5 },
        direction => 5.0 + 0.3 * direction.map_or(0, |direction| direction.terms.len()) as f64,
    };
    let has_logarithms = ansatz.axes.iter().filter_map(Axis::direction).any(|direction| direction.of_logarithms);
    let chart = ansatz.axes.iter().map(axis).sum::<f64>() + f64::from(has_logarithms) * 2.5 * dim;
    let surface = match ansatz.form {
        SurfaceForm::Flat => 0.0,
        SurfaceForm::Additive { .. } => 0.3 + 0.1 * size,
        SurfaceForm::Train { .. } => 0.5 + rank_squared * (0.4 + 0.2 * size),
    };
    formulas * (10.0 + dim * (0.8 + 0.4 * slope) + MATRIX_ENTRY * noise * dense * (1.0 + 2.0 * slope))
        + 0.5 * noise
        + curved_steps(&plan.motion)
        + chart
        + 3.0 * (ansatz.runs() - ansatz.splines.len()) as f64
        + f64::from(ansatz.has_quadratic) * dim * (0.5 + 2.0 * MATRIX_ENTRY * dim)
        + cores * surface
}

/// The work of one path over one step, with no model.
pub(super) fn bare_step(setup: &Setup, motion: &Motion) -> f64 {
    let (dim, noise) = (setup.dim as f64, setup.noise as f64);
    let formulas = formula_factor(setup);
    let dense = dense_entries(setup);
    formulas * (2.0 + 0.3 * dim + MATRIX_ENTRY * noise * dense) + 0.5 * noise + curved_steps(motion)
}

/// The extra work of one step of the coordinates that take lognormal, square-root or steeper steps.
fn curved_steps(motion: &Motion) -> f64 {
    let of_form = |form: &paths::Form| match form {
        paths::Form::Plain => 0.0,
        paths::Form::Geometric => 0.6,
        paths::Form::Root => 1.2,
        paths::Form::Steep(_) => 4.0,
    };
    motion.forms.iter().map(of_form).sum()
}

/// The extra work of one step for Sobol points and for importance sampling.
pub(super) fn of_design(setup: &Setup, design: &Design) -> f64 {
    let noise = setup.noise as f64;
    f64::from(design.is_sobol()) * 0.3 * noise + f64::from(!design.tilt.is_none()) * (1.0 + 0.3 * noise)
}

fn expected_rank_squared(setup: &Setup, plan: &Plan) -> f64 {
    // Bonds that adapt seldom all reach their limit.
    let form = plan.ansatz.form;
    let dim = plan.ansatz.surface_dim(setup.dim);
    (form.rank(dim) as f64).powi(2) * if matches!(form, SurfaceForm::Train { adaptive: true, .. }) { 0.6 } else { 1.0 }
}

/// The work of one path over one step, under the model that `plan` is expected to give.
pub(super) fn planned_step(setup: &Setup, plan: &Plan) -> f64 {
    path_step(setup, plan, expected_rank_squared(setup, plan))
}

/// The work of one path over one step, under the model that `plan` has given.
pub(super) fn fitted_step(setup: &Setup, plan: &Plan, pass: &Pass) -> f64 {
    let dim = plan.ansatz.surface_dim(setup.dim);
    let cores = pass.steps.iter().flat_map(|step| &step.ranks[..dim - 1]).map(|&rank| (rank * rank) as f64);
    path_step(setup, plan, (cores.sum::<f64>() / (pass.steps.len() * dim) as f64).max(1.0))
}

/// The work of one regression of the values, for each sample.
fn regression(setup: &Setup, plan: &Plan) -> f64 {
    let ansatz = &plan.ansatz;
    if ansatz.is_sparse() {
        let factoring = ansatz
            .products
            .iter()
            .map(|grid| 0.6 * (grid.weights() as f64).powi(3) / (grid.intervals as f64 + 3.0).powi(2));
        return 15.0 * ansatz.runs() as f64 + factoring.sum::<f64>() / plan.samples as f64;
    }
    let size = ansatz.form.degree() as f64 + 1.0;
    let extras = (2 + ansatz.spline_weights()) as f64;
    let unknowns = size * expected_rank_squared(setup, plan).max(1.0);
    let core = 1.0 + 0.15 * unknowns + 0.025 * unknowns * (0.5 * unknowns + extras);
    let sweeps = match ansatz.form {
        SurfaceForm::Flat => 0.0,
        SurfaceForm::Train { adaptive: true, .. } => 3.5,
        _ => 1.5,
    };
    0.02 * extras * extras + sweeps * ansatz.surface_dim(setup.dim) as f64 * core
}

/// The work of a backward pass.
pub(super) fn fit(setup: &Setup, plan: &Plan) -> f64 {
    let step = planned_step(setup, plan);
    let rounds = plan.ansatz.rounds() as f64;
    let dim = setup.dim as f64;
    let per_sample = (2.0 + rounds) * step + rounds * regression(setup, plan);
    let gradient_samples = plan.gradient_samples(setup) as f64;
    let quadratic = f64::from(plan.ansatz.has_quadratic);
    let of_gradients = gradient_samples * (0.5 * COSTATE_EVALUATIONS * step + rounds * (0.5 * step + 2.0 * dim));
    let of_matrices = quadratic * rounds * MATRIX_ENTRY * dim * dim * (2.0 * gradient_samples + 30.0 * dim);
    plan.step_count() as f64 * (plan.samples as f64 * per_sample + of_gradients + of_matrices)
}

/// The work of scoring the terms that a model may lack, which sorts the samples once for each variable.
pub(super) fn scoring(setup: &Setup, plan: &Plan, clues: &Clues) -> f64 {
    let further = clues.families.iter().map(Vec::len).sum::<usize>() + 2 * clues.coupling.pairs.len();
    Misfit::size(setup.dim) as f64 * 30.0 * (setup.dim + plan.ansatz.runs() + further) as f64
}

/// The expected work of a survey whose groups cost `group` each. Scouts and each kind of nonlinearity add walks.
pub(super) fn survey(setup: &Setup, group: f64) -> f64 {
    let nonlinearities = f64::from(setup.structure.on_y == Dependence::Nonlinear) + f64::from(setup.has_feedback());
    SURVEY_GROUPS as f64 * group * (1.1 + 0.3 * nonlinearities)
}
