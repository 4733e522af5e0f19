//! The *direct* estimate: Sobol paths with no hedge, for an equation that the Feynman–Kac formula solves by itself.
//!
//! The model as a control variate, the *hedge*, leaves a residual that is rough in every coordinate of the noise. A
//! plain payoff is smooth, which suits quasi-Monte Carlo, and far cheaper to walk. So the two estimates compete.
//!
//! Before the direct paths are surveyed, short pilot runs *aim* them, by choosing among three devices. A *tilt* is a
//! drift for importance sampling. A *turn* reflects the normals so that the first Sobol coordinate lies along the
//! payoff's mean slope. A *taper* is a slight tilt along that slope, which damps the far tail.

use std::sync::Arc;

use super::candidate::Candidate;
use super::target::{SAMPLING_SHARE, Target};
use super::workshop::{FEWEST_STEPS, Workshop};
use crate::Error;
use crate::estimate::{
    DEFENSIVE_PATHS, Design, Draw, Measurement, Order, Pilot, SURVEY_GROUPS, Source, Tilt, Transform, steps_are_exact,
};
use crate::lanes::GROUP;
use crate::numerics::dense::{dot, norm};
use crate::paths::{Profile, Purpose};
use crate::problem::Setup;
use crate::problem::kernels::Dependence;

/// The groups of paths in one pilot run.
const PILOT_GROUPS: usize = 32;
/// The groups of paths in one pilot run, if a path is a single exact step.
const ONE_STEP_PILOT_GROUPS: usize = 128;
/// Sobol points show their gain only in large numbers. So the survey that chooses the levels, and the pilot that finds
/// the slope, are *thorough*: they take this share of the groups that the value is forecast to need.
const THOROUGH_SHARE: f64 = 0.02;
/// The forecast for a thorough run assumes that the groups needed grow like 1/error to this power.
const HOPEFUL_POWER: f64 = 1.25;
const MOST_THOROUGH_GROUPS: usize = 512;
/// The steps of the coarsest of the three grids, if they only have to confirm that one step is exact.
pub(super) const EXACT_STEPS: usize = 1;
/// A payoff with a larger kurtosis than this is rare or wild, and a tilt is tried. A call at the money has about 6.
const WILD_KURTOSIS: f64 = 15.0;
/// The most rounds of the cross-entropy method.
const SHIFT_ROUNDS: usize = 6;
/// The cross-entropy method has settled once a round changes the shift by less than this, in squared norm.
const SETTLED_SHIFT_CHANGE: f64 = 0.05;
/// A model steers the paths where its V is over this share of its value at the start.
const MODEL_FLOOR: f64 = 0.1;
/// A pilot has missed the events that dominate the value if another finds this many times its untilted variance.
const BLIND_VARIANCE_RATIO: f64 = 16.0;
/// The points are turned toward the slope only if that explains this share of the variance.
const MOSTLY_LINEAR: f64 = 0.3;
/// A taper shifts the paths by at most this many standard deviations, so that it needs no defensive paths.
const MOST_TAPER_SHIFT: f64 = 0.7;
/// A change of the design is kept if it brings the pilot's error down to this share.
const CLEAR_GAIN: f64 = 0.8;
/// Without a model, exp(κF) is sampled only while κ² times the variance of F is below one.
const MOST_EXPONENT_VARIANCE: f64 = 1.0;
/// A linearisation error below this share of the Cole–Hopf correction is rounding, so that h is exactly quadratic.
const EXACTLY_QUADRATIC: f64 = 1e-4;
/// A linearisation error below this share of the value's size is rounding or the error of a numerical derivative, so
/// that h is linear.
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
    /// The pilot's error times the square root of the work of one step, so that pilots compare at equal work.
    error_at_equal_work: f64,
}

/// Runs pilots for the model of a `hedged` candidate.
struct Aiming<'w, 'a> {
    workshop: &'w mut Workshop<'a>,
    hedged: &'w Candidate,
    is_exact: bool,
    is_linear: bool,
    target: Target,
    /// The sampling error to reach, which follows from the tolerance and the best pilot's value.
    goal: f64,
    /// The number of pilots so far. Each gets random numbers of its own.
    runs: usize,
    /// The sampling error of the best pilot.
    least_error: f64,
}

