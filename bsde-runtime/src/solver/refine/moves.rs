//! The ways to change a model and its fit, each with what it promises. What the user has set is never among them.

use std::fmt;
use std::sync::LazyLock;

use super::candidate::Candidate;
use super::reshape::{Case, Reshape, add_knots, double_knots, first_ansatz};
use crate::diagnosis::{Clues, Diagnosis};
use crate::estimate::{Design, SURVEY_GROUPS, Source, Tilt};
use crate::lanes::GROUP;
use crate::numerics::blocks::BLOCK;
use crate::problem::Setup;
use crate::problem::kernels::Dependence;
use crate::regression::SurfaceForm;
use crate::schemes::{Ansatz, Plan};
use crate::solver::run::Run;

/// The samples of the first fit. Such a fit costs about as much as its survey.
pub(super) const FEWEST_SAMPLES: usize = 2048;
/// The samples that a fit needs for each weight of the model.
const SAMPLES_PER_WEIGHT: usize = 6;
/// The samples that a fit needs for each interval of a spline, since few of them fall in its outer intervals.
const SAMPLES_PER_INTERVAL: usize = 100;
/// The samples needed grow with the number of splines up to this many. More splines share their outlying samples.
const SEPARATE_EDGES: usize = 4;
/// Missed optima over this share of the model's error show that the fit still needs its explorers.
const MISSED_OPTIMA_SHARE: f64 = 0.2;

/// One change to the model, its fit or its fresh paths, which a trial puts to the test.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Move {
    /// Keeps the model, and uses the problem's own `control` for importance sampling of the fresh paths.
    FollowControl,
    /// Fits the same terms again, on paths that the current model steers.
    Steer,
    /// Fits a model with other terms.
    Reshape(Reshape),
    /// Fits without explorers, the defensive paths that ignore the steering model until a random time. They may meet
    /// slopes that are too steep for the steps.
    NoExplorers,
    /// Fits on twice the time steps.
    MoreSteps,
    /// Fits on four times the samples.
    MoreSamples,
    /// Fits with more knots, steps and samples at once. Where their errors are alike, each alone gains too little to
    /// show.
    Finer,
    /// The last resort: far more knots, steps and samples, with explorers, and fitted several times over.
    Everything,
}

impl Move {
    /// The most fits in the move's trial, each on paths that the one before steers, as in policy iteration.
    pub fn rounds(self) -> usize {
        if self == Self::Everything { 4 } else { 1 }
    }

    /// The number of ordinary moves whose gain this one is expected to match, if no diagnosis speaks for it.
    pub fn breadth(self) -> f64 {
        match self {
            Self::Finer => 2.0,
            Self::Steer | Self::NoExplorers => 0.5,
            Self::Reshape(reshape) => reshape.breadth(),
            _ => 1.0,
        }
    }

    /// Whether the move gives up terms or paths that no usual move brings back.
    pub fn makes_model_poorer(self) -> bool {
        matches!(self, Self::Reshape(Reshape::NoSplines) | Self::NoExplorers)
    }
}

impl fmt::Display for Move {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(match self {
            Self::FollowControl => "importance sampling by `control`",
            Self::Steer => "a fit on steered paths",
            Self::Reshape(reshape) => return reshape.fmt(formatter),
            Self::NoExplorers => "a fit without exploring paths",
            Self::MoreSteps => "a fit on twice the steps",
            Self::MoreSamples => "a fit on four times the samples",
            Self::Finer => "more knots, and twice the steps and samples",
            Self::Everything => "far more knots, steps and samples",
        })
    }
}

