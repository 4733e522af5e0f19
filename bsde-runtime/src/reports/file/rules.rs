//! Records and checks the part of a problem's fingerprint that covers the rules which end, pay and move its paths.

use std::ops::Range;

use super::archive::{Archive, Fault};
use super::pieces::require;
use crate::problem::probes::{RULE_ENTRIES, agree, probe_anywhere};
use crate::problem::{Formulas, SAME_TIME, Setup};

/// The kinds of rule that `problem.endings` has a flag for, in its order, as error messages name them.
const KINDS: [&str; 7] = [
    "an infinite `horizon`",
    "an `exercise` at every moment",
    "an `exercise`",
    "a `domain`",
    "an `at` block",
    "a `payment` or a `state` on a date",
    "a `poisson` block",
];

/// Returns whether the problem has each of the `KINDS`.
fn kinds(setup: &Setup) -> [bool; 7] {
    setup.stopping.as_ref().map_or([false; 7], |stopping| {
        let pays_or_moves = stopping.dates.iter().any(|date| stopping.pays_or_moves(date));
        [
            stopping.is_stationary,
            stopping.is_american,
            stopping.has_exercise,
            stopping.has_domain(),
            !stopping.dates.is_empty(),
            pays_or_moves,
            setup.has_jumps(),
        ]
    })
}

/// Returns the name of each array of probes, with the range of the `RULE_ENTRIES` that it holds.
fn arrays(setup: &Setup) -> impl Iterator<Item = (&'static str, Range<usize>)> {
    let [.., pays_or_moves, has_jumps] = kinds(setup);
    [("probe.rules", 0..3)]
        .into_iter()
        .chain((pays_or_moves || has_jumps).then_some(("probe.events", 3..RULE_ENTRIES.len())))
}

/// Stores the kinds of rule, the dates, and the rules' values at the `points`, which are pairs of a time and a
/// position.
pub(super) fn record(archive: &mut Archive, formulas: &mut Formulas<'_>, points: &[(f64, &[f64])]) {
    let Some(stopping) = &formulas.setup.stopping else { return };
    archive.put_counts("problem.endings", &[], kinds(formulas.setup).map(usize::from));
    archive.put_reals("problem.dates", &[], stopping.dates.iter().map(|date| date.t));
    let probes = probe_anywhere(formulas, points);
    for (key, entries) in arrays(formulas.setup) {
        archive.put_reals(key, &[entries.len(), 2], probes.iter().flat_map(|probe| probe[entries.clone()].concat()));
    }
}

/// Fails unless the saved problem has the same `KINDS` of rule as this one.
pub(super) fn compare_kinds(archive: &Archive, setup: &Setup) -> Result<(), Fault> {
    let saved = archive.counts("problem.endings", None)?;
    for (kind, (name, has)) in KINDS.into_iter().zip(kinds(setup)).enumerate() {
        if saved.get(kind).is_some_and(|&had| had != 0) != has {
            let (with, without) = if has { ("this one", "it") } else { ("it", "this one") };
            return Err(Fault::other_problem(format!("{with} has {name}, and {without} has not")));
        }
    }
    Ok(())
}

/// Reads the typical lifetime of a stationary problem's paths, which is stored in place of its horizon.
pub(super) fn lifetime(archive: &Archive) -> Result<f64, Fault> {
    let lifetime = archive.finite("problem.horizon", 1)?[0];
    require(lifetime > 0.0, "problem.horizon").map(|()| lifetime)
}

/// Fails unless the dates are the same, and the rules give the same values.
pub(super) fn compare(archive: &Archive, formulas: &mut Formulas<'_>, points: &[(f64, &[f64])]) -> Result<(), Fault> {
    let Some(stopping) = &formulas.setup.stopping else { return Ok(()) };
    let dates = archive.finite("problem.dates", None)?;
    let rounding = SAME_TIME * formulas.setup.horizon;
    if dates.len() != stopping.dates.len()
        || dates.iter().zip(&stopping.dates).any(|(saved, now)| (saved - now.t).abs() > rounding)
    {
        return Err(Fault::other_problem("its `at` blocks have other dates".into()));
    }
    let now = probe_anywhere(formulas, points);
    for (key, entries) in arrays(formulas.setup) {
        let saved = archive.reals(key, 2 * entries.len() * now.len())?;
        for (place, entry) in entries.clone().enumerate() {
            let saved: Vec<[f64; 2]> = saved.as_chunks().0.iter().skip(place).step_by(entries.len()).copied().collect();
            if !agree(&saved, now.iter().map(|probes| probes[entry])) {
                let name = RULE_ENTRIES[entry];
                return Err(Fault::other_problem(format!(
                    "its `{name}` gives other values, from another formula or other parameter values"
                )));
            }
        }
    }
    Ok(())
}