/// Aims and surveys the direct estimate. The new candidate keeps the model of the `hedged` one.
pub(super) fn direct_candidate(
    workshop: &mut Workshop<'_>,
    hedged: &Candidate,
    target: Target,
) -> Result<Candidate, Error> {
    let plain = plain_design(workshop, hedged)?;
    let is_exact = is_exact(&plain);
    let is_linear = seems_linear(workshop.run.equation.setup, hedged.measured());
    let mut aiming =
        Aiming { workshop, hedged, is_exact, is_linear, target, goal: f64::INFINITY, runs: 0, least_error: 0.0 };
    let mut direct = aiming.survey(plain.clone(), hedged)?;
    // The noise of a poor hedge can hide a rare payoff from its scouts.
    let budget = direct.measured().budget;
    if direct.estimate.design.tilt.is_none() && budget[Source::Unvisited] > budget[Source::Sampling] {
        direct = aiming.survey(plain, &direct)?;
    }
    // The estimate has no selection bias: it does not use the model as a hedge, and the pilots had their own paths.
    direct.standing.is_independent = true;
    direct.standing.z_error = hedged.standing.z_error;
    Ok(direct)
}

/// The design of Sobol paths with no hedge, tilt or turn, on the fewest steps that will do.
fn plain_design(workshop: &mut Workshop<'_>, hedged: &Candidate) -> Result<Design, Error> {
    let Candidate { plan, pass, estimate, .. } = hedged;
    let steps = workshop.stable_steps;
    let stream = estimate.design.stream.purpose(Purpose::Pilot);
    let design = Design {
        is_hedged: false,
        fewest_steps: Some(1),
        absorbs: estimate.design.defensive_paths == 0,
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

/// Turns a numerical failure into `None`: paths that have overflowed, or left the domain of a formula.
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
            // It may have been one of the coarse multilevel grids that failed.
            Err(error) if error.is_numerical() && design.further_grids() > 0 => {
                survey(Design { fewest_steps: None, ..design })
            }
            outcome => outcome,
        }
    }

    /// Chooses the best tilt by pilot runs, if h is linear, and then the turn and the taper.
    fn aim(&mut self, plain: Design, scouted: &Candidate) -> Result<Design, Error> {
        let setup = self.workshop.run.equation.setup;
        let mut best = self.run(plain.clone())?;
        if self.is_linear {
            if let Some(course) = promising_course(scouted, best.as_ref()) {
                let from_scout = self.learn_shift(&plain, course, GROUP / 2)?;
                best = better_tilt(best, from_scout);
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
            let needs_tilt =
                best.as_ref().is_none_or(|best| best.pilot.kurtosis > WILD_KURTOSIS || !best.design.tilt.is_none());
            if !self.is_exact && needs_tilt {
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
        let needed = self.usual_groups() as f64 * libm::pow(self.least_error / self.goal, HOPEFUL_POWER);
        ((THOROUGH_SHARE * needed) as usize).clamp(self.usual_groups(), MOST_THOROUGH_GROUPS).next_power_of_two()
    }

    fn usual_groups(&self) -> usize {
        if self.is_exact { ONE_STEP_PILOT_GROUPS } else { PILOT_GROUPS }
    }

    fn run(&mut self, design: Design) -> Result<Option<Aim>, Error> {
        self.run_on(design, self.usual_groups())
    }

    fn run_on(&mut self, design: Design, groups: usize) -> Result<Option<Aim>, Error> {
        let Candidate { plan, pass, .. } = self.hedged;
        let measured = self.hedged.measured();
        self.runs += 1;
        let design = Design { stream: design.stream.at(self.runs), ..design };
        let grid = if self.is_exact || design.steps >= FEWEST_STEPS { 2 } else { 1 };
        let centre = if measured.error() < measured.value.abs() { measured.value } else { 0.0 };
        let transform = Transform { curvature: measured.curvature, centre };
        let pilot = unless_failed(
            self.workshop.sample(plan, pass, &design, |sampler| Pilot::run(sampler, grid, groups, transform)),
        )?;
        if let Some(Pilot { error, variance, kurtosis, .. }) = pilot {
            log::debug!(
                "a pilot of {design} has the error {error:.1e}, variance {variance:.1e} and kurtosis {kurtosis:.0}"
            );
        }
        let step_cost = self.workshop.step_cost(plan, pass, &design);
        Ok(pilot.map(|pilot| Aim { error_at_equal_work: pilot.error * step_cost.sqrt(), design, pilot }))
    }

    /// Improves a shift of the Brownian motions by the cross-entropy method, together with the number of paths in a
    /// group that stay untilted.
    fn learn_shift(
        &mut self,
        plain: &Design,
        mut shift: Arc<Profile>,
        mut defensive_paths: usize,
    ) -> Result<Option<Aim>, Error> {
        let mut latest = None;
        for _ in 0..SHIFT_ROUNDS {
            let Some(aim) = self.run(Design { tilt: Tilt::Shift(shift.clone()), defensive_paths, ..plain.clone() })?
            else {
                break;
            };
            let (old, new) = (shift.on_pieces(aim.pilot.shift.pieces()).components, &aim.pilot.shift.components);
            let has_settled = dot(&old, &old) - 2.0 * dot(&old, new) + dot(new, new) < SETTLED_SHIFT_CHANGE
                && defensive_paths.abs_diff(aim.pilot.defensive_paths) < 2;
            (shift, defensive_paths) = (Arc::new(aim.pilot.shift.clone()), aim.pilot.defensive_paths);
            latest = Some(aim);
            if has_settled {
                break;
            }
        }
        Ok(latest)
    }

    /// Turns the first Sobol coordinate toward the payoff's slope, if that pays. Turned points measure the slope far
    /// better, so each pilot turns toward the slope that the one before has found.
    fn turn(&mut self, best: Aim) -> Result<Design, Error> {
        if best.pilot.linear_share.is_nan() || best.pilot.linear_share <= MOSTLY_LINEAR {
            return Ok(best.design);
        }
        // On so few points a turn's gain hardly shows, but its harm to an additive payoff does. So it is kept unless it
        // is clearly worse.
        let turned =
            self.run(turned_design(&best, false))?.filter(|turned| CLEAR_GAIN * turned.pilot.error < best.pilot.error);
        let Some(mut aim) = turned else { return Ok(best.design) };
        self.least_error = aim.pilot.error;
        let mut is_tapered = false;
        if self.thorough_groups() > self.usual_groups() {
            if aim.design.tilt.is_none() && self.is_linear {
                let tapered = self
                    .run(turned_design(&aim, true))?
                    .filter(|tapered| CLEAR_GAIN * tapered.error_at_equal_work < aim.error_at_equal_work);
                is_tapered = tapered.is_some();
                aim = tapered.unwrap_or(aim);
                self.least_error = aim.pilot.error;
            }
            aim = self.run_on(turned_design(&aim, is_tapered), self.thorough_groups())?.unwrap_or(aim);
        }
        Ok(turned_design(&aim, is_tapered))
    }
}

/// The design of a pilot, with its points turned toward the slope that it has found. Most of their error then comes
/// from the one stratum that holds the far tail. If `is_tapered`, a slight shift along the slope damps the total there.
fn turned_design(Aim { design, pilot, .. }: &Aim, is_tapered: bool) -> Design {
    let design = Design { points: Draw::Sobol { lead: Some(Arc::new(pilot.slope.clone())) }, ..design.clone() };
    if !is_tapered {
        return design;
    }
    let mut shift = pilot.slope.clone();
    let factor = pilot.value.abs().max(norm(&shift.components) / MOST_TAPER_SHIFT).recip().copysign(pilot.value);
    shift.components.iter_mut().for_each(|component| *component *= factor);
    Design { tilt: Tilt::Shift(Arc::new(shift)), defensive_paths: 0, ..design }
}

/// The tilt of the scout that has found most, if the error from unvisited regions exceeds that of the `plain` pilot.
fn promising_course(scouted: &Candidate, plain: Option<&Aim>) -> Option<Arc<Profile>> {
    let found = scouted.measured().budget[Source::Unvisited];
    scouted.estimate.best_course().filter(|_| plain.is_none_or(|plain| found > plain.pilot.error)).cloned()
}

/// The better of two pilots. One that has seen far more variance wins, since a pilot that misses a rare payoff only
/// looks accurate. Otherwise the `rival` wins if its error at equal work is clearly lower.
fn better_tilt(own: Option<Aim>, rival: Option<Aim>) -> Option<Aim> {
    let (Some(first), Some(second)) = (&own, &rival) else { return own.or(rival) };
    let sees_more =
        |a: &Pilot, b: &Pilot| a.untilted_variance > BLIND_VARIANCE_RATIO * b.untilted_variance.max(a.variance);
    let is_cheaper =
        second.error_at_equal_work < CLEAR_GAIN * first.error_at_equal_work && !sees_more(&first.pilot, &second.pilot);
    if is_cheaper || sees_more(&second.pilot, &first.pilot) { rival } else { own }
}
