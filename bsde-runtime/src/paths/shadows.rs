//! Jumps that the paths might have made, which give the compensator of any function without bias or quadrature.
//!
//! The compensator of f is ∫ λ E[f(state) + payment − f(x)] ds over the step. It is taken at the *witness*, which is
//! the state at one random time, with one source from each block and a mirrored pair of draws. Along a path these
//! choices are stratified from step to step. The bounds only need them to be independent of the path.

use super::choice::Choice;
use super::clocks::{Clocks, Interval, JumpLaw};
use super::intensities::Intensities;
use super::normals::{Purpose, Stream, to_uniform};
use crate::Error;
use crate::lanes::{GROUP, Group, Packet};
use crate::problem::{Formulas, Points};

/// From one step to the next, the witness's time and its source move on by these shares of their ranges, in units of
/// 2⁻⁶⁴. They are those of the golden ratio and of the root of 29, which no draw has.
const TIME_STRIDE: u64 = 0x9e37_79b9_7f4a_7c15;
const SOURCE_STRIDE: u64 = 0x629a_292a_367c_d507;

/// One jump from the witness of each path.
#[derive(Default)]
pub(crate) struct Shadow {
    /// Where it leads, as `[packet][dim]`.
    pub x: Vec<Packet>,
    pub paid: Group,
    /// The expected number of jumps that it stands for.
    pub weight: Group,
}

#[derive(Default)]
pub(crate) struct Shadows {
    /// As `[packet][dim]`. It is empty if no path has jumped before its time, so that it is where they all began.
    pub witness: Vec<Packet>,
    /// What is left of the step at that time, or infinity if there is to be no witness.
    time_left: Group,
    /// One for each path that has ended before then.
    has_ended: Group,
    cast: Vec<Shadow>,
    count: usize,
}

impl Shadows {
    pub fn iter(&self) -> impl Iterator<Item = &Shadow> {
        self.cast[..self.count].iter()
    }

    pub(super) fn begin(&mut self, law: &JumpLaw, clocks: &Clocks, step: Interval) {
        self.witness.clear();
        (self.count, self.has_ended, self.time_left) = (0, Group::ZERO, Group::splat(f64::INFINITY));
        if law.casts_shadows {
            let (stream, moved) = (clocks.stream.purpose(Purpose::Level), TIME_STRIDE.wrapping_mul(clocks.steps));
            self.time_left = Group::from_fn(|path| step.dt * to_uniform(stream.words(path)[0].wrapping_add(moved)));
        }
    }

    /// The paths that began at `before` are at `x`, after some have made `jumps` with this `time_left`.
    pub(super) fn follow(
        &mut self,
        formulas: &Formulas<'_>,
        [before, x]: [&[Packet]; 2],
        jumps: &Group,
        [time_left, has_ended]: [&Group; 2],
    ) {
        let is_witnessed = *jumps * time_left.exceeds(&self.time_left);
        if is_witnessed.is_zero() {
            return;
        } else if self.witness.is_empty() {
            self.witness.extend_from_slice(before);
        }
        formulas.setup.isa.copy_where(&mut self.witness, &is_witnessed, x);
        self.has_ended += is_witnessed * *has_ended;
    }

    /// The paths have gone from `before` to `x`, where the `intensities` were last evaluated.
    pub(super) fn cast(
        &mut self,
        formulas: &mut Formulas<'_>,
        (law, &Clocks { stream, steps: turn, .. }): (&JumpLaw, &Clocks),
        step: Interval,
        (x, before): (&[Packet], &[Packet]),
        intensities: &mut Intensities,
    ) -> Result<(), Error> {
        let witness = Points { x: before, t: step.t }.moved_to(&self.witness);
        if witness.x != x {
            intensities.evaluate(formulas, witness, law.is_hastened, 0.0)?;
        }
        for (number, block) in intensities.blocks.iter().enumerate() {
            let stream = stream.purpose(Purpose::Perturbation).at(number).at(step.grid);
            let (mut choice, mut weight) = (Choice::none(formulas), Group::ZERO);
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

/// The jumps' part of the generator, λ E[f(state) + payment − f(x)], from that many pairs of shadows of each block.
pub(crate) fn jump_term(
    formulas: &mut Formulas<'_>,
    at: Points<'_>,
    pairs: u64,
    stream: Stream,
    mut function: impl FnMut(&mut Formulas<'_>, &[Packet]) -> Result<Group, Error>,
) -> Result<Group, Error> {
    let Some(law) = JumpLaw::own(formulas.setup, stream) else { return Ok(Group::ZERO) };
    let (mut intensities, mut shadows, mut clocks) =
        (Intensities::default(), Shadows::default(), Clocks::new(law.stream));
    intensities.evaluate(formulas, at, false, 0.0)?;
    let (value, mut term) = (function(formulas, at.x)?, Group::ZERO);
    let step = Interval { t: at.t, until: at.t, dt: 1.0 / pairs as f64, grid: 0, is_watched: false };
    while clocks.steps < pairs {
        shadows.begin(&law, &clocks, step);
        shadows.cast(formulas, (&law, &clocks), step, (at.x, at.x), &mut intensities)?;
        for shadow in shadows.iter() {
            term += shadow.weight * (function(formulas, &shadow.x)? + shadow.paid - value);
        }
        clocks.steps += 1;
    }
    Ok(term)
}
