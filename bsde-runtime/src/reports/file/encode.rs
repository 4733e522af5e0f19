//! A solution as named arrays.

use super::archive::Archive;
use super::endings::ENDINGS;
use crate::Step;
use crate::model::{Model, Slice};
use crate::paths::Drift;
use crate::solver::Answer;
use crate::train::Surface;

pub(super) fn encode(answer: &Answer) -> Archive {
    let mut archive = Archive::default();
    archive.put_reals("value", &[], [answer.value]);
    archive.put_reals("fitted_value", &[], [answer.fitted_value]);
    archive.put_reals("z", &[], answer.z.iter().copied());
    archive.put_reals("gradient", &[], answer.gradient.iter().copied());
    archive.put_reals(
        "error",
        &[],
        answer.error.iter().flat_map(|bar| [bar.sampling, bar.time_step, bar.linearisation]),
    );
    archive.put_counts("ending", &[], ENDINGS.iter().position(|&ending| ending == answer.ending));
    archive.put_counts("gradient_is_known", &[], [answer.covers_all_directions.into()]);
    archive.put_counts("paths.samples", &[], [answer.law.samples]);
    archive.put_counts("paths.heun", &[], [(answer.law.drift == Drift::Heun).into()]);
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
    archive.put_reals("times", &[2], timeline.moments.iter().flat_map(|moment| [moment.t, moment.margin]));
    archive.put_reals("box.centre", &[], space.domain.centre.iter().copied());
    archive.put_reals("box.scale", &[], space.domain.scale.iter().copied());
    archive.put_reals("constant", &[], slices.iter().map(|slice| slice.constant));
    archive.put_reals("terminal_weight", &[], slices.iter().map(|slice| slice.terminal));
    archive.put_reals("cap", &[], slices.iter().map(|slice| slice.cap));
    archive.put_reals("tilt", &[], slices[0].tilt.iter().copied());

    let describe = |slice: &Slice| match &slice.surface {
        Surface::Flat => [0, 0],
        Surface::Additive(sum) => [1, sum.size - 1],
        Surface::Train(train) => [2, train.cores[0].size - 1],
    };
    let coefficients = |slice: &Slice| match &slice.surface {
        Surface::Flat => Vec::new(),
        Surface::Additive(sum) => sum.coefficients.clone(),
        Surface::Train(train) => train.cores.iter().flat_map(|core| &core.coefficients).copied().collect(),
    };
    archive.put_counts("surface.form", &[2], slices.iter().flat_map(describe));
    archive.put_counts("surface.ranks", &[dim - 1], slices.iter().flat_map(|slice| slice.surface.ranks(dim)));
    archive.put_reals("surface.coefficients", &[], slices.iter().flat_map(coefficients));

    let (all, per_slice) =
        (|| slices.iter().flat_map(|slice| &slice.profiles).map(Option::as_ref), [space.reductions.len()]);
    archive.put_counts(
        "spline.intervals",
        &per_slice,
        all().map(|profile| profile.map_or(0, |profile| profile.spline.pieces.len())),
    );
    archive.put_reals("spline.width", &per_slice, all().map(|profile| profile.map_or(0.0, |profile| profile.width)));
    archive.put_reals("spline.knots", &[], all().flatten().flat_map(|profile| &profile.spline.knots).copied());
    archive.put_reals(
        "spline.pieces",
        &[4],
        all().flatten().flat_map(|profile| profile.spline.pieces.as_flattened()).copied(),
    );
}

fn encode_steps(archive: &mut Archive, steps: &[Step]) {
    let counts = |step: &Step| [step.sweeps, step.iterations, step.converged.into(), step.iteration_losses.len()];
    archive.put_reals("steps.losses", &[2], steps.iter().flat_map(|step| [step.loss, step.held_out_loss]));
    archive.put_counts("steps.counts", &[4], steps.iter().flat_map(counts));
    archive.put_reals("steps.iteration_losses", &[], steps.iter().flat_map(|step| &step.iteration_losses).copied());
}
