//! Fits one slice: the function f for which f plus its hedge best predicts what each path is worth a step later.

use std::ops::Range;

use super::increments::Increments;
use super::knots::{KnotSample, Outline, place};
use super::layout::Layout;
use crate::lanes::{GROUP, Group};
use crate::model::{Placement, Slice, Space};
use crate::numerics::statistics::Moments;
use crate::problem::Setup;
use crate::regression::{Equations, Outcome, PatchFit, SampleCounts, Samples};
use crate::team::{Portable, Share, Team};
use crate::train::{Patch, SplineBasis};

/// Knots are placed on at most this many groups of samples.
const KNOT_GROUPS: usize = 128;
/// The penalty on a spline's roughness, which keeps it tame where it has few samples.
const SMOOTHING: f64 = 0.01;
/// In a stationary problem, the wiggles of one round make the noise of the next, which can grow without end. So the
/// penalty on roughness rises by this much for each unit of noise over signal.
const NOISY_SMOOTHING: f64 = 100.0;
/// The largest penalty on roughness in a stationary problem.
const MOST_SMOOTHING: f64 = 1e4;

/// The regression rows of one group of samples.
#[derive(Clone, Default)]
pub(super) struct Rows {
    pub increments: Increments,
    pub target: Group,
    /// The residuals of the latest fit. They show the next fit where knots are wanted.
    pub residual: Group,
}

/// A regression that is made again and again, each time starting from the last.
pub(super) struct SliceFit<'a> {
    samples: Samples<'a>,
    fit: PatchFit,
    patches: Vec<Patch>,
    is_stationary: bool,
}

impl<'a> SliceFit<'a> {
    /// A regression on these numbers of groups. The `held_out` groups are numbered after the `fitted` ones.
    pub fn new(setup: &Setup, team: Team<'a>, fitted: usize, held_out: usize) -> Self {
        let mut fit = PatchFit::default();
        fit.smoothing = Some(SMOOTHING);
        let counts = SampleCounts { fitted: fitted * GROUP, held_out: held_out * GROUP, is_sparse: true };
        Self {
            samples: Samples::new(setup.isa, team, counts),
            fit,
            patches: Vec::new(),
            is_stationary: setup.is_stationary(),
        }
    }

    /// This rank's place among the blocks of samples.
    pub fn share(&self) -> &Share {
        &self.samples.share
    }

    /// The numbers of the groups in each of this rank's blocks. Rows are always given in this order.
    pub fn blocks(&self) -> impl Iterator<Item = Range<usize>> {
        self.samples.blocks.iter().map(|block| {
            let first = (block.span.first + if block.span.held_out { self.samples.fitted } else { 0 }) / GROUP;
            first..first + block.span.groups()
        })
    }

    /// Collects from all ranks what `describe` makes of each group of rows whose number is `wanted`.
    pub fn gather<T: Portable>(
        &self,
        rows: &[&mut Rows],
        wanted: impl Fn(usize) -> bool,
        describe: impl Fn(&Rows) -> T,
    ) -> Vec<T> {
        let own = self.blocks().flatten().zip(rows).filter(|&(group, _)| wanted(group));
        self.samples.team.gather(own.map(|(group, rows)| (group, describe(rows))))
    }

    /// Fits the rows of all ranks, and sets the residuals of this rank's `rows`. It is collective.
    pub fn run(&mut self, layout: &Layout, rows: &mut [&mut Rows]) -> Outcome {
        self.place_patches(layout, rows);
        if self.patches.is_empty() {
            return self.fit_constant(rows);
        }
        let Samples { isa, team, share, blocks, .. } = &mut self.samples;
        let mut rest = &*rows;
        let with_rows =
            blocks.iter_mut().map(|block| (rest.split_off(..block.span.groups()).unwrap_or_default(), block));
        team.for_each(share, &mut Vec::from_iter(with_rows), |(rows, block)| {
            for (group, rows) in rows.iter().enumerate() {
                let expansion = |patch: &Patch| rows.increments.expansion(patch);
                let target = rows.target - block.load_expansions(*isa, group, &self.patches, expansion);
                block.load(
                    *isa,
                    None,
                    group,
                    Equations { x: &[], alpha: Group::ONE, direction: &[], extras: &[], target },
                );
            }
        });
        let outcome = self.fit.run(&mut self.samples, &mut self.patches);
        if self.is_stationary {
            let signal = (self.targets(rows).variance() - outcome.loss).max(f64::MIN_POSITIVE);
            self.fit.smoothing = Some((SMOOTHING + NOISY_SMOOTHING * outcome.loss / signal).min(MOST_SMOOTHING));
        }
        let residuals = self.samples.blocks.iter().flat_map(|block| block.residuals());
        rows.iter_mut().zip(residuals).for_each(|(rows, residual)| rows.residual = *residual);
        outcome
    }

    fn targets(&self, rows: &[&mut Rows]) -> Moments {
        let groups = self.gather(rows, |_| true, |rows| Moments::of_group(&rows.target, GROUP));
        groups.into_iter().fold(Moments::default(), Moments::merge)
    }

    fn fit_constant(&mut self, rows: &mut [&mut Rows]) -> Outcome {
        let target = self.targets(rows);
        rows.iter_mut().for_each(|rows| rows.residual = rows.target - target.mean);
        self.fit.extras = vec![target.mean];
        Outcome { loss: target.variance(), held_out_loss: target.variance(), target, ..Outcome::default() }
    }

    /// Lays new knots for every term. They follow the samples, so a patch's earlier weights are a fair first guess.
    fn place_patches(&mut self, layout: &Layout, rows: &[&mut Rows]) {
        let fitted = self.samples.fitted / GROUP;
        let is_wanted = |group: usize| group < fitted && group.is_multiple_of(fitted.div_ceil(KNOT_GROUPS));
        let samples = self.gather(rows, is_wanted, |Rows { increments, residual, .. }| KnotSample {
            values: increments.values.clone(),
            changes: increments.changes.clone(),
            residual: *residual,
        });
        let squared_residuals: Vec<f64> =
            samples.iter().flat_map(|sample| sample.residual.numbers()).map(|residual| residual * residual).collect();
        let outlines = self.samples.team.map(&layout.terms, |term| place(layout, term, &samples, &squared_residuals));
        let mut patches: Vec<Patch> = outlines.into_iter().flatten().map(Outline::into_patch).collect();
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
