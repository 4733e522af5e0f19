//! Encodes a solution as named arrays.

use super::archive::Archive;
use super::endings::ENDINGS;
use crate::Step;
use crate::model::{Model, Slice, Space};
use crate::solver::{Answer, Slope};
use crate::train::Surface;

/// The code in `surface.form` for a slice with no polynomial part.
pub(super) const FLAT: usize = 0;
/// The code in `surface.form` for a sum of polynomials in one coordinate each.
pub(super) const ADDITIVE: usize = 1;
/// The code in `surface.form` for a tensor train.
pub(super) const TRAIN: usize = 2;

pub(super) fn encode(answer: &Answer, slope: &Slope) -> Archive {
    let mut archive = Archive::default();
    archive.put_reals("value", &[], [answer.value]);
    archive.put_reals("fitted_value", &[], [answer.fitted_value]);
    archive.put_reals("z", &[], slope.z.iter().copied());
    archive.put_reals("gradient", &[], slope.gradient.iter().copied());
    archive.put_reals("gradient_error", &[], slope.error);
    archive.put_reals("tolerance", &[], answer.settings.tolerance);
    archive.put_reals("absolute_tolerance", &[], answer.settings.absolute_tolerance);
    archive.put_reals(
        "error",
        &[],
        answer.error.iter().flat_map(|bar| [bar.sampling, bar.time_step, bar.linearisation]),
    );
    if let Some(stopping) = &answer.setup.stopping {
        archive.put_reals(
            "error.exercise",
            &[],
            answer.error.map(|bar| bar.exercise).filter(|_| stopping.has_exercise),
        );
        archive.put_reals("bounds", &[], answer.bounds.into_iter().flatten());
        archive.put_counts("paths.lifetime_steps", &[], answer.law.lifetime_steps);
        archive.put_counts("nonnegative", &[], answer.model.slices.iter().map(|slice| slice.is_nonnegative.into()));
        let products = answer.model.slices.iter().flat_map(|slice| &slice.products);
        archive.put_reals("product.shears", &[3], products.flat_map(|patch| patch.shear.0));
    }
    archive.put_reals("z_error", &[], answer.z_error);
    archive.put_counts("ending", &[], ENDINGS.iter().position(|&ending| ending == answer.ending));
    archive.put_counts("gradient_is_known", &[], [answer.covers_all_directions.into()]);
    archive.put_counts("paths.samples", &[], [answer.law.samples]);
    archive.put_counts("paths.heun", &[], [answer.law.stepping as usize]);
    archive.put_counts("paths.guided", &[], [answer.law.guided.into()]);
    archive.put_counts("paths.keeps_control", &[], [answer.law.keeps_control.into()]);
    let history = answer.history.iter().flat_map(|milestone| [milestone.work, milestone.value, milestone.error]);
    archive.put_reals("history", &[3], history);
    encode_model(&mut archive, &answer.model);
    encode_steps(&mut archive, &answer.steps);
    archive
}

