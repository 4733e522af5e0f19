//! Rank adaptation: lets the rank of one bond grow or shrink by one, as the held-out samples decide.
//!
//! The core on the bond's left is given its singular vectors as columns, and then one more that fits the residual. The
//! rows of the core on its right are then nested by rank, so one Gram matrix gives the fits at the rank below, the
//! present one, and the one above.

use rand::RngExt;
use serde::{Deserialize, Serialize};

use super::block::SampleBlock;
use super::chain::{Chain, Site};
use super::common::Common;
use super::normal_equations::LocalFit;
use super::rows::{Rows, advance};
use super::samples::{Goal, Samples};
use crate::lanes::{GROUP, Group};
use crate::numerics::dense::left_singular_vectors;
use crate::numerics::statistics::Moments;
use crate::train::Core;

/// With more bonds than this, no one of them can remove much of the loss.
const FEW_BONDS: f64 = 8.0;

/// The thresholds that the gain of the larger of two ranks must exceed on the held-out samples.
struct Evidence {
    /// The least gain, in units of its standard error.
    standard_errors: f64,
    /// The least gain, as a share of the loss.
    share: f64,
}

impl Evidence {
    /// The evidence needed to raise a rank. It corrects for multiple testing, since each bond is one more test.
    fn to_grow(bonds: f64) -> Self {
        Self { standard_errors: (9.0 + 2.0 * libm::log(bonds)).sqrt(), share: 0.02 * (FEW_BONDS / bonds).min(1.0) }
    }

    /// The evidence needed to keep a rank. It is less than that to raise one, so that a rank does not oscillate.
    fn to_stay(bonds: f64) -> Self {
        Self { standard_errors: 0.5, share: 0.25 * Self::to_grow(bonds).share }
    }

    fn favours_larger(&self, Comparison { gain, loss }: Comparison, rounding: f64) -> bool {
        let significant = self.standard_errors * gain.standard_error();
        let worthwhile = self.share * loss / gain.count;
        gain.mean > significant.max(worthwhile).max(rounding)
    }
}

/// A paired comparison of two neighbouring ranks on the held-out samples.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
struct Comparison {
    /// The squared residual of the smaller rank less that of the larger. Sample by sample, their shared noise cancels.
    gain: Moments,
    /// The sum of the squared residuals of the smaller rank.
    loss: f64,
}

impl Comparison {
    fn of(smaller: &[f64], larger: &[f64]) -> Self {
        let gain = Moments::of(smaller.iter().zip(larger).map(|(smaller, larger)| smaller - larger));
        Self { gain, loss: smaller.iter().sum() }
    }

    fn merge(self, other: Self) -> Self {
        Self { gain: self.gain.merge(other.gain), loss: self.loss + other.loss }
    }
}

/// Moves the orthogonality centre to `position`, fits that core, and chooses the rank of the bond that it crossed.
/// With no samples held out, the rank grows whenever it is below its limit.
pub(super) fn adapt_bond(chain: &mut Chain, samples: &mut Samples<'_>, common: &mut Common, position: usize) {
    let isa = samples.isa;
    let [before, site] = [position - 1, position].map(|position| chain.site(position));
    let Core { left, size, right: rank, .. } = chain.cores[position - 1];
    let right = chain.cores[position].right;
    let may_grow = rank < chain.max_rank.unwrap_or(rank).min(size * left.min(right));
    let may_shrink = size * (rank - 1) >= left.max(right);

    let new_column = may_grow.then(|| best_new_column(chain, samples, common, position));
    let old = &chain.cores[position - 1];
    let sorted = Core { entries: left_singular_vectors(&old.entries, rank).unwrap_or(old.entries.clone()), ..*old };
    let mut widened = Core::from_fn([left, size, rank + usize::from(may_grow)], |a, j, b| match &new_column {
        Some(column) if b == rank => column.at(a, j, 0),
        _ => sorted.at(a, j, b),
    });
    widened.orthonormalise();

    let left_core = widened.polynomials(&common.basis);
    let equations = samples.normal_equations(Goal::Target, |block, rows| {
        block.advance_stack(isa, &left_core, before);
        block.write_core_rows(isa, &common.basis, site, rows);
    });
    let lowest = rank - usize::from(may_shrink);
    let solve = |rank: usize| common.solve(&equations, rank * size * right, |k| k / right % size);
    let mut fits: Vec<LocalFit> = (lowest..=widened.right).map(solve).collect();
    let comparisons = compare_on_held_out(samples, common, site, &fits);
    let bonds = (chain.cores.len() - 1) as f64;
    let rounding = common.rounding;
    let chosen = if samples.held_out == 0 {
        widened.right
    } else if may_grow && Evidence::to_grow(bonds).favours_larger(comparisons[rank - lowest], rounding) {
        rank + 1
    } else if may_shrink && !Evidence::to_stay(bonds).favours_larger(comparisons[0], rounding) {
        rank - 1
    } else {
        rank
    };

    chain.cores[position - 1] = Core::from_fn([left, size, chosen], |a, j, b| widened.at(a, j, b));
    chain.cores[position] =
        Core { left: chosen, size, right, entries: common.accept(fits.swap_remove(chosen - lowest)) };
    if chosen < widened.right {
        let narrow = |block: &mut SampleBlock, _: &mut Rows| {
            let mut indices = (0..widened.right).cycle();
            block.stacks[site.left].retain(|_| indices.next() < Some(chosen));
        };
        samples.for_each(narrow);
    }
}

