//! Sparse rows for the left side f(u) + ∇f(u)·δ + ½ Σ Sₖₗ ∂ₖ∂ₗf(u), where f is a sum of patches.

use super::block::{Run, SampleBlock};
use super::runs::run_count;
use crate::lanes::{GROUP, Group, Isa, dispatch};
use crate::train::{Four, Local, MOST_AXES, Patch, four, lower_index};

/// The data of a second-order Taylor expansion at one group of samples, in the variables of one patch: the `points` u,
/// the `changes` δ, and in `squares` the lower triangle of S.
pub(crate) struct Expansion {
    pub points: [Group; MOST_AXES],
    pub changes: [Group; MOST_AXES],
    pub squares: [Group; 6],
}

/// The B-splines B of one axis at one sample.
#[derive(Clone, Copy, Default)]
struct Factor {
    local: Local,
    /// B′δ + ½B″S.
    change: Four,
}

impl SampleBlock {
    /// Stores the rows of a group, and returns their left sides at the patches' present weights.
    pub fn load_expansions(
        &mut self,
        isa: Isa,
        group: usize,
        patches: &[Patch],
        expansion_for: impl Fn(&Patch) -> Expansion,
    ) -> Group {
        let width: usize = patches.iter().map(|patch| run_count(patch.axes.len())).sum();
        self.runs.resize(self.span.groups() * GROUP * width, Run::default());
        let rows = &mut self.runs[group * GROUP * width..][..GROUP * width];
        let mut sums = [[0.0; 4]; GROUP];
        let (mut column, mut first_weight) = (0, 0);
        for patch in patches {
            let at = expansion_for(patch);
            let count = run_count(patch.axes.len());
            let strides = [1, 2].map(|axis| patch.stride(axis.min(patch.axes.len())));
            dispatch!(isa, simd => {
                let mut intervals = [[0; GROUP]; MOST_AXES];
                for (own, (basis, points)) in intervals.iter_mut().zip(patch.bases.iter().zip(&at.points)) {
                    *own = basis.locate(simd, points);
                }
                let absent = Factor { local: Local { value: [1.0; 4], ..Local::default() }, change: [0.0; 4] };
                let mut factors = [absent; MOST_AXES];
                for (sample, (row, sum)) in rows.chunks_exact_mut(width).zip(&mut sums).enumerate() {
                    for (axis, basis) in patch.bases.iter().enumerate() {
                        let local = basis.local(intervals[axis][sample], at.points[axis][sample]);
                        let change = at.changes[axis][sample];
                        let half_square = 0.5 * at.squares[lower_index(axis, axis)][sample];
                        factors[axis] =
                            Factor { local, change: four(|k| local.slope[k] * change + local.bend[k] * half_square) };
                    }
                    let [a, b, c] = &factors;
                    let [ab, ac, bc] = [at.squares[1][sample], at.squares[3][sample], at.squares[4][sample]];
                    for (index, run) in row[column..][..count].iter_mut().enumerate() {
                        let (j, k) = (index % 4, index / 4 % 4);
                        let (value_b, slope_b) = (b.local.value[j], b.local.slope[j]);
                        let (value_c, slope_c) = (c.local.value[k], c.local.slope[k]);
                        let outer = value_b * value_c;
                        let whole = outer + b.change[j] * value_c + value_b * c.change[k] + slope_b * slope_c * bc;
                        let mixed = slope_b * value_c * ab + value_b * slope_c * ac;
                        let entries =
                            four(|i| a.local.value[i] * whole + a.change[i] * outer + a.local.slope[i] * mixed);
                        let offset =
                            a.local.first + (b.local.first + j) * strides[0] + (c.local.first + k) * strides[1];
                        let weights = &patch.weights[offset..][..4];
                        *sum = four(|i| sum[i] + entries[i] * weights[i]);
                        *run = Run::new(first_weight + offset, entries);
                    }
                }
            });
            column += count;
            first_weight += patch.weights.len();
        }
        Group::from_fn(|sample| sums[sample].iter().sum())
    }
}
