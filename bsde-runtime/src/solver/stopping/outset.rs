//! What comes before the refinement: the lifetime of a stationary problem, and the first model.

use std::sync::Arc;

use super::workshop::{Candidate, Workshop};
use crate::Error;
use crate::estimate::{Dynamics, SURVEY_GROUPS};
use crate::lanes::{GROUP, PACKETS, Packet};
use crate::model::Model;
use crate::numerics::Deadline;
use crate::paths::{Motion, Purpose, Stepping, Stream, intensity_at_start};
use crate::problem::{Equation, Formulas, NoiseMatrix, Points, Setup, Stopping};
use crate::solver::Solver;
use crate::stopping::{
    AxisPool, Design, Evidence, Fitted, GRIDS, Ground, Lead, Plan, SUBSTEPS, Sampler, Stops, Tilt, fit_stationary,
    lifetime, unfitted,
};

/// The number of steps in the coarsest grid of the first fit, if nothing is stiff.
const FEWEST_STEPS: usize = 8;
/// The most steps that the coarsest grid takes for the sake of stability.
const MOST_STABLE_STEPS: f64 = 4096.0;
/// In a domain, the coarsest grid aims at this many steps in the paths' lifetime, and settles for half as many.
const STEPS_PER_LIFETIME: f64 = 6.0;
/// The most steps that the coarsest grid takes for the sake of `STEPS_PER_LIFETIME`.
const MOST_STEPS_FOR_EXITS: f64 = 512.0;
/// A fit has at least this many samples.
pub(super) const FEWEST_SAMPLES: usize = 2048;
/// A fit has at least this many samples for each weight of its model.
const SAMPLES_PER_WEIGHT: usize = 20;
/// A first fit that fails is made again up to this many times, each on four times the steps.
const RETRIES: usize = 3;
/// A guess of the lifetime changes by at most this factor at a time.
const LARGEST_RATIO: f64 = 8.0;
/// A guess of the lifetime is accepted once the measured one is within this factor of it.
const SETTLED: f64 = 1.5;
/// The most guesses of the lifetime, each of which needs a fit.
const MOST_GUESSES: usize = 12;

/// What is read from the formulas once the horizon is known. It owns what a `Ground` borrows.
pub(super) struct Terrain<'a> {
    equation: &'a Equation<'a>,
    stopping: &'a Stopping,
    motion: Motion,
    dynamics: Dynamics,
    stops: Stops,
    /// The total intensity of the jumps at the start.
    intensity: f64,
}

impl<'a> Terrain<'a> {
    pub fn new(equation: &'a Equation<'a>, stopping: &'a Stopping, start_noise: &NoiseMatrix) -> Result<Self, Error> {
        let formulas = &mut equation.formulas();
        let motion = Motion::new(formulas, Stepping::Adapted);
        let dynamics = Dynamics::of(formulas, start_noise, &motion);
        let intensity =
            intensity_at_start(formulas, if stopping.is_stationary { 0.0 } else { equation.setup.horizon })?;
        Ok(Self { equation, stopping, motion, dynamics, stops: Stops::new(formulas), intensity })
    }

    /// Gives up the nested grids if there are many stops, and paths without a model show that the steps are exact. The
    /// stops alone then make as many steps as a first fit wants, and nested grids would take several times as many.
    pub fn on_fewest_grids(mut self, seed: u64, deadline: Deadline) -> Self {
        let setup = self.equation.setup;
        let stopping = self.stopping;
        let has_few_stops = self.stops.count() < FEWEST_STEPS * SUBSTEPS;
        let needs_nested_grids = setup.is_nonlinear() || stopping.is_american || stopping.has_domain();
        if has_few_stops || needs_nested_grids {
            return self;
        }
        let timeline = self.stops.timeline(1);
        let stream = Stream::new(seed).purpose(Purpose::Check);
        let design = Design { timeline, grids: GRIDS, tilt: Tilt::None, is_sobol: false, stream };
        let model = unfitted(setup);
        let estimate = Evidence::survey(&Sampler::new(self.ground(deadline), &model, &design), SURVEY_GROUPS, false);
        if estimate.is_ok_and(|estimate| estimate.are_steps_exact()) {
            self.stops.grids = 1;
        }
        self
    }

