//! One jump for each of some paths: which source makes it, and where it leads.

use super::intensities::Intensities;
use super::normals::{Stream, to_uniform};
use crate::Error;
use crate::lanes::{GROUP, Group, LANES, PACKETS, Packet};
use crate::problem::kernels::{Jumps, Lots};
use crate::problem::{Formulas, Points, Setup};

/// The jumps that the paths make next, at most one each.
pub(super) struct Choice {
    /// For each path, the block or −1, and the source there.
    blocks: Group,
    sources: Group,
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
        let (setup, mut paid) = (formulas.setup, Group::ZERO);
        for block in 0..setup.sources().len() {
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

/// One for each point that is not finite.
pub(super) fn has_failed(setup: &Setup, x: &[Packet]) -> Group {
    Group::ONE - Group::splat(f64::MAX).exceeds(&setup.isa.dot(x, x))
}

/// The index of the rate that holds this `share` of their sum, which is positive.
pub(super) fn index_at(rates: impl Iterator<Item = f64> + Clone, share: f64) -> usize {
    let (mut rest, mut chosen) = (share * rates.clone().sum::<f64>(), 0);
    for (index, rate) in rates.enumerate().filter(|&(_, rate)| rate > 0.0) {
        if rest >= 0.0 {
            (rest, chosen) = (rest - rate, index);
        }
    }
    chosen
}

/// Makes one path in `period` jump at once, from any block that can act at a random time. However rare its jumps are,
/// a fit that begins so has samples where they lead.
pub(crate) fn jump_at_once(
    formulas: &mut Formulas<'_>,
    x: &mut [Packet],
    period: usize,
    stream: Stream,
) -> Result<(), Error> {
    let (mut intensities, mut choice, t) =
        (Intensities::default(), Choice::none(formulas), stream.uniform() * formulas.setup.horizon);
    let (setup, tolerated, before) = (formulas.setup, formulas.tolerates_failures(), x.to_vec());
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
