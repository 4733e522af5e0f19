//! The gradient at the start from fresh paths, and its error bar.

use super::attempt::{Approach, Instrument, Nature, Report};
use super::call::{Base, Call};
use super::differences::{MODEL_GROWTH, RARE_GROWTH, ROUNDING};
use super::family::TRIAL_GROUPS;
use super::family::is_fault_of_problem;
use super::leg::Leg;
use super::placement::stencil;
use super::pursuit::{Goal, Rival, pursue};
use super::scales::changes;
use super::slopes::{Adjoints, Bumps, Frame};
use crate::derivative::{Allowance, BiasOrder, Foreknowledge, Search, Stencil};
use crate::estimate::{Order, is_differentiable};
use crate::lanes::{PACKETS, Packet};
use crate::numerics::dense::norm;
use crate::paths::Purpose;
use crate::problem::{Equation, NoiseMatrix};
use crate::solver::answer::{Answer, Slope};
use crate::solver::manner::{DerivativeMethod, Manner};
use crate::solver::recipe::{Method, Variant};
use crate::{Error, Problem};

/// Up to this many coordinates, moving the start is cheaper than an adjoint.
const FEW_COORDINATES: usize = 4;
/// The search for the scale begins with a step of this share of the frame's unit.
const FIRST_STEP: f64 = 1.0 / 1024.0;
/// The search for the scale ends at a step of this share of the frame's unit.
const LONGEST_STEP: f64 = 0.25;
/// The moved starts must stay inside the domain even at this multiple of their distance.
const ROOM: f64 = 1.25;
/// The number of groups of random directions on which `ROOM` is checked.
const ROOM_GROUPS: usize = 8;
/// Outside the domain the gradient is a finite difference of `boundary`, which has this relative error.
const BOUNDARY_GRADIENT_ERROR: f64 = 1e-4;

/// The gradient and z at the start, measured on fresh paths. It never fails: where the paths do, it returns the model's
/// own slope with an infinite bar.
pub(in crate::solver) fn corrected_slope(answer: &Answer, problem: &dyn Problem) -> Slope {
    let fitted = |error| Slope { error, ..answer.fitted_slope.clone() };
    let Some(base) = Base::of(problem, answer) else { return fitted(None) };
    if matches!(base.recipe.method, Method::Outside) {
        return fitted(Some(BOUNDARY_GRADIENT_ERROR * norm(&answer.fitted_slope.gradient)));
    } else if !base.recipe.summary.is_trusted {
        return fitted(Some(f64::INFINITY));
    }
    Call::make(answer, |call| measure(call, answer, base)).unwrap_or_else(|error| {
        log::warn!("no bar holds for the gradient, because its paths have failed: {error}");
        fitted(Some(f64::INFINITY))
    })
}

/// What all instruments of one gradient share.
struct GradientContext {
    frame: Frame,
    /// The model's own slope, in the `frame`.
    prior: Vec<f64>,
    /// The distance over which V changes its shape, in the frame's units.
    length: f64,
}

