//! The *direct* estimate: Sobol paths with no hedge, for an equation that the Feynman–Kac formula solves by itself.
//!
//! A hedge leaves a residual that is rough in every coordinate of the noise, while a plain payoff is smooth, and far
//! cheaper to walk. So Sobol points and a hedge compete. Pilot runs aim the direct paths before they are surveyed.

use std::sync::Arc;

use super::candidate::Candidate;
use super::target::{SAMPLING_SHARE, Target};
use super::workshop::{FEWEST_STEPS, Workshop};
use crate::Error;
use crate::estimate::{
    DEFENSIVE_PATHS, Design, Draw, Measurement, Order, Pilot, SURVEY_GROUPS, Source, Tilt, steps_are_exact,
};
use crate::lanes::GROUP;
use crate::numerics::dense::{dot, norm};
use crate::paths::{Profile, Purpose};
use crate::problem::Setup;
use crate::problem::kernels::Dependence;

/// The groups of one pilot run, and those if a path is a single step.
const PILOT_GROUPS: usize = 32;
const ONE_STEP_PILOT_GROUPS: usize = 128;
/// Sobol points show their worth only in numbers. So the survey that chooses the levels, and the run that finds the
/// slope, take this share of the groups that the value may need if those grow like the accuracy to this power.
const THOROUGH_SHARE: f64 = 0.02;
const HOPEFUL_POWER: f64 = 1.25;
const MOST_THOROUGH_GROUPS: usize = 512;
/// The steps of the coarsest of the three grids, if they only have to confirm that one step is exact.
pub(super) const EXACT_STEPS: usize = 1;
/// A payoff with a larger kurtosis than this is rare or wild, and a tilt is tried. A call at the money has about 6.
const WILD_KURTOSIS: f64 = 15.0;
/// The most rounds of the cross-entropy method. They end sooner once the shift moves less than this, squared.
const SHIFT_ROUNDS: usize = 6;
const SETTLED: f64 = 0.05;
/// A model steers the paths where its V is over this share of its value at the start.
const MODEL_FLOOR: f64 = 0.1;
/// A run is blind to what makes the value if another finds this many times the variance for untilted paths.
const BLIND: f64 = 16.0;
/// The points are turned toward the slope only if that explains this share of the variance.
const MOSTLY_LINEAR: f64 = 0.3;
/// A taper shifts the paths by at most this many standard deviations, so that it needs no defensive paths.
const TAPER: f64 = 0.7;
/// A change of the design is kept if it brings the pilot's error down to this share.
const CLEAR_GAIN: f64 = 0.8;
/// Without a model, exp(κF) is sampled only while κ² times the variance of F is below one.
const MOST_EXPONENT_VARIANCE: f64 = 1.0;
/// A remainder below this share of what the Cole–Hopf transform corrects is rounding.
const EXACTLY_QUADRATIC: f64 = 1e-4;
/// A remainder below this share of the value's size is rounding too, or the error of a numerical derivative.
const EXACTLY_LINEAR: f64 = 1e-9;

/// Whether h is linear by its form, or as far as probes can tell, which is all that is known of one written by hand.
/// The direct survey then probes it again.
fn seems_linear(setup: &Setup, hedged: &Measurement) -> bool {
    let is_flat = hedged.curvature == 0.0 && hedged.budget[Source::Linearisation] <= EXACTLY_LINEAR * hedged.value_size;
    !setup.is_nonlinear() || is_flat
}

/// Whether the value can be had without a model: if h is linear, or quadratic in z and not too strong.
pub(super) fn is_possible(setup: &Setup, hedged: &Measurement) -> bool {
    let kappa = hedged.curvature.abs();
    let is_quadratic = setup.structure.on_y == Dependence::None
        && hedged.budget[Source::Linearisation] < EXACTLY_QUADRATIC * kappa * hedged.model_variance;
    seems_linear(setup, hedged) || is_quadratic && kappa * kappa * hedged.hedge_square < MOST_EXPONENT_VARIANCE
}

