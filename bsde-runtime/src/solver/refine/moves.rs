//! The ways to change a model. What the user has set is never among them.

use super::{Candidate, Run, SURVEY};
use crate::lanes::GROUP;
use crate::model::Reduction;
use crate::problem::kernels::Dependence;
use crate::regression::Form;
use crate::schemes::Plan;
use crate::train::MAX_RANK;

const DEGREES: [usize; 5] = [2, 4, 7, 11, 16];
const FIRST_RANK: usize = 4;
const MOST_INTERVALS: usize = 48;
/// The weights of all splines are found at once, at a cost that grows like the square of their number.
const MOST_SPLINES: usize = 24;
/// Fitted samples for each weight of the model.
const SAMPLES_PER_WEIGHT: usize = 6;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Move {
    /// The same model again, on paths that the last one steers.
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
}

impl Run<'_> {
    pub(super) fn with_enough_samples(&self, plan: Plan) -> Plan {
        let (dim, degree) = (self.equation.setup.dim, plan.form.degree());
        let weights = match plan.form {
            // Ranks that adapt take only what the samples support.
            Form::Train { adaptive: true, .. } => 4 * dim * degree,
            form => dim * degree * form.rank(dim).max(1).pow(2),
        };
        let needed =
            (SAMPLES_PER_WEIGHT * weights).max(100 * plan.reductions.len() * plan.intervals).next_multiple_of(512);
        Plan { samples: self.settings.samples.unwrap_or(plan.samples.max(needed)), ..plan }
    }

    pub(super) fn first_reductions(&self) -> Vec<(Reduction, f64)> {
        Reduction::candidates(self.equation.setup).into_iter().map(|reduction| (reduction, 1.0)).collect()
    }

    pub(super) fn moves(&self, from: &Candidate) -> Vec<Move> {
        let (setup, settings, plan) = (self.equation.setup, self.settings, &from.plan);
        let soft = || {
            plan.reductions.iter().filter(|(reduction, _)| reduction.is_extremum(setup)).map(|&(_, softness)| softness)
        };
        let (softer, harder) = (2.0 * soft().fold(0.0, f64::max), 0.5 * soft().fold(f64::INFINITY, f64::min));
        // Every other move steers as well.
        let steerable = setup.on_slope() != Dependence::None || setup.structure.has_control;
        let (has_splines, uses_terminal) =
            (!plan.reductions.is_empty(), from.pass.model.slices[plan.steps - 1].terminal != 0.0);
        let remainder_leads = from.estimate.bar().linearisation > from.estimate.bar().sampling;
        // Scouts then take the explorers' place. They cannot see a drift that depends on y, as at a shock.
        let can_scout = setup.structure.on_y != Dependence::Nonlinear;
        let options = [
            (Move::Steer, steerable && (!from.pass.law.guided || remainder_leads)),
            (Move::Softness(softer), (1.0..10.0).contains(&softer)),
            (Move::Softness(harder), (0.1..1.0).contains(&harder)),
            (Move::NoSplines, has_splines && plan.with_terminal && setup.structure.smooth_terminal),
            (Move::NoTerminal, has_splines && uses_terminal && !setup.structure.smooth_terminal),
            (Move::MoreKnots, has_splines && plan.intervals < MOST_INTERVALS),
            (
                Move::CoordinateSplines,
                remainder_leads
                    && setup.dim <= MOST_SPLINES
                    && !plan.reductions.contains(&(Reduction::Coordinate(0), 1.0)),
            ),
            (
                Move::NoExplorers,
                plan.explores
                    && from.pass.law.guided
                    && can_scout
                    && !(remainder_leads && from.estimate.misses_optima()),
            ),
            (Move::MoreSteps, settings.steps.is_none()),
            (Move::MoreSamples, settings.samples.is_none()),
        ];
        let moves = options.into_iter().filter_map(|(step, possible)| possible.then_some(step));
        moves.chain(self.larger_forms(from).into_iter().map(Move::Reshape)).collect()
    }

    fn larger_forms(&self, from: &Candidate) -> Vec<Form> {
        let (settings, form, dim) = (self.settings, from.plan.form, self.equation.setup.dim);
        // Two degrees up as well: the next one alone may gain nothing, as for an odd or a peaked function.
        let higher = DEGREES.into_iter().filter(|&degree| settings.degree.is_none() && degree > form.degree()).take(2);
        let same = Some(form.degree()).filter(|&degree| degree > 0);
        match form {
            Form::Train { degree, rank, adaptive } => {
                let at_limit = from.pass.steps.iter().any(|step| step.ranks.contains(&rank));
                let wider = (settings.rank.is_none() && at_limit && 2 * rank <= MAX_RANK).then_some(Form::Train {
                    degree,
                    rank: 2 * rank,
                    adaptive,
                });
                higher.map(|degree| Form::Train { degree, rank, adaptive }).chain(wider).collect()
            }
            _ => {
                let trains = same.into_iter().chain(higher.clone()).take(2).filter(|_| dim > 1);
                let trains = trains.map(|degree| Form::Train { degree, rank: FIRST_RANK, adaptive: true });
                higher.map(|degree| Form::Additive { degree }).chain(trains).collect()
            }
        }
    }

    pub(super) fn plan_after(&self, step: Move, candidate: &Candidate) -> Plan {
        let Candidate { plan: from, estimate, .. } = candidate;
        let mut plan = Plan { stream: from.stream.at(1), method: self.method(), uncontrolled: false, ..from.clone() };
        match step {
            Move::Steer => {}
            Move::Reshape(form) => plan.form = form,
            Move::Softness(softness) => {
                let extrema = from
                    .reductions
                    .iter()
                    .filter(|(reduction, first)| reduction.is_extremum(self.equation.setup) && *first == 1.0);
                plan.reductions.extend(extrema.map(|&(reduction, _)| (reduction, softness)));
            }
            Move::MoreKnots => plan.intervals *= 2,
            Move::CoordinateSplines => {
                plan.reductions.extend((0..self.equation.setup.dim).map(|i| (Reduction::Coordinate(i), 1.0)));
            }
            Move::NoExplorers => plan.explores = false,
            Move::NoSplines => plan.reductions.clear(),
            Move::NoTerminal => (plan.with_terminal, plan.intervals) = (false, plan.intervals.max(12)),
            Move::MoreSteps => plan.steps *= 2,
            Move::MoreSamples => plan.samples = 4 * self.plan_after(Move::Steer, candidate).samples,
            Move::Everything => {
                (plan.steps, plan.samples) = (4 * plan.steps, 2 * plan.samples);
                plan.intervals = (2 * plan.intervals).min(MOST_INTERVALS);
                plan.explores = self.equation.setup.on_slope() == Dependence::Nonlinear;
                if plan.reductions.is_empty() {
                    plan.reductions = self.first_reductions();
                }
            }
        }
        // Samples are nearly free until the fit costs as much as the survey that follows it.
        if !matches!(plan.form, Form::Train { .. }) {
            plan.samples = plan.samples.max(SURVEY * GROUP * estimate.steps / plan.steps);
        }
        self.with_enough_samples(plan)
    }
}
