//! Fits one slice: the function f for which f plus its hedge best predicts what each path is worth a step later.

use rayon::prelude::*;

use super::increments::Increments;
use super::layout::{Layout, Term};
use crate::lanes::{GROUP, Group};
use crate::model::{Placement, Slice, Space};
use crate::numerics::blocks::Span;
use crate::numerics::dense::dot;
use crate::numerics::statistics::Moments;
use crate::problem::Setup;
use crate::regression::{Equations, Outcome, PatchFit, Samples};
use crate::train::{Ends, Patch, Shear, SplineBasis};

/// Knots are placed on at most this many groups of samples.
const KNOT_GROUPS: usize = 128;
/// The samples are sorted into this many bins, to see where the residuals are large.
const BINS: usize = 40;
/// This share of the knots follows the residuals.
const ADAPTIVE_SHARE: f64 = 0.6;
/// Knots lie at least this many standard deviations of one step apart. The hedge expands a spline to second order,
/// which fails for a step across several knots.
const LEAST_GAP: f64 = 0.7;
/// They also lie at least this share of their whole range apart, which keeps the regression well conditioned.
const CLOSEST: f64 = 1e-6;
/// The penalty on a spline's roughness, which keeps it tame where it has few samples.
const SMOOTHING: f64 = 0.01;
/// In a stationary problem, the wiggles of one round make the noise of the next, which can grow without end. So the
/// penalty rises by this much for each unit of noise over signal, up to the second number.
const NOISY_SMOOTHING: f64 = 100.0;
const MOST_SMOOTHING: f64 = 1e4;
/// An axis is sheared against one that explains this share of its variance. A shear turns the knots away from the kinks
/// and the edges that the axis was chosen for, so it pays only if the samples fill a thin strip.
const LEAST_SHARED_VARIANCE: f64 = 0.75;
/// An axis is left out of a product if those before it leave less than this share of its variance.
const LEAST_OWN_VARIANCE: f64 = 1e-7;

/// The equations of one group of samples.
#[derive(Clone, Default)]
pub(super) struct Rows {
    pub increments: Increments,
    pub target: Group,
    /// What the latest fit has left of a target. Before the next fit it shows where knots are wanted.
    pub residual: Group,
}

/// A regression that is made again and again, each time starting from the last.
pub(super) struct SliceFit {
    samples: Samples,
    fit: PatchFit,
    patches: Vec<Patch>,
    is_stationary: bool,
}

impl SliceFit {
    /// The rows of the `held_out` groups come after those of the `fitted` ones.
    pub fn new(setup: &Setup, fitted: usize, held_out: usize) -> Self {
        let mut fit = PatchFit::default();
        fit.smoothing = Some(SMOOTHING);
        let samples = Samples::new(setup.isa, fitted * GROUP, held_out * GROUP);
        Self { samples, fit, patches: Vec::new(), is_stationary: setup.is_stationary() }
    }

    /// Fits the rows, and sets their residuals.
    pub fn run(&mut self, layout: &Layout, rows: &mut [&mut Rows]) -> Outcome {
        let (isa, fitted) = (self.samples.isa, self.samples.fitted / GROUP);
        self.place_patches(layout, &rows[..fitted]);
        if self.patches.is_empty() {
            return self.fit_constant(rows);
        }
        let first_group = |span: Span| span.first / GROUP + if span.held_out { fitted } else { 0 };
        let (patches, all_rows) = (&self.patches, &*rows);
        self.samples.blocks.par_iter_mut().for_each(|block| {
            for (group, rows) in all_rows[first_group(block.span)..][..block.span.groups()].iter().enumerate() {
                let target =
                    rows.target - block.load_expansions(isa, group, patches, |patch| rows.increments.expansion(patch));
                block.load(
                    isa,
                    None,
                    group,
                    Equations { x: &[], alpha: Group::ONE, direction: &[], extras: &[], target },
                );
            }
        });
        let outcome = self.fit.run(&mut self.samples, &mut self.patches);
        if self.is_stationary {
            let signal = (targets(rows).variance() - outcome.loss).max(f64::MIN_POSITIVE);
            self.fit.smoothing = Some((SMOOTHING + NOISY_SMOOTHING * outcome.loss / signal).min(MOST_SMOOTHING));
        }
        for block in &self.samples.blocks {
            rows[first_group(block.span)..]
                .iter_mut()
                .zip(block.residuals())
                .for_each(|(rows, residual)| rows.residual = *residual);
        }
        outcome
    }

    fn fit_constant(&mut self, rows: &mut [&mut Rows]) -> Outcome {
        let target = targets(rows);
        rows.iter_mut().for_each(|rows| rows.residual = rows.target - target.mean);
        self.fit.extras = vec![target.mean];
        Outcome { loss: target.variance(), held_out_loss: target.variance(), target, ..Outcome::default() }
    }

    /// The knots follow the samples, so a patch's earlier weights are a fair first guess.
    fn place_patches(&mut self, layout: &Layout, rows: &[&mut Rows]) {
        let rows: Vec<&Rows> = rows.iter().step_by(rows.len().div_ceil(KNOT_GROUPS)).map(|rows| &**rows).collect();
        let emphasis: Vec<f64> =
            rows.iter().flat_map(|rows| rows.residual.numbers()).map(|residual| residual * residual).collect();
        let mut patches: Vec<Patch> =
            layout.terms.par_iter().filter_map(|term| place(layout, term, &rows, &emphasis)).collect();
        // Terms that have lost axes may coincide, and a slice has one spline in each axis.
        let mut seen = std::collections::BTreeSet::new();
        patches.retain(|patch| seen.insert(patch.axes.clone()));
        for (patch, earlier) in patches.iter_mut().zip(&self.patches) {
            let sizes = |patch: &Patch| patch.bases.iter().map(SplineBasis::size).collect::<Vec<_>>();
            if patch.axes == earlier.axes && sizes(patch) == sizes(earlier) {
                patch.weights.clone_from(&earlier.weights);
            }
        }
        self.patches = patches;
    }

