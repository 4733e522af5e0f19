//! Ties a file to the rules that end the paths of its problem.

use super::agreement::{agree, condense, other_problem};
use super::archive::{Archive, Fault};
use super::pieces::require;
use crate::Error;
use crate::lanes::{GROUP, Group, PACKETS, Packet};
use crate::problem::{Formulas, Points, Ruling, SAME_TIME, Setup};

const KINDS: [&str; 5] =
    ["an infinite `horizon`", "an `exercise` at every moment", "an `exercise`", "a `domain`", "an `at` block"];
const PROBED: [&str; 3] = ["exercise", "domain", "boundary"];
/// The rules of a date are probed at the points, and this many times as far from the start.
const REACHES: [f64; 3] = [1.0, 4.0, 16.0];

/// Whether the problem has each of the `KINDS`.
fn kinds(setup: &Setup) -> [bool; 5] {
    setup.stopping.as_ref().map_or([false; 5], |own| {
        [own.is_stationary, own.is_american, own.has_exercise, own.has_domain(), !own.dates.is_empty()]
    })
}

/// The `PROBED` rules at each point, and then on each date.
fn probe(formulas: &mut Formulas<'_>, points: &[(f64, &[f64])]) -> Result<Vec<[[f64; 2]; 3]>, Error> {
    let (setup, mut probes, mut margins) = (formulas.setup, Vec::new(), Vec::new());
    let Some(stopping) = &setup.stopping else { return Ok(probes) };
    let finite = |number: f64| if number.is_finite() { number } else { 0.0 };
    for &(t, x) in points {
        let at = Points { x: &Packet::repeated(x, PACKETS), t };
        formulas.margins(at, &mut margins);
        // The least margin does not depend on how the domain is split into faces.
        let least = margins.iter().map(|margin| margin.0[0]).fold(f64::INFINITY, f64::min);
        let exercise = if stopping.is_american { formulas.exercise(None, at, &Group::ONE)?[0] } else { 0.0 };
        let boundary = if stopping.has_domain() { formulas.boundary(None, at, &Group::ONE)?[0] } else { 0.0 };
        probes.push([exercise, least, boundary].map(|number| condense([finite(number)].into_iter())));
    }
    let far = |reach: f64, x: &[f64]| {
        x.iter().zip(&setup.start).map(|(x, start)| start + reach * (x - start)).collect::<Vec<_>>()
    };
    let rows: Vec<f64> =
        REACHES.iter().flat_map(|&reach| points.iter().flat_map(move |(_, x)| far(reach, x))).collect();
    let mut x = Packet::zeros(PACKETS * setup.dim);
    for date in &stopping.dates {
        let mut rulings = Vec::new();
        for rows in rows.chunks(GROUP * setup.dim) {
            let mut ruling = Ruling::NONE;
            Packet::gather(rows, setup.dim, &mut x);
            formulas.add_date(&mut ruling, Points { x: &x, t: date.t }, Some(date))?;
            rulings.push([ruling.exercise, ruling.is_out, ruling.boundary]);
        }
        probes.push(std::array::from_fn(|rule| {
            condense(rulings.iter().flat_map(|ruling| ruling[rule].numbers()).map(finite))
        }));
    }
    Ok(probes)
}

/// The rules need not be finite at the points, which lie off their paths.
fn probe_anywhere(formulas: &mut Formulas<'_>, points: &[(f64, &[f64])]) -> Vec<[[f64; 2]; 3]> {
    formulas.tolerate_failures(true);
    let probes = probe(formulas, points).unwrap_or_default();
    formulas.tolerate_failures(false);
    probes
}

/// `points` are pairs of a time and a position.
pub(super) fn record(archive: &mut Archive, formulas: &mut Formulas<'_>, points: &[(f64, &[f64])]) {
    let Some(stopping) = &formulas.setup.stopping else { return };
    archive.put_counts("problem.endings", &[], kinds(formulas.setup).map(usize::from));
    archive.put_reals("problem.dates", &[], stopping.dates.iter().map(|date| date.t));
    archive.put_reals(
        "probe.rules",
        &[PROBED.len(), 2],
        probe_anywhere(formulas, points).into_iter().flatten().flatten(),
    );
}

/// Fails unless the file's problem ends its paths in the same ways.
pub(super) fn compare_kinds(archive: &Archive, setup: &Setup) -> Result<(), Fault> {
    let saved = archive.counts("problem.endings", None)?;
    for (kind, (name, has)) in KINDS.into_iter().zip(kinds(setup)).enumerate() {
        if saved.get(kind).is_some_and(|&had| had != 0) != has {
            let (with, without) = if has { ("this one", "it") } else { ("it", "this one") };
            return Err(other_problem(format!("{with} has {name}, and {without} has not")));
        }
    }
    Ok(())
}

/// The typical lifetime of a stationary problem's paths, which stands in place of its horizon.
pub(super) fn lifetime(archive: &Archive) -> Result<f64, Fault> {
    let lifetime = archive.finite("problem.horizon", 1)?[0];
    require(lifetime > 0.0, "problem.horizon").map(|()| lifetime)
}

/// Fails unless the dates are the same, and the rules give the same values.
pub(super) fn compare(archive: &Archive, formulas: &mut Formulas<'_>, points: &[(f64, &[f64])]) -> Result<(), Fault> {
    let Some(stopping) = &formulas.setup.stopping else { return Ok(()) };
    let (dates, rounding) = (archive.finite("problem.dates", None)?, SAME_TIME * formulas.setup.horizon);
    if dates.len() != stopping.dates.len()
        || dates.iter().zip(&stopping.dates).any(|(saved, now)| (saved - now.t).abs() > rounding)
    {
        return Err(other_problem("its `at` blocks have other dates".into()));
    }
    let now = probe_anywhere(formulas, points);
    let saved = archive.reals("probe.rules", 2 * PROBED.len() * now.len())?;
    for (rule, name) in PROBED.iter().enumerate() {
        let saved: Vec<[f64; 2]> = saved.as_chunks().0.iter().skip(rule).step_by(PROBED.len()).copied().collect();
        if !agree(&saved, now.iter().map(|probes| probes[rule])) {
            return Err(other_problem(format!(
                "its `{name}` gives other values, from another formula or other parameter values"
            )));
        }
    }
    Ok(())
}
