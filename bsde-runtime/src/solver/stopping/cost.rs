//! The work of fits and of fresh paths, counted from sizes. A unit is about a nanosecond of two cores.

use crate::lanes::GROUP;
use crate::model::Reduction;
use crate::regression::run_count;
use crate::stopping::{Axis, Ground, Layout, Plan, Term, WINDOW};

/// The fixed cost of one step of one path.
const STEP: f64 = 12.0;
/// The cost of one coordinate in a step, and again in each face that does not lie along an axis.
const COORDINATE: f64 = 1.5;
/// The cost of one entry of a full σ in a step.
const MATRIX_ENTRY: f64 = 0.03;
/// The cost of one face of the domain in a step.
const FACE: f64 = 1.5;
/// The cost of a soft extremum, for each coordinate.
const SOFT_AXIS: f64 = 2.5;
/// The cost of an axis that is any other kernel, for each coordinate.
const KERNEL_AXIS: f64 = 1.0;
/// The cost of a direction, for each coordinate in it.
const DIRECTION: f64 = 1.0;
/// The fixed cost of one axis of the chart.
const AXIS: f64 = 3.0;
/// The cost of one run of four weights when the model is evaluated.
const EVALUATED_RUN: f64 = 2.5;
/// The cost of one run of four weights in a row of a regression.
const FITTED_RUN: f64 = 8.0;
/// The cost of one pair of runs in a term's Gram matrix.
const PAIR_OF_RUNS: f64 = 1.0;
/// The further cost of one run if there are several terms, which must be fitted by iteration.
const ITERATED_RUN: f64 = 15.0;
/// The cost of one entry of a term's banded Gram matrix when it is factorised.
const BAND_ENTRY: f64 = 20.0;
/// The cost of one source of jumps in a step.
const SOURCE: f64 = 0.5;
/// The cost of one jump beside what it costs for each coordinate, and of one block of jumps in a step.
const JUMP: f64 = 10.0;
/// Evaluating the model alone costs this share of evaluating it with its hedge.
const VALUE_ALONE: f64 = 0.3;
/// The cost of placing the knots of one axis at one step.
const KNOTS: f64 = 3e4;
/// The formulas of a problem written by hand cost this many times as much, since they take one point at a time.
const BY_HAND: f64 = 8.0;
/// The cost of all rounds of a stationary fit, in rounds on its full number of steps.
const ROUNDS: f64 = 3.0;

/// The cost of one step of one path without a model.
pub(super) fn bare_step(ground: Ground<'_>) -> f64 {
    let setup = ground.setup();
    let faces = &ground.stopping.faces_along_axes;
    let matrix = if setup.has_independent_noise() { 0.0 } else { MATRIX_ENTRY * (setup.dim * setup.noise) as f64 };
    let whole_faces = faces.iter().filter(|&&is_along| !is_along).count();
    let formulas = COORDINATE * (setup.dim * (1 + whole_faces)) as f64 + matrix + FACE * faces.len() as f64;
    let jumps = setup.jump_sources().iter().map(|&sources| JUMP + SOURCE * sources as f64).sum::<f64>();
    STEP + (formulas + jumps) * if setup.vectorised { 1.0 } else { BY_HAND }
}

fn chart(ground: Ground<'_>, layout: &Layout) -> f64 {
    let of_axis = |axis: &Axis| match axis {
        Axis::Plain(Reduction::Coordinate(_)) => 0.0,
        Axis::Plain(_) => KERNEL_AXIS,
        Axis::Soft { .. } => SOFT_AXIS,
        Axis::Turning(known) => DIRECTION * known[0].1.terms.len() as f64 / ground.setup().dim as f64,
    };
    layout.axes.iter().map(|axis| AXIS + of_axis(axis) * ground.setup().dim as f64).sum()
}

/// The cost of one step of one hedged path.
pub(super) fn hedged_step(ground: Ground<'_>, layout: &Layout) -> f64 {
    let setup = ground.setup();
    let model = chart(ground, layout) + EVALUATED_RUN * layout.runs() as f64;
    // The model is evaluated at the two shadow jumps of each block and, as a rule, at two points of the path.
    let values = if setup.has_jumps() { 2.0 * setup.jump_sources().len() as f64 + 2.0 } else { 0.0 };
    bare_step(ground) + model + values * (VALUE_ALONE * model + jump(ground))
}

fn jump(ground: Ground<'_>) -> f64 {
    (JUMP + VALUE_ALONE * ground.setup().dim as f64) * if ground.setup().vectorised { 1.0 } else { BY_HAND }
}

/// The cost of the jumps of one path until the horizon, on one grid.
pub(super) fn jumps(ground: Ground<'_>) -> f64 {
    ground.intensity * ground.setup().horizon * (jump(ground) + bare_step(ground))
}

/// The cost of the regression of one slice, for each of its `samples`.
fn regression(layout: &Layout, samples: f64) -> f64 {
    let of_term = |term: &Term| {
        let (runs, weights) = (run_count(term.0.len()) as f64, term.weights() as f64);
        let band = 3.0 * weights * weights / (term.0[term.0.len() - 1].intervals + 3) as f64;
        let per_run = FITTED_RUN + if layout.terms.len() > 1 { ITERATED_RUN } else { 0.0 };
        runs * (per_run + PAIR_OF_RUNS * runs) + (BAND_ENTRY * band + KNOTS * term.0.len() as f64) / samples
    };
    layout.terms.iter().map(of_term).sum()
}

pub(super) fn fit(ground: Ground<'_>, plan: &Plan) -> f64 {
    let step = hedged_step(ground, &plan.layout);
    let steps = ground.stops.step_count(plan.steps) as f64;
    let samples = (plan.groups()[0] * GROUP) as f64;
    let regression = regression(&plan.layout, samples);
    if ground.stopping.is_stationary {
        return ROUNDS * samples * (0.25 * WINDOW as f64 * steps * step + 4.0 * regression);
    }
    let evaluations = if ground.setup().is_nonlinear() { 2.0 } else { 1.0 };
    samples * steps * (evaluations * step + 1.5 * bare_step(ground) + regression)
}
