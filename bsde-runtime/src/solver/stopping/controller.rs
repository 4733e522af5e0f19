//! Carries out the decisions of the policy, and turns the best model into an answer.

use std::sync::Arc;

use super::conclusion::{answer_of, answer_outside};
use super::policy::{Action, Remedy, Situation, Target, decide};
use super::workshop::{Candidate, Workshop};
use crate::Error;
use crate::estimate::{Dynamics, SURVEY_GROUPS};
use crate::lanes::{GROUP, PACKETS, Packet};
use crate::numerics::Deadline;
use crate::paths::{Motion, Stepping, Stream};
use crate::problem::{Equation, NoiseMatrix, Points, Stopping};
use crate::solver::answer::{Answer, Milestone};
use crate::solver::limits::Allowance;
use crate::solver::{Ending, Solver};
use crate::stopping::{Design, Ground, Lead, Plan, Pool, SUBSTEPS, Stops, grow, lifetime};

/// The steps of the first coarsest grid, if nothing is stiff.
const FEWEST_STEPS: usize = 8;
/// The most that it takes for the sake of stability.
const MOST_STABLE_STEPS: f64 = 4096.0;
/// A fit has at least this many samples, and that many for each weight.
const FEWEST_SAMPLES: usize = 2048;
const SAMPLES_PER_WEIGHT: usize = 20;
/// A first fit that fails is made again up to this many times, each on four times the steps.
const RETRIES: usize = 3;
/// A new model counts as a gain if it lowers the error, or the work still needed, to this share.
const GAIN: f64 = 0.9;
/// If new terms could explain less than this share of the residuals, the samples and the knots grow too.
const LITTLE_EXPLAINED: f64 = 0.1;

struct Controller<'a> {
    workshop: Workshop<'a>,
    pool: Pool,
    target: Target,
    work_limit: f64,
    /// The model that the solve returns, and the one that was fitted last, from which the next grows.
    best: Candidate,
    latest: Candidate,
    failures: usize,
    has_tried_direct: bool,
    leads_tried: usize,
    history: Vec<Milestone>,
}

/// A solve of a problem whose paths can end early.
pub(in crate::solver) fn solve(
    settings: &Solver,
    equation: &Equation<'_>,
    stopping: &Stopping,
    deadline: Deadline,
) -> Result<Answer, Error> {
    let (mut setup, formulas) = (equation.setup.clone(), &mut equation.formulas());
    let start = Points { x: &Packet::repeated(&setup.start, PACKETS), t: 0.0 };
    let mut margins = Vec::new();
    if !formulas.is_outside(start, &mut margins).is_zero() {
        formulas.check(
            "domain",
            0.0,
            &margins.iter().map(|margin| Packet::splat(margin.0[0].clamp(-1.0, 1.0))).collect::<Vec<_>>(),
            None,
        )?;
        return answer_outside(settings, equation);
    }
    let start_noise = &NoiseMatrix::at_start(formulas)?;
    if stopping.is_stationary {
        let (motion, dynamics, stops) = read(equation, start_noise);
        let ground = Ground { equation, stopping, motion: &motion, stops: &stops, deadline: Deadline::default() };
        setup.horizon = lifetime(ground, dynamics.drift_rate)?;
        log::info!("the paths last for a time of about {:.2e}", setup.horizon);
    }
    let equation = &Equation::new(equation.problem(), &setup);
    let (motion, dynamics, stops) = read(equation, start_noise);
    let ground = Ground { equation, stopping, motion: &motion, stops: &stops, deadline };
    let stable_steps =
        (dynamics.drift_rate.max(dynamics.discount_rate) * setup.horizon).clamp(2.0, MOST_STABLE_STEPS).ceil() as usize;
    let is_rough = dynamics.has_jumping_diffusion;
    let workshop =
        Workshop { ground, settings, stable_steps, is_rough, survey_groups: SURVEY_GROUPS, spent: 0.0, surveys: 0 };
    let (mut controller, is_out_of_time) = Controller::new(workshop)?;
    let ending = match if is_out_of_time { Err(Error::OutOfTime) } else { controller.refine() } {
        Err(Error::OutOfTime) => Ending::TimeLimit,
        Err(Error::Stopped) => Ending::Stopped,
        outcome => outcome?,
    };
    controller.conclude(start_noise, ending)
}

fn read(equation: &Equation<'_>, start_noise: &NoiseMatrix) -> (Motion, Dynamics, Stops) {
    let formulas = &mut equation.formulas();
    let motion = Motion::new(formulas, Stepping::Adapted);
    let dynamics = Dynamics::of(formulas, start_noise, &motion);
    (motion, dynamics, Stops::new(formulas))
}

/// The samples that a plan's weights need, unless the user has set them.
fn with_enough_samples(settings: &Solver, plan: Plan) -> Plan {
    let needed = (SAMPLES_PER_WEIGHT * plan.layout.weights()).next_multiple_of(8 * GROUP);
    Plan { samples: settings.samples.unwrap_or(plan.samples.max(needed)), ..plan }
}

