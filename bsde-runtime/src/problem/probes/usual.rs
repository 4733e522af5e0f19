//! Probes a problem at points near its start, without simulating any paths.

use super::agreement::pattern;
use super::entries::{Point, entry_names};
use super::rules::{RULE_ENTRIES, probe_anywhere};
use crate::lanes::Packet;
use crate::problem::Formulas;

/// The number of probe points, whose times are spread evenly over the horizon.
const POINTS: usize = 32;
/// The largest shift, in standard deviations, that all Brownian motions share. Each adds up to one more of its own.
const REACH: f64 = 2.0;

/// Returns the probe point with this `index`, which one Euler step without drift reaches from the start. It may lie
/// where no path goes, such as at a negative price.
fn point(formulas: &mut Formulas<'_>, index: usize) -> Point {
    let setup = formulas.setup;
    let phase = index as f64;
    let t = setup.horizon * phase / POINTS as f64;
    let common = libm::sin(phase);
    let increment = Vec::from_iter(pattern(setup.noise, 2.0 * phase).map(|own| t.sqrt() * (REACH * common + own)));
    let mut noise = Packet::zeros(setup.dim);
    formulas.diffuse(&Packet::repeated(&setup.start, 1), 0.0, &Packet::repeated(&increment, 1), &mut noise);
    let x = setup.start.iter().zip(&noise).map(|(start, noise)| start + noise.0[0]).collect();
    Point { t, y: 1.0 + common, gradient_scale: 1.0, x }
}

/// Returns the name of each formula and rule, with its condensed values at points near the start.
pub(crate) fn probe_near_start(formulas: &mut Formulas<'_>) -> Vec<(&'static str, Vec<[f64; 2]>)> {
    let points = Vec::from_iter((0..POINTS).map(|index| point(formulas, index)));
    let entries = Vec::from_iter(points.iter().enumerate().map(|(index, point)| point.entries(formulas, index)));
    let rules = probe_anywhere(formulas, &Vec::from_iter(points.iter().map(|point| (point.t, &point.x[..]))));
    let of_entries = entry_names(formulas.setup)
        .into_iter()
        .enumerate()
        .map(|(k, name)| (name, entries.iter().map(|all| all[k]).collect()));
    of_entries
        .chain(RULE_ENTRIES.into_iter().enumerate().map(|(k, name)| (name, rules.iter().map(|all| all[k]).collect())))
        .collect()
}
