//! Finds the distance in a parameter over which the value changes its shape. A stencil's width is a share of it.
//!
//! The search climbs from a tiny step, until the paths' totals have changed by a good part of their own deviation, or
//! the value departs from a parabola. The mean *absolute* change is linear in the step even where single paths jump.

use super::tally::{Channel, Quotients};
use crate::Error;
use crate::lanes::Group;
use crate::numerics::statistics::Moments;

/// Each step of the climb is this many times the one before.
const CLIMB: f64 = 4.0;
/// The climb ends once the totals change by this share of their deviation.
const NOTICEABLE: f64 = 0.04;
/// The climb ends early once the cubic term significantly exceeds this share of the paths' slopes.
const CUBIC_SHARE: f64 = 0.03;
/// A mean is significant at this many standard errors.
const SIGNIFICANCE: f64 = 3.0;
/// A first step that is too long, or not valid, is divided by this factor.
const DESCENT: f64 = 32.0;
/// The first step is shortened at most this many times.
const MOST_DESCENTS: usize = 6;
/// A width is too large if it shows an error of this share of the paths' quotients.
const TOLERATED_SHARE: f64 = 3e-3;

/// How fast the value changes with one parameter.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Scale {
    /// The distance in the parameter over which the value changes its shape.
    pub length: f64,
    /// The mean size of a path's derivative. It is zero if no path has changed.
    pub slope: f64,
}

/// The limits of the search for a parameter's `Scale`.
#[derive(Clone, Copy)]
pub(crate) struct Search {
    pub first_step: f64,
    pub longest_step: f64,
    /// The length for a parameter that changes nothing.
    pub idle_length: f64,
    /// The standard deviation of a path's total without a hedge.
    pub deviation: f64,
}

/// The difference quotients of some paths over one step, which may be negative.
struct Secant {
    step: f64,
    slopes: Vec<f64>,
    size: f64,
}

/// The length over which the cubic term would matter, if that shows in three secants of rising length.
fn cubic_length([short, middle, long]: &[Secant; 3]) -> Option<f64> {
    let divided = |path: usize, a: &Secant, b: &Secant| (b.slopes[path] - a.slopes[path]) / (b.step - a.step);
    let factor = long.step * long.step / (long.step - short.step);
    let term = |path: usize| factor * (divided(path, middle, long) - divided(path, short, middle));
    let cubic = Moments::of((0..long.slopes.len()).map(term));
    let size = long.size.max(middle.size);
    let is_material = cubic.mean.abs() > CUBIC_SHARE * size + SIGNIFICANCE * cubic.standard_error();
    is_material.then(|| long.step.abs() * (size / (6.0 * cubic.mean.abs())).sqrt().max(0.5))
}

impl Search {
    /// Finds the scale, or `None` if no step is valid. `changes` gives what a step of either sign does to the totals of
    /// some paths, or `None` if that step is not valid.
    pub fn run(
        self,
        mut changes: impl FnMut(f64) -> Result<Option<Vec<Group>>, Error>,
    ) -> Result<Option<Scale>, Error> {
        let mut secant = |step: f64| {
            for side in [step, -step] {
                if let Some(changes) = changes(side)? {
                    let slopes: Vec<f64> =
                        changes.iter().flat_map(Group::numbers).map(|change| change / side).collect();
                    let size = Moments::of(slopes.iter().map(|slope| slope.abs())).mean;
                    return Ok(Some(Secant { step: side, slopes, size }));
                }
            }
            Ok::<_, Error>(None)
        };
        let is_noticeable = |secant: &Secant| secant.size * secant.step.abs() > NOTICEABLE * self.deviation;
        let mut latest = None;
        for descent in 0..=MOST_DESCENTS {
            latest = secant(self.first_step / DESCENT.powi(descent as i32))?.or(latest);
            if latest.as_ref().is_some_and(|secant| !is_noticeable(secant)) {
                break;
            }
        }
        let mut secants = Vec::from_iter(latest);
        while let Some(latest) = secants.last() {
            let step = latest.step.abs();
            let slope = latest.size;
            let length = if let Some(length) = secants.last_chunk().and_then(cubic_length) {
                length
            } else if is_noticeable(latest) {
                f64::INFINITY
            } else if CLIMB * step > self.longest_step {
                if slope == 0.0 { self.idle_length } else { CLIMB * self.longest_step }
            } else if let Some(longer) = secant(CLIMB * step)? {
                secants.push(longer);
                continue;
            } else {
                CLIMB * CLIMB * step
            };
            return Ok(Some(Scale { length: length.min(self.deviation / slope), slope }));
        }
        Ok(None)
    }
}