/// Whether the control is anything but zero at the start, early or halfway. One written by hand may be the default.
fn has_control(equation: &Equation<'_>) -> bool {
    let (setup, mut control) = (equation.setup, Packet::zeros(equation.setup.noise));
    let is_nonzero = |t: f64| {
        equation.formulas().control(&Packet::repeated(&setup.start, 1), t, &mut control).is_err()
            || control.iter().any(|v| *v != Packet::ZERO)
    };
    setup.structure.has_control && (setup.vectorised || [0.0, 0.5 * setup.horizon].into_iter().any(is_nonzero))
}

/// The first model and its survey. What fails is tried again on shorter steps.
fn first_candidate(workshop: &mut Workshop<'_>, samples: Option<usize>) -> Result<(Pool, Candidate), Error> {
    let (ground, settings, setup) = (workshop.ground, workshop.settings, workshop.ground.setup());
    let lead = has_control(ground.equation).then_some(Lead::Control);
    let mut retries = 0..RETRIES;
    loop {
        let fewest = if samples.is_some() { 1 } else { FEWEST_STEPS };
        let steps = settings
            .steps
            .map_or(workshop.stable_steps.max(fewest).max(ground.stops.count()), |steps| steps.div_ceil(SUBSTEPS));
        let outcome = Pool::find(ground, SUBSTEPS * workshop.stable_steps, lead).and_then(|pool| {
            let layout = pool.first_layout(setup.dim);
            let plan = Plan { samples: FEWEST_SAMPLES, steps, layout, lead, stream: Stream::new(settings.seed) };
            let plan = with_enough_samples(settings, plan);
            Ok((pool, workshop.fit(Plan { samples: samples.unwrap_or(plan.samples), ..plan }, None)?))
        });
        match outcome {
            Err(error) if error.is_numerical() && settings.steps.is_none() && retries.next().is_some() => {
                log::info!("start again on four times the steps, because the first fit has failed: {error}");
                workshop.stable_steps = 4 * steps;
            }
            outcome => return outcome,
        }
    }
}

impl<'a> Controller<'a> {
    /// Also returns whether the time limit has already passed.
    fn new(mut workshop: Workshop<'a>) -> Result<(Self, bool), Error> {
        let settings = workshop.settings;
        // A rough answer for a time limit that passes before the first real one is made whatever the clock says.
        let unobserved = Solver { observers: Vec::new(), ..settings.clone() };
        let ground = Ground { deadline: Deadline::default(), ..workshop.ground };
        let mut hasty =
            Workshop { ground, settings: &unobserved, survey_groups: SURVEY_GROUPS / 8, ..workshop.clone() };
        let fallback = settings.time_limit.and_then(|_| first_candidate(&mut hasty, Some(FEWEST_SAMPLES / 8)).ok());
        let ((pool, mut first), is_out_of_time) = match (first_candidate(&mut workshop, None), fallback) {
            (Err(Error::OutOfTime), Some(fallback)) => (fallback, true),
            (outcome, _) => (outcome?, false),
        };
        first.standing.is_independent = !is_out_of_time && !first.estimate.are_steps_exact();
        let Allowance { relative, absolute, work } = settings.allowance();
        let controller = Self {
            pool,
            target: Target { relative, absolute, z: settings.z_tolerance },
            work_limit: workshop.spent + work,
            workshop,
            latest: first.clone(),
            best: first,
            failures: 0,
            has_tried_direct: false,
            leads_tried: 0,
            history: Vec::new(),
        };
        Ok((controller, is_out_of_time))
    }

    fn refine(&mut self) -> Result<Ending, Error> {
        loop {
            let (appraisal, spent) = (self.best.standing.appraisal, self.workshop.spent);
            self.history.push(Milestone { work: spent, value: appraisal.value, error: appraisal.error() });
            if self
                .workshop
                .settings
                .observers
                .iter()
                .any(|observer| observer.estimate(appraisal.value, appraisal.error()).is_break())
            {
                return Err(Error::Stopped);
            }
            let (action, reason) = decide(&self.situation());
            log::info!("{action} at work {spent:.1e}, because {reason}: {appraisal}");
            let outcome = match action {
                Action::Stop(ending) => return Ok(ending),
                Action::Refit => self.refit(),
                Action::TryDirect => self.try_direct(),
                Action::TryLead => self.try_lead(),
                Action::Confirm => self.confirm(),
                Action::AddGroups(groups) => self.workshop.add_groups(&mut self.best, groups),
            };
            match outcome {
                Err(error)
                    if error.is_overflow() && matches!(action, Action::Refit | Action::TryDirect | Action::TryLead) =>
                {
                    log::info!("keep the present model, because the new one has failed: {error}");
                    self.failures += 1;
                    self.latest.plan.steps *= 2;
                }
                outcome => outcome?,
            }
        }
    }