/// Fits a rank-one product of two cores around the bond to the residual, and returns its left factor.
fn best_new_column(chain: &mut Chain, samples: &mut Samples<'_>, common: &Common, position: usize) -> Core {
    let isa = samples.isa;
    let basis = &common.basis;
    let [before, site] = [position - 1, position].map(|position| chain.site(position));
    let centre = &chain.cores[position - 1];
    let keep_residual = |block: &mut SampleBlock, rows: &mut Rows| {
        block.write_core_rows(isa, basis, before, rows);
        block.residual.clone_from(&block.target);
        block.subtract_extras(&common.extras);
        rows.subtract(isa, &centre.entries, &mut block.residual);
    };
    samples.for_each(keep_residual);

    // Each factor is a core from its own outer bond to the joint, so one loop fits both in turn.
    let sides =
        [(before.coordinate, before.left, centre.left), (site.coordinate, site.right, chain.cores[position].right)];
    let mut factor = Core::from_fn([sides[1].2, basis.size, 1], |_, _, _| chain.random.random_range(-1.0..1.0));
    for turn in [0, 1, 0, 1, 0] {
        let ((coordinate, bond, rank), (other_coordinate, other_bond, _)) = (sides[turn], sides[1 - turn]);
        factor.orthonormalise();
        let other = factor.polynomials(basis);
        let equations = samples.normal_equations(Goal::ResidualAlone, |block, rows| {
            if !block.span.held_out {
                let mut joint = std::mem::take(&mut block.spare);
                advance(isa, &other, block.coordinate(other_coordinate), &block.stacks[other_bond], &mut joint);
                rows.write_core(isa, basis, block.coordinate(coordinate), [&block.stacks[bond], &joint]);
                block.spare = joint;
            }
        });
        let entries = common.solve(&equations, rank * basis.size, |k| k % basis.size).weights;
        factor = Core { left: rank, size: basis.size, right: 1, entries };
    }
    factor
}

/// Compares each fit of the core at `site` with the next one.
fn compare_on_held_out(samples: &mut Samples<'_>, common: &Common, site: Site, fits: &[LocalFit]) -> Vec<Comparison> {
    let isa = samples.isa;
    let compare = |block: &mut SampleBlock, rows: &mut Rows| {
        if !block.span.held_out {
            return vec![Comparison::default(); fits.len() - 1];
        }
        block.write_core_rows(isa, &common.basis, site, rows);
        let of_fit = |fit: &LocalFit| {
            block.residual.clone_from(&block.target);
            block.subtract_extras(&fit.extras);
            rows.subtract(isa, &fit.weights, &mut block.residual);
            let mut squares = Vec::with_capacity(block.residual.len() * GROUP);
            squares.extend(block.residual.iter().flat_map(Group::numbers).take(block.span.count).map(|r| r * r));
            squares
        };
        let squares = Vec::from_iter(fits.iter().map(of_fit));
        squares.windows(2).map(|pair| Comparison::of(&pair[0], &pair[1])).collect()
    };
    samples.pass(compare, |left, right| left.into_iter().zip(right).map(|(a, b)| a.merge(b)).collect())
}