    /// The latest fit, in the chart that its rows were made in.
    ///
    /// A stationary equation has other solutions that grow, such as the price of an asset. A model that drifted into
    /// one would fit every step, and its hedge would not have the mean zero. So its splines level off past the samples.
    pub fn slice(&self, space: &Space, placement: Placement) -> Slice {
        let mut slice = Slice { constant: self.fit.extras[0], placement: Some(placement), ..Slice::zero(space) };
        if self.is_stationary {
            slice.add_patches(&self.patches.iter().map(Patch::levelled).collect::<Vec<_>>());
        } else {
            slice.add_patches(&self.patches);
        }
        slice
    }
}

fn targets(rows: &[&mut Rows]) -> Moments {
    rows.iter().map(|rows| Moments::of_group(&rows.target, GROUP)).fold(Moments::default(), Moments::merge)
}

/// The patch of a term, without those axes in which the samples have no spread of their own.
fn place(layout: &Layout, term: &Term, rows: &[&Rows], emphasis: &[f64]) -> Option<Patch> {
    let (mut axes, mut bases, mut factors) = (Vec::<usize>::new(), Vec::new(), Vec::new());
    // The sheared variables so far, less their means, and each one's factors on the axes before it.
    let mut earlier: Vec<(Vec<f64>, Vec<f64>)> = Vec::new();
    for factor in &term.0 {
        let mut values: Vec<f64> = rows.iter().flat_map(|rows| rows.increments.values[factor.axis].numbers()).collect();
        let (mut mean, mut own_factors) = (values.iter().sum::<f64>() / values.len() as f64, vec![0.0; axes.len()]);
        values.iter_mut().for_each(|value| *value -= mean);
        let variance = dot(&values, &values);
        for (place, (other, its_factors)) in earlier.iter().enumerate() {
            let softened = layout.axes[factor.axis].softened();
            // Two widths of one extremum differ by a function of the ties alone, which a regression would blur.
            let is_twin = softened.is_some() && softened == layout.axes[axes[place]].softened() && place == 0;
            let overlap = if is_twin { 1.0 } else { dot(&values, other) / dot(other, other) };
            let is_loose = overlap * overlap * dot(other, other) < LEAST_SHARED_VARIANCE * dot(&values, &values);
            let overlap = if is_loose && !is_twin { 0.0 } else { overlap };
            values.iter_mut().zip(other).for_each(|(value, other)| *value -= overlap * other);
            own_factors[place] += overlap;
            own_factors.iter_mut().zip(its_factors).for_each(|(own, its)| *own -= overlap * its);
        }
        let mean_of =
            |axis: usize| rows.iter().map(|rows| rows.increments.values[axis].mean()).sum::<f64>() / rows.len() as f64;
        mean -= axes.iter().zip(&own_factors).map(|(&axis, factor)| factor * mean_of(axis)).sum::<f64>();
        let is_own = dot(&values, &values) > LEAST_OWN_VARIANCE * variance;
        let change = |rows: &&Rows| {
            let sheared = axes.iter().zip(&own_factors).map(|(&axis, &factor)| rows.increments.changes[axis] * -factor);
            sheared.fold(rows.increments.changes[factor.axis], |sum, part| sum + part)
        };
        let changes: Vec<f64> = rows.iter().flat_map(|rows| change(rows).numbers().collect::<Vec<_>>()).collect();
        let uncentred: Vec<f64> = values.iter().map(|value| value + mean).collect();
        if let Some(knots) = is_own.then(|| knots(&uncentred, &changes, emphasis, factor.intervals)).flatten() {
            axes.push(factor.axis);
            bases.push(SplineBasis::on_knots(knots));
            factors.extend(&own_factors);
            earlier.push((values, own_factors));
        }
    }
    let shear = Shear(std::array::from_fn(|k| factors.get(k).copied().unwrap_or(0.0)));
    (!axes.is_empty()).then(|| Patch { shear, ..Patch::new(axes, bases) })
}

/// Some of the knots follow the spread of the samples, and the others their `emphasis`. `changes` are those of one
/// step.
fn knots(values: &[f64], changes: &[f64], emphasis: &[f64], intervals: usize) -> Option<Vec<f64>> {
    let edges = SplineBasis::knots_on_samples(&mut values.to_vec(), BINS.max(intervals), Ends::Within)?;
    let bin_of = |value: f64| edges[1..edges.len() - 1].partition_point(|&edge| edge <= value);
    let [mut masses, mut squares, mut counts] = std::array::from_fn(|_| vec![0.0; edges.len() - 1]);
    for ((&value, emphasis), change) in values.iter().zip(emphasis).zip(changes) {
        let bin = bin_of(value);
        masses[bin] += emphasis;
        squares[bin] += change * change;
        counts[bin] += 1.0;
    }
    masses.iter_mut().for_each(|mass| *mass = mass.sqrt());
    let (total, even) = (masses.iter().sum::<f64>(), 1.0 / masses.len() as f64);
    let adaptive = if total.is_normal() { ADAPTIVE_SHARE } else { 0.0 };
    let (mut knots, mut reached, intervals) = (vec![edges[0]], 0.0, intervals.min(masses.len()));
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
