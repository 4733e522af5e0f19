//! Measures the error of z, on ever shorter steps until their own noise no longer hides it.

use super::candidate::Candidate;
use super::cost;
use super::target::Z_SHARE;
use super::workshop::{MOST_STEPS, Workshop};
use crate::Error;
use crate::estimate::{Design, Source, ZError};
use crate::numerics::Deadline;
use crate::paths::Purpose;
use crate::solver::run::Run;

/// The groups that measure it: under a tolerance for it, at the end, and once the time is up.
const GROUPS: usize = 32;
const FINAL_GROUPS: usize = 8;
const HASTY_GROUPS: usize = 3;
/// Under a tolerance, the steps are shortened within the work of this many surveys and this share of the fit's. At the
/// end they get a share of all the work.
const SURVEYS: f64 = 6.0;
const FIT_SHARE: f64 = 0.5;
const FINAL_SHARE: f64 = 0.15;
/// The last measurement gets this much more work if the user has asked for z.
const RESOLVING_WORK: f64 = 2e9;
/// A figure below this share of another is more than chance.
const CLEARLY_LESS: f64 = 0.7;
/// The steps are short enough once their noise is at most this share of the variance, and cannot be what keeps
/// the error over its tolerance.
const MOST_STEP_NOISE: f64 = 0.5;
/// Past this share, halving them once would not be enough.
const MOSTLY_NOISE: f64 = 0.9;
/// An error below this is not resolved any further, unless the tolerance asks for that.
const SMALL: f64 = 7e-4;
/// A z below this share of the value's size over the root of the horizon is rounding.
const VANISHING: f64 = 1e-9;

/// How much may be spent on one measurement.
#[derive(Clone, Copy)]
struct Effort {
    groups: usize,
    /// Shorter steps are tried only within this work.
    work: f64,
}

/// Measures the error of z, if it has a tolerance.
pub(super) fn with_z_error(workshop: &mut Workshop<'_>, mut candidate: Candidate) -> Result<Candidate, Error> {
    if workshop.run.settings.z_tolerance.is_some() {
        let setup = workshop.run.equation.setup;
        let work = SURVEYS * cost::survey(setup, candidate.standing.group_cost)
            + FIT_SHARE * cost::fit(setup, &candidate.plan);
        let error = z_error(workshop, &candidate, Effort { groups: GROUPS, work })?;
        log::info!("the error of z is {error:.1e}");
        candidate.standing.z_error = Some(error);
    }
    Ok(candidate)
}

/// The error of z in the model that is returned. A solve that is out of time gets a rough one all the same.
pub(super) fn final_z_error(workshop: &mut Workshop<'_>, best: &Candidate, is_interrupted: bool) -> Result<f64, Error> {
    if best.measured().distrust.is_some() {
        return Ok(f64::INFINITY);
    }
    let allowance = if best.standing.z_error.is_some() { RESOLVING_WORK } else { 0.0 };
    let effort = Effort { groups: FINAL_GROUPS, work: allowance + FINAL_SHARE * workshop.spent };
    let last = match (!is_interrupted).then(|| z_error(workshop, best, effort)) {
        None | Some(Err(Error::OutOfTime)) if best.standing.z_error.is_some() => f64::INFINITY,
        None | Some(Err(Error::OutOfTime)) => {
            let run = Run { deadline: Deadline::default(), ..workshop.run };
            z_error(&mut Workshop { run, ..workshop.clone() }, best, Effort { groups: HASTY_GROUPS, work: 0.0 })?
        }
        Some(outcome) => outcome?,
    };
    // An earlier figure rests on more paths, so it stands unless shorter steps have shown that it was their noise.
    Ok(best.standing.z_error.filter(|&earlier| last > CLEARLY_LESS * earlier).unwrap_or(last))
}

/// The relative error of the candidate's z. It is infinite if it cannot be measured.
fn z_error(workshop: &mut Workshop<'_>, candidate: &Candidate, effort: Effort) -> Result<f64, Error> {
    let (Candidate { plan, pass, estimate, .. }, measured) = (candidate, candidate.measured());
    let tolerance = workshop.run.settings.z_tolerance;
    let small = tolerance.map_or(SMALL, |tolerance| SMALL.min(0.5 * tolerance));
    let hedged_steps = if estimate.design.is_hedged { estimate.design.steps } else { workshop.stable_steps };
    let (limit, steps) = (workshop.spent + effort.work, hedged_steps.max(plan.steps / 2));
    // On common paths, one rare path could set the same floor for every model.
    let stream = estimate.design.stream.purpose(Purpose::Simulation).at(workshop.finished_passes);
    let mut design = Design::hedged(steps, stream);
    loop {
        let before = workshop.spent;
        let error = match workshop.sample(plan, pass, &design, |sampler| ZError::measure(sampler, effort.groups)) {
            Err(error) if error.is_numerical() => return Ok(f64::INFINITY),
            outcome => outcome?,
        };
        let rounding = VANISHING * measured.value_size;
        if (error.model_square + error.error_square).sqrt() <= rounding {
            // If other paths have found a payoff that these have not, the model lacks all of z. Shifting the grids
            // spreads the totals too, but by less than their mean.
            let found = measured.model_variance.sqrt() + measured.budget[Source::Unvisited];
            return Ok(f64::from(found > rounding + measured.correction.abs()));
        }
        let affordable = (limit - workshop.spent) / (workshop.spent - before);
        let factor = if error.step_noise > MOSTLY_NOISE && affordable >= 4.0 { 4 } else { 2 };
        log::debug!(
            "z is off by {:.1e} on {} steps, with {:.0} % noise",
            error.relative(),
            design.steps,
            100.0 * error.step_noise
        );
        let may_tip = tolerance.is_some_and(|tolerance| {
            (error.relative() * (1.0 - error.step_noise).sqrt()..error.relative()).contains(&(Z_SHARE * tolerance))
        });
        if error.step_noise <= MOST_STEP_NOISE && !may_tip
            || error.relative() <= small
            || affordable < 2.0
            || design.steps >= MOST_STEPS
        {
            return Ok(error.relative());
        }
        design.steps *= factor;
    }
}
