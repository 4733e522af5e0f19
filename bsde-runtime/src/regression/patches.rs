//! Fits a sum of many splines and products of splines, by conjugate gradients on the normal equations.
//!
//! The unknown is a correction to the weights that the patches already have, with Eilers and Marx's penalty on its
//! second differences (P-splines). A *patch* is one spline or one product of splines. Each patch's own Gram matrix is
//! banded, and together they are a block Jacobi preconditioner.

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::block::SampleBlock;
use super::fit::Outcome;
use super::runs::{add_row, row_product, run_count};
use super::samples::Samples;
use crate::lanes::{GROUP, Group, Isa, dispatch};
use crate::numerics::band::Band;
use crate::numerics::blocks::add;
use crate::numerics::dense::dot;
use crate::train::Patch;

/// The iteration ends once a step gains less than this share of what fitting the noise gains.
const STALL: f64 = 0.01;
const MOST_ITERATIONS: usize = 60;
/// The range to which the penalty, a ratio of the noise to the correction's size, is clamped. For scale, one sample
/// weighs about a half.
const PENALTY: std::ops::RangeInclusive<f64> = 1e-3..=3.0;
/// The share of the penalty that falls on the correction itself, for axes that are collinear on the samples.
const RIDGE: f64 = 1e-3;

/// The state of the sparse regression that carries over from one fit to the next.
#[derive(Clone, Default)]
pub(crate) struct PatchFit {
    /// The weights of the constant and of the other given functions.
    pub extras: Vec<f64>,
    /// The loss of the previous fit, which estimates the variance of the noise.
    loss: f64,
    /// A fixed penalty on the roughness of the patches themselves. If set, it replaces that on their correction.
    pub smoothing: Option<f64>,
}

/// The normal equations. Their unknowns are the weights of all patches, and then those of the given functions.
struct System {
    penalties: Vec<Band>,
    /// The factorised diagonal block of each patch, for the preconditioner.
    factors: Vec<Band>,
    /// The squared norm of each given function's row.
    extra_norms: Vec<f64>,
}

impl PatchFit {
    /// Adds a fitted correction to the patches. The targets must have been loaded less the patches' present left sides.
    pub fn run(&mut self, samples: &mut Samples<'_>, patches: &mut [Patch]) -> Outcome {
        let (extras_only, target) = samples.finish_loading();
        self.extras.resize(extras_only.extras, 0.0);
        let weights: usize = patches.iter().map(|patch| patch.weights.len()).sum();
        let mut solution = [vec![0.0; weights], self.extras.clone()].concat();
        // The constant comes first and alone, since it can be far larger than single precision resolves.
        let extra_norms = extras_only.squared_norms();
        if extra_norms[0] > 0.0 {
            solution[weights] += samples.normal_residual(&solution, true).projection[weights] / extra_norms[0];
        }
        let mut first = samples.normal_residual(&solution, true);
        let noise_share = self.loss * samples.fitted as f64 / first.squares.max(f64::MIN_POSITIVE);
        let penalty = (patches.len() as f64 * noise_share).clamp(*PENALTY.start(), *PENALTY.end());
        let system = System::new(samples, patches, self.smoothing.unwrap_or(penalty), extra_norms);
        if self.smoothing.is_some() {
            let negated: Vec<f64> = patches.iter().flat_map(|patch| &patch.weights).map(|weight| -weight).collect();
            system.add_penalties(&negated, &mut first.projection);
        }
        let sweeps = system.minimise(samples, first, &mut solution);

        let (mut corrections, extras) = solution.split_at(weights);
        for patch in patches {
            let own = corrections.split_off(..patch.weights.len()).unwrap_or_default();
            patch.weights.iter_mut().zip(own).for_each(|(weight, correction)| *weight += correction);
        }
        let [loss, held_out_loss] = samples.losses(&solution);
        (self.extras, self.loss) = (extras.to_vec(), loss);
        Outcome { loss, held_out_loss, sweeps, target, undersampled: false }
    }
}

impl System {
    fn new(samples: &mut Samples<'_>, patches: &[Patch], penalty: f64, extra_norms: Vec<f64>) -> Self {
        let isa = samples.isa;
        let merge = |mut left: Vec<Band>, right: Vec<Band>| {
            left.iter_mut().zip(&right).for_each(|(left, right)| left.add(right));
            left
        };
        let mut factors = samples.pass_over_chunks(|chunk| gram_matrices(isa, chunk, patches), merge);
        let penalties: Vec<Band> = patches.iter().map(|patch| roughness(patch, penalty)).collect();
        factors.par_iter_mut().zip(&penalties).for_each(|(factor, penalty)| {
            factor.add(penalty);
            factor.factor(isa);
        });
        Self { penalties, factors, extra_norms }
    }

