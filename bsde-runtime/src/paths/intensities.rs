//! The intensities of all sources of jumps at a group of points, and the choice of one source among them.

use crate::Error;
use crate::lanes::{Group, LANES, PACKETS, Packet, Real, dispatch};
use crate::problem::{Formulas, Points};

/// The most jumps that a path may expect until the horizon.
pub(crate) const MOST_JUMPS: f64 = 1e5;
/// The most jumps that hastening adds to what a path expects until the horizon.
const HASTENED_JUMPS: f64 = 0.25;

/// The intensities of the sources of one `poisson` block. A source is *hastened* if importance sampling raises its
/// intensity to `floor`.
#[derive(Default)]
pub(super) struct Block {
    /// The problem's own intensities, as `[packet][source]`.
    own: Vec<Packet>,
    /// The cumulative sums of the hastened intensities, as `[packet][source]`.
    running: Vec<Packet>,
    /// The least hastened intensity of a source whose own is positive.
    floor: f64,
    /// The sum of the problem's own intensities.
    pub own_total: Group,
    /// The sum of the hastened intensities.
    pub total: Group,
}

/// The intensities of all blocks at one group of points. Each thread reuses its own.
#[derive(Default)]
pub(super) struct Intensities {
    pub blocks: Vec<Block>,
    /// A checksum for each path, which changes with any of its intensities.
    pub signature: Group,
}

impl Intensities {
    /// Evaluates the intensities `at` the points. They are unusable if negative or not finite, or if they would give
    /// over `MOST_JUMPS` in the time `span`. That is an error unless `formulas` tolerate failures, in which case the
    /// mask of those paths is returned.
    pub fn evaluate(
        &mut self,
        formulas: &mut Formulas<'_>,
        at: Points<'_>,
        is_hastened: bool,
        span: f64,
    ) -> Result<Group, Error> {
        let (setup, sizes) = (formulas.setup, formulas.setup.jump_sources());
        self.blocks.resize_with(sizes.len(), Block::default);
        self.signature = Group::ZERO;
        let at_own_time = Points { t: setup.convert_time(at.t), ..at };
        for (number, (block, &size)) in
            self.blocks.iter_mut().zip(sizes).enumerate().filter(|(_, (_, size))| **size > 0)
        {
            [&mut block.own, &mut block.running].into_iter().for_each(|all| all.resize(PACKETS * size, Packet::ZERO));
            formulas.kernels.intensities(&mut formulas.context, number, at_own_time, &mut block.own);
            block.floor =
                if is_hastened { HASTENED_JUMPS / (setup.horizon * (sizes.len() * size) as f64) } else { 0.0 };
            self.signature = self.signature * 0.5 + block.add_up(formulas, size);
        }
        let expected = self.blocks.iter().fold(Group::ZERO, |sum, block| sum + block.own_total) * span;
        if expected.mean() <= MOST_JUMPS {
            return Ok(Group::ZERO);
        } else if !formulas.tolerates_failures() {
            return Err(self.fault(at_own_time.t, expected.mean()));
        }
        let is_lost = Group::ONE - Group::splat(MOST_JUMPS).exceeds(&expected);
        for block in &mut self.blocks {
            [block.own_total, block.total] =
                [block.own_total, block.total].map(|sum| is_lost.select(&Group::ZERO, &sum));
        }
        Ok(is_lost)
    }

    #[cold]
    fn fault(&self, t: f64, expected: f64) -> Error {
        let unusable = |(number, block): (usize, &Block)| {
            let place = Packet::numbers(&block.own).position(|intensity| !(0.0..f64::INFINITY).contains(&intensity))?;
            let size = block.own.len() / PACKETS;
            let intensity = block.own[place / LANES].0[place % LANES];
            let source = if size > 1 { format!("source {} in ", place / LANES % size) } else { String::new() };
            Some(format!(
                "the intensity of {source}`poisson` block {number} is {intensity} at t = {t}, but it must be finite \
                 and not negative: correct it, or guard it, as in `poisson max(…, 0)`"
            ))
        };
        Error::problem(self.blocks.iter().enumerate().find_map(unusable).unwrap_or_else(|| {
            format!(
                "at the `poisson` intensities of t = {t}, a path expects {expected:.1e} jumps, but may have at most \
                 {MOST_JUMPS}: lower them, or replace the smallest jumps by a `diffusion`"
            )
        }))
    }
}

impl Block {
    /// Sets the sums, and returns its part of the signature. An intensity that is negative makes `own_total` NaN.
    fn add_up(&mut self, formulas: &Formulas<'_>, size: usize) -> Group {
        let mut signature = Group::ZERO;
        dispatch!(formulas.setup.isa, simd => for packet in 0..PACKETS {
            let [zero, floor, unusable] = [0.0, self.floor, f64::NAN].map(|number| Real::splat(simd, number));
            let [mut own_total, mut total, mut sum_of_totals] = [zero; 3];
            for (own, running) in self.own[packet * size..][..size].iter().zip(&mut self.running[packet * size..]) {
                let own = Real::load(simd, own);
                own_total += own.lt(zero).select(unusable, own);
                total += own.gt(zero).select(own.fast_max(floor), zero);
                sum_of_totals += total;
                *running = total.packet();
            }
            (self.own_total.0[packet], self.total.0[packet]) = (own_total.packet(), total.packet());
            signature.0[packet] = sum_of_totals.packet();
        });
        signature
    }

    /// Picks a source for one path from a uniform `share`, in proportion to the hastened intensities, whose `total`
    /// must not be zero. Also returns the likelihood ratio: the source's own intensity over its hastened one.
    pub fn source_at(&self, path: usize, share: f64) -> (usize, f64) {
        let size = self.own.len() / PACKETS;
        let lane = path % LANES;
        let first = path / LANES * size;
        let goal = (share * self.total[path]).min(self.total[path].next_down());
        let source = self.running[first..first + size - 1].partition_point(|running| running.0[lane] <= goal);
        let own = self.own[first + source].0[lane];
        (source, if own < self.floor { own / self.floor } else { 1.0 })
    }
}

/// The total intensity at the start. It fails if that would make too many jumps in `span`.
pub(crate) fn intensity_at_start(formulas: &mut Formulas<'_>, span: f64) -> Result<f64, Error> {
    let setup = formulas.setup;
    let mut intensities = Intensities::default();
    intensities.evaluate(formulas, Points { x: &Packet::repeated(&setup.start, PACKETS), t: 0.0 }, false, span)?;
    Ok(intensities.blocks.iter().map(|block| block.own_total[0]).sum())
}
