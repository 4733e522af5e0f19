//! The last stage: correcting the gradient at the start on fresh paths.

use super::candidate::Candidate;
use super::direct::{is_exact, plain_design};
use super::workshop::Workshop;
use crate::Error;
use crate::estimate::{Design, Differentiation, Measurement, SCRAMBLES, Slope, Slopes, Transform, is_differentiable};
use crate::lanes::GROUP;
use crate::paths::Purpose;
use crate::solver::answer::Answer;
use crate::solver::run::Run;

/// The gradient may take this much work, and this share of what the value took.
const LEAST_WORK: f64 = 3.5e8;
const SHARE_OF_WORK: f64 = 0.5;
/// The gradient aims at this multiple of the value's relative tolerance, kept within `AIM`.
const TOLERANCE_FACTOR: f64 = 4.5;
const AIM: std::ops::RangeInclusive<f64> = 2e-3..=1e-2;
/// The finest grid serves alone if its bias in the value, over the slope, is below this share of the aim.
const BIAS_SHARE: f64 = 0.5;
/// Without a hedge the value can afford very fine grids, and those of the gradient are up to this much coarser.
const UNHEDGED_COARSENING: usize = 8;
/// The first batch only sizes up the noise. It takes this share of the work so far, within this range of groups.
const FIRST_SHARE: f64 = 0.03;
const FIRST_GROUPS: std::ops::RangeInclusive<usize> = 4..=256;
/// The sizes of the bumps. A wide one smooths the slope a little, so it is tried only if the narrow one's relative
/// noise would stay above `TOO_NOISY`.
const NARROW: f64 = 0.03;
const WIDE: f64 = 0.25;
const TOO_NOISY: f64 = 0.03;
/// Up to this many coordinates, bumps on Sobol points need no hedge.
const FEW_COORDINATES: usize = 4;
/// More paths are walked only if they could bring the model's own error down to this share.
const WORTHWHILE: f64 = 0.5;
/// A miss of the model is more than chance at this many times the square of its noise.
const CLEAR_SQUARES: f64 = 8.0;
/// One batch multiplies the paths by at most this factor, since the forecast of their number is rough. For Sobol
/// points it is rougher still.
const GROWTH: f64 = 8.0;
const SOBOL_GROWTH: f64 = 4.0;
/// An adjoint costs this many walks.
const ADJOINT_COST: f64 = 4.0;
/// Under a hedge, the variance of a pair's slope is about this many times that of a total, for each coordinate.
const ROUGHNESS: f64 = 3.0;
/// The aim is never below its share of this part of the slope along the paths, so that a gradient of zero ends soon.
const LEAST_SIZE: f64 = 0.1;

/// One way to measure the gradient.
#[derive(Clone)]
struct Way {
    design: Design,
    differentiation: Differentiation,
    /// The one grid that its paths walk, or `None` for all three.
    grid: Option<usize>,
}

/// A way, with what it has measured so far.
struct Attempt<'a> {
    way: Way,
    slopes: Slopes<'a>,
    work: f64,
}

impl Attempt<'_> {
    fn relative_noise(&self) -> f64 {
        if self.slopes.noise() == 0.0 { 0.0 } else { self.slopes.noise() / self.slopes.size() }
    }

    /// The noise that `work` in all would leave, over the present one.
    fn share_left_by(&self, work: f64) -> f64 {
        (self.work / work).sqrt().min(1.0)
    }
}

struct Correction<'w, 'a> {
    workshop: &'w mut Workshop<'a>,
    candidate: &'w Candidate,
    answer: &'w Answer,
    /// The relative noise to reach, and the work that may be spent on it.
    aim: f64,
    budget: f64,
}

fn aim(measured: &Measurement, allowed: f64) -> f64 {
    (TOLERANCE_FACTOR * allowed / measured.value.abs().max(f64::MIN_POSITIVE)).clamp(*AIM.start(), *AIM.end())
}

fn budget(workshop: &Workshop<'_>) -> f64 {
    workshop.run.settings.work_limit.map_or(LEAST_WORK, |limit| limit.min(LEAST_WORK)) + SHARE_OF_WORK * workshop.spent
}

/// The number of coordinates in which the gradient is measured.
fn width(run: &Run<'_>) -> usize {
    if run.start_noise.covers_all_directions { run.equation.setup.dim } else { run.equation.setup.noise }
}