/// A design with what its pilot run has shown.
struct Aim {
    design: Design,
    pilot: Pilot,
    /// The error of the run, times the root of what one of its steps costs.
    price: f64,
}

/// Runs pilots for the model of a `hedged` candidate.
struct Aiming<'w, 'a> {
    workshop: &'w mut Workshop<'a>,
    hedged: &'w Candidate,
    is_exact: bool,
    is_linear: bool,
    target: Target,
    /// The sampling error to reach, by the value of the best run.
    goal: f64,
    runs: usize,
    /// That of the best run.
    least_error: f64,
}

/// The direct estimate beside a `hedged` one, whose model it keeps.
pub(super) fn direct_candidate(
    workshop: &mut Workshop<'_>,
    hedged: &Candidate,
    target: Target,
) -> Result<Candidate, Error> {
    let plain = plain_design(workshop, hedged)?;
    let (is_exact, is_linear) = (is_exact(&plain), seems_linear(workshop.run.equation.setup, hedged.measured()));
    let mut aiming =
        Aiming { workshop, hedged, is_exact, is_linear, target, goal: f64::INFINITY, runs: 0, least_error: 0.0 };
    let mut direct = aiming.survey(plain.clone(), hedged)?;
    // The noise of a poor hedge can hide a rare payoff from its scouts.
    let budget = direct.measured().budget;
    if direct.estimate.design.tilt.is_none() && budget[Source::Unvisited] > budget[Source::Sampling] {
        direct = aiming.survey(plain, &direct)?;
    }
    // The model has no part in it, and the pilots had paths of their own.
    direct.standing.is_independent = true;
    direct.standing.z_error = hedged.standing.z_error;
    Ok(direct)
}

/// Sobol paths with no hedge and no aim, on the fewest steps that will do.
fn plain_design(workshop: &mut Workshop<'_>, hedged: &Candidate) -> Result<Design, Error> {
    let (Candidate { plan, pass, estimate, .. }, steps) = (hedged, workshop.stable_steps);
    let stream = estimate.design.stream.purpose(Purpose::Pilot);
    let design = Design {
        is_hedged: false,
        fewest_steps: Some(1),
        absorbs: estimate.design.defensive == 0,
        ..Design::hedged(steps, stream)
    };
    let is_exact = unless_failed(workshop.sample(plan, pass, &design, steps_are_exact))?.unwrap_or(false);
    // An exponential step needs no shortening for a stiff affine drift, and a second order starts from fewer steps.
    let fewest = if workshop.dynamics.order(false) == Order::Second { FEWEST_STEPS / 2 } else { FEWEST_STEPS };
    let steps = (2 * workshop.least_stable_steps()).clamp(fewest, steps);
    // Paths that can run off to infinity need the steps on which the first fit has held.
    let steps = if design.absorbs { estimate.design.steps } else { steps };
    let (steps, fewest) = if is_exact { (EXACT_STEPS, 1) } else { (steps, workshop.least_stable_steps()) };
    Ok(Design { steps, fewest_steps: Some(fewest), points: Draw::Sobol { lead: None }, ..design })
}

/// Whether one step has been found to be exact.
pub(super) fn is_exact(design: &Design) -> bool {
    design.steps == EXACT_STEPS
}

/// `None` if the paths have overflowed, or left the domain of a formula.
fn unless_failed<T>(outcome: Result<T, Error>) -> Result<Option<T>, Error> {
    match outcome {
        Err(error) if error.is_numerical() => Ok(None),
        outcome => outcome.map(Some),
    }
}

impl Aiming<'_, '_> {
    /// Aims the `plain` paths with the help of what the scouts of `scouted` have found, and surveys them.
    fn survey(&mut self, plain: Design, scouted: &Candidate) -> Result<Candidate, Error> {
        let stream = plain.stream.purpose(Purpose::Estimate);
        let aimed = self.aim(plain, scouted)?;
        let survey_groups = if self.is_exact { SURVEY_GROUPS } else { self.thorough_groups().max(SURVEY_GROUPS) };
        let design = Design { stream, goal: self.goal, survey_groups, ..aimed };
        let mut survey = |design| self.workshop.survey(self.hedged.plan.clone(), self.hedged.pass.clone(), design);
        match survey(design.clone()) {
            // It may have been one of the further grids that failed.
            Err(error) if error.is_numerical() && design.further_grids() > 0 => {
                survey(Design { fewest_steps: None, ..design })
            }
            outcome => outcome,
        }
    }

