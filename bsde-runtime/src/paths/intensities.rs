//! The intensities of all sources of jumps at a group of points, and the choice of one source among them.

use crate::Error;
use crate::lanes::{Group, LANES, PACKETS, Packet, Real, dispatch};
use crate::problem::{Formulas, Points};

/// The most jumps that a path may expect until the horizon.
pub(crate) const MOST_JUMPS: f64 = 1e5;
/// Where rare jumps are hastened, a path gets at most this many more of them until the horizon.
const HASTENED_JUMPS: f64 = 0.25;

/// Those of one block. A source is *hastened* if it acts at a higher rate than its own.
#[derive(Default)]
pub(super) struct Block {
    /// As `[packet][source]`: the intensities, and the running sums of the hastened ones.
    own: Vec<Packet>,
    running: Vec<Packet>,
    /// The least rate of a source that can act at all.
    floor: f64,
    pub own_total: Group,
    pub total: Group,
}

/// Scratch space for one thread.
#[derive(Default)]
pub(super) struct Intensities {
    pub blocks: Vec<Block>,
    /// A number that changes with each of the intensities.
    pub signature: Group,
}

impl Intensities {
    /// Returns one for each path whose intensities are not usable, which is an error unless `formulas` tolerate it.
    /// They may last for the time `span`.
    pub fn evaluate(
        &mut self,
        formulas: &mut Formulas<'_>,
        at: Points<'_>,
        is_hastened: bool,
        span: f64,
    ) -> Result<Group, Error> {
        let (setup, sizes) = (formulas.setup, formulas.setup.sources());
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
            let (size, intensity) = (block.own.len() / PACKETS, block.own[place / LANES].0[place % LANES]);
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

    /// The source at this `share` of the `total` of one path, which must not be zero, and its own rate over its
    /// hastened one.
    pub fn source_at(&self, path: usize, share: f64) -> (usize, f64) {
        let (size, lane) = (self.own.len() / PACKETS, path % LANES);
        let (first, goal) = (path / LANES * size, (share * self.total[path]).min(self.total[path].next_down()));
        let source = self.running[first..first + size - 1].partition_point(|running| running.0[lane] <= goal);
        let own = self.own[first + source].0[lane];
        (source, if own < self.floor { own / self.floor } else { 1.0 })
    }
}

/// The total intensity at the start. It fails if that would make too many jumps in `span`.
pub(crate) fn intensity_at_start(formulas: &mut Formulas<'_>, span: f64) -> Result<f64, Error> {
    let (setup, mut intensities) = (formulas.setup, Intensities::default());
    intensities.evaluate(formulas, Points { x: &Packet::repeated(&setup.start, PACKETS), t: 0.0 }, false, span)?;
    Ok(intensities.blocks.iter().map(|block| block.own_total[0]).sum())
}
