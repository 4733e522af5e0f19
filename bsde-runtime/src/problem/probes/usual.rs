//! Probes a problem at points near its start, without simulating any paths.

use super::agreement::pattern;
use super::entries::{Point, entry_names};
use super::rules::{RULE_ENTRIES, probe_anywhere};
use crate::lanes::Packet;
use crate::problem::{Formulas, explore};

/// The number of probe points, whose times are spread evenly over the horizon.
const POINTS: usize = 32;
/// The largest shift, in standard deviations, that all Brownian motions share. Each adds up to one more of its own.
const REACH: f64 = 2.0;
/// The number of Euler steps to a probe point. A single one would overshoot to where no path goes, such as a negative
/// price, where the formulas tell nothing.
const STEPS: usize = 16;

/// Returns the probe point with this `index`, which the start reaches along a straight line of noise, without drift.
fn point(formulas: &mut Formulas<'_>, index: usize) -> Point {
    let setup = formulas.setup;
    let phase = index as f64;
    let t = setup.horizon * phase / POINTS as f64;
    let common = libm::sin(phase);
    let increment = pattern(setup.noise, 2.0 * phase).map(|own| t.sqrt() * (REACH * common + own) / STEPS as f64);
    let increment = Packet::repeated(&Vec::from_iter(increment), 1);
    let mut noise = Packet::zeros(setup.dim);
    let mut x = setup.start.clone();
    for _ in 0..STEPS {
        formulas.diffuse(&Packet::repeated(&x, 1), 0.0, &increment, &mut noise);
        let moved = Vec::from_iter(x.iter().zip(&noise).map(|(x, noise)| x + noise.0[0]));
        if moved.iter().all(|x| x.is_finite()) {
            x = moved;
        }
    }
    Point { t, y: 1.0 + common, gradient_scale: 1.0, x }
}

/// Returns the name of each formula and rule, with its condensed values at points near the start.
pub(crate) fn probe_near_start(formulas: &mut Formulas<'_>) -> Vec<(&'static str, Vec<[f64; 2]>)> {
    let points = Vec::from_iter((0..POINTS).map(|index| explore(|| point(formulas, index))));
    let entries =
        Vec::from_iter(points.iter().enumerate().map(|(index, point)| explore(|| point.entries(formulas, index))));
    let rules = probe_anywhere(formulas, &Vec::from_iter(points.iter().map(|point| (point.t, &point.x[..]))));
    let of_entries = entry_names(formulas.setup)
        .into_iter()
        .enumerate()
        .map(|(k, name)| (name, entries.iter().map(|all| all[k]).collect()));
    of_entries
        .chain(RULE_ENTRIES.into_iter().enumerate().map(|(k, name)| (name, rules.iter().map(|all| all[k]).collect())))
        .collect()
}
