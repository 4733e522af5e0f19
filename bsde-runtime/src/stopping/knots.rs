//! Lays the knots of one term over the samples, closer together where the latest fit has left large residuals.

use serde::{Deserialize, Serialize};

use super::layout::{Layout, Term};
use crate::lanes::Group;
use crate::numerics::dense::dot;
use crate::train::{Ends, Patch, Shear, SplineBasis};

/// The samples are sorted into this many bins, to see where the residuals are large.
const BINS: usize = 40;
/// This share of the knots follows the residuals.
const ADAPTIVE_SHARE: f64 = 0.6;
/// Knots lie at least this many standard deviations of one step apart. The hedge expands a spline to second order,
/// which fails for a step across several knots.
const LEAST_GAP: f64 = 0.7;
/// Knots lie at least this share of their whole range apart, which keeps the regression well conditioned.
const CLOSEST: f64 = 1e-6;
/// An axis is sheared against an earlier one that explains at least this share of its variance. A shear turns the knots
/// away from the kinks and the edges that the axis was chosen for, so it pays only if the samples fill a thin strip.
const LEAST_SHARED_VARIANCE: f64 = 0.75;
/// An axis is left out of a product if those before it leave less than this share of its variance.
const LEAST_OWN_VARIANCE: f64 = 1e-7;

/// What the placing of knots needs of one group's rows.
#[derive(Serialize, Deserialize)]
pub(super) struct KnotSample {
    pub values: Vec<Group>,
    pub changes: Vec<Group>,
    pub residual: Group,
}

/// The samples along one sheared axis, with one entry in each slice for each sample.
struct AxisSamples<'a> {
    values: &'a [f64],
    changes: &'a [f64],
    squared_residuals: &'a [f64],
}

/// A patch without its weights.
#[derive(Serialize, Deserialize)]
pub(super) struct Outline {
    axes: Vec<usize>,
    knots: Vec<Vec<f64>>,
    /// The entries of the patch's `Shear`.
    factors: Vec<f64>,
}

impl Outline {
    pub fn into_patch(self) -> Patch {
        let shear = Shear(std::array::from_fn(|k| self.factors.get(k).copied().unwrap_or(0.0)));
        Patch { shear, ..Patch::new(self.axes, self.knots.into_iter().map(SplineBasis::on_knots).collect()) }
    }
}

/// The knots and the shear of a term, without those axes that have no variance beyond what the earlier ones explain.
/// The result is `None` if no axis is left.
pub(super) fn place(
    layout: &Layout,
    term: &Term,
    samples: &[KnotSample],
    squared_residuals: &[f64],
) -> Option<Outline> {
    let mut axes = Vec::<usize>::new();
    let mut all_knots = Vec::new();
    let mut factors = Vec::new();
    // The sheared variables so far, less their means, and each one's factors on the axes before it.
    let mut earlier: Vec<(Vec<f64>, Vec<f64>)> = Vec::new();
    for factor in &term.0 {
        let mut values: Vec<f64> = samples.iter().flat_map(|sample| sample.values[factor.axis].numbers()).collect();
        let mut mean = values.iter().sum::<f64>() / values.len() as f64;
        let mut own_factors = vec![0.0; axes.len()];
        values.iter_mut().for_each(|value| *value -= mean);
        let variance = dot(&values, &values);
        for (place, (other, its_factors)) in earlier.iter().enumerate() {
            let softened = layout.axes[factor.axis].softened();
            // Two widths of one extremum differ by a function of the ties alone, which a regression would blur.
            let is_twin = softened.is_some() && softened == layout.axes[axes[place]].softened() && place == 0;
            let coefficient = if is_twin { 1.0 } else { dot(&values, other) / dot(other, other) };
            let is_weakly_correlated =
                coefficient * coefficient * dot(other, other) < LEAST_SHARED_VARIANCE * dot(&values, &values);
            let coefficient = if is_weakly_correlated && !is_twin { 0.0 } else { coefficient };
            values.iter_mut().zip(other).for_each(|(value, other)| *value -= coefficient * other);
            own_factors[place] += coefficient;
            own_factors.iter_mut().zip(its_factors).for_each(|(own, its)| *own -= coefficient * its);
        }
        let mean_of =
            |axis: usize| samples.iter().map(|sample| sample.values[axis].mean()).sum::<f64>() / samples.len() as f64;
        mean -= axes.iter().zip(&own_factors).map(|(&axis, factor)| factor * mean_of(axis)).sum::<f64>();
        let has_own_variance = dot(&values, &values) > LEAST_OWN_VARIANCE * variance;
        let change = |sample: &KnotSample| {
            let sheared = axes.iter().zip(&own_factors).map(|(&axis, &factor)| sample.changes[axis] * -factor);
            sheared.fold(sample.changes[factor.axis], |sum, part| sum + part)
        };
        let changes: Vec<f64> =
            samples.iter().flat_map(|sample| change(sample).numbers().collect::<Vec<_>>()).collect();
        let uncentred: Vec<f64> = values.iter().map(|value| value + mean).collect();
        let along_axis = AxisSamples { values: &uncentred, changes: &changes, squared_residuals };
        if let Some(knots) = has_own_variance.then(|| knots(along_axis, factor.intervals)).flatten() {
            axes.push(factor.axis);
            all_knots.push(knots);
            factors.extend(&own_factors);
            earlier.push((values, own_factors));
        }
    }
    (!axes.is_empty()).then_some(Outline { axes, knots: all_knots, factors })
}

/// The knots of one axis. Some follow the distribution of its `values`, and the others the squared residuals. The
/// `changes` of the values in one step set the least gap between knots.
fn knots(AxisSamples { values, changes, squared_residuals }: AxisSamples<'_>, intervals: usize) -> Option<Vec<f64>> {
    let edges = SplineBasis::knots_on_samples(&mut values.to_vec(), BINS.max(intervals), Ends::Within)?;
    let bin_of = |value: f64| edges[1..edges.len() - 1].partition_point(|&edge| edge <= value);
    let [mut masses, mut squares, mut counts] = std::array::from_fn(|_| vec![0.0; edges.len() - 1]);
    for ((&value, squared_residual), change) in values.iter().zip(squared_residuals).zip(changes) {
        let bin = bin_of(value);
        masses[bin] += squared_residual;
        squares[bin] += change * change;
        counts[bin] += 1.0;
    }
    masses.iter_mut().for_each(|mass| *mass = mass.sqrt());
    let total = masses.iter().sum::<f64>();
    let even = 1.0 / masses.len() as f64;
    let adaptive = if total.is_normal() { ADAPTIVE_SHARE } else { 0.0 };
    let mut knots = vec![edges[0]];
    let mut reached = 0.0;
    let intervals = intervals.min(masses.len());
    for (ends, mass) in edges.windows(2).zip(&masses) {
        let share =
            intervals as f64 * ((1.0 - adaptive) * even + if adaptive > 0.0 { adaptive * mass / total } else { 0.0 });
        while knots.len() < intervals && knots.len() as f64 <= reached + share {
            knots.push(ends[0] + (ends[1] - ends[0]) * (knots.len() as f64 - reached) / share);
        }
        reached += share;
    }
    let last = edges[masses.len()];
    let least_gap = |knot: f64| {
        let variance = squares[bin_of(knot)] / counts[bin_of(knot)];
        (LEAST_GAP * variance.sqrt()).max(CLOSEST * (last - edges[0]))
    };
    knots.dedup_by(|next, kept| (*next - *kept).min(last - *next) < least_gap(*next));
    knots.push(last);
    Some(knots)
}
