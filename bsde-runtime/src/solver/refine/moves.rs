//! The ways to change a model. What the user has set is never among them.

use std::fmt;

use super::candidate::Candidate;
use crate::estimate::{Design, SURVEY_GROUPS, Source};
use crate::lanes::GROUP;
use crate::model::Reduction;
use crate::numerics::blocks::BLOCK;
use crate::problem::Setup;
use crate::problem::kernels::Dependence;
use crate::regression::Form;
use crate::schemes::Plan;
use crate::solver::run::Run;
use crate::train::MAX_RANK;

/// The degrees to try. Each is about half as much again as the one before, which keeps the trials few.
const DEGREES: [usize; 5] = [2, 4, 7, 11, 16];
/// The limit on the ranks of the first train. It doubles whenever a bond reaches it.
const FIRST_RANK: usize = 4;
/// More intervals than this make a spline follow the noise of any affordable number of samples.
const MOST_INTERVALS: usize = 48;
/// The weights of all splines are found at once, at a cost that grows like the square of their number.
const MOST_SPLINES: usize = 24;
/// The fitted samples for each weight of a surface, and for each interval of a spline, whose edges are thinly held.
const SAMPLES_PER_WEIGHT: usize = 6;
const SAMPLES_PER_INTERVAL: usize = 100;
/// Extrema are softened by factors within this range of the first width.
const SOFTNESS: std::ops::Range<f64> = 0.1..10.0;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Move {
    /// The same model, on fresh paths that the problem's own control tilts.
    FollowControl,
    /// The same paths, with no control variate. Only a linear h can do without the model.
    FollowControlAlone,
    /// The same form again, fitted on paths that the last model steers.
    Steer,
    Reshape(Form),
    /// One more spline in each extremum, at this softness.
    Softness(f64),
    MoreKnots,
    /// A spline in each coordinate, which bends more sharply than a polynomial and has tamer tails.
    CoordinateSplines,
    /// All paths follow the guide from the start. Those that explore may meet slopes too steep for the steps.
    NoExplorers,
    /// Where V is a multiple of g, splines only add noise and poor tails.
    NoSplines,
    /// A jump in g fits the samples' values, but has no gradient to hedge with.
    NoTerminal,
    MoreSteps,
    MoreSamples,
    /// The last resort: more knots, steps and samples at once, since each may gain little while the others lag.
    Everything,
}

impl Move {
    /// How many fits it may take to pay, each on paths that the one before steers.
    pub fn rounds(self) -> usize {
        if self == Self::Everything { 4 } else { 1 }
    }

    /// Whether it gives up terms or paths that no usual move brings back.
    pub fn makes_model_poorer(self) -> bool {
        matches!(self, Self::NoSplines | Self::NoExplorers)
    }
}

impl fmt::Display for Move {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::FollowControl => write!(formatter, "importance sampling by `control`"),
            Self::FollowControlAlone => write!(formatter, "importance sampling by `control` without a hedge"),
            Self::Steer => write!(formatter, "a fit on steered paths"),
            Self::Reshape(Form::Train { degree, rank, .. }) => {
                write!(formatter, "a train of degree {degree} and rank up to {rank}")
            }
            Self::Reshape(form) => write!(formatter, "a sum of polynomials of degree {}", form.degree()),
            Self::Softness(softness) => write!(formatter, "a spline in extrema of softness {softness}"),
            Self::MoreKnots => write!(formatter, "twice the knots"),
            Self::CoordinateSplines => write!(formatter, "a spline in each coordinate"),
            Self::NoExplorers => write!(formatter, "a fit without exploring paths"),
            Self::NoSplines => write!(formatter, "a model without splines"),
            Self::NoTerminal => write!(formatter, "a model without g"),
            Self::MoreSteps => write!(formatter, "a fit on twice the steps"),
            Self::MoreSamples => write!(formatter, "a fit on four times the samples"),
            Self::Everything => write!(formatter, "more knots, steps and samples at once"),
        }
    }
}

