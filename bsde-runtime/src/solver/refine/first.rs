//! The first model: the cheapest that the settings allow, on steps short enough to be stable.

use std::sync::Arc;

use super::candidate::Candidate;
use super::moves::{FEWEST_SAMPLES, with_enough_samples};
use super::reshape::first_ansatz;
use super::workshop::{FEWEST_STEPS, MOST_STEPS, Workshop, describe};
use crate::Error;
use crate::estimate::{Design, Measurement, Thoroughness, Tilt};
use crate::numerics::Deadline;
use crate::paths::{Calendar, Purpose, Stream};
use crate::regression::{Patience, SurfaceForm};
use crate::schemes::{Ansatz, Pass, Plan};
use crate::solver::run::Run;
use crate::solver::settings::Solver;

/// A first fit that fails is made again up to this many times, each on four times the steps.
const RETRIES: usize = 4;

fn first_plan(workshop: &Workshop<'_>, steps: usize) -> Plan {
    let run = &workshop.run;
    let settings = workshop.run.settings;
    let setup = workshop.run.equation.setup;
    let plan = Plan {
        samples: FEWEST_SAMPLES,
        steps: settings.steps.unwrap_or(steps.max(2 * FEWEST_STEPS)),
        calendar: if settings.steps.is_some() { Calendar::even(setup.horizon) } else { workshop.calendar.clone() },
        method: run.method(),
        motion: workshop.motion.clone(),
        ansatz: first_ansatz(setup, settings),
        scatters: false,
        sparse: settings.sparse,
        guarded: settings.steps.is_none(),
        uncontrolled: false,
        explores: setup.has_feedback(),
        keeps_control: false,
        patience: Patience { stall: 0.15, most_sweeps: 4 },
        stream: Stream::new(settings.seed),
    };
    with_enough_samples(run, plan)
}

fn first_design(run: &Run<'_>, steps: usize) -> Design {
    Design::hedged(steps, Stream::new(run.settings.seed).purpose(Purpose::Estimate))
}

/// Fits and surveys the first model. If that fails numerically, or the model is far off (its error exceeds the size of
/// V), it is tried again on shorter steps.
pub(super) fn first_candidate(workshop: &mut Workshop<'_>) -> Result<Candidate, Error> {
    let fixed = workshop.run.fixed_plan();
    let mut steps = workshop.stable_steps;
    let steps_are_free = workshop.run.settings.steps.is_none() && fixed.is_none();
    // The fit that fixed settings ask for is replaced only if it fails outright, however poor it is.
    let is_poor = |measured: &Measurement| fixed.is_none() && measured.is_far_off();
    let mut earlier = None::<Candidate>;
    let mut retries = 0..RETRIES;
    loop {
        let plan = fixed.clone().unwrap_or_else(|| first_plan(workshop, steps));
        let passes = workshop.finished_passes;
        let design = first_design(&workshop.run, steps);
        let mut outcome = workshop.fit_or_linearise(plan.clone(), None, design.clone(), is_poor);
        let has_only_survey_failed =
            outcome.as_ref().is_err_and(Error::is_overflow) && workshop.finished_passes > passes;
        if has_only_survey_failed && workshop.run.equation.setup.structure.has_control {
            log::info!(
                "tilt all fresh paths by `control`, because those without it have failed: {}",
                describe(&outcome)
            );
            outcome = workshop.fit_or_linearise(
                plan,
                None,
                Design { tilt: Tilt::Control, defensive_paths: 0, ..design },
                is_poor,
            );
        }
        let error_of = |candidate: &Candidate| candidate.measured().budget.total();
        let may_mend = match (&outcome, earlier.take()) {
            (Ok(candidate), Some(earlier)) if error_of(candidate) > 0.5 * error_of(&earlier) => return Ok(earlier),
            (Err(error), Some(earlier)) if error.is_numerical() => return Ok(earlier),
            (Ok(candidate), _) => steps_are_free && candidate.measured().is_far_off(),
            // If only the survey failed, its own steps can still be shortened.
            (Err(error), _) => error.is_numerical() && (steps_are_free || workshop.finished_passes > passes),
        };
        if !may_mend || steps >= MOST_STEPS || retries.next().is_none() {
            return outcome.map_err(|error| advise(workshop, error));
        }
        log::info!("start again on four times the steps, because the first fit is far off: {}", describe(&outcome));
        (earlier, steps) = (outcome.ok(), 4 * steps);
    }
}

/// Surveys a model that an earlier solve has fitted. The candidate's plan is a stand-in, used only to count work.
pub(super) fn given_candidate(workshop: &mut Workshop<'_>, pass: Pass) -> Result<Candidate, Error> {
    let steps = workshop.stable_steps;
    workshop.survey(first_plan(workshop, steps), Arc::new(pass), first_design(&workshop.run, steps))
}

/// The error to report once shorter steps have not helped. If the drift itself explodes, it proposes a `control`.
fn advise(workshop: &Workshop<'_>, error: Error) -> Error {
    if !(error.is_overflow() && workshop.dynamics.has_explosive_drift) {
        return error;
    }
    let setup = workshop.run.equation.setup;
    let time_left = if setup.structure.forward_time { "t" } else { "(T − t)" };
    let reason = format!(
        "the `drift` drives the paths off to infinity; give a `control` that turns it around until near their end, \
         such as −2 · drift / diffusion · min(1, 10 · {time_left} / T), which leaves V as it is"
    );
    Error::Diverged { time: setup.convert_time(0.0), reason }
}

/// A rough fallback, in case the time limit passes before the first real estimate. It ignores the clock.
pub(super) fn hasty_candidate(workshop: &Workshop<'_>) -> Result<Candidate, Error> {
    let stable_steps = workshop.stable_steps;
    let steps = if stable_steps > FEWEST_STEPS { stable_steps } else { FEWEST_STEPS / 4 };
    let first = first_plan(workshop, steps);
    let ansatz = Ansatz { form: SurfaceForm::Flat, intervals: 2, ..first.ansatz };
    let plan = Plan { samples: FEWEST_SAMPLES / 8, steps: 2 * steps, ansatz, ..first };
    let unobserved = Solver { observers: Vec::new(), ..workshop.run.settings.clone() };
    let run = Run { settings: &unobserved, deadline: Deadline::default(), ..workshop.run };
    Workshop { run, thoroughness: Thoroughness::Hasty, ..workshop.clone() }.fit(plan, None, first_design(&run, steps))
}