fn needed_samples(setup: &Setup, ansatz: &Ansatz) -> usize {
    let dim = ansatz.surface_dim(setup.dim);
    let degree = ansatz.form.degree();
    let weights = match ansatz.form {
        // Ranks that adapt take only what the samples support, so those for half the limit are enough to find out.
        SurfaceForm::Train { adaptive: true, .. } => dim * degree * (ansatz.form.rank(dim).min(16) / 2).max(2).pow(2),
        form => dim * degree * form.rank(dim).max(1).pow(2),
    };
    (SAMPLES_PER_WEIGHT * weights.max(ansatz.spline_weights()))
        .max(SAMPLES_PER_INTERVAL * ansatz.splines.len().min(SEPARATE_EDGES) * ansatz.intervals)
        .max(usize::from(ansatz.uses_gradients()) * 3 * setup.dim)
        .next_multiple_of(2 * BLOCK)
}

pub(super) fn with_enough_samples(run: &Run<'_>, plan: Plan) -> Plan {
    let needed = needed_samples(run.equation.setup, &plan.ansatz);
    Plan { samples: run.settings.samples.unwrap_or(plan.samples.max(needed)), ..plan }
}

/// The moves from one candidate.
pub(super) struct Moves<'a> {
    pub run: &'a Run<'a>,
    /// The candidate that the moves would change.
    pub from: &'a Candidate,
    pub clues: Option<&'a Clues>,
}

