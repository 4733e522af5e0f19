//! Brings the arrays of an earlier format up to the present one, so that there is only one decoder.

use super::archive::{Archive, Fault};

/// The arrays of reals that count as empty where a file lacks them.
const OPTIONAL_REALS: [&str; 13] = [
    "gradient_error",
    "tolerance",
    "absolute_tolerance",
    "error.exercise",
    "bounds",
    "product.shears",
    "z_error",
    "direction.weights",
    "train.box",
    "product.knots",
    "product.weights",
    "quadratic.slope",
    "quadratic.matrix",
];
/// The arrays of integers that count as empty where a file lacks them.
const OPTIONAL_COUNTS: [&str; 10] = [
    "problem.endings",
    "paths.lifetime_steps",
    "nonnegative",
    "geometric",
    "direction.shape",
    "direction.coordinates",
    "train.axes",
    "product.shape",
    "product.factors",
    "quadratic.slices",
];

pub(super) fn upgrade(mut archive: Archive) -> Result<Archive, Fault> {
    if archive.version == 1 {
        add_what_version_one_implies(&mut archive)?;
    }
    for name in OPTIONAL_REALS.into_iter().filter(|name| !archive.has(name)).collect::<Vec<_>>() {
        archive.put_reals(name, &[], []);
    }
    for name in OPTIONAL_COUNTS.into_iter().filter(|name| !archive.has(name)).collect::<Vec<_>>() {
        archive.put_counts(name, &[], []);
    }
    Ok(archive)
}

/// Version 1 has equal or graded steps, no history, and no paths that follow both a model and the control.
fn add_what_version_one_implies(archive: &mut Archive) -> Result<(), Fault> {
    let horizon = archive.finite("problem.horizon", 1)?[0];
    let is_graded = archive.count("graded")? != 0;
    let count = archive.reals("constant", None)?.len();
    let time = |index: usize| {
        let share = index as f64 / (count - 1) as f64;
        horizon * if is_graded { 1.0 - (1.0 - share).powi(2) } else { share }
    };
    archive.put_reals("times", &[2], (0..count).flat_map(|index| [time(index), 0.0]));
    archive.put_reals("history", &[3], []);
    archive.put_counts("paths.keeps_control", &[], [0]);
    Ok(())
}