pub(super) fn with_enough_samples(run: &Run<'_>, plan: Plan) -> Plan {
    let (dim, degree) = (run.equation.setup.dim, plan.form.degree());
    let weights = match plan.form {
        // Ranks that adapt take only what the samples support, so those for rank two are enough.
        Form::Train { adaptive: true, .. } => 4 * dim * degree,
        form => dim * degree * form.rank(dim).max(1).pow(2),
    };
    let needed = (SAMPLES_PER_WEIGHT * weights).max(SAMPLES_PER_INTERVAL * plan.reductions.len() * plan.intervals);
    Plan { samples: run.settings.samples.unwrap_or(plan.samples.max(needed.next_multiple_of(2 * BLOCK))), ..plan }
}

pub(super) fn first_reductions(setup: &Setup) -> Vec<(Reduction, f64)> {
    Reduction::candidates(setup).into_iter().map(|reduction| (reduction, 1.0)).collect()
}

/// The moves that can be made from a candidate.
pub(super) fn moves(run: &Run<'_>, from: &Candidate) -> Vec<Move> {
    let (setup, settings, plan, measured) = (run.equation.setup, run.settings, &from.plan, from.measured());
    let follows_control = from.estimate.design.follows_control;
    let can_follow_control = setup.structure.has_control && !follows_control;
    let can_drop_hedge = setup.structure.has_control && !setup.is_nonlinear() && from.estimate.design.is_hedged;
    let of_sampling = [(Move::FollowControl, can_follow_control), (Move::FollowControlAlone, can_drop_hedge)];
    if run.fixed_plan().is_some() {
        return possible(of_sampling).collect();
    }
    let softnesses =
        || plan.reductions.iter().filter(|(reduction, _)| reduction.is_extremum(setup)).map(|&(_, softness)| softness);
    let (softer, harder) = (2.0 * softnesses().fold(0.0, f64::max), 0.5 * softnesses().fold(f64::INFINITY, f64::min));
    let (has_splines, is_smooth) = (!plan.reductions.is_empty(), setup.structure.smooth_terminal);
    let uses_terminal = from.pass.model.slices[plan.step_count() - 1].terminal != 0.0;
    let model_error_leads = measured.model_error() > measured.sampling_error();
    let misses_optima = model_error_leads && measured.budget[Source::MissedOptima] > 0.2 * measured.model_error();
    // Every other move steers as well.
    let is_steerable = setup.on_slope() != Dependence::None || can_follow_control;
    let can_add_coordinates = setup.dim <= MOST_SPLINES && !plan.reductions.contains(&(Reduction::Coordinate(0), 1.0));
    // Scouts take the explorers' place, but they cannot see a drift that depends on y, as at a shock.
    let can_stop_exploring = plan.explores && from.pass.law.guided && setup.structure.on_y != Dependence::Nonlinear;
    let options = [
        (Move::Steer, is_steerable && (!from.pass.law.guided || model_error_leads)),
        (Move::Softness(softer), softer > 1.0 && SOFTNESS.contains(&softer)),
        (Move::Softness(harder), harder < 1.0 && SOFTNESS.contains(&harder)),
        (Move::NoSplines, has_splines && plan.with_terminal && is_smooth),
        (Move::NoTerminal, has_splines && uses_terminal && !is_smooth),
        (Move::MoreKnots, has_splines && plan.intervals < MOST_INTERVALS),
        (Move::CoordinateSplines, can_add_coordinates && model_error_leads),
        (Move::NoExplorers, can_stop_exploring && !misses_optima),
        (Move::MoreSteps, settings.steps.is_none()),
        (Move::MoreSamples, settings.samples.is_none()),
    ];
    possible(of_sampling)
        .chain(possible(options))
        .chain(larger_forms(run, from).into_iter().map(Move::Reshape))
        .collect()
}

fn possible(options: impl IntoIterator<Item = (Move, bool)>) -> impl Iterator<Item = Move> {
    options.into_iter().filter_map(|(step, is_possible)| is_possible.then_some(step))
}

