//! The ways to change a model. What the user has set is never among them.

use super::{Candidate, Run};
use crate::problem::kernels::Dependence;
use crate::regression::Form;
use crate::schemes::Plan;
use crate::train::MAX_RANK;

const DEGREES: [usize; 5] = [2, 4, 7, 11, 16];
const FIRST_RANK: usize = 4;
const MOST_INTERVALS: usize = 96;
/// Fitted samples for each weight of the model.
const SAMPLES_PER_WEIGHT: usize = 6;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Move {
    /// The same model again, on paths that the last one steers.
    Steer,
    Reshape(Form),
    Softness(f64),
    MoreKnots,
    MoreSteps,
    MoreSamples,
    /// No new fit, but finer grids for the fresh paths, whose noise falls with the step.
    FinerGrids,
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

    pub(super) fn moves(&self, from: &Candidate) -> Vec<Move> {
        let (setup, settings, plan) = (self.equation.setup, self.settings, &from.plan);
        let soft = plan.reductions.iter().any(|reduction| reduction.is_extremum(setup));
        let options = [
            (Move::Steer, setup.on_slope() != Dependence::None),
            (Move::Softness(0.5 * plan.softness), soft && (0.1..=1.0).contains(&plan.softness)),
            (Move::Softness(2.0 * plan.softness), soft && (1.0..10.0).contains(&plan.softness)),
            (Move::MoreKnots, plan.intervals < MOST_INTERVALS),
            (Move::MoreSteps, settings.steps.is_none()),
            (Move::MoreSamples, settings.samples.is_none()),
            (Move::FinerGrids, true),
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

    /// The plan that a move leads to, or `None` if it keeps the fit.
    pub(super) fn plan_after(&self, step: Move, from: &Plan) -> Option<Plan> {
        let mut plan = Plan { stream: from.stream.at(1), ..from.clone() };
        match step {
            Move::Steer => {}
            Move::Reshape(form) => plan.form = form,
            Move::Softness(softness) => plan.softness = softness,
            Move::MoreKnots => plan.intervals *= 2,
            Move::MoreSteps => plan.steps *= 2,
            Move::MoreSamples => plan.samples *= 4,
            Move::FinerGrids => return None,
        }
        Some(self.with_enough_samples(plan))
    }
}