fn measure(call: &mut Call, answer: &Answer, base: Base<'_>) -> Result<Slope, Error> {
    let setup = &answer.setup;
    let fitted = &answer.fitted_slope;
    let equation = Equation::new(base.problem, setup);
    let start_noise = NoiseMatrix::at_start(&mut equation.formulas())?;
    let frame = Frame::new(&base, &start_noise);
    if frame.gives_z && norm(&start_noise.scales) == 0.0 {
        return Ok(Slope { error: Some(0.0), ..fitted.clone() });
    }
    let prior = if frame.gives_z { &fitted.z } else { &fitted.gradient }.clone();
    let length = call.unhurried(|call| find_length(call, &base, &frame, &prior))?;
    let mut manners = manners(&base, Manner { audits: true, ..call.plain_manner(&base) }, prior.len());
    let context = GradientContext { frame, prior, length };
    let manner = manners.remove(0);
    let goal = Goal {
        // Saving a solution measures its gradient, so not even a time limit lifts the cap.
        most_work: call.most_work(&base).min(answer.settings.work_allowance()),
        report: Report::InNorm { value: answer.value, error: answer.error.map_or(f64::INFINITY, |bar| bar.total()) },
        rivals: manners.into_iter().rev().map(|manner| Rival { manner, cost: 0.0 }).collect(),
    };
    let approach = Approach { base, manner, fits_are_needed: false, narrowing: 1.0 };
    let reading = pursue(call, approach, goal, &mut |call, approach| context.instrument(call, approach))?.whole;
    let (error, values) = (reading.error(), reading.values);
    if context.frame.gives_z {
        let change: Vec<f64> = values.iter().zip(&fitted.z).map(|(own, fitted)| own - fitted).collect();
        let gradient = start_noise.gradient_for(&change).iter().zip(&fitted.gradient).map(|(a, b)| a + b).collect();
        return Ok(Slope { z: values, gradient, error: Some(error) });
    }
    let [x, gradient] = [&setup.start, &values].map(|row| Packet::repeated(row, 1));
    let mut z = Packet::zeros(setup.noise);
    equation.formulas().diffuse_transposed(&x, 0.0, &gradient, &mut z);
    Ok(Slope { z: Packet::sample(&z, setup.noise, 0).collect(), gradient: values, error: Some(error) })
}

/// The ways to measure a slope with that many `coordinates`, with the most promising first.
fn manners(base: &Base<'_>, bumps: Manner, coordinates: usize) -> Vec<Manner> {
    let setup = &base.setup;
    let has_adjoint = matches!(&base.recipe.method, Method::Diffusion(method) if method.can_go_untilted())
        && is_differentiable(setup, &base.recipe.summary.motion);
    if coordinates <= FEW_COORDINATES || !has_adjoint {
        return vec![bumps];
    }
    let adjoint = Manner {
        derivative_method: DerivativeMethod::Adjoint,
        is_hedged: bumps.is_hedged || setup.is_nonlinear(),
        ..bumps
    };
    let coarse = Manner { derivative_method: DerivativeMethod::CoarseAdjoint, ..adjoint };
    // Only differences can use the Cole–Hopf transform.
    let rivals = [adjoint.is_hedged.then_some(coarse), setup.has_feedback().then_some(bumps)];
    [adjoint].into_iter().chain(rivals.into_iter().flatten()).collect()
}

/// The scale of V in the frame's units, along the signs of the model's slope. It is at most one.
fn find_length(call: &mut Call, base: &Base<'_>, frame: &Frame, prior: &[f64]) -> Result<f64, Error> {
    let leg = Leg::of_base(call, base, call.plain_manner(base))?;
    let centre = leg.walk(call, 0..TRIAL_GROUPS)?;
    let direction: Vec<f64> = prior.iter().map(|slope| slope.signum() / (prior.len() as f64).sqrt()).collect();
    let direction = Packet::repeated(&direction, PACKETS);
    let search =
        Search { first_step: FIRST_STEP, longest_step: LONGEST_STEP, idle_length: 1.0, deviation: base.deviation() };
    let scale = search.run(|step| {
        if !frame.stays_inside(base, &direction, step) {
            return Ok(None);
        }
        let start = frame.moved(base.problem, &base.setup, &direction, step);
        match leg.walk_from(call, 0..TRIAL_GROUPS, &|_| start.clone()) {
            Err(error) if is_fault_of_problem(&error) => Ok(None),
            outcomes => Ok(Some(changes(&outcomes?, &centre))),
        }
    })?;
    log::debug!("the start has {scale:?}");
    scale.map(|scale| scale.length.min(1.0)).ok_or_else(|| Error::problem("no path can begin beside its `start`"))
}