/// The work that the gradient is expected to take because a hedged candidate's model is no better.
pub(super) fn forecast(workshop: &Workshop<'_>, candidate: &Candidate, allowed: f64) -> f64 {
    let (measured, width) = (candidate.measured(), width(&workshop.run));
    let noise_of_group =
        (ROUGHNESS * width as f64 * measured.model_variance / GROUP as f64).sqrt() / measured.start_slope;
    let work = (noise_of_group / aim(measured, allowed)).powi(2) * candidate.standing.group_cost;
    let is_all_but_zero = measured.start_slope < LEAST_SIZE * measured.hedge_square.sqrt();
    let needs_hedge = width > FEW_COORDINATES && !is_differentiable(workshop.run.equation.setup, &workshop.motion);
    if needs_hedge && !is_all_but_zero { work.min(LEAST_WORK) } else { 0.0 }
}

/// What fresh paths add to the model's gradient. `None` if they fail, as beside the edge of a formula's domain.
pub(super) fn gradient_correction(
    workshop: &mut Workshop<'_>,
    candidate: &Candidate,
    answer: &Answer,
    allowed: f64,
    z_error: f64,
) -> Option<Vec<f64>> {
    let run = workshop.run;
    let (aim, budget) = (aim(candidate.measured(), allowed), budget(workshop));
    let mut correction = Correction { workshop, candidate, answer, aim, budget };
    match correction.best_attempt() {
        Ok(mut attempt) => {
            correction.pursue(&mut attempt, z_error);
            let (Attempt { way, slopes, .. }, noise) = (&attempt, attempt.relative_noise());
            log::info!(
                "correct the gradient by {:?} on {} groups of {}: its relative noise is {noise:.1e}, against an aim of {aim:.1e}",
                way.differentiation,
                slopes.groups,
                way.design
            );
            // A correction that is noisier than the model needs more than chance to speak for it.
            let is_clear = slopes.shows_wrong_length() || slopes.sure_square() > CLEAR_SQUARES * slopes.noise().powi(2);
            (noise < z_error || is_clear).then(|| slopes.tilt(run.equation.setup))
        }
        Err(error) => {
            log::warn!("keep the model's own gradient, because its correction has failed: {error}");
            None
        }
    }
}