    fn aim(&mut self, plain: Design, scouted: &Candidate) -> Result<Design, Error> {
        let setup = self.workshop.run.equation.setup;
        let mut best = self.run(plain.clone())?;
        if self.is_linear {
            if let Some(course) = promising_course(scouted, best.as_ref()) {
                let led = self.learn_shift(&plain, course, GROUP / 2)?;
                best = better_tilt(best, led);
            }
            if let Some(Aim { pilot, .. }) =
                best.as_ref().filter(|best| best.design.tilt.is_none() && best.pilot.kurtosis > WILD_KURTOSIS)
            {
                let shifted = self.learn_shift(&plain, Arc::new(pilot.shift.clone()), 2 * DEFENSIVE_PATHS)?;
                best = better_tilt(best, shifted);
            }
            if setup.structure.has_control {
                let controlled = self.run(Design { tilt: Tilt::Control, ..plain.clone() })?;
                best = better_tilt(best, controlled);
            }
            if !self.is_exact
                && best.as_ref().is_none_or(|best| best.pilot.kurtosis > WILD_KURTOSIS || !best.design.tilt.is_none())
            {
                let floor = MODEL_FLOOR * self.hedged.measured().fitted().abs();
                let steered = self.run(Design {
                    tilt: Tilt::Model { model: Arc::new(self.hedged.pass.model.clone()), floor },
                    ..plain.clone()
                })?;
                best = better_tilt(best, steered);
            }
        }
        let Some(best) = best else { return Ok(plain) };
        self.least_error = best.pilot.error;
        self.goal =
            SAMPLING_SHARE * self.target.allowed(&Measurement { value: best.pilot.value, ..*self.hedged.measured() });
        self.turn(best)
    }

    /// The groups of a run that is to be as thorough as the goal warrants.
    fn thorough_groups(&self) -> usize {
        let needed = self.usual_groups() as f64 * (self.least_error / self.goal).powf(HOPEFUL_POWER);
        ((THOROUGH_SHARE * needed) as usize).clamp(self.usual_groups(), MOST_THOROUGH_GROUPS).next_power_of_two()
    }

    fn usual_groups(&self) -> usize {
        if self.is_exact { ONE_STEP_PILOT_GROUPS } else { PILOT_GROUPS }
    }

    fn run(&mut self, design: Design) -> Result<Option<Aim>, Error> {
        self.run_on(design, self.usual_groups())
    }

    fn run_on(&mut self, design: Design, groups: usize) -> Result<Option<Aim>, Error> {
        let (Candidate { plan, pass, .. }, measured) = (self.hedged, self.hedged.measured());
        self.runs += 1;
        let design = Design { stream: design.stream.at(self.runs), ..design };
        let grid = if self.is_exact || design.steps >= FEWEST_STEPS { 2 } else { 1 };
        let guess = [if measured.error() < measured.value.abs() { measured.value } else { 0.0 }, measured.curvature];
        let pilot = unless_failed(
            self.workshop.sample(plan, pass, &design, |sampler| Pilot::run(sampler, grid, groups, guess)),
        )?;
        if let Some(Pilot { error, variance, kurtosis, .. }) = pilot {
            log::debug!(
                "a pilot of {design} has the error {error:.1e}, variance {variance:.1e} and kurtosis {kurtosis:.0}"
            );
        }
        let step_cost = self.workshop.step_cost(plan, pass, &design);
        Ok(pilot.map(|pilot| Aim { price: pilot.error * step_cost.sqrt(), design, pilot }))
    }

