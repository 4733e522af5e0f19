//! Alternating least squares: the train is linear in each core, so it is fitted one core at a time.

use super::block::SampleBlock;
use super::bond::adapt_bond;
use super::chain::{Chain, Site};
use super::common::Common;
use super::rows::{Rows, Stack};
use super::samples::{Goal, Samples};
use crate::lanes::Group;
use crate::train::Basis;

/// Whether a block takes part in sweeps: held-out ones are needed only to judge ranks.
fn takes_part(chain: &Chain, block: &SampleBlock) -> bool {
    !block.span.held_out || chain.max_rank.is_some()
}

fn build_right_stacks(chain: &Chain, samples: &mut Samples<'_>, basis: &Basis) {
    let isa = samples.isa;
    let dim = chain.cores.len();
    let backward: Vec<_> = chain.cores.iter().map(|core| core.flipped().polynomials(basis)).collect();
    let build = |block: &mut SampleBlock, _: &mut Rows| {
        if !takes_part(chain, block) {
            return;
        }
        block.stacks.resize(dim + 1, Stack::new());
        block.stacks[0] = block.first_stack();
        block.stacks[dim] = vec![[Group::ONE, Group::ZERO]; block.span.groups()];
        for position in (1..dim).rev() {
            let Site { coordinate, left, right } = chain.site(position);
            let next = chain.site(position - 1);
            block.prefetch(next.coordinate, next.left);
            block.advance_stack(isa, &backward[position], Site { coordinate, left: right, right: left });
        }
    };
    samples.for_each(build);
}

/// Fits each core once. `new_samples` says that the stacks of the last sweep are stale.
pub(super) fn sweep(chain: &mut Chain, samples: &mut Samples<'_>, common: &mut Common, new_samples: bool) {
    if new_samples {
        build_right_stacks(chain, samples, &common.basis);
    }
    for position in 0..chain.cores.len() {
        if position > 0 && chain.max_rank.is_some() {
            adapt_bond(chain, samples, common, position);
        } else {
            fit_core(chain, samples, common, position);
        }
    }
    chain.mirror();
}

/// Moves the orthogonality centre to `position`, and fits that core. The fit overwrites it, so the R of its
/// neighbour's QR is dropped.
fn fit_core(chain: &mut Chain, samples: &mut Samples<'_>, common: &mut Common, position: usize) {
    let isa = samples.isa;
    let site = chain.site(position);
    let next = (position + 1 < chain.cores.len()).then(|| chain.site(position + 1));
    let left_neighbour = position.checked_sub(1).map(|before| {
        chain.cores[before].orthonormalise();
        (chain.cores[before].polynomials(&common.basis), chain.site(before))
    });
    let equations = samples.normal_equations(Goal::Target, |block, rows| {
        if takes_part(chain, block) {
            if let Some((core, site)) = &left_neighbour {
                block.advance_stack(isa, core, *site);
            }
            block.write_core_rows(isa, &common.basis, site, rows);

            if let Some(next) = next {
                block.prefetch(next.coordinate, next.right);
            }
        }
    });
    let core = &mut chain.cores[position];
    core.entries = common.accept(common.solve(&equations, core.entries.len(), |k| k / core.right % core.size));
}
