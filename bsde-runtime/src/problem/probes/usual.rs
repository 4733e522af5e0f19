//! Probes a problem before any of its paths has been walked.

use super::agreement::pattern;
use super::entries::{ENTRIES, Point};
use super::rules::{PROBED, probe_anywhere};
use crate::lanes::Packet;
use crate::problem::Formulas;

const POINTS: usize = 32;
/// All Brownian motions move together by up to this many standard deviations, and each by one more of its own.
const REACH: f64 = 2.0;

/// The point that one Euler step without drift reaches from the start.
fn point(formulas: &mut Formulas<'_>, index: usize) -> Point {
    let (setup, phase) = (formulas.setup, index as f64);
    let (t, common) = (setup.horizon * phase / POINTS as f64, libm::sin(phase));
    let increment = Vec::from_iter(pattern(setup.noise, 2.0 * phase).map(|own| t.sqrt() * (REACH * common + own)));
    let mut noise = Packet::zeros(setup.dim);
    formulas.diffuse(&Packet::repeated(&setup.start, 1), 0.0, &Packet::repeated(&increment, 1), &mut noise);
    let x = setup.start.iter().zip(&noise).map(|(start, noise)| start + noise.0[0]).collect();
    Point { t, y: 1.0 + common, slope: 1.0, x }
}

/// The name of each entry, and what it gives at points near the start.
pub(crate) fn at_usual_points(formulas: &mut Formulas<'_>) -> Vec<(&'static str, Vec<[f64; 2]>)> {
    let points = Vec::from_iter((0..POINTS).map(|index| point(formulas, index)));
    let entries = Vec::from_iter(points.iter().enumerate().map(|(index, point)| point.entries(formulas, index)));
    let rules = probe_anywhere(formulas, &Vec::from_iter(points.iter().map(|point| (point.t, &point.x[..]))));
    let of_entries =
        ENTRIES.into_iter().enumerate().map(|(k, name)| (name, entries.iter().map(|all| all[k]).collect()));
    of_entries
        .chain(PROBED.into_iter().enumerate().map(|(k, name)| (name, rules.iter().map(|all| all[k]).collect())))
        .collect()
}