    fn ground(&self, deadline: Deadline) -> Ground<'_> {
        let Self { equation, stopping, ref motion, ref stops, intensity, .. } = *self;
        Ground { equation, stopping, motion, stops, intensity, deadline }
    }

    /// The fastest rate that the coarsest grid must resolve. The hedge wants at most one jump in a step of the finest.
    fn rate(&self) -> f64 {
        self.dynamics.drift_rate.max(self.intensity / self.stops.substeps() as f64)
    }

    fn stable_steps(&self) -> usize {
        // A lifetime is already as short as the discount makes it.
        let discount_rate = if self.stopping.is_stationary { 0.0 } else { self.dynamics.discount_rate };
        let steps = self.rate().max(discount_rate) * self.equation.setup.horizon;
        steps.clamp(2.0, MOST_STABLE_STEPS).ceil() as usize
    }

    pub fn workshop<'s>(&'s self, settings: &'s Solver, deadline: Deadline) -> Workshop<'s> {
        Workshop {
            ground: self.ground(deadline),
            settings,
            stable_steps: self.stable_steps(),
            is_rough: self.dynamics.has_jumping_diffusion,
            survey_groups: SURVEY_GROUPS,
            spent: 0.0,
            surveys: 0,
        }
    }

    /// The lifetime under a fit, or else under V = 0.
    fn lifetime(&self, fitted: Option<&Fitted>) -> Result<f64, Error> {
        let zero = &unfitted(self.equation.setup);
        lifetime(self.ground(Deadline::default()), fitted.map_or(zero, |fitted| &fitted.model), self.rate())
    }
}

/// Whether the start is outside the domain. It fails if the `domain` has no value there.
pub(in crate::solver) fn starts_outside(formulas: &mut Formulas<'_>) -> Result<bool, Error> {
    let start = &Packet::repeated(&formulas.setup.start, PACKETS);
    let mut margins = Vec::new();
    let is_outside = !formulas.is_outside(Points { x: start, t: 0.0 }).is_zero();
    formulas.margins(Points { x: start, t: 0.0 }, &mut margins);
    let finite: Vec<Packet> = margins.iter().map(|margin| Packet::splat(margin.0[0].clamp(-1.0, 1.0))).collect();
    formulas.check("domain", 0.0, &finite, None).map(|()| is_outside)
}

/// How long the paths of a stationary problem last. If h is nonlinear, the lifetime depends on V, so small fits and
/// guesses of the lifetime take turns. The last such fit is returned too.
pub(super) fn find_lifetime(
    settings: &Solver,
    equation: &Equation<'_>,
    stopping: &Stopping,
    start_noise: &NoiseMatrix,
) -> Result<(f64, Option<Fitted>), Error> {
    let mut measured = Terrain::new(equation, stopping, start_noise)?.lifetime(None);
    let mut guess = None;
    let mut horizon = *measured.as_ref().unwrap_or(&1.0);
    for _ in (0..MOST_GUESSES).filter(|_| equation.setup.is_nonlinear()) {
        let setup = Setup { horizon, ..equation.setup.clone() };
        let equation = &Equation::new(equation.problem(), &setup).shared_by(equation.team);
        let terrain = Terrain::new(equation, stopping, start_noise)?;
        let ground = terrain.ground(Deadline::default());
        let stable_steps = terrain.stable_steps();
        let fitted = first_plan(ground, settings.seed, stable_steps, stable_steps.max(FEWEST_STEPS))
            .and_then(|(_, plan)| fit_stationary(ground, &plan, stable_steps, guess.as_ref(), &mut |_| Ok(())));
        match fitted {
            Err(error) if error.is_numerical() => break,
            fitted => guess = Some(fitted?),
        }
        measured = terrain.lifetime(guess.as_ref());
        let ratio = measured.as_ref().unwrap_or(&f64::INFINITY) / horizon;
        if ratio.max(1.0 / ratio) < SETTLED {
            break;
        }
        horizon *= ratio.clamp(1.0 / LARGEST_RATIO, LARGEST_RATIO);
    }
    Ok((measured?, guess))
}