impl<'a> Correction<'_, 'a> {
    /// The first batch of the way that promises most. The next way is tried only while the aim is still dear.
    fn best_attempt(&mut self) -> Result<Attempt<'a>, Error> {
        let (hedged, unhedged) = (self.hedged_way(), self.unhedged_way());
        let mut best = match unhedged.map(|way| self.begin(way)) {
            Some(Ok(attempt))
                if attempt.relative_noise() * attempt.share_left_by(SHARE_OF_WORK * self.workshop.spent) < self.aim =>
            {
                return Ok(attempt);
            }
            Some(Ok(attempt)) => self.better(attempt, hedged, 1.0),
            _ => self.begin(hedged)?,
        };
        let is_too_noisy = best.relative_noise() * best.share_left_by(self.budget) > TOO_NOISY;
        // Only a jump or a kink makes narrow bumps noisier than wide ones.
        let is_smooth = self.workshop.run.equation.setup.structure.smooth_terminal;
        if is_too_noisy && !is_smooth && best.way.differentiation == Differentiation::Bumps(NARROW) {
            let wide = Way { differentiation: Differentiation::Bumps(WIDE), ..best.way.clone() };
            best = self.better(best, wide, WORTHWHILE);
        }
        Ok(best)
    }

    /// `rival` wins if its noise for the same work is below this `share` of the other's.
    fn better(&mut self, own: Attempt<'a>, rival: Way, share: f64) -> Attempt<'a> {
        let price = |attempt: &Attempt<'_>| attempt.slopes.noise() * attempt.work.sqrt();
        self.begin(rival).ok().filter(|rival| price(rival) < share * price(&own)).unwrap_or(own)
    }

    /// The gradient's aim is looser than the value's, so one grid or coarser ones will do.
    fn bumps_on(&self, design: Design) -> Way {
        let (measured, stable_steps) = (self.candidate.measured(), self.workshop.stable_steps);
        let slope = measured.start_slope.max(measured.hedge_square.sqrt());
        let coarsening = if design.is_hedged { 2 } else { UNHEDGED_COARSENING };
        let steps = (design.steps / coarsening).clamp(stable_steps, 4 * stable_steps).min(design.steps);
        // The bias is taken to be of first order.
        let bias = measured.finest_bias * measured.steps as f64 / steps as f64;
        let is_unbiased = design.is_hedged && measured.is_hedged && bias < BIAS_SHARE * self.aim * slope;
        let design = Design { steps, stream: design.stream.purpose(Purpose::Start), ..design };
        Way { design, differentiation: Differentiation::Bumps(NARROW), grid: is_unbiased.then_some(0) }
    }

    fn hedged_way(&self) -> Way {
        let own = &self.candidate.estimate.design;
        let beside = Design {
            tilt: own.tilt.clone(),
            defensive: own.defensive,
            ..Design::hedged(self.workshop.stable_steps, own.stream)
        };
        self.bumps_on(if own.is_hedged { own.clone() } else { beside })
    }

    fn unhedged_way(&mut self) -> Option<Way> {
        let (run, own) = (self.workshop.run, &self.candidate.estimate.design);
        let setup = run.equation.setup;
        let width = width(&run);
        let is_pathwise = width > FEW_COORDINATES && is_differentiable(setup, &self.workshop.motion);
        if !is_pathwise && (width > FEW_COORDINATES || own.is_hedged) {
            return None;
        }
        let design = if own.is_hedged { plain_design(self.workshop, self.candidate).ok()? } else { own.clone() };
        let (is_exact, way) = (is_exact(&design), self.bumps_on(design));
        let grid = if is_exact { Some(2) } else { None };
        let tape = 256.0 * ((setup.dim + setup.noise) * self.workshop.group_steps(way.design.steps)) as f64;
        let differentiation = if is_pathwise { Differentiation::Pathwise { is_exact } } else { way.differentiation };
        (!is_pathwise || is_exact || tape <= self.workshop.scratch_bytes()).then_some(Way {
            differentiation,
            grid,
            ..way
        })
    }

    fn begin(&mut self, way: Way) -> Result<Attempt<'a>, Error> {
        let (run, Candidate { plan, pass, .. }) = (self.workshop.run, self.candidate);
        let slope = Slope { gradient: &self.answer.gradient, z: &self.answer.z };
        let slopes = Slopes::new(run.equation.setup, run.start_noise, slope, (way.differentiation, way.grid));
        let pair_cost =
            2.0 * self.workshop.group_cost(self.workshop.step_cost(plan, pass, &way.design), way.design.steps);
        let groups = ((FIRST_SHARE * self.workshop.spent / pair_cost) as usize)
            .clamp(*FIRST_GROUPS.start(), *FIRST_GROUPS.end());
        let mut attempt = Attempt { way, slopes, work: 0.0 };
        self.grow(&mut attempt, groups).map(|()| attempt)
    }

    /// Brings the attempt up to at least that many `groups`.
    fn grow(&mut self, attempt: &mut Attempt<'_>, groups: usize) -> Result<(), Error> {
        let (Attempt { way, slopes, work }, Candidate { plan, pass, .. }) = (attempt, self.candidate);
        let groups = if way.design.is_sobol() { groups.max(SCRAMBLES).next_power_of_two() } else { groups };
        let (measured, before) = (self.candidate.measured(), self.workshop.spent);
        let fitted = if way.design.is_hedged { self.answer.fitted_value } else { 0.0 };
        let transform = Transform { curvature: measured.curvature, centre: measured.worth - fitted };
        self.workshop
            .sample(plan, pass, &way.design, |sampler| slopes.extend(sampler, transform, groups - slopes.groups))?;
        if way.differentiation == (Differentiation::Pathwise { is_exact: false }) {
            self.workshop.spent += (ADJOINT_COST - 1.0) * (self.workshop.spent - before);
        }
        *work += self.workshop.spent - before;
        Ok(())
    }

    /// Adds paths until the aim is met, the budget is used up, or the rest of it would gain little.
    fn pursue(&mut self, attempt: &mut Attempt<'_>, z_error: f64) {
        let measured = self.candidate.measured();
        let least_size = LEAST_SIZE * (measured.hedge_square + measured.model_variance).sqrt().min(measured.value_size);
        loop {
            let (noise, done) = (attempt.relative_noise(), attempt.slopes.groups as f64);
            let factor = (attempt.slopes.noise() / (self.aim * attempt.slopes.size().max(least_size)))
                .powi(2)
                .min(self.budget / attempt.work);
            // The model is taken to be as good at the start as elsewhere, unless the paths show that it is worse.
            let model_error = z_error.max(attempt.slopes.sure_square().max(0.0).sqrt() / attempt.slopes.size());
            let gains_little = noise / factor.sqrt() > WORTHWHILE * model_error;
            let is_sobol = attempt.way.design.is_sobol();
            // A gradient that all the work could not lift out of the noise is zero, unless that noise is still huge.
            let is_zero = noise * attempt.share_left_by(self.budget) > 1.0 && attempt.slopes.noise() < least_size;
            let is_futile = is_zero || gains_little && !is_sobol;
            let growth = if is_sobol { factor.sqrt().min(SOBOL_GROWTH) } else { factor.min(GROWTH) };
            if is_futile
                || growth.is_nan()
                || growth <= 1.1
                || self.grow(attempt, (growth * done).ceil() as usize).is_err()
            {
                return;
            }
        }
    }
}