/// The difference quotients that a stencil gives on a few paths, from which its width is judged.
pub(crate) struct Trial {
    quotients: Vec<Group>,
    /// The stencil's own estimate of its truncation error.
    errors: Vec<Group>,
}

impl Trial {
    pub fn of(groups: &[Quotients]) -> Self {
        let channel = |channel: Channel| groups.iter().map(move |group| group.0[channel as usize]).collect();
        Self { quotients: channel(Channel::Value), errors: channel(Channel::Width) }
    }

    /// Whether the stencil's own error estimate, or the same stencil at `half` the width, shows that V has a shorter
    /// scale. A ripple that the nodes are too far apart to follow shows only in the latter, which is Lepski's test.
    pub fn is_too_wide(&self, half: &Self) -> bool {
        let size = Moments::of(self.quotients.iter().flat_map(Group::numbers).map(f64::abs)).mean;
        let is_material = |errors: &[Group]| {
            let errors = Moments::of(errors.iter().flat_map(Group::numbers));
            errors.mean.abs() > TOLERATED_SHARE * size + SIGNIFICANCE * errors.standard_error()
        };
        let changes = Vec::from_iter(self.quotients.iter().zip(&half.quotients).map(|(wide, narrow)| *wide - *narrow));
        is_material(&changes) || is_material(&self.errors)
    }
}

#[cfg(test)]
mod tests {
    use std::f64::consts::PI;

    use super::*;
    use crate::derivative::{Node, Stencil};

    /// The length for paths whose totals are this function of the parameter and of a number in (−1, 1).
    fn length(total: impl Fn(f64, f64) -> f64) -> f64 {
        let group = |step: f64, index: usize| {
            let noise = |path: usize| (path * 8 + index) as f64 / 128.0 - 0.996;
            Group::from_fn(|path| total(step, noise(path)) - total(0.0, noise(path)))
        };
        let search = Search { first_step: 1e-3, longest_step: 1e4, idle_length: 1.0, deviation: 0.5 };
        search.run(|step| Ok(Some((0..8).map(|index| group(step, index)).collect()))).unwrap().unwrap().length
    }

    #[test]
    fn the_length_follows_the_units_of_the_parameter_with_or_without_a_jump() {
        for unit in [1e-4, 1.0, 300.0] {
            let smooth = length(|step, noise| noise + step / unit) / unit;
            let jumping = length(|step, noise| f64::from(noise + step / unit > 0.0)) / unit;
            assert!((0.3..2.0).contains(&smooth) && (0.3..2.0).contains(&jumping), "{unit}: {smooth}, {jumping}");
        }
    }

    #[test]
    fn a_ripple_that_vanishes_at_all_nodes_shows_at_half_the_width() {
        let trial = |width: f64| {
            let nodes = Stencil { order: 1, nodes: 5, width }.placed(-2);
            let value =
                |node: &Node| width * f64::from(node.offset) + 0.1 * (PI * width * f64::from(node.offset)).sin();
            let sum = |weight: fn(&Node) -> f64| {
                vec![Group::splat(nodes.iter().map(|node| weight(node) * value(node)).sum())]
            };
            Trial { quotients: sum(|node| node.weight), errors: sum(|node| node.weight_in_error) }
        };
        assert!(trial(1.0).errors[0].mean().abs() < 1e-12 && trial(1.0).is_too_wide(&trial(0.5)));
        assert!(!trial(0.1).is_too_wide(&trial(0.05)));
    }

    #[test]
    fn a_small_ripple_shortens_it_and_an_extremum_does_not() {
        assert!(length(|step, noise| noise + 0.1 * step + 1e-3 * (100.0 * step).sin()) < 0.1);
        assert!(length(|step, _| step * step) > 0.2);
        assert_eq!(length(|_, noise| noise), 1.0);
    }
}
