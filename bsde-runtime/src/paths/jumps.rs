//! The jumps of one step, which follow its diffusion.
//!
//! With x at rest between them, they are simulated exactly: each path has a clock that runs down at its total
//! intensity, and is wound up again at each jump. Nested grids share the clocks and the draws, so their jumps differ
//! only as much as their intensities do. Splitting a step in this way leaves a bias of first order, and none if the two
//! parts commute.

use super::choice::{Choice, has_failed, index_at};
use super::clocks::{Clocks, Interval, JumpLaw};
use super::intensities::Intensities;
use super::normals::to_uniform;
use super::rebirth::replace_ended;
use super::shadows::Shadows;
use crate::Error;
use crate::lanes::{GROUP, Group, LANES, Packet};
use crate::problem::{Formulas, Points};

/// What the jumps of one step have done to a group of paths.
#[derive(Default)]
pub(crate) struct Leap {
    /// Where the diffusion had left the paths, as `[packet][dim]`.
    pub before: Vec<Packet>,
    /// Where the jumps have, which may be outside the domain. It is empty if no path has jumped.
    pub landed: Vec<Packet>,
    pub has_left: Group,
    pub paid: Group,
    /// The logarithms of the likelihood ratios that make up for hastened jumps, and then for those of scouts.
    pub log_ratio: Group,
    pub scouts_log_ratio: Group,
    /// The integral of `Intensities::signature`. Two grids that agree in it have had the same jumps.
    pub signature: Group,
    pub shadows: Shadows,
}

/// Scratch space for one thread.
#[derive(Default)]
pub(super) struct Jumper {
    pub leap: Leap,
    intensities: Intensities,
    /// For each block, the factor by which scouts raise its intensity.
    factors: Vec<Group>,
}

impl Jumper {
    /// Lets the paths at `x` jump for the length of a step, and sets `leap`. One that leaves the domain goes on as a
    /// copy of another, and one that fails stays where it was, and is marked as `lost`.
    pub fn run(
        &mut self,
        formulas: &mut Formulas<'_>,
        (law, clocks): (&JumpLaw, &mut Clocks),
        step: Interval,
        x: &mut [Packet],
        lost: &mut Group,
    ) -> Result<(), Error> {
        let (t, span, mut time_left) = (step.t, law.span.max(step.dt), Group::splat(step.dt));
        self.begin(x);
        self.leap.shadows.begin(law, clocks, step);
        loop {
            *lost = lost.max(&self.intensities.evaluate(formulas, Points { x, t }, law.is_hastened, span)?);
            let jumps = self.wait(law, clocks, &mut time_left);
            if jumps.is_zero() {
                break;
            }
            let choice = self.choose(formulas, law, clocks, &jumps);
            self.leap.paid += choice.apply(formulas, x, t)?;
            let has_ended = self.hold_back(formulas, step, x, &jumps, lost);
            self.leap.shadows.follow(formulas, [&self.leap.before, x], &jumps, [&time_left, &has_ended]);
            time_left = time_left * (Group::ONE - has_ended);
        }
        if law.casts_shadows {
            self.leap.shadows.cast(formulas, (law, clocks), step, (x, &self.leap.before), &mut self.intensities)?;
        }
        clocks.steps += 1;
        if !self.leap.landed.is_empty() {
            formulas.setup.isa.copy_where(&mut self.leap.landed, &(Group::ONE - self.leap.has_left), x);
            replace_ended(x, &self.leap.has_left, &self.leap.before);
        }
        Ok(())
    }

    fn begin(&mut self, x: &[Packet]) {
        let Leap { before, landed, has_left, paid, log_ratio, scouts_log_ratio, signature, .. } = &mut self.leap;
        before.clear();
        before.extend_from_slice(x);
        landed.clear();
        [*has_left, *paid, *log_ratio, *scouts_log_ratio, *signature] = [Group::ZERO; 5];
    }

    /// Lets the time pass until each path's next jump, or until none is left. Returns one for each path that jumps.
    fn wait(&mut self, law: &JumpLaw, clocks: &mut Clocks, time_left: &mut Group) -> Group {
        let (blocks, [mut own, mut hastened]) = (&self.intensities.blocks, [Group::ZERO; 2]);
        blocks.iter().for_each(|block| (own, hastened) = (own + block.own_total, hastened + block.total));
        self.factors.resize(blocks.len(), Group::ONE);
        let mut total = hastened;
        for (number, (block, factor)) in blocks.iter().zip(&mut self.factors).enumerate() {
            *factor = law.scouts.map_or(Group::ONE, |scouts| scouts.factor(number, &(block.total * law.span)));
            total += block.total * (*factor - 1.0);
        }
        let jumps = (total * *time_left).exceeds(&clocks.left);
        let wait = jumps.select(&(clocks.left / total), time_left);
        self.leap.log_ratio += (hastened - own) * wait;
        self.leap.scouts_log_ratio += (total - hastened) * wait;
        self.leap.signature += self.intensities.signature * wait;
        (clocks.left, *time_left) = (clocks.left - total * wait, (*time_left - wait).max(&Group::ZERO));
        jumps
    }

    /// Draws a source for each path that `jumps`, and winds its clock.
    fn choose(&mut self, formulas: &Formulas<'_>, law: &JumpLaw, clocks: &mut Clocks, jumps: &Group) -> Choice {
        let (mut choice, blocks) = (Choice::none(formulas), &self.intensities.blocks);
        for path in (0..GROUP).filter(|&path| jumps[path] != 0.0) {
            let ([key, block_bits], source_bits) = (clocks.words(path, 1), clocks.words(path, 0)[1]);
            let rates = blocks.iter().zip(&self.factors).map(|(block, factor)| block.total[path] * factor[path]);
            let number = index_at(rates, to_uniform(block_bits));
            let (source, ratio) = blocks[number].source_at(path, to_uniform(source_bits));
            if ratio < 1.0 {
                self.leap.log_ratio[path] += libm::log(ratio);
            }
            if let Some(scouts) = law.scouts {
                let lean = scouts.lean(number, path, blocks[number].total[path] * law.span);
                self.leap.scouts_log_ratio[path] -= libm::log(self.factors[number][path]) + 0.5 * lean * lean;
                choice.lots[path / LANES].lean.0[path % LANES] = lean;
            }
            choice.set(path, number, source, key);
            clocks.wind(path);
        }
        choice
    }

    /// Puts the paths that have failed, or jumped out of the domain, back to where they were. Returns which they are.
    fn hold_back(
        &mut self,
        formulas: &mut Formulas<'_>,
        step: Interval,
        x: &mut [Packet],
        jumps: &Group,
        lost: &mut Group,
    ) -> Group {
        let (isa, Leap { before, landed, has_left, .. }) = (formulas.setup.isa, &mut self.leap);
        landed.resize(x.len(), Packet::ZERO);
        let mut has_ended = Group::ZERO;
        if formulas.tolerates_failures() {
            has_ended = has_failed(formulas.setup, x);
            *lost = lost.max(&has_ended);
        }
        if step.is_watched {
            let is_outside = formulas.is_outside(Points { x, t: step.until });
            let leaves = is_outside * *jumps * (Group::ONE - has_ended);
            isa.copy_where(landed, &leaves, x);
            (*has_left, has_ended) = (*has_left + leaves, has_ended + leaves);
        }
        isa.copy_where(x, &has_ended, before);
        has_ended
    }
}