    /// Improves a shift toward where the payoff is large, and the number of paths that it spares.
    fn learn_shift(
        &mut self,
        plain: &Design,
        mut shift: Arc<Profile>,
        mut defensive: usize,
    ) -> Result<Option<Aim>, Error> {
        let mut latest = None;
        for _ in 0..SHIFT_ROUNDS {
            let Some(aim) = self.run(Design { tilt: Tilt::Shift(shift.clone()), defensive, ..plain.clone() })? else {
                break;
            };
            let (old, new) = (shift.on_pieces(aim.pilot.shift.pieces()).components, &aim.pilot.shift.components);
            let has_settled = dot(&old, &old) - 2.0 * dot(&old, new) + dot(new, new) < SETTLED
                && defensive.abs_diff(aim.pilot.defensive) < 2;
            (shift, defensive) = (Arc::new(aim.pilot.shift.clone()), aim.pilot.defensive);
            latest = Some(aim);
            if has_settled {
                break;
            }
        }
        Ok(latest)
    }

    /// Turns the first coordinate of the points toward the payoff's slope, if that pays. Once it is turned, the points
    /// measure the slope far better, so each run takes that of the one before.
    fn turn(&mut self, best: Aim) -> Result<Design, Error> {
        if best.pilot.linear_share.is_nan() || best.pilot.linear_share <= MOSTLY_LINEAR {
            return Ok(best.design);
        }
        // On so few points the gain hardly shows, while the loss for a sum of functions of single coordinates does.
        let turned = self.run(led(&best, false))?.filter(|turned| CLEAR_GAIN * turned.pilot.error < best.pilot.error);
        let Some(mut aim) = turned else { return Ok(best.design) };
        self.least_error = aim.pilot.error;
        let mut is_tapered = false;
        if self.thorough_groups() > self.usual_groups() {
            if aim.design.tilt.is_none() && self.is_linear {
                let tapered = self.run(led(&aim, true))?.filter(|tapered| CLEAR_GAIN * tapered.price < aim.price);
                is_tapered = tapered.is_some();
                aim = tapered.unwrap_or(aim);
                self.least_error = aim.pilot.error;
            }
            aim = self.run_on(led(&aim, is_tapered), self.thorough_groups())?.unwrap_or(aim);
        }
        Ok(led(&aim, is_tapered))
    }
}

/// The design of a run, with its points turned toward the slope that it has found. Most of their error then comes from
/// the one interval that holds the far tail. A slight shift along the slope *tapers* the total there.
fn led(Aim { design, pilot, .. }: &Aim, is_tapered: bool) -> Design {
    let design = Design { points: Draw::Sobol { lead: Some(Arc::new(pilot.slope.clone())) }, ..design.clone() };
    if !is_tapered {
        return design;
    }
    let mut shift = pilot.slope.clone();
    let factor = pilot.value.abs().max(norm(&shift.components) / TAPER).recip().copysign(pilot.value);
    shift.components.iter_mut().for_each(|component| *component *= factor);
    Design { tilt: Tilt::Shift(Arc::new(shift)), defensive: 0, ..design }
}

/// The course of a scout, if scouts have found more than the `plain` paths' error.
fn promising_course(scouted: &Candidate, plain: Option<&Aim>) -> Option<Arc<Profile>> {
    let found = scouted.measured().budget[Source::Unvisited];
    scouted.estimate.best_course().filter(|_| plain.is_none_or(|plain| found > plain.pilot.error)).cloned()
}

/// The better of two runs: by what they have seen, since one that misses a rare payoff looks accurate, and then by price.
fn better_tilt(own: Option<Aim>, rival: Option<Aim>) -> Option<Aim> {
    let (Some(first), Some(second)) = (&own, &rival) else { return own.or(rival) };
    let sees_more = |a: &Pilot, b: &Pilot| a.untilted_variance > BLIND * b.untilted_variance.max(a.variance);
    let is_cheaper = second.price < CLEAR_GAIN * first.price && !sees_more(&first.pilot, &second.pilot);
    if is_cheaper || sees_more(&second.pilot, &first.pilot) { rival } else { own }
}