impl Moves<'_> {
    /// Before the candidate has a diagnosis, nothing is known of what it lacks.
    fn case(&self) -> Case<'_> {
        static UNKNOWN: LazyLock<(Clues, Diagnosis)> = LazyLock::new(Default::default);
        let Run { settings, equation, .. } = self.run;
        let Candidate { plan, pass, diagnosis, .. } = self.from;
        let (clues, diagnosis) = (self.clues.unwrap_or(&UNKNOWN.0), diagnosis.as_deref().unwrap_or(&UNKNOWN.1));
        Case { setup: equation.setup, settings, ansatz: &plan.ansatz, pass, clues, diagnosis }
    }

    fn model_error_leads(&self) -> bool {
        self.from.measured().model_error() > self.from.measured().sampling_error()
    }

    /// Whether both the steps and the samples are the solver's to raise.
    fn may_grow(&self) -> bool {
        self.run.settings.steps.is_none() && self.run.settings.samples.is_none() && self.run.fixed_plan().is_none()
    }

    /// Whether scouts alone can guard against missed optima. They cannot once they have found a large one, nor if h is
    /// nonlinear in y, since they cannot see a drift that depends on y, as at a shock.
    fn can_do_without_explorers(&self) -> bool {
        let measured = self.from.measured();
        let misses_optima = self.model_error_leads()
            && measured.budget[Source::MissedOptima] > MISSED_OPTIMA_SHARE * measured.model_error();
        self.run.equation.setup.structure.on_y != Dependence::Nonlinear && !misses_optima
    }

    /// The moves that the problem and the settings allow, apart from the last resort.
    pub fn usual(&self) -> Vec<Move> {
        let setup = self.run.equation.setup;
        let settings = self.run.settings;
        let from = self.from;
        let design = &from.estimate.design;
        let is_guided = from.pass.law.guided;
        let can_follow_control = setup.structure.has_control && !design.tilt.is_control();
        // Every other move steers as well.
        let is_steerable = setup.dependence_on_gradient() != Dependence::None || can_follow_control;
        let may_fit = self.run.fixed_plan().is_none();
        let options = [
            (Move::FollowControl, can_follow_control),
            (Move::Steer, may_fit && is_steerable && (!is_guided || self.model_error_leads())),
            (Move::NoExplorers, may_fit && from.plan.explores && is_guided && self.can_do_without_explorers()),
            (Move::MoreSteps, may_fit && settings.steps.is_none()),
            (Move::MoreSamples, may_fit && settings.samples.is_none()),
            (Move::Finer, self.may_grow()),
        ];
        let possible = options.into_iter().filter_map(|(change, is_possible)| is_possible.then_some(change));
        possible.chain(self.case().reshapes().into_iter().filter(|_| may_fit).map(Move::Reshape)).collect()
    }

    /// A move that drops a term, if one is to be tried before the diagnosis.
    ///
    /// The first model has both g and splines, and often one of them only adds noise. So may a feature, once its
    /// members have splines. A trial without such a term costs about as much as a diagnosis, and makes all later work
    /// cheaper.
    pub fn simplification(&self) -> Option<Move> {
        let is_first = self.clues.is_none();
        let simplifies = |change: &Move| match change {
            Move::Reshape(Reshape::NoSplines) => is_first,
            // Under a feedback, the first steered fit gains whatever its terms are, and a kink in g may matter.
            Move::Reshape(Reshape::NoTerminal) => is_first && !self.run.equation.setup.has_feedback(),
            Move::Reshape(Reshape::NoFeatures) => true,
            _ => false,
        };
        self.usual().into_iter().find(simplifies)
    }

    /// The move that is left when every other has failed, and the model's error is still too large.
    pub fn last_resort(&self) -> Option<Move> {
        self.may_grow().then_some(Move::Everything)
    }

    /// The share of the error that the diagnosis attributes to what the move adds, or `None` if it cannot tell.
    pub fn share(&self, change: Move) -> Option<f64> {
        match change {
            Move::Reshape(reshape) => self.case().share(reshape),
            _ => None,
        }
    }

    /// The plan of the fit that a move asks for, or `None` if the move keeps the model.
    pub fn plan_after(&self, change: Move) -> Option<Plan> {
        let run = self.run;
        let setup = self.run.equation.setup;
        let from = &self.from.plan;
        let design = &self.from.estimate.design;
        let mut plan = Plan {
            stream: from.stream.at(1),
            method: run.method(),
            uncontrolled: false,
            // The fit belongs where the fresh paths go.
            keeps_control: design.tilt.is_control(),
            scatters: run.start_noise.covers_all_directions && !setup.has_spread(),
            ..from.clone()
        };
        match change {
            Move::FollowControl => return None,
            Move::Steer => {}
            Move::Reshape(reshape) => {
                plan.ansatz = self.case().after(reshape);
                // The samples that were there for weights which are gone can go too.
                let [old, new] = [&from.ansatz, &plan.ansatz].map(|ansatz| needed_samples(setup, ansatz));
                plan.samples = plan.samples.saturating_sub(old.saturating_sub(new.max(FEWEST_SAMPLES)));
            }
            Move::NoExplorers => plan.explores = false,
            Move::MoreSteps => plan.steps *= 2,
            Move::MoreSamples => plan.samples = 4 * self.plan_after(Move::Steer)?.samples,
            Move::Finer => {
                (plan.steps, plan.samples) = (2 * plan.steps, 2 * plan.samples);
                add_knots(&mut plan.ansatz);
            }
            Move::Everything => {
                (plan.steps, plan.samples, plan.explores) = (4 * plan.steps, 2 * plan.samples, setup.has_feedback());
                double_knots(&mut plan.ansatz);
                if plan.ansatz.splines.is_empty() {
                    plan.ansatz.add_splines(first_ansatz(setup, run.settings).axes);
                }
            }
        }
        if plan.ansatz.is_large(setup.dim) && change != Move::Everything {
            // The noise of the explorers goes into every weight, and such a model has no samples to spare for that.
            plan.explores &= !self.can_do_without_explorers();
        }
        // Samples are nearly free until the fit costs as much as the survey that follows it.
        if !plan.ansatz.has_train() {
            plan.samples = plan.samples.max(SURVEY_GROUPS * GROUP * design.steps / plan.steps);
        }
        Some(with_enough_samples(run, plan))
    }
}

/// The design of the fresh paths on which a move is judged. They share common random numbers with the present ones, so
/// that chance plays less part in the comparison.
pub(super) fn design_after(change: Move, design: &Design) -> Design {
    Design { tilt: if change == Move::FollowControl { Tilt::Control } else { design.tilt.clone() }, ..design.clone() }
}