fn encode_model(archive: &mut Archive, Model { space, timeline, slices }: &Model) {
    let dim = space.domain.dim();
    archive.put_reals("times", &[2], timeline.moments.iter().flat_map(|moment| [moment.t, moment.date_offset]));
    archive.put_reals("box.centre", &[], space.domain.centre.iter().copied());
    archive.put_reals("box.scale", &[], space.domain.scale.iter().copied());
    archive.put_reals("constant", &[], slices.iter().map(|slice| slice.constant));
    archive.put_reals("terminal_weight", &[], slices.iter().map(|slice| slice.terminal));
    archive.put_reals("cap", &[], slices.iter().map(|slice| slice.cap));
    archive.put_reals("tilt", &[], slices[0].linear_term.iter().copied());

    let describe = |slice: &Slice| match &slice.surface {
        Surface::Flat => [FLAT, 0],
        Surface::Additive(sum) => [ADDITIVE, sum.size - 1],
        Surface::Train(train) => [TRAIN, train.cores[0].size - 1],
    };
    let coefficients = |slice: &Slice| match &slice.surface {
        Surface::Flat => Vec::new(),
        Surface::Additive(sum) => sum.coefficients.clone(),
        Surface::Train(train) => train.cores.iter().flat_map(|core| &core.coefficients).copied().collect(),
    };
    archive.put_counts("surface.form", &[2], slices.iter().flat_map(describe));
    archive.put_counts("surface.ranks", &[dim - 1], slices.iter().flat_map(|slice| slice.ranks(dim)));
    archive.put_reals("surface.coefficients", &[], slices.iter().flat_map(coefficients));

    let all = || slices.iter().flat_map(|slice| &slice.splines);
    let per_slice = [space.reductions.len()];
    let intervals = all().map(|spline| spline.as_ref().map_or(0, |spline| spline.pieces.len()));
    archive.put_counts("spline.intervals", &per_slice, intervals);
    archive.put_reals("spline.knots", &[], all().flatten().flat_map(|spline| &spline.knots).copied());
    archive.put_reals("spline.pieces", &[4], all().flatten().flat_map(|spline| spline.pieces.as_flattened()).copied());
    encode_charts(archive, space, slices);
    encode_products(archive, slices);

    let quadratics = || slices.iter().filter_map(|slice| slice.quadratic.as_deref());
    archive.put_counts("quadratic.slices", &[], (0..slices.len()).filter(|&index| slices[index].quadratic.is_some()));
    archive.put_reals("quadratic.slope", &[dim], quadratics().flat_map(|quadratic| &quadratic.slope).copied());
    archive.put_reals("quadratic.matrix", &[dim, dim], quadratics().flat_map(|quadratic| &quadratic.matrix).copied());
}

fn encode_charts(archive: &mut Archive, space: &Space, slices: &[Slice]) {
    let axes = space.reductions.len();
    let placements = || slices.iter().filter_map(|slice| slice.placement.as_ref());
    let widths = |slice: &Slice| slice.placement.as_ref().map_or(vec![0.0; axes], |placement| placement.widths.clone());
    archive.put_reals("spline.width", &[axes], slices.iter().flat_map(widths));
    archive.put_counts("geometric", &[], space.geometric.iter().map(|&is_geometric| is_geometric.into()));

    let shapes = || placements().take(1).flat_map(|placement| placement.directions.iter());
    let all = || placements().flat_map(|placement| placement.directions.iter());
    archive.put_counts(
        "direction.shape",
        &[2],
        shapes().flat_map(|direction| [direction.terms.len(), direction.of_logarithms.into()]),
    );
    archive.put_counts("direction.coordinates", &[], shapes().flat_map(|direction| &direction.terms).map(|&(i, _)| i));
    let numbers =
        all().flat_map(|direction| direction.terms.iter().map(|&(_, weight)| weight).chain([direction.offset]));
    archive.put_reals("direction.weights", &[], numbers);

    archive.put_counts("train.axes", &[], space.train_axes.iter().copied());
    let boxes = placements().flat_map(|placement| placement.domain.centre.iter().chain(&placement.domain.scale));
    archive.put_reals("train.box", &[2, space.train_axes.len()], boxes.copied());
}

fn encode_products(archive: &mut Archive, slices: &[Slice]) {
    let all = || slices.iter().flat_map(|slice| &slice.products);
    let factors = all().flat_map(|patch| patch.axes.iter().zip(&patch.bases));
    let owners = slices
        .iter()
        .enumerate()
        .flat_map(|(index, slice)| slice.products.iter().map(move |patch| [index, patch.axes.len()]));
    archive.put_counts("product.shape", &[2], owners.flatten());
    archive.put_counts(
        "product.factors",
        &[2],
        factors.clone().flat_map(|(&axis, basis)| [axis, basis.knots.len() - 1]),
    );
    archive.put_reals("product.knots", &[], factors.flat_map(|(_, basis)| &basis.knots).copied());
    archive.put_reals("product.weights", &[], all().flat_map(|patch| &patch.weights).copied());
}

fn encode_steps(archive: &mut Archive, steps: &[Step]) {
    let counts = |step: &Step| [step.sweeps, step.iterations, step.converged.into(), step.iteration_losses.len()];
    archive.put_reals("steps.losses", &[2], steps.iter().flat_map(|step| [step.loss, step.held_out_loss]));
    archive.put_counts("steps.counts", &[4], steps.iter().flat_map(counts));
    archive.put_reals("steps.iteration_losses", &[], steps.iter().flat_map(|step| &step.iteration_losses).copied());
}
