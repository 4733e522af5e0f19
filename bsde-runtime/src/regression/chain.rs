//! A train while it is being fitted, and the stacks of partial products that each block keeps for it.

use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::backfit::AdditiveTerms;
use super::block::SampleBlock;
use super::rows::{Rows, Stack, advance};
use crate::lanes::{Group, Isa, prefetch};
use crate::numerics::dense::{dot, norm};
use crate::numerics::statistics::Moments;
use crate::train::{Basis, Core, PolynomialMatrix, Train};

/// A train with its cores in the order of the next sweep. The first is the orthogonality centre: all others are
/// orthonormal toward it.
///
/// A sweep ends by mirroring the chain. That restores this order with no QR, and the stacks that it built
/// on its left are the ones that the next sweep needs on its right.
#[derive(Clone)]
pub(super) struct Chain {
    pub cores: Vec<Core>,
    mirrored: bool,
    /// The largest rank, if bonds adapt.
    pub max_rank: Option<usize>,
    pub random: Xoshiro256PlusPlus,
}

/// The indices at which a core of the chain finds its coordinate and its two stacks in a `SampleBlock`.
#[derive(Clone, Copy)]
pub(super) struct Site {
    pub coordinate: usize,
    pub left: usize,
    pub right: usize,
}

impl Chain {
    /// The sum of `terms` as a train of rank two, padded to `rank`; at rank one, the product nearest to it.
    pub fn from_terms(terms: &AdditiveTerms, target: Moments, rank: usize, adaptive: bool, seed: u64) -> Self {
        let dim = terms.0.len();
        let size = terms.0[0].len() + 1;
        let first_rank = if adaptive { rank.min(2) } else { rank };
        let bond = |cut: usize| first_rank.min(size.saturating_pow(cut.min(dim - cut).min(32) as u32));
        let length = terms.0.iter().map(|term| dot(term, term)).sum::<f64>().sqrt().max(1e-150);
        let level = target.mean.abs().max(length).copysign(target.mean);
        let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
        let core = |(i, term): (usize, &Vec<f64>)| {
            Core::from_fn([bond(i), size, bond(i + 1)], |a, j, b| match (a, j, b + usize::from(i + 1 == dim)) {
                (_, 0, _) if first_rank == 1 => 1.0,
                _ if first_rank == 1 => term[j - 1] / level,
                // Index 0 of a bond carries 1, and index 1 the sum so far.
                (0, 0, 0) | (1, 0, 1) => 1.0,
                (0, 1.., 1) => term[j - 1] / length,
                (0 | 1, _, 0 | 1) => 0.0,
                _ => random.random_range(-2e-4..2e-4),
            })
        };
        let mut cores: Vec<Core> = terms.0.iter().enumerate().map(core).collect();
        for i in 1..dim {
            // The scale is of no use, since the centre is fitted anew; left in, it could overflow.
            let mut factor = cores[i - 1].orthonormalise();
            let scale = norm(&factor).max(1e-150);
            factor.iter_mut().for_each(|entry| *entry /= scale);
            cores[i] = cores[i].absorbing(&factor);
        }
        let mut chain = Self { cores, mirrored: false, max_rank: adaptive.then_some(rank), random };
        chain.mirror();
        chain
    }

    pub fn mirror(&mut self) {
        self.cores = self.cores.iter().rev().map(Core::flipped).collect();
        self.mirrored = !self.mirrored;
    }

    pub fn train(&self, basis: &Basis) -> Train {
        let cores = if self.mirrored {
            self.cores.iter().rev().map(|core| core.flipped().polynomials(basis)).collect()
        } else {
            self.cores.iter().map(|core| core.polynomials(basis)).collect()
        };
        Train { cores }
    }

    pub fn site(&self, position: usize) -> Site {
        if self.mirrored {
            let coordinate = self.cores.len() - 1 - position;
            Site { coordinate, left: coordinate + 1, right: coordinate }
        } else {
            Site { coordinate: position, left: position, right: position + 1 }
        }
    }
}

impl SampleBlock {
    /// The stack (1, α) at the train's first end.
    pub(super) fn first_stack(&self) -> Stack {
        self.alpha().iter().map(|alpha| [Group::ONE, *alpha]).collect()
    }

    /// In high dimension the stacks outgrow the caches, so those of the next core are fetched ahead.
    pub(super) fn prefetch(&self, coordinate: usize, bond: usize) {
        prefetch(self.coordinate(coordinate).as_flattened());
        prefetch(self.stacks[bond].as_flattened());
    }

    /// Makes the site's right stack from its left one.
    pub(super) fn advance_stack(&mut self, isa: Isa, core: &PolynomialMatrix, site: Site) {
        let mut right = std::mem::take(&mut self.stacks[site.right]);
        advance(isa, core, self.coordinate(site.coordinate), &self.stacks[site.left], &mut right);
        self.stacks[site.right] = right;
    }

    pub(super) fn write_core_rows(&self, isa: Isa, basis: &Basis, site: Site, rows: &mut Rows) {
        rows.write_core(
            isa,
            basis,
            self.coordinate(site.coordinate),
            [&self.stacks[site.left], &self.stacks[site.right]],
        );
    }

    pub(super) fn subtract_train(&mut self, isa: Isa, train: &Train) {
        let (mut stack, mut next) = (self.first_stack(), Stack::new());
        for (i, core) in train.cores.iter().enumerate() {
            advance(isa, core, self.coordinate(i), &stack, &mut next);
            std::mem::swap(&mut stack, &mut next);
        }
        self.residual.iter_mut().zip(stack).for_each(|(residual, [_, theta])| *residual = *residual - theta);
    }
}
