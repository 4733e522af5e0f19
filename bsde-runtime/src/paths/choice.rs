//! One jump for each of some paths: which source makes it, and where it leads.

use super::intensities::Intensities;
use super::normals::{Stream, to_uniform};
use crate::Error;
use crate::lanes::{GROUP, Group, LANES, PACKETS, Packet};
use crate::problem::kernels::{Jumps, Lots};
use crate::problem::{Formulas, Points, Setup};

/// The jumps that the paths make next, at most one each.
pub(super) struct Choice {
    /// For each path, the `poisson` block that makes its jump, or −1 if it does not jump.
    blocks: Group,
    /// For each path, the source of its jump within that block.
    sources: Group,
    /// The addresses of the jumps' random draws.
    pub lots: [Lots; PACKETS],
}

impl Choice {
    pub fn none(formulas: &Formulas<'_>) -> Self {
        let lots = [Lots::new(formulas.setup.isa, [0; LANES]); PACKETS];
        Self { blocks: Group::splat(-1.0), sources: Group::ZERO, lots }
    }

    pub fn set(&mut self, path: usize, block: usize, source: usize, key: u64) {
        (self.blocks[path], self.sources[path]) = (block as f64, source as f64);
        self.lots[path / LANES].keys[path % LANES] = key;
    }

    /// Moves `x`, and returns the payments.
    pub fn apply(&self, formulas: &mut Formulas<'_>, x: &mut [Packet], t: f64) -> Result<Group, Error> {
        let setup = formulas.setup;
        let mut paid = Group::ZERO;
        for block in 0..setup.jump_sources().len() {
            let sources = (self.blocks - block as f64).select(&Group::splat(-1.0), &self.sources);
            if !(sources + 1.0).is_zero() {
                let jumps = Jumps { block, t: setup.convert_time(t), sources: &sources.0, lots: &self.lots };
                formulas.kernels.jump(&mut formulas.context, jumps, x, &mut paid.0);
            }
        }
        formulas.check("state", t, x, Some(setup.dim))?;
        formulas.check("payment", t, &paid.0, None).map(|()| paid)
    }
}

/// A mask of the points whose squared norm is NaN or overflows.
pub(super) fn has_failed(setup: &Setup, x: &[Packet]) -> Group {
    Group::ONE - Group::splat(f64::MAX).exceeds(&setup.isa.dot(x, x))
}

/// Picks an index with a chance proportional to its rate, from a uniform `share` in [0, 1). The sum of the rates must
/// be positive.
pub(super) fn index_at(rates: impl Iterator<Item = f64> + Clone, share: f64) -> usize {
    let (mut rest, mut chosen) = (share * rates.clone().sum::<f64>(), 0);
    for (index, rate) in rates.enumerate().filter(|&(_, rate)| rate > 0.0) {
        if rest >= 0.0 {
            (rest, chosen) = (rest - rate, index);
        }
    }
    chosen
}

/// Makes one path in every `period` jump at once, by a block drawn evenly from those that can act at a random time. A
/// fit that begins so has samples where the jumps lead, however rare they are.
pub(crate) fn jump_at_once(
    formulas: &mut Formulas<'_>,
    x: &mut [Packet],
    period: usize,
    stream: Stream,
) -> Result<(), Error> {
    let mut intensities = Intensities::default();
    let mut choice = Choice::none(formulas);
    let t = stream.uniform() * formulas.setup.horizon;
    let setup = formulas.setup;
    let tolerated = formulas.tolerates_failures();
    let before = x.to_vec();
    // No true path need be at these points at that time, so one that fails here just stays.
    formulas.tolerate_failures(true);
    intensities.evaluate(formulas, Points { x, t }, true, 0.0)?;
    for path in (0..GROUP).step_by(period) {
        let ([key, block_bits], [source_bits, _]) = (stream.words(2 * path), stream.words(2 * path + 1));
        let can_act = intensities.blocks.iter().map(|block| f64::from(block.total[path] > 0.0));
        let number = index_at(can_act, to_uniform(block_bits));
        if intensities.blocks[number].total[path] > 0.0 {
            choice.set(path, number, intensities.blocks[number].source_at(path, to_uniform(source_bits)).0, key);
        }
    }
    choice.apply(formulas, x, t)?;
    formulas.tolerate_failures(tolerated);
    setup.isa.copy_where(x, &has_failed(setup, x), &before);
    Ok(())
}
