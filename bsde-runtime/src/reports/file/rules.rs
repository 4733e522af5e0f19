//! Ties a file to the rules that end, pay and move the paths of its problem.

use std::ops::Range;

use super::agreement::{agree, condense, other_problem};
use super::archive::{Archive, Fault};
use super::pieces::require;
use crate::Error;
use crate::lanes::{GROUP, Group, LANES, PACKETS, Packet};
use crate::problem::kernels::{Jumps, Lots};
use crate::problem::{Formulas, Points, Ruling, SAME_TIME, Setup};

const KINDS: [&str; 7] = [
    "an infinite `horizon`",
    "an `exercise` at every moment",
    "an `exercise`",
    "a `domain`",
    "an `at` block",
    "a `payment` or a `state` on a date",
    "a `poisson` block",
];
const PROBED: [&str; 6] = ["exercise", "domain", "boundary", "payment", "state", "poisson"];
/// The rules of a date are probed at the points, and this many times as far from the start.
const REACHES: [f64; 3] = [1.0, 4.0, 16.0];
/// The jumps of at most this many sources in a block are probed.
const MOST_SOURCES: usize = 64;

/// What each of the `PROBED` entries gives, condensed.
type Probe = [[f64; 2]; PROBED.len()];

/// Whether the problem has each of the `KINDS`.
fn kinds(setup: &Setup) -> [bool; 7] {
    setup.stopping.as_ref().map_or([false; 7], |own| {
        let pays_or_moves = own.dates.iter().any(|date| own.pays_or_moves(date));
        [
            own.is_stationary,
            own.is_american,
            own.has_exercise,
            own.has_domain(),
            !own.dates.is_empty(),
            pays_or_moves,
            setup.has_jumps(),
        ]
    })
}

/// The arrays that hold the probes, each with its places among the `PROBED` entries.
fn arrays(setup: &Setup) -> impl Iterator<Item = (&'static str, Range<usize>)> {
    let [.., pays_or_moves, has_jumps] = kinds(setup);
    [("probe.rules", 0..3)].into_iter().chain((pays_or_moves || has_jumps).then_some(("probe.events", 3..PROBED.len())))
}

/// The `PROBED` rules at each point, and then on each date.
fn probe(formulas: &mut Formulas<'_>, points: &[(f64, &[f64])]) -> Result<Vec<Probe>, Error> {
    let (setup, mut probes, mut margins) = (formulas.setup, Vec::new(), Vec::new());
    let Some(stopping) = &setup.stopping else { return Ok(probes) };
    for &(t, x) in points {
        let at = Points { x: &Packet::repeated(x, PACKETS), t };
        formulas.margins(at, &mut margins);
        // The least margin does not depend on how the domain is split into faces.
        let least = margins.iter().map(|margin| margin.0[0]).fold(f64::INFINITY, f64::min);
        let exercise = if stopping.is_american { formulas.exercise(None, at, &Group::ONE)?[0] } else { 0.0 };
        let boundary = if stopping.has_domain() { formulas.boundary(None, at, &Group::ONE)?[0] } else { 0.0 };
        let [exercise, least, boundary] = [exercise, least, boundary].map(|number| vec![number]);
        let [payments, states, intensities] = probe_jumps(formulas, at);
        probes.push(condensed([exercise, least, boundary, payments, states, intensities]));
    }
    let far = |reach: f64, x: &[f64]| {
        x.iter().zip(&setup.start).map(|(x, start)| start + reach * (x - start)).collect::<Vec<_>>()
    };
    let rows: Vec<f64> =
        REACHES.iter().flat_map(|&reach| points.iter().flat_map(move |(_, x)| far(reach, x))).collect();
    let mut x = Packet::zeros(PACKETS * setup.dim);
    for date in &stopping.dates {
        let (mut entries, mut after) = (<[Vec<f64>; PROBED.len()]>::default(), Vec::new());
        for rows in rows.chunks(GROUP * setup.dim) {
            let mut ruling = Ruling::NONE;
            Packet::gather(rows, setup.dim, &mut x);
            let at = Points { x: &x, t: date.t };
            formulas.add_date(&mut ruling, at, 0.0, Some(date), &mut after)?;
            let parts =
                [&ruling.exercise.0, &ruling.is_out.0, &ruling.boundary.0, &ruling.payment.0, at.moved_to(&after).x];
            entries.iter_mut().zip(parts).for_each(|(numbers, part)| numbers.extend(Packet::numbers(part)));
        }
        probes.push(condensed(entries));
    }
    Ok(probes)
}

fn condensed(entries: [Vec<f64>; PROBED.len()]) -> Probe {
    entries.map(|numbers| condense(numbers.into_iter().map(|number| if number.is_finite() { number } else { 0.0 })))
}

/// The payments, the states and the intensities of all sources at the first point. In each lane all draws are at one
/// quantile, so that neither their order nor the generator matters.
fn probe_jumps(formulas: &mut Formulas<'_>, at: Points<'_>) -> [Vec<f64>; 3] {
    let (setup, [mut payments, mut states, mut intensities]) = (formulas.setup, <[Vec<f64>; 3]>::default());
    let quantiles = Some(Packet::from_fn(|lane| (lane as f64 + 0.5) / LANES as f64));
    let (lots, t) = (&[Lots { quantiles, ..Lots::new(setup.isa, [0; LANES]) }], setup.convert_time(at.t));
    for (block, &size) in setup.sources().iter().enumerate().filter(|&(_, &size)| size > 0) {
        let (x, mut rates) = (&at.x[..setup.dim], Packet::zeros(size));
        formulas.kernels.intensities(&mut formulas.context, block, Points { x, t }, &mut rates);
        intensities.extend(Packet::sample(&rates, size, 0));
        for source in (0..size).step_by(size.div_ceil(MOST_SOURCES)).filter(|&source| rates[source].0[0] > 0.0) {
            let (mut state, mut paid, sources) = (x.to_vec(), [Packet::ZERO], &[Packet::splat(source as f64)]);
            formulas.kernels.jump(&mut formulas.context, Jumps { block, t, sources, lots }, &mut state, &mut paid);
            payments.extend(paid[0].0);
            states.extend(Packet::numbers(&state));
        }
    }
    [payments, states, intensities]
}

/// The rules need not be finite at the points, which lie off their paths.
fn probe_anywhere(formulas: &mut Formulas<'_>, points: &[(f64, &[f64])]) -> Vec<Probe> {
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
    let probes = probe_anywhere(formulas, points);
    for (key, entries) in arrays(formulas.setup) {
        archive.put_reals(key, &[entries.len(), 2], probes.iter().flat_map(|probe| probe[entries.clone()].concat()));
    }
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
    for (key, entries) in arrays(formulas.setup) {
        let saved = archive.reals(key, 2 * entries.len() * now.len())?;
        for (place, entry) in entries.clone().enumerate() {
            let saved: Vec<[f64; 2]> = saved.as_chunks().0.iter().skip(place).step_by(entries.len()).copied().collect();
            if !agree(&saved, now.iter().map(|probes| probes[entry])) {
                let name = PROBED[entry];
                return Err(other_problem(format!(
                    "its `{name}` gives other values, from another formula or other parameter values"
                )));
            }
        }
    }
    Ok(())
}
