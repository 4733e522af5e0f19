//! Probes the rules that end, pay and move the paths.

use super::agreement::condense;
use crate::Error;
use crate::lanes::{GROUP, Group, LANES, PACKETS, Packet};
use crate::problem::kernels::{Jumps, Lots};
use crate::problem::{Formulas, Points, Ruling, explore};

/// The names of the probed rules, in the order of a `Probe`.
pub(crate) const RULE_ENTRIES: [&str; 6] = ["exercise", "domain", "boundary", "payment", "state", "poisson"];
/// The rules of a date are probed with each point moved to these multiples of its distance from the start.
const REACHES: [f64; 3] = [1.0, 4.0, 16.0];
/// The jumps of at most this many sources in a block are probed.
const MOST_SOURCES: usize = 64;

/// The condensed values of each of the `RULE_ENTRIES`.
type Probe = [[f64; 2]; RULE_ENTRIES.len()];

/// Returns one probe for each of the `points`, which are pairs of a time and a position, and then one for each date.
fn probe(formulas: &mut Formulas<'_>, points: &[(f64, &[f64])]) -> Result<Vec<Probe>, Error> {
    let setup = formulas.setup;
    let mut probes = Vec::new();
    let mut margins = Vec::new();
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
        let mut entries = <[Vec<f64>; RULE_ENTRIES.len()]>::default();
        let mut after = Vec::new();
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

fn condensed(entries: [Vec<f64>; RULE_ENTRIES.len()]) -> Probe {
    entries.map(|numbers| condense(numbers.into_iter().map(|number| if number.is_finite() { number } else { 0.0 })))
}

/// Returns the jumps' payments, states and intensities at the first point of `at`. In each lane all draws are at one
/// quantile, so that neither their order nor the random number generator matters.
fn probe_jumps(formulas: &mut Formulas<'_>, at: Points<'_>) -> [Vec<f64>; 3] {
    let setup = formulas.setup;
    let [mut payments, mut states, mut intensities] = <[Vec<f64>; 3]>::default();
    let quantiles = Some(Packet::from_fn(|lane| (lane as f64 + 0.5) / LANES as f64));
    let lots = &[Lots { quantiles, ..Lots::new(setup.isa, [0; LANES]) }];
    let t = setup.convert_time(at.t);
    for (block, &size) in setup.jump_sources().iter().enumerate().filter(|&(_, &size)| size > 0) {
        let x = &at.x[..setup.dim];
        let mut rates = Packet::zeros(size);
        formulas.kernels.intensities(&mut formulas.context, block, Points { x, t }, &mut rates);
        intensities.extend(Packet::sample(&rates, size, 0));
        for source in (0..size).step_by(size.div_ceil(MOST_SOURCES)).filter(|&source| rates[source].0[0] > 0.0) {
            let mut state = x.to_vec();
            let mut paid = [Packet::ZERO];
            let sources = &[Packet::splat(source as f64)];
            formulas.kernels.jump(&mut formulas.context, Jumps { block, t, sources, lots }, &mut state, &mut paid);
            payments.extend(paid[0].0);
            states.extend(Packet::numbers(&state));
        }
    }
    [payments, states, intensities]
}

/// Probes the rules and tolerates values that are not finite, since the points may lie where no path goes.
pub(crate) fn probe_anywhere(formulas: &mut Formulas<'_>, points: &[(f64, &[f64])]) -> Vec<Probe> {
    formulas.tolerate_failures(true);
    let probes = explore(|| probe(formulas, points)).unwrap_or_default();
    formulas.tolerate_failures(false);
    probes
}
