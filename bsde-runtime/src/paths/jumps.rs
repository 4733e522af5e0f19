//! The jumps of one step, which follow its diffusion in an operator splitting.
//!
//! With x at rest between them, the jumps are simulated exactly: each path has an exponential clock that runs down at
//! its total intensity, and is drawn anew at each jump. Nested grids use common random numbers for the clocks and the
//! draws, so their jumps differ only as much as their intensities do. The splitting leaves a bias of first order, and
//! none if the two parts commute.

use super::choice::{Choice, has_failed, index_at};
use super::clocks::{Clocks, JumpLaw, JumpStep};
use super::intensities::Intensities;
use super::normals::to_uniform;
use super::rebirth::replace_ended;
use super::shadows::{JumpRound, Shadows};
use crate::Error;
use crate::lanes::{GROUP, Group, LANES, Packet};
use crate::problem::{Formulas, Points};

/// What the jumps of one step have done to a group of paths.
#[derive(Default)]
pub(crate) struct Leap {
    /// The positions after the diffusion and before the jumps, as `[packet][dim]`.
    pub before: Vec<Packet>,
    /// The positions after the jumps, which may be outside the domain, or empty if no path has jumped.
    pub landed: Vec<Packet>,
    /// A mask of the paths that have jumped out of the domain.
    pub has_left: Group,
    /// The sum of the jumps' payments.
    pub paid: Group,
    /// The logarithm of the likelihood ratio of the problem's own intensities to the hastened ones.
    pub log_ratio: Group,
    /// The logarithm of the further likelihood ratio that the scouts' change of measure brings.
    pub scouts_log_ratio: Group,
    /// The integral of `Intensities::signature`. Two grids that agree in it have had the same jumps.
    pub signature: Group,
    pub shadows: Shadows,
}

/// The simulator of a step's jumps, with scratch space for one thread.
#[derive(Default)]
pub(super) struct Jumper {
    pub leap: Leap,
    intensities: Intensities,
    /// For each block, the factor by which scouts multiply its intensity.
    factors: Vec<Group>,
}

impl Jumper {
    /// Lets the paths at `x` jump for the length of a step, and sets `leap`. One that leaves the domain goes on as a
    /// copy of another, and one that fails stays where it was, and is marked as `lost`.
    pub fn run(
        &mut self,
        formulas: &mut Formulas<'_>,
        (law, clocks): (&JumpLaw, &mut Clocks),
        step: JumpStep,
        x: &mut [Packet],
        lost: &mut Group,
    ) -> Result<(), Error> {
        let t = step.t;
        let span = law.span.max(step.dt);
        let mut time_left = Group::splat(step.dt);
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
            let round = JumpRound {
                before: &self.leap.before,
                after: x,
                jumps: &jumps,
                time_left: &time_left,
                has_ended: &has_ended,
            };
            self.leap.shadows.follow(formulas, round);
            time_left = time_left * (Group::ONE - has_ended);
        }
        if law.casts_shadows {
            self.leap.shadows.cast(formulas, (law, clocks), step, &self.leap.before, x, &mut self.intensities)?;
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

    /// Lets the time pass until each path's next jump, or until none is left. Returns the mask of the paths that jump.
    fn wait(&mut self, law: &JumpLaw, clocks: &mut Clocks, time_left: &mut Group) -> Group {
        let blocks = &self.intensities.blocks;
        let [mut own, mut hastened] = [Group::ZERO; 2];
        blocks.iter().for_each(|block| (own, hastened) = (own + block.own_total, hastened + block.total));
        self.factors.resize(blocks.len(), Group::ONE);
        let mut total = hastened;
        for (number, (block, factor)) in blocks.iter().zip(&mut self.factors).enumerate() {
            *factor = law.scouts.map_or(Group::ONE, |scouts| scouts.factor(number, &(block.total * law.span)));
            total += block.total * (*factor - 1.0);
        }
        let jumps = (total * *time_left).exceeds(&clocks.hazard_left);
        let wait = jumps.select(&(clocks.hazard_left / total), time_left);
        self.leap.log_ratio += (hastened - own) * wait;
        self.leap.scouts_log_ratio += (total - hastened) * wait;
        self.leap.signature += self.intensities.signature * wait;
        (clocks.hazard_left, *time_left) = (clocks.hazard_left - total * wait, (*time_left - wait).max(&Group::ZERO));
        jumps
    }

    /// Draws a source for each path that `jumps`, and restarts its clock.
    fn choose(&mut self, formulas: &Formulas<'_>, law: &JumpLaw, clocks: &mut Clocks, jumps: &Group) -> Choice {
        let mut choice = Choice::none(formulas);
        let blocks = &self.intensities.blocks;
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
            clocks.draw_next(path);
        }
        choice
    }

    /// Puts the paths that have failed, or jumped out of the domain, back to `Leap::before`. Returns their mask.
    fn hold_back(
        &mut self,
        formulas: &mut Formulas<'_>,
        step: JumpStep,
        x: &mut [Packet],
        jumps: &Group,
        lost: &mut Group,
    ) -> Group {
        let isa = formulas.setup.isa;
        let Leap { before, landed, has_left, .. } = &mut self.leap;
        landed.resize(x.len(), Packet::ZERO);
        let mut has_ended = Group::ZERO;
        if formulas.tolerates_failures() {
            has_ended = has_failed(formulas.setup, x);
            *lost = lost.max(&has_ended);
        }
        if step.has_domain {
            let is_outside = formulas.is_outside(Points { x, t: step.until });
            let leaves = is_outside * *jumps * (Group::ONE - has_ended);
            isa.copy_where(landed, &leaves, x);
            (*has_left, has_ended) = (*has_left + leaves, has_ended + leaves);
        }
        isa.copy_where(x, &has_ended, before);
        has_ended
    }
}
