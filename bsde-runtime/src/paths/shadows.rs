//! *Shadows* are virtual jumps, which the paths might have made. They give an unbiased Monte Carlo estimate of the
//! compensator of any function, with no quadrature.
//!
//! The compensator of f is ∫ λ E[f(state) + payment − f(x)] ds over the step. It is sampled at the *witness*, which is
//! the state at one random time, with one source from each block and an antithetic pair of draws. Along a path these
//! choices are stratified from step to step. The bounds only need them to be independent of the path.

use super::choice::Choice;
use super::clocks::{Clocks, JumpLaw, JumpStep};
use super::intensities::Intensities;
use super::normals::{Purpose, Stream, to_uniform};
use crate::Error;
use crate::lanes::{GROUP, Group, Packet};
use crate::problem::{Formulas, Points};

/// The share of a step by which the witness's time moves on from one step to the next, in units of 2⁻⁶⁴. It is the
/// fractional part of the golden ratio. No draw of a jump moves by this stride, so none is correlated with the time.
const TIME_STRIDE: u64 = 0x9e37_79b9_7f4a_7c15;
/// The stride of the uniform number that picks the source, from one step to the next, in units of 2⁻⁶⁴. It is the
/// fractional part of √29. No draw of a jump moves by this stride, so none is correlated with the source.
const SOURCE_STRIDE: u64 = 0x629a_292a_367c_d507;

/// One virtual jump from the witness of each path.
#[derive(Default)]
pub(crate) struct Shadow {
    /// The state after the jump, as `[packet][dim]`.
    pub x: Vec<Packet>,
    pub paid: Group,
    /// The expected number of jumps that this one stands for.
    pub weight: Group,
}

/// The virtual jumps of one step: an antithetic pair for each block that can act.
#[derive(Default)]
pub(crate) struct Shadows {
    /// The state at the witness's time, as `[packet][dim]`. It is empty if no path has jumped before that time, and the
    /// witness is then `Leap::before`.
    pub witness: Vec<Packet>,
    /// The time from the witness to the end of the step, or infinity if there is to be no witness.
    time_left: Group,
    /// A mask of the paths that have ended before the witness's time.
    has_ended: Group,
    /// The shadows, of which the first `count` belong to the present step.
    cast: Vec<Shadow>,
    count: usize,
}

/// One round of a step's jumps, in which each path has jumped at most once.
#[derive(Clone, Copy)]
pub(super) struct JumpRound<'a> {
    /// The positions before all jumps of the step.
    pub before: &'a [Packet],
    /// The positions after this round.
    pub after: &'a [Packet],
    /// A mask of the paths that have jumped in this round.
    pub jumps: &'a Group,
    /// The time from each jump to the end of the step.
    pub time_left: &'a Group,
    /// A mask of the paths that this round has ended.
    pub has_ended: &'a Group,
}

impl Shadows {
    pub fn iter(&self) -> impl Iterator<Item = &Shadow> {
        self.cast[..self.count].iter()
    }

    pub(super) fn begin(&mut self, law: &JumpLaw, clocks: &Clocks, step: JumpStep) {
        self.witness.clear();
        (self.count, self.has_ended, self.time_left) = (0, Group::ZERO, Group::splat(f64::INFINITY));
        if law.casts_shadows {
            let stream = clocks.stream.purpose(Purpose::Level);
            let moved = TIME_STRIDE.wrapping_mul(clocks.steps);
            self.time_left = Group::from_fn(|path| step.dt * to_uniform(stream.words(path)[0].wrapping_add(moved)));
        }
    }

    /// Moves the witness along with those jumps of a `round` that come before its time.
    pub(super) fn follow(&mut self, formulas: &Formulas<'_>, round: JumpRound<'_>) {
        let JumpRound { before, after, jumps, time_left, has_ended } = round;
        let is_witnessed = *jumps * time_left.exceeds(&self.time_left);
        if is_witnessed.is_zero() {
            return;
        } else if self.witness.is_empty() {
            self.witness.extend_from_slice(before);
        }
        formulas.setup.isa.copy_where(&mut self.witness, &is_witnessed, after);
        self.has_ended += is_witnessed * *has_ended;
    }

    /// Draws the step's shadows. The real jumps have taken the paths from `before` to `after`, where the `intensities`
    /// were last evaluated.
    pub(super) fn cast(
        &mut self,
        formulas: &mut Formulas<'_>,
        (law, &Clocks { stream, steps: turn, .. }): (&JumpLaw, &Clocks),
        step: JumpStep,
        before: &[Packet],
        after: &[Packet],
        intensities: &mut Intensities,
    ) -> Result<(), Error> {
        let witness = Points { x: before, t: step.t }.moved_to(&self.witness);
        if witness.x != after {
            intensities.evaluate(formulas, witness, law.is_hastened, 0.0)?;
        }
        for (number, block) in intensities.blocks.iter().enumerate() {
            let stream = stream.purpose(Purpose::Perturbation).at(number).at(step.grid);
            let mut choice = Choice::none(formulas);
            let mut weight = Group::ZERO;
            for path in (0..GROUP).filter(|&path| block.total[path] > 0.0 && self.has_ended[path] == 0.0) {
                let [key, bits] = stream.words(path);
                let (source, ratio) =
                    block.source_at(path, to_uniform(bits.wrapping_add(SOURCE_STRIDE.wrapping_mul(turn))));
                choice.set(path, number, source, key);
                weight[path] = 0.5 * step.dt * block.total[path] * ratio;
            }
            for is_mirrored in [false, true].into_iter().filter(|_| !weight.is_zero()) {
                choice.lots.iter_mut().for_each(|lots| (lots.turn, lots.is_mirrored) = (turn, is_mirrored));
                self.cast.resize_with(self.cast.len().max(self.count + 1), Shadow::default);
                let shadow = &mut self.cast[self.count];
                shadow.x.clear();
                shadow.x.extend_from_slice(witness.x);
                (shadow.paid, shadow.weight) = (choice.apply(formulas, &mut shadow.x, witness.t)?, weight);
                self.count += 1;
            }
        }
        Ok(())
    }
}

/// Estimates the jump part of the generator, λ E[f(state) + payment − f(x)], from `pairs` antithetic pairs of shadows
/// for each block.
pub(crate) fn jump_term(
    formulas: &mut Formulas<'_>,
    at: Points<'_>,
    pairs: u64,
    stream: Stream,
    mut function: impl FnMut(&mut Formulas<'_>, &[Packet]) -> Result<Group, Error>,
) -> Result<Group, Error> {
    let Some(law) = JumpLaw::own(formulas.setup, stream) else { return Ok(Group::ZERO) };
    let mut intensities = Intensities::default();
    let mut shadows = Shadows::default();
    let mut clocks = Clocks::new(law.stream);
    intensities.evaluate(formulas, at, false, 0.0)?;
    let value = function(formulas, at.x)?;
    let mut term = Group::ZERO;
    let step = JumpStep { t: at.t, until: at.t, dt: 1.0 / pairs as f64, grid: 0, has_domain: false };
    while clocks.steps < pairs {
        shadows.begin(&law, &clocks, step);
        shadows.cast(formulas, (&law, &clocks), step, at.x, at.x, &mut intensities)?;
        for shadow in shadows.iter() {
            term += shadow.weight * (function(formulas, &shadow.x)? + shadow.paid - value);
        }
        clocks.steps += 1;
    }
    Ok(term)
}
