//! The sparse rows of a regression on products of B-splines.
//!
//! At any point, the weights that count lie in runs of four: one run for a spline, 4 for a product of two, and 16
//! for a product of three.

use super::block::{Run, SampleBlock};
use crate::lanes::{GROUP, Group, Isa, dispatch};
use crate::train::{Local, MOST_AXES, Patch, four};

/// The number of runs in one row of a patch with that many axes.
pub(crate) fn run_count(axes: usize) -> usize {
    1 << (2 * (axes - 1))
}

/// The left side α·f(u) + ∇f(u)·Ξ at one group of samples, in the variables u of some patches.
#[derive(Clone, Copy)]
pub(crate) struct Arguments<'a> {
    pub alpha: &'a Group,
    /// u, with one entry for each variable.
    pub points: &'a [Group],
    /// Ξ, with one entry for each variable.
    pub directions: &'a [Group],
}

/// A factor of a product of B-splines: its value, its derivative along Ξ, and the offset of its weights.
#[derive(Clone, Copy)]
struct Factor {
    value: f64,
    along: f64,
    offset: usize,
}

impl Factor {
    /// The product with the B-spline `k` of those that `local` holds.
    #[inline(always)]
    fn times(self, local: &Local, k: usize, direction: f64, stride: usize) -> Self {
        Self {
            value: self.value * local.value[k],
            along: self.along * local.value[k] + self.value * local.slope[k] * direction,
            offset: self.offset + (local.first + k) * stride,
        }
    }
}

impl SampleBlock {
    /// Stores the rows of a group, and returns their left sides at the patches' present weights.
    pub fn load_patches(&mut self, isa: Isa, group: usize, patches: &[Patch], at: Arguments<'_>) -> Group {
        let width: usize = patches.iter().map(|patch| run_count(patch.axes.len())).sum();
        self.runs.resize(self.span.groups() * GROUP * width, Run::default());
        let rows = &mut self.runs[group * GROUP * width..][..GROUP * width];
        let mut sums = [[0.0; 4]; GROUP];
        let (mut column, mut first_weight) = (0, 0);
        for patch in patches {
            let strides = [1, 2].map(|axis| patch.stride(axis.min(patch.axes.len())));
            dispatch!(isa, simd => {
                let mut intervals = [[0; GROUP]; MOST_AXES];
                for (own, (basis, &axis)) in intervals.iter_mut().zip(patch.bases.iter().zip(&patch.axes)) {
                    *own = basis.locate(simd, &at.points[axis]);
                }
                for (sample, (row, sum)) in rows.chunks_exact_mut(width).zip(&mut sums).enumerate() {
                    let (mut locals, mut directions) = ([Local::default(); MOST_AXES], [0.0; MOST_AXES]);
                    for (index, (basis, &axis)) in patch.bases.iter().zip(&patch.axes).enumerate() {
                        locals[index] = basis.local(intervals[index][sample], at.points[axis][sample]);
                        directions[index] = at.directions[axis][sample];
                    }
                    for (index, run) in row[column..][..run_count(patch.axes.len())].iter_mut().enumerate() {
                        let mut factor = Factor { value: 1.0, along: at.alpha[sample], offset: locals[0].first };
                        for axis in 1..patch.axes.len() {
                            let k = (index >> (2 * (axis - 1))) % 4;
                            factor = factor.times(&locals[axis], k, directions[axis], strides[axis - 1]);
                        }
                        let entries = locals[0].row(factor.along, factor.value * directions[0]);
                        let weights = &patch.weights[factor.offset..][..4];
                        *sum = four(|k| sum[k] + entries[k] * weights[k]);
                        *run = Run::new(first_weight + factor.offset, entries);
                    }
                }
            });
            column += run_count(patch.axes.len());
            first_weight += patch.weights.len();
        }
        Group::from_fn(|sample| sums[sample].iter().sum())
    }

    /// The sparse row of each sample, without those that only fill up the last group.
    pub(super) fn sparse_rows(&self) -> impl Iterator<Item = &[Run]> {
        let width = self.runs.len() / (self.span.groups() * GROUP);
        (0..self.span.count).map(move |sample| &self.runs[sample * width..][..width])
    }
}

#[inline(always)]
pub(super) fn row_product(row: &[Run], weights: &[f64]) -> f64 {
    let mut sum = [0.0; 4];
    for run in row {
        let entries = run.entries();
        let weights = &weights[run.first as usize..][..4];
        sum = four(|k| sum[k] + entries[k] * weights[k]);
    }
    (sum[0] + sum[2]) + (sum[1] + sum[3])
}

#[inline(always)]
pub(super) fn add_row(row: &[Run], factor: f64, out: &mut [f64]) {
    for run in row {
        let entries = run.entries();
        let out = &mut out[run.first as usize..][..4];
        let sums = four(|k| out[k] + factor * entries[k]);
        out.copy_from_slice(&sums);
    }
}