    fn remedy(&self) -> Remedy {
        let (settings, cost) = (self.workshop.settings, 2.0 * self.workshop.trial_cost(&self.latest.plan));
        // Without a hedge only the steps can help, and any model will do.
        let standing = if self.best.is_hedged || self.best.standing.appraisal.significant_time_error == 0.0 {
            &self.latest
        } else {
            &self.best
        };
        let remedy = self.target.remedy(&standing.standing, cost);
        match (settings.steps, self.failures) {
            (Some(_), _) => Remedy { step_factor: 1.0, enriches: true },
            (None, 0) => remedy,
            (None, _) => Remedy { step_factor: remedy.step_factor.max(2.0), enriches: true },
        }
    }

    fn situation(&self) -> Situation {
        let (ground, remedy) = (self.workshop.ground, self.remedy());
        let latest = &self.latest.plan;
        let guess = Plan {
            steps: (latest.steps as f64 * remedy.step_factor) as usize,
            samples: self.workshop.settings.samples.unwrap_or(latest.samples * (1 + usize::from(remedy.enriches))),
            ..latest.clone()
        };
        let is_linear =
            !ground.setup().is_nonlinear() && !ground.stopping.has_exercise && !ground.stopping.is_stationary;
        Situation {
            target: self.target,
            best: self.best.standing,
            fit_cost: self.workshop.can_fit(&guess).then(|| self.workshop.trial_cost(&guess)),
            failures: self.failures,
            can_try_direct: is_linear && !self.has_tried_direct && self.target.z.is_none(),
            can_try_lead: self.leads_tried < 2 && self.best.estimate.best_lead().is_some(),
            work_left: self.work_limit - self.workshop.spent,
        }
    }

    fn refit(&mut self) -> Result<(), Error> {
        let (Remedy { step_factor, enriches }, mut plan) = (self.remedy(), self.latest.plan.clone());
        plan.steps = (plan.steps as f64 * step_factor) as usize;
        plan.stream = plan.stream.at(self.workshop.surveys);
        if enriches {
            let (layout, explained) = grow(self.workshop.ground, &self.pool, &plan.layout, &self.latest.fitted);
            log::info!("new terms could explain {explained:.2} of the residuals");
            plan.layout = layout;
            if explained < LITTLE_EXPLAINED {
                plan.layout.add_knots(|_| true);
                plan.samples *= 2;
            }
        }
        self.try_plan(with_enough_samples(self.workshop.settings, plan))
    }

    fn try_plan(&mut self, plan: Plan) -> Result<(), Error> {
        if !self.workshop.can_fit(&plan) {
            self.failures += 1;
            return Ok(());
        }
        let guide = Arc::clone(&self.best.fitted);
        self.latest = self.workshop.fit(plan, Some(&guide.model))?;
        let has_gained = self.adopt_if_better(self.latest.clone());
        self.failures = if has_gained { 0 } else { self.failures + 1 };
        Ok(())
    }

    /// Returns whether the rival is clearly better.
    fn adopt_if_better(&mut self, rival: Candidate) -> bool {
        let work = self.workshop.spent.min(self.work_limit - self.workshop.spent).max(0.0);
        let prefers = |margin: f64| self.target.prefers(&rival.standing, &self.best.standing, work, margin);
        let has_gained = prefers(GAIN);
        if prefers(1.0) {
            self.best = rival;
        }
        has_gained
    }

    fn try_lead(&mut self) -> Result<(), Error> {
        self.leads_tried += 1;
        let plan = Plan { lead: self.best.estimate.best_lead(), ..self.latest.plan.clone() };
        let earlier = self.latest.clone();
        let guide = Arc::clone(&self.best.fitted);
        self.latest = self.workshop.fit(plan, Some(&guide.model))?;
        if !self.adopt_if_better(self.latest.clone()) {
            self.latest = earlier;
        }
        Ok(())
    }

    fn try_direct(&mut self) -> Result<(), Error> {
        self.has_tried_direct = true;
        let Candidate { plan, fitted, mut design, estimate, .. } = self.best.clone();
        if estimate.are_steps_exact() {
            design = Design { timeline: self.workshop.ground.stops.sparsest(), grids: 1, ..design };
        }
        let rival = self.workshop.survey(plan, fitted, Design { is_sobol: true, ..design }, false)?;
        self.adopt_if_better(rival);
        Ok(())
    }

    fn confirm(&mut self) -> Result<(), Error> {
        let Candidate { plan, fitted, design, is_hedged, estimate, .. } = self.best.clone();
        let grids = if estimate.are_steps_exact() { 1 } else { design.grids };
        self.best = self.workshop.survey(plan, fitted, Design { grids, ..design }, is_hedged)?;
        self.best.standing.is_independent = true;
        Ok(())
    }

    fn conclude(self, start_noise: &NoiseMatrix, ending: Ending) -> Result<Answer, Error> {
        let (Workshop { ground, settings, spent, .. }, standing) = (self.workshop, self.best.standing);
        let ending = settings.final_ending(ending, standing.appraisal.distrust, self.target.is_met(&standing));
        log::info!("end as {ending:?}: {}", standing.appraisal);
        let mut history = self.history;
        history.push(Milestone { work: spent, value: standing.appraisal.value, error: standing.appraisal.error() });
        Ok(Answer { ending, history, ..answer_of(ground, start_noise, &self.best)? })
    }
}
