//! How long the paths of a stationary problem last, before they leave the domain or are discounted away.

use super::accounts::Accounts;
use super::journey::{Journey, JourneyScratch, Tilt};
use super::plan::Ground;
use crate::Error;
use crate::lanes::{PACKETS, Packet};
use crate::model::Model;
use crate::paths::{Calendar, JumpLaw, Purpose, Stream, Walk, WalkBuffers, Walker};

/// The longest time for which paths are followed. Its inverse is the shortest lifetime that the first steps resolve.
const LONGEST: f64 = 1e12;
/// The most steps for which paths are followed.
const MOST_STEPS: usize = 100_000;
/// The number of groups of paths that measure the lifetime.
const GROUPS: usize = 4;
/// The step length doubles after this many steps, up to the longest stable length.
const STEPS_PER_STAGE: usize = 8;
/// The paths count as ended once the time so far, times their mean weight, is below this share of its integral.
const NEGLIGIBLE_TAIL: f64 = 0.02;
/// If long steps make the paths overflow, the longest step is divided by this factor.
const STEP_REDUCTION: f64 = 16.0;
/// The most times that the paths are walked again after an overflow.
const RETRIES: usize = 3;

/// The error for paths that go on for too long. `cap` names the limit that they have reached.
pub(super) fn endless(cap: impl std::fmt::Display) -> Error {
    Error::problem(format!(
        "it is stationary, but its paths neither leave a `domain` nor are discounted away within {cap}: give a \
         `domain` that they leave sooner, a term such as `-rate * y` in `nonlinearity`, or a finite `horizon`"
    ))
}

/// The lifetime ∫ t w dt / ∫ w dt, where w(t) is the mean discount of the paths, and zero for those that have left. h
/// is linearised around the `model`. `rate` is the fastest rate that the steps must resolve.
pub(crate) fn lifetime(ground: Ground<'_>, model: &Model, rate: f64) -> Result<f64, Error> {
    let mut longest_step = 0.5 / rate;
    for _ in 0..=RETRIES {
        let mut step = 0.01 / LONGEST;
        match follow(ground, model, &mut step, longest_step) {
            Err(error) if error.is_overflow() => longest_step = step / STEP_REDUCTION,
            outcome => return outcome,
        }
    }
    Err(endless("the time that they take to overflow"))
}

/// Measures the lifetime on steps that grow up to `longest_step`, and leaves the last length in `step`. A path that
/// leaves goes on as a copy of another, so even a tiny chance of survival is measured.
fn follow(ground: Ground<'_>, model: &Model, step: &mut f64, longest_step: f64) -> Result<f64, Error> {
    let setup = ground.setup();
    let formulas = &mut ground.equation.formulas();
    let buffers = &mut WalkBuffers::new(setup);
    let scratch = &mut JourneyScratch::new(setup);
    let mut groups = vec![[Walker::new(Packet::repeated(&setup.start, PACKETS), 0)]; GROUPS];
    let mut time = 0.0;
    let mut weight = 1.0;
    let mut integral = 0.0;
    let mut first_moment = 0.0;
    for stage in 0..MOST_STEPS / STEPS_PER_STAGE {
        let duration = *step * STEPS_PER_STAGE as f64;
        let timeline = &Calendar::even(duration).timeline(STEPS_PER_STAGE);
        let mut survival = 0.0;
        for (group, walkers) in groups.iter_mut().enumerate() {
            let noise = Stream::new(0).purpose(Purpose::Pilot).at(stage).at(group);
            let ledger = &mut Accounts::new(ground.stopping, 1);
            scratch.clear();
            walkers[0].moment = 0;
            let mut journey = Journey {
                model,
                timeline,
                pairs: &[],
                tilt: Tilt::None,
                exit_stream: ground.exit_stream(noise),
                jumps: JumpLaw::own(setup, noise).map(|law| JumpLaw { span: 0.0, ..law }),
                scratch,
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
        integral += added;
        first_moment += added * (time + 0.5 * duration);
        time += duration;
        weight *= survival;
        if time * weight < NEGLIGIBLE_TAIL * integral {
            return Ok(first_moment / integral);
        } else if time > LONGEST || !weight.is_finite() {
            return Err(endless(format_args!("a time of {LONGEST:e}")));
        }
        *step = longest_step.min(2.0 * *step);
    }
    Err(endless(format_args!(
        "{MOST_STEPS} steps of the length that its `drift` allows, which is a time of {time:.1e}"
    )))
}
