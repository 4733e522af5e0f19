//! The work of fits and of fresh paths, counted from sizes. A unit is about a nanosecond of two cores.

use crate::lanes::GROUP;
use crate::model::Reduction;
use crate::regression::run_count;
use crate::stopping::{Axis, Ground, Layout, Plan, Term, WINDOW};

/// What every step of a path costs, and what it costs for each coordinate, each entry of a full σ and each face.
const STEP: f64 = 12.0;
const COORDINATE: f64 = 1.5;
const MATRIX_ENTRY: f64 = 0.03;
const FACE: f64 = 1.5;
/// For each coordinate: a soft extremum, any other kernel, and a direction.
const SOFT_AXIS: f64 = 2.5;
const KERNEL_AXIS: f64 = 1.0;
const DIRECTION: f64 = 1.0;
/// Each axis, and each run of four weights in an evaluation and in a regression.
const AXIS: f64 = 3.0;
const EVALUATED_RUN: f64 = 2.5;
const FITTED_RUN: f64 = 8.0;
/// Each pair of runs in a term's Gram matrix, each run again if several terms need an iteration, and each entry of a
/// term's band when it is factorised.
const PAIR_OF_RUNS: f64 = 1.0;
const ITERATED_RUN: f64 = 15.0;
const BAND_ENTRY: f64 = 20.0;
/// One source of jumps in one step, and one jump beside what it costs for each coordinate.
const SOURCE: f64 = 0.5;
const JUMP: f64 = 10.0;
/// A value of the model costs this share of its hedge.
const VALUE_ALONE: f64 = 0.3;
/// Placing the knots of one axis at one step.
const KNOTS: f64 = 3e4;
/// A problem written by hand is called for one point at a time.
const BY_HAND: f64 = 8.0;
/// The rounds of a stationary fit, in passes over its own steps.
const ROUNDS: f64 = 3.0;

/// One step of one path without a model.
pub(super) fn bare_step(ground: Ground<'_>) -> f64 {
    let (setup, faces) = (ground.setup(), &ground.stopping.faces_along_axes);
    let matrix = if setup.has_independent_noise() { 0.0 } else { MATRIX_ENTRY * (setup.dim * setup.noise) as f64 };
    let whole_faces = faces.iter().filter(|&&is_along| !is_along).count();
    let formulas = COORDINATE * (setup.dim * (1 + whole_faces)) as f64 + matrix + FACE * faces.len() as f64;
    let jumps = setup.sources().iter().map(|&sources| JUMP + SOURCE * sources as f64).sum::<f64>();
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

/// One step of one hedged path.
pub(super) fn hedged_step(ground: Ground<'_>, layout: &Layout) -> f64 {
    let (setup, model) = (ground.setup(), chart(ground, layout) + EVALUATED_RUN * layout.runs() as f64);
    // The jumps of each block cast two shadows, and the model is taken at those and at up to three points of the path.
    let values = if setup.has_jumps() { 2.0 * setup.sources().len() as f64 + 2.0 } else { 0.0 };
    bare_step(ground) + model + values * (VALUE_ALONE * model + jump(ground))
}

fn jump(ground: Ground<'_>) -> f64 {
    (JUMP + VALUE_ALONE * ground.setup().dim as f64) * if ground.setup().vectorised { 1.0 } else { BY_HAND }
}

/// The jumps of one path until the horizon, on one grid.
pub(super) fn jumps(ground: Ground<'_>) -> f64 {
    ground.intensity * ground.setup().horizon * (jump(ground) + bare_step(ground))
}

/// For each sample of one slice.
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
    let (step, steps) = (hedged_step(ground, &plan.layout), ground.stops.step_count(plan.steps) as f64);
    let samples = (plan.groups()[0] * GROUP) as f64;
    let regression = regression(&plan.layout, samples);
    if ground.stopping.is_stationary {
        return ROUNDS * samples * (0.25 * WINDOW as f64 * steps * step + 4.0 * regression);
    }
    let evaluations = if ground.setup().is_nonlinear() { 2.0 } else { 1.0 };
    samples * steps * (evaluations * step + 1.5 * bare_step(ground) + regression)
}