    fn add_penalties(&self, weights: &[f64], out: &mut [f64]) {
        self.penalties.iter().fold(0, |first, penalty| {
            penalty.add_product(&weights[first..], &mut out[first..]);
            first + penalty.size()
        });
    }

    fn precondition(&self, residual: &[f64]) -> Vec<f64> {
        let mut out = residual.to_vec();
        let mut rest = &mut out[..];
        for factor in &self.factors {
            factor.solve(rest.split_off_mut(..factor.size()).unwrap_or_default());
        }
        rest.iter_mut()
            .zip(&self.extra_norms)
            .for_each(|(entry, &norm)| *entry = if norm > 0.0 { *entry / norm } else { 0.0 });
        out
    }

    /// Improves `solution` by preconditioned conjugate gradients, where `first` is the residual at its present value.
    /// Returns the number of iterations.
    fn minimise(&self, samples: &mut Samples<'_>, first: NormalResidual, solution: &mut [f64]) -> usize {
        let NormalResidual { projection: mut residual, mut squares } = first;
        let unknowns_per_sample = solution.len() as f64 / samples.fitted as f64;
        let rounding = 1e-13 * squares;
        let mut direction = self.precondition(&residual);
        let mut squared_norm = dot(&residual, &direction);
        for iteration in 0..MOST_ITERATIONS {
            let mut image = samples.normal_residual(&direction, false).projection;
            image.iter_mut().for_each(|entry| *entry = -*entry);
            self.add_penalties(&direction, &mut image);
            let length = squared_norm / dot(&direction, &image);
            if !(length > 0.0 && length.is_finite()) {
                return iteration;
            }
            solution.iter_mut().zip(&direction).for_each(|(entry, direction)| *entry += length * direction);
            residual.iter_mut().zip(&image).for_each(|(entry, image)| *entry -= length * image);
            squares -= length * squared_norm;
            if length * squared_norm <= STALL * unknowns_per_sample.min(1.0) * squares + rounding {
                return iteration + 1;
            }
            let preconditioned = self.precondition(&residual);
            let beta = dot(&residual, &preconditioned) / squared_norm;
            direction.iter_mut().zip(&preconditioned).for_each(|(entry, new)| *entry = new + beta * *entry);
            squared_norm *= beta;
        }
        MOST_ITERATIONS
    }
}

fn zero_band(patch: &Patch) -> Band {
    Band::zeros(patch.weights.len(), (0..patch.axes.len()).map(|axis| 3 * patch.stride(axis)).sum())
}

fn gram_matrices(isa: Isa, chunk: &[SampleBlock], patches: &[Patch]) -> Vec<Band> {
    let mut bands: Vec<Band> = patches.iter().map(zero_band).collect();
    for block in chunk.iter().filter(|block| !block.span.held_out) {
        let (mut column, mut first_weight) = (0, 0);
        for (patch, band) in patches.iter().zip(&mut bands) {
            let count = run_count(patch.axes.len());
            dispatch!(isa, _simd => for row in block.sparse_rows() {
                let runs = &row[column..][..count];
                for (index, later) in runs.iter().enumerate() {
                    for earlier in &runs[..=index] {
                        let [i, j] = [later.first, earlier.first].map(|first| first as usize - first_weight);
                        band.add_block(i, j, &later.entries(), &earlier.entries());
                    }
                }
            });
            column += count;
            first_weight += patch.weights.len();
        }
    }
    bands
}

/// The sum of the squared second differences along each axis, times `penalty`. It spares linear functions.
fn roughness(patch: &Patch, penalty: f64) -> Band {
    let mut band = zero_band(patch);
    (0..patch.weights.len()).for_each(|index| *band.at(index, index) = RIDGE * penalty);
    for (axis, basis) in patch.bases.iter().enumerate() {
        let centres = basis.centres();
        let stride = patch.stride(axis);
        for first in 0..patch.weights.len() {
            let Some(&[low, middle, high]) = centres[first / stride % basis.size()..].first_chunk() else { continue };
            let stencil = [high - middle, low - high, middle - low].map(|entry| 2.0 * entry / (high - low));
            for (i, j) in (0..3).flat_map(|i| (0..=i).map(move |j| (i, j))) {
                *band.at(first + i * stride, first + j * stride) += penalty * stencil[i] * stencil[j];
            }
        }
    }
    band
}

/// The residual Aᵀr of the normal equations, and |r|², for the design matrix A and the fitted samples' residuals r.
#[derive(Serialize, Deserialize)]
struct NormalResidual {
    projection: Vec<f64>,
    squares: f64,
}

