//! Measures the error of z = σᵀ∇V on ever shorter steps until discretisation noise no longer hides it.

use super::candidate::Candidate;
use super::cost;
use super::target::Z_SHARE;
use super::workshop::{MOST_STEPS, Workshop};
use crate::Error;
use crate::estimate::{Design, Source, ZError};
use crate::numerics::Deadline;
use crate::paths::Purpose;
use crate::solver::run::Run;

/// The groups of paths that measure the error of each model's z, if that has a tolerance.
const GROUPS: usize = 32;
/// The groups of paths for the last measurement, that of the model which is returned.
const FINAL_GROUPS: usize = 8;
/// The groups of paths for the last measurement, if the solve has been interrupted.
const HASTY_GROUPS: usize = 3;
/// Under a tolerance for z, one measurement may take the work of this many surveys, plus `FIT_SHARE` of the fit's.
const SURVEYS: f64 = 6.0;
/// The share of a fit's work that a measurement of its z may take, on top of `SURVEYS` surveys.
const FIT_SHARE: f64 = 0.5;
/// The share of the solve's work so far that the last measurement may take.
const FINAL_SHARE: f64 = 0.15;
/// The last measurement gets this much more work if the user has asked for z.
const RESOLVING_WORK: f64 = 2e9;
/// One measurement is significantly lower than another if it is below this share of it.
const CLEARLY_LESS: f64 = 0.7;
/// The steps are short enough once their noise is at most this share of the variance, and cannot be what keeps
/// the error over its tolerance.
const MOST_STEP_NOISE: f64 = 0.5;
/// If the steps' noise is over this share of the variance, one halving would not be enough, so they are quartered.
const MOSTLY_NOISE: f64 = 0.9;
/// A relative error of z below this is not resolved any further, unless the tolerance asks for that.
const NEGLIGIBLE_ERROR: f64 = 7e-4;
/// A z below this share of the value's size over the root of the horizon is rounding.
const VANISHING_Z: f64 = 1e-9;

/// How much may be spent on one measurement.
#[derive(Clone, Copy)]
struct Effort {
    groups: usize,
    /// Shorter steps are tried only within this work.
    work: f64,
}

/// Returns the candidate with its error of z measured, if that has a tolerance.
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
    // An earlier measurement rests on more paths, so it stands unless shorter steps show it to be mostly step noise.
    Ok(best.standing.z_error.filter(|&earlier| last > CLEARLY_LESS * earlier).unwrap_or(last))
}

/// The relative error of the candidate's z. It is infinite if it cannot be measured.
fn z_error(workshop: &mut Workshop<'_>, candidate: &Candidate, effort: Effort) -> Result<f64, Error> {
    let Candidate { plan, pass, estimate, .. } = candidate;
    let measured = candidate.measured();
    let tolerance = workshop.run.settings.z_tolerance;
    let small = tolerance.map_or(NEGLIGIBLE_ERROR, |tolerance| NEGLIGIBLE_ERROR.min(0.5 * tolerance));
    let hedged_steps = if estimate.design.is_hedged { estimate.design.steps } else { workshop.stable_steps };
    let limit = workshop.spent + effort.work;
    let steps = hedged_steps.max(plan.steps / 2);
    // On common paths, one rare path could set the same floor for every model.
    let stream = estimate.design.stream.purpose(Purpose::Simulation).at(workshop.finished_passes);
    let mut design = Design::hedged(steps, stream);
    loop {
        let before = workshop.spent;
        let error = match workshop.sample(plan, pass, &design, |sampler| ZError::measure(sampler, effort.groups)) {
            Err(error) if error.is_numerical() => return Ok(f64::INFINITY),
            outcome => outcome?,
        };
        let rounding = VANISHING_Z * measured.value_size;
        if (error.model_square + error.error_square).sqrt() <= rounding {
            // These paths see no z at all. If others have found a payoff, the model lacks all of z, and the error is
            // one. Randomly shifted grids also make the totals vary, but by less than their mean.
            let found = measured.model_variance.sqrt() + measured.budget[Source::Unvisited];
            return Ok(f64::from(found > rounding + measured.correction.abs()));
        }
        let affordable_repeats = (limit - workshop.spent) / (workshop.spent - before);
        let factor = if error.step_noise > MOSTLY_NOISE && affordable_repeats >= 4.0 { 4 } else { 2 };
        log::debug!(
            "z is off by {:.1e} on {} steps, with {:.0} % noise",
            error.relative(),
            design.steps,
            100.0 * error.step_noise
        );
        let noise_may_decide = tolerance.is_some_and(|tolerance| {
            (error.relative() * (1.0 - error.step_noise).sqrt()..error.relative()).contains(&(Z_SHARE * tolerance))
        });
        let is_resolved = error.step_noise <= MOST_STEP_NOISE && !noise_may_decide || error.relative() <= small;
        let cannot_halve = affordable_repeats < 2.0 || design.steps >= MOST_STEPS;
        if is_resolved || cannot_halve {
            return Ok(error.relative());
        }
        design.steps *= factor;
    }
}
