//! The samples of one block, laid out by coordinate.

use super::rows::{Stack, load_pair};
use crate::lanes::{GROUP, Group, Isa, PACKETS, Packet, Wide, dispatch};
use crate::numerics::blocks::Span;
use crate::train::{Argument, Domain, Four, four};

/// The equations α·f(x) + ∇f(x)·Ξ = target of one group of samples.
pub(crate) struct Equations<'a> {
    /// The points x, as `[packet][dim]`.
    pub x: &'a [Packet],
    /// α, which is also the left side for the function 1.
    pub alpha: Group,
    /// Ξ, as `[packet][dim]`; empty for zero.
    pub direction: &'a [Packet],
    /// The left side for each further given function.
    pub extras: &'a [Group],
    pub target: Group,
}

/// Four neighbouring entries of one sparse row. They multiply only a correction to the weights, so single precision is
/// enough, and it halves the memory that each iteration reads.
#[derive(Clone, Copy, Default)]
pub(super) struct Run {
    /// The index of the first weight, among those of all patches.
    pub first: u32,
    pub entries: [f32; 4],
}

impl Run {
    #[inline(always)]
    pub fn new(first: usize, entries: Four) -> Self {
        Self {
            first: first as u32,
            entries: [entries[0] as f32, entries[1] as f32, entries[2] as f32, entries[3] as f32],
        }
    }

    #[inline(always)]
    pub fn entries(&self) -> Four {
        four(|k| f64::from(self.entries[k]))
    }
}

/// The regression's data for one block of samples. Dense rows lie as `[row][group]`, so that one coordinate of the
/// whole block lies together.
pub(crate) struct SampleBlock {
    pub span: Span,
    /// Each coordinate u, scaled to the domain's unit box, and the component of Ξ in the same scale.
    pub(super) coordinates: Vec<[Group; 2]>,
    /// The constant's row, which is α, and then those of the other given functions.
    pub(super) extras: Vec<Group>,
    /// The sparse rows of splines and their products, as `[sample][run]`.
    pub(super) runs: Vec<Run>,
    pub(super) target: Vec<Group>,
    /// The target less some part of the model. Each pass over the samples chooses that part.
    pub(super) residual: Vec<Group>,
    /// The train's partial products at each of its d + 1 bonds, the two ends included, each taken from one side.
    pub(super) stacks: Vec<Stack>,
    pub(super) spare: Stack,
}

impl SampleBlock {
    /// Stores a group. Without a domain there is no surface to fit, and the coordinates are not needed.
    pub fn load(&mut self, isa: Isa, domain: Option<&Domain>, group: usize, equations: Equations<'_>) {
        let Equations { x, alpha, direction, extras, target } = equations;
        let groups = self.span.groups();
        // Samples that only fill up the last group get the equation 0 = 0.
        let counted = self.span.count - group * GROUP;
        let mask = if counted < GROUP { Group::from_fn(|sample| f64::from(sample < counted)) } else { Group::ONE };
        self.extras.resize((1 + extras.len()) * groups, Group::ZERO);
        for (row, extra) in [&alpha].into_iter().chain(extras).enumerate() {
            self.extras[row * groups + group] = *extra * mask;
        }
        self.target[group] = target * mask;
        let Some(domain) = domain else { return };
        let dim = domain.dim();
        self.coordinates.resize(dim * groups, [Group::ZERO; 2]);
        dispatch!(isa, simd => for i in 0..dim {
            let [u, xi] = &mut self.coordinates[i * groups + group];
            domain.unit::<_, PACKETS>(simd, x, i).store(&mut u.0);
            let along =
                if direction.is_empty() { Wide::splat(simd, 0.0) } else { Wide::gather(simd, direction, dim, i) };
            (along * domain.scale[i] * Wide::load(simd, &mask.0)).store(&mut xi.0);
        });
    }

    /// The residual of each sample after the latest `PatchFit`.
    pub fn residuals(&self) -> &[Group] {
        &self.residual
    }

    pub(super) fn alpha(&self) -> &[Group] {
        &self.extras[..self.span.groups()]
    }

    /// Subtracts the given functions, with these weights, from the residual.
    pub(super) fn subtract_extras(&mut self, weights: &[f64]) {
        for (row, &weight) in self.extras.chunks_exact(self.span.groups()).zip(weights) {
            self.residual.iter_mut().zip(row).for_each(|(residual, row)| *residual += *row * -weight);
        }
    }

    pub(super) fn squared_residual(&self) -> f64 {
        self.residual.iter().map(|residual| (*residual * *residual).sum()).sum()
    }

    pub(super) fn extra_rows(&self) -> impl Iterator<Item = &[Group]> {
        self.extras.chunks_exact(self.span.groups())
    }

    pub(super) fn coordinate(&self, i: usize) -> &[[Group; 2]] {
        &self.coordinates[i * self.span.groups()..][..self.span.groups()]
    }

    /// Adds sign · (αp + p′Ξ) to the residual, for a polynomial p of coordinate `i`.
    pub(super) fn add_term(&mut self, isa: Isa, i: usize, sign: f64, polynomial: &[f64]) {
        let groups = self.span.groups();
        let Self { coordinates, extras, residual, .. } = self;
        dispatch!(isa, simd => for g in 0..groups {
            let [u, xi] = load_pair(simd, &coordinates[i * groups + g]);
            let [value, slope] = Argument::new(u).value_and_slope(polynomial);
            let term = Wide::load(simd, &extras[g].0).mul_add(value, slope * xi);
            term.scale_add(sign, Wide::load(simd, &residual[g].0)).store(&mut residual[g].0);
        });
    }
}