impl SampleBlock {
    /// Sets the residual to the target (zero unless `with_target`) less the given functions. Returns the part of
    /// `unknowns` that belongs to the patches.
    fn begin_residual<'w>(&mut self, unknowns: &'w [f64], with_target: bool) -> &'w [f64] {
        let (weights, extras) = unknowns.split_at(unknowns.len() - self.extra_rows().count());
        self.residual.clone_from(&self.target);
        if !with_target {
            self.residual.fill(Group::ZERO);
        }
        self.subtract_extras(extras);
        weights
    }

    /// Takes the patches off the residual, and adds each row times its residual to `projection`.
    #[inline(always)]
    fn finish_residual(&mut self, weights: &[f64], mut projection: Option<&mut [f64]>) {
        let mut residuals = std::mem::take(&mut self.residual);
        for (sample, row) in self.sparse_rows().enumerate() {
            let residual = &mut residuals[sample / GROUP][sample % GROUP];
            *residual -= row_product(row, weights);
            if let Some(projection) = &mut projection {
                add_row(row, *residual, projection);
            }
        }
        self.residual = residuals;
    }
}

impl Samples<'_> {
    fn normal_residual(&mut self, unknowns: &[f64], with_target: bool) -> NormalResidual {
        let isa = self.isa;
        let of_chunk = |chunk: &mut [SampleBlock]| {
            let mut sums = NormalResidual { projection: vec![0.0; unknowns.len()], squares: 0.0 };
            for block in chunk.iter_mut().filter(|block| !block.span.held_out) {
                let weights = block.begin_residual(unknowns, with_target);
                dispatch!(isa, _simd => block.finish_residual(weights, Some(&mut sums.projection)));
                for (entry, row) in sums.projection[weights.len()..].iter_mut().zip(block.extra_rows()) {
                    *entry +=
                        row.iter().zip(&block.residual).map(|(row, residual)| (*row * *residual).sum()).sum::<f64>();
                }
                sums.squares += block.squared_residual();
            }
            sums
        };
        self.pass_over_chunks(of_chunk, |a, b| NormalResidual {
            projection: add(a.projection, b.projection),
            squares: a.squares + b.squares,
        })
    }

    /// The mean squared residuals of the fitted samples and of the held-out ones.
    fn losses(&mut self, unknowns: &[f64]) -> [f64; 2] {
        let isa = self.isa;
        let squares = |block: &mut SampleBlock, _: &mut _| {
            let weights = block.begin_residual(unknowns, true);
            dispatch!(isa, _simd => block.finish_residual(weights, None));
            let mut sums = vec![0.0; 2];
            sums[usize::from(block.span.held_out)] = block.squared_residual();
            sums
        };
        let sums = self.pass(squares, add);
        [sums[0] / self.fitted as f64, sums[1] / self.held_out.max(1) as f64]
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::lanes::Packet;
    use crate::regression::{Arguments, Equations, SampleCounts};
    use crate::team::Team;
    use crate::train::SplineBasis;

    #[test]
    fn a_sum_of_products_of_cubics_is_recovered_from_values_and_slopes() {
        let isa = Isa::best();
        let patch =
            |axes: &[usize]| Patch::new(axes.to_vec(), vec![SplineBasis::on_knots(vec![-1.0, 0.2, 1.0]); axes.len()]);
        let mut patches = [patch(&[0]), patch(&[0, 1]), patch(&[1, 2, 3])];
        let truth = |u: [f64; 4]| 1e4 + u[0].powi(3) + u[0] * u[1] * u[1] - u[1] * u[2] * u[3].powi(3);
        let mut samples = Samples::new(isa, Team::ALONE, SampleCounts { fitted: 3000, held_out: 300, is_sparse: true });
        let mut fit = PatchFit::default();
        let mut outcome = Outcome::default();
        for _ in 0..3 {
            for (index, block) in samples.blocks.iter_mut().enumerate() {
                for group in 0..block.span.groups() {
                    let draw = |k: usize| {
                        Group::from_fn(|s| (((((index * 8 + group) * 8 + k) * GROUP + s) as f64).powi(2)).sin())
                    };
                    let (points, directions) = ([0, 1, 2, 3].map(draw), [4, 5, 6, 7].map(|k| draw(k) * 0.1));
                    let at = |s: usize, step: f64| truth([0, 1, 2, 3].map(|k| points[k][s] + step * directions[k][s]));
                    let target = Group::from_fn(|s| at(s, 0.0) + (at(s, 1e-3) - at(s, -1e-3)) / 2e-3);
                    let arguments = Arguments { alpha: &Group::ONE, points: &points, directions: &directions };
                    let target = target - block.load_patches(isa, group, &patches, arguments);
                    let x: &[Packet] = &[];
                    block.load(isa, None, group, Equations { x, alpha: Group::ONE, direction: x, extras: &[], target });
                }
            }
            outcome = fit.run(&mut samples, &mut patches);
        }
        assert!(outcome.held_out_loss < 1e-6, "{outcome:?}");
    }
}
