//! How long the paths of a stationary problem last, before they leave the domain or are discounted away.

use super::accounts::Accounts;
use super::journey::{Journey, Luggage, Tilt};
use super::plan::Ground;
use crate::Error;
use crate::lanes::{PACKETS, Packet};
use crate::model::Model;
use crate::paths::{Calendar, JumpLaw, Purpose, Stream, Walk, WalkBuffers, Walker};

/// The lifetime must lie between the inverse of this and this, and take at most `MOST_STEPS` stable steps.
const LONGEST: f64 = 1e12;
const MOST_STEPS: usize = 100_000;
const GROUPS: usize = 4;
/// The steps double after this many.
const STEPS_PER_STAGE: usize = 8;
/// The paths have ended once the time so far, times their weight, is below this share of the weight's integral.
const SPENT: f64 = 0.02;
/// If long steps make the paths overflow, the longest is divided by `RETREAT`, up to `RETRIES` times.
const RETREAT: f64 = 16.0;
const RETRIES: usize = 3;

/// The error for paths that go on for too long. `cap` says what they have reached.
pub(super) fn endless(cap: impl std::fmt::Display) -> Error {
    Error::problem(format!(
        "it is stationary, but its paths neither leave a `domain` nor are discounted away within {cap}: give a `domain` \
         that they leave sooner, a term such as `-rate * y` in `nonlinearity`, or a finite `horizon`"
    ))
}

/// The mean time at which the paths have their weight, with h linearised at the `model`. `rate` is the fastest rate
/// that the steps must follow.
pub(crate) fn lifetime(ground: Ground<'_>, model: &Model, rate: f64) -> Result<f64, Error> {
    let mut longest_step = 0.5 / rate;
    for _ in 0..=RETRIES {
        let mut step = 0.01 / LONGEST;
        match follow(ground, model, &mut step, longest_step) {
            Err(error) if error.is_overflow() => longest_step = step / RETREAT,
            outcome => return outcome,
        }
    }
    Err(endless("the time that they take to overflow"))
}

/// A path that leaves goes on as a copy of another, so even a tiny chance to survive is measured. `step` grows.
fn follow(ground: Ground<'_>, model: &Model, step: &mut f64, longest_step: f64) -> Result<f64, Error> {
    let setup = ground.setup();
    let (formulas, buffers, luggage) =
        (&mut ground.equation.formulas(), &mut WalkBuffers::new(setup), &mut Luggage::new(setup));
    let mut groups = vec![[Walker::new(Packet::repeated(&setup.start, PACKETS), 0)]; GROUPS];
    let (mut time, mut weight, mut integral, mut moment) = (0.0, 1.0, 0.0, 0.0);
    for stage in 0..MOST_STEPS / STEPS_PER_STAGE {
        ground.equation.team.agree(ground.deadline.check())?;
        let duration = *step * STEPS_PER_STAGE as f64;
        let (timeline, mut survival) = (&Calendar::even(duration).timeline(STEPS_PER_STAGE), 0.0);
        for (group, walkers) in groups.iter_mut().enumerate() {
            let (noise, ledger) =
                (Stream::new(0).purpose(Purpose::Pilot).at(stage).at(group), &mut Accounts::new(ground.stopping, 1));
            luggage.clear();
            walkers[0].moment = 0;
            let mut journey = Journey {
                model,
                timeline,
                pairs: &[],
                tilt: Tilt::None,
                lots: ground.exit_lots(noise),
                jumps: JumpLaw::own(setup, noise).map(|law| JumpLaw { span: 0.0, ..law }),
                luggage,
                ledger,
            };
            Walk { timeline, noise: &noise, motion: ground.motion, until: STEPS_PER_STAGE }.run(
                formulas,
                buffers,
                walkers,
                &mut journey,
            )?;
            survival += ledger.grids[0].weight.mean() / GROUPS as f64;
        }
        let added = 0.5 * weight * (1.0 + survival) * duration;
        (integral, moment) = (integral + added, moment + added * (time + 0.5 * duration));
        (time, weight) = (time + duration, weight * survival);
        if time * weight < SPENT * integral {
            return Ok(moment / integral);
        } else if time > LONGEST || !weight.is_finite() {
            return Err(endless(format_args!("a time of {LONGEST:e}")));
        }
        *step = longest_step.min(2.0 * *step);
    }
    Err(endless(format_args!(
        "{MOST_STEPS} steps of the length that its `drift` allows, which is a time of {time:.1e}"
    )))
}