/// The fresh paths on which a move is judged. They have the addresses of the present ones, so that chance plays
/// less part in the comparison.
pub(super) fn design_after(step: Move, design: Design) -> Design {
    let follows_control = design.follows_control || matches!(step, Move::FollowControl | Move::FollowControlAlone);
    Design { follows_control, is_hedged: step != Move::FollowControlAlone, ..design }
}

/// What is left to try when every other move has failed, and the model's error is too large.
pub(super) fn last_resort(run: &Run<'_>) -> Option<Move> {
    let may_grow = run.settings.steps.is_none() && run.settings.samples.is_none() && run.fixed_plan().is_none();
    may_grow.then_some(Move::Everything)
}

fn larger_forms(run: &Run<'_>, from: &Candidate) -> Vec<Form> {
    let (settings, form, dim) = (run.settings, from.plan.form, run.equation.setup.dim);
    // The next degree alone may gain nothing, as for an odd or a peaked function, so the one after it is offered too.
    let higher = DEGREES.into_iter().filter(|&degree| settings.degree.is_none() && degree > form.degree()).take(2);
    if let Form::Train { degree, rank, adaptive } = form {
        let is_at_limit = from.pass.steps.iter().any(|step| step.ranks.contains(&rank));
        let can_widen = settings.rank.is_none() && is_at_limit && 2 * rank <= MAX_RANK;
        let wider = can_widen.then_some(Form::Train { degree, rank: 2 * rank, adaptive });
        return higher.map(|degree| Form::Train { degree, rank, adaptive }).chain(wider).collect();
    }
    let same = Some(form.degree()).filter(|&degree| degree > 0);
    let trains = same.into_iter().chain(higher.clone()).take(2).filter(|_| dim > 1);
    let trains = trains.map(|degree| Form::Train { degree, rank: FIRST_RANK, adaptive: true });
    higher.map(|degree| Form::Additive { degree }).chain(trains).collect()
}

/// The fit that a move asks for. `None` if it keeps the model.
pub(super) fn plan_after(run: &Run<'_>, step: Move, candidate: &Candidate) -> Option<Plan> {
    let (setup, from, design) = (run.equation.setup, &candidate.plan, candidate.estimate.design);
    let mut plan = Plan {
        stream: from.stream.at(1),
        method: run.method(),
        uncontrolled: false,
        // The fit belongs where the fresh paths go.
        keeps_control: design.follows_control,
        ..from.clone()
    };
    match step {
        Move::FollowControl | Move::FollowControlAlone => return None,
        Move::Steer => {}
        Move::Reshape(form) => plan.form = form,
        Move::Softness(softness) => {
            let extrema =
                from.reductions.iter().filter(|(reduction, first)| reduction.is_extremum(setup) && *first == 1.0);
            plan.reductions.extend(extrema.map(|&(reduction, _)| (reduction, softness)));
        }
        Move::MoreKnots => plan.intervals *= 2,
        Move::CoordinateSplines => plan.reductions.extend((0..setup.dim).map(|i| (Reduction::Coordinate(i), 1.0))),
        Move::NoExplorers => plan.explores = false,
        Move::NoSplines => plan.reductions.clear(),
        // The splines must then follow the kink by themselves.
        Move::NoTerminal => (plan.with_terminal, plan.intervals) = (false, plan.intervals.max(MOST_INTERVALS / 4)),
        Move::MoreSteps => plan.steps *= 2,
        Move::MoreSamples => plan.samples = 4 * plan_after(run, Move::Steer, candidate)?.samples,
        Move::Everything => {
            (plan.steps, plan.samples) = (4 * plan.steps, 2 * plan.samples);
            plan.intervals = (2 * plan.intervals).min(MOST_INTERVALS);
            plan.explores = setup.has_feedback();
            if plan.reductions.is_empty() {
                plan.reductions = first_reductions(setup);
            }
        }
    }
    // Samples are nearly free until the fit costs as much as the survey that follows it.
    if !matches!(plan.form, Form::Train { .. }) {
        plan.samples = plan.samples.max(SURVEY_GROUPS * GROUP * design.steps / plan.steps);
    }
    Some(with_enough_samples(run, plan))
}