impl GradientContext {
    fn instrument<'p>(&self, call: &mut Call, approach: &Approach<'p>) -> Result<Box<dyn Instrument + 'p>, Error> {
        let Approach { base, manner, .. } = approach;
        let leg = Leg::of_base(call, base, *manner)?;
        let has_adjoint = match &leg.variant {
            Variant::Diffusion(variant) if manner.derivative_method != DerivativeMethod::Differences => {
                call.run(base.problem, &base.setup, |task| Ok(variant.can_keep_steps(task)))?
            }
            _ => false,
        };
        if !has_adjoint {
            return Ok(Box::new(self.bumps(approach, leg)));
        }
        let on_grids =
            if manner.derivative_method == DerivativeMethod::CoarseAdjoint { ", on coarser grids" } else { "" };
        log::info!("measure the gradient by the adjoint of each path{on_grids}");
        // The adjoint follows the coupling of the coordinates to first order only, and lacks the transform.
        let bias_order = BiasOrder { order: Order::First, ..leg.audit.bias_order };
        let known =
            self.foreknowledge(base, bias_order, leg.audit.linearisation + leg.audit.cole_hopf_correction, ROUNDING);
        let nature = Nature { known, is_sobol: leg.audit.is_sobol, narrowing: None };
        Ok(Box::new(Adjoints { leg, gives_z: self.frame.gives_z, nature }))
    }

    fn bumps<'p>(&self, Approach { base, manner, narrowing, .. }: &Approach<'_>, leg: Leg<'p>) -> Bumps<'p> {
        let in_scales = stencil(base, manner, 1, 1);
        let stream = manner.stream.purpose(Purpose::Start);
        let mut width = in_scales.width * self.length / narrowing;
        let first = in_scales.placements()[0];
        for signs in (0..ROOM_GROUPS).map(|group| self.frame.signs(&base.setup, stream.at(group))) {
            while [first, -first]
                .iter()
                .any(|&side| !self.frame.stays_inside(base, &signs, ROOM * f64::from(side) * width))
            {
                width /= ROOM;
            }
        }
        log::info!("measure the gradient by moving the start {width:.1e} of the paths' spread");
        let audit = leg.audit;
        let nodes = Stencil { width, ..in_scales }.placed(first);
        let mut known = self.foreknowledge(base, audit.bias_order, audit.linearisation, ROUNDING / width);
        let jump = base.jump_in_quotient(manner, &nodes);
        known.allowances.iter_mut().zip(&self.frame.units).for_each(|(allowance, unit)| allowance.jump = jump / unit);
        Bumps {
            leg,
            frame: self.frame.clone(),
            nodes,
            width,
            signs: (!audit.is_sobol || self.prior.len() > FEW_COORDINATES).then_some(stream),
            nature: Nature { known, is_sobol: audit.is_sobol, narrowing: Some(base.narrowing(manner, in_scales)) },
        }
    }

    /// The errors that the paths cannot measure. `remainder` is the linearisation error of the value, and `rounding` is
    /// that of its slope along one unit, as a share of its size.
    fn foreknowledge(&self, base: &Base<'_>, bias_order: BiasOrder, remainder: f64, rounding: f64) -> Foreknowledge {
        let summary = &base.recipe.summary;
        let units = &self.frame.units;
        let root_of_count = (units.len() as f64).sqrt();
        let allowance = |(unit, prior): (&f64, &f64)| {
            // An error of the value changes as fast as V does, and at least as fast as V could in one direction.
            let least_relative_slope = 1.0 / (self.length * unit * root_of_count * root_of_count);
            let relative_slope = (prior.abs() / base.deviation()).max(least_relative_slope);
            Allowance {
                model: MODEL_GROWTH * (remainder + summary.gap) * relative_slope,
                irreducible: RARE_GROWTH * summary.unvisited * root_of_count * least_relative_slope
                    + rounding * summary.size / unit,
                jump: 0.0,
                typical: base.deviation() / (unit * root_of_count),
            }
        };
        Foreknowledge {
            bias_order,
            allowances: units.iter().zip(&self.prior).map(allowance).collect(),
            prior: self.prior.clone(),
        }
    }
}