/// The plan with at least as many samples as its weights need, or with those that the user has set.
pub(super) fn with_enough_samples(settings: &Solver, plan: Plan) -> Plan {
    let needed = (SAMPLES_PER_WEIGHT * plan.layout.weights()).next_multiple_of(8 * GROUP);
    Plan { samples: settings.samples.unwrap_or(plan.samples.max(needed)), ..plan }
}

fn first_plan(ground: Ground<'_>, seed: u64, stable_steps: usize, steps: usize) -> Result<(AxisPool, Plan), Error> {
    let lead = ground.equation.has_user_control().then_some(Lead::Control);
    let pool = AxisPool::find(ground, stable_steps, lead)?;
    let layout = pool.first_layout(ground.setup());
    Ok((pool, Plan { samples: FEWEST_SAMPLES, steps, layout, lead, stream: Stream::new(seed) }))
}

/// The number of coarse steps that exits from a domain need. The grids show their bias only if even the coarsest has
/// several steps before most paths have left.
fn steps_for_lifetime(ground: Ground<'_>, candidate: &Candidate) -> usize {
    let needed = STEPS_PER_LIFETIME * ground.setup().horizon / candidate.estimate.lifetime();
    let has_unknown_lifetime = ground.stopping.has_domain() && !ground.stopping.is_stationary;
    if has_unknown_lifetime { needed.clamp(0.0, MOST_STEPS_FOR_EXITS) as usize } else { 0 }
}

/// Surveys a `model` that an earlier solve has fitted, from its time `t` on, when it had `steps` steps left. The result
/// is `None` if the steps are too few to show the bias of the exits.
pub(super) fn given_candidate(
    workshop: &mut Workshop<'_>,
    model: &Model,
    t: f64,
    steps: usize,
) -> Result<Option<(AxisPool, Candidate)>, Error> {
    let ground = workshop.ground;
    let steps = steps.div_ceil(ground.stops.substeps()).max(workshop.stable_steps).max(FEWEST_STEPS);
    let (pool, plan) = first_plan(ground, workshop.settings.seed, workshop.stable_steps, steps)?;
    let timeline = ground.stops.timeline(steps);
    let model = if ground.stopping.is_stationary { model.clone() } else { model.resampled(&timeline, |own| t + own) };
    let candidate = workshop.survey_hedged(plan, Arc::new(Fitted::given(model)))?;
    Ok((2 * steps >= steps_for_lifetime(ground, &candidate)).then_some((pool, candidate)))
}

/// Fits and surveys the first model, and tries again on shorter steps if that fails. `samples` is given only for the
/// rough fallback under a time limit.
pub(super) fn first_candidate(
    workshop: &mut Workshop<'_>,
    samples: Option<usize>,
    guess: Option<&Fitted>,
) -> Result<(AxisPool, Candidate), Error> {
    let ground = workshop.ground;
    let settings = workshop.settings;
    let mut retries = 0..RETRIES;
    let may_add_steps = settings.steps.is_none() && samples.is_none();
    loop {
        let fewest = if samples.is_some() { 1 } else { FEWEST_STEPS };
        let own_steps = workshop.stable_steps.max(fewest).max(ground.stops.count());
        let steps = settings.steps.map_or(own_steps, |steps| steps.div_ceil(ground.stops.substeps()));
        let outcome = first_plan(ground, settings.seed, workshop.stable_steps, steps).and_then(|(pool, plan)| {
            let plan = with_enough_samples(settings, plan);
            Ok((pool, workshop.fit_and_survey(Plan { samples: samples.unwrap_or(plan.samples), ..plan }, guess)?))
        });
        let needed = outcome.as_ref().map_or(0, |(_, first)| steps_for_lifetime(ground, first));
        match outcome {
            Err(error) if error.is_numerical() && settings.steps.is_none() && retries.next().is_some() => {
                log::info!("start again on four times the steps, because the first fit has failed: {error}");
                workshop.stable_steps = 4 * steps;
            }
            Ok(_) if may_add_steps && 2 * steps < needed => {
                log::info!("start again on more steps, because the paths leave the domain within a few");
                workshop.stable_steps = needed;
            }
            outcome => return outcome,
        }
    }
}
