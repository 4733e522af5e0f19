//! The problems that a user's closure makes of its parameters, as neighbours of a solved one.

use super::call::{Base, Call};
use super::leg::Leg;
use crate::estimate::Outcome;
use crate::problem::{Equation, Setup};
use crate::solver::manner::Manner;
use crate::solver::recipe::Method;
use crate::solver::stopping::starts_outside;
use crate::{Error, Problem};

/// The name under which errors speak of the closure.
const CLOSURE: &str = "problem_at";

/// The user's closure, which makes a problem of each θ.
pub(super) type ProblemAt<'f, 'p> = dyn Fn(&[f64]) -> Box<dyn Problem + 'p> + 'f;

/// The number of groups of paths on which a neighbouring problem is tried, and on which the scale of θ is sought.
pub(super) const TRIAL_GROUPS: usize = 8;

/// A valid problem beside the solved one.
pub(super) struct Neighbour<'p> {
    pub leg: Leg<'p>,
    /// The outcomes of the leg's first `TRIAL_GROUPS` groups.
    pub outcomes: Vec<Outcome>,
}

/// The problems around the point `theta`.
#[derive(Clone, Copy)]
pub(super) struct Family<'f, 'p> {
    pub theta: &'f [f64],
    pub problem_at: &'f ProblemAt<'f, 'p>,
}

/// Fails unless the problem has the sizes of the solved one.
pub(super) fn check_sizes(problem: &dyn Problem, solved: &Setup) -> Result<(), Error> {
    let sizes = [("dim", problem.dim(), solved.dim), ("noise", problem.noise(), solved.noise)];
    match sizes.into_iter().find(|(_, own, solved)| own != solved) {
        Some((name, own, solved)) => Err(Error::argument(
            CLOSURE,
            format!(
                "changes `{name}` from {solved} to {own}: only problems of one size can be compared, so keep it fixed"
            ),
        )),
        None => Ok(()),
    }
}

/// The setup of a problem as a neighbour of the base, or why the base's model and paths cannot serve it.
pub(super) fn setup_beside(base: &Base<'_>, problem: &dyn Problem) -> Result<Setup, String> {
    let mut setup = Setup::read(problem, base.setup.isa).map_err(|error| error.to_string())?;
    let kind = |problem: &dyn Problem, setup: &Setup| {
        let structure = setup.structure;
        let kernels = problem.__kernels();
        let members: Vec<usize> =
            (0..structure.families.len()).filter_map(|family| Some(kernels?.members(family))).collect();
        let rules = setup
            .stopping
            .as_ref()
            .map(|rules| [rules.is_stationary, rules.is_american, rules.has_exercise, rules.has_domain()]);
        (structure.features, structure.families, members, structure.forward_time, setup.is_nonlinear(), rules)
    };
    if kind(problem, &setup) != kind(base.problem, &base.setup) {
        return Err("it is a problem of another kind, with other entries or other lengths of its fields".to_owned());
    }
    setup.expansion_point.clone_from(&base.setup.expansion_point);
    if setup.is_stationary() {
        setup.horizon = base.setup.horizon;
    }
    if setup.has_domain() {
        let is_outside =
            starts_outside(&mut Equation::new(problem, &setup).formulas()).map_err(|error| error.to_string())?;
        if is_outside != matches!(base.recipe.method, Method::Outside) {
            return Err("its start is on the other side of the edge of the `domain`".to_owned());
        }
    }
    Ok(setup)
}

impl<'p> Family<'_, 'p> {
    /// The problem with one `element` of θ moved by `step`, under the base's own model.
    /// The inner error says why there is none: the problem is invalid, or its paths fail.
    pub fn neighbour(
        &self,
        call: &mut Call,
        base: &Base<'_>,
        (element, step): (usize, f64),
        manner: Manner,
    ) -> Result<Result<Neighbour<'p>, String>, Error> {
        let mut theta = self.theta.to_vec();
        theta[element] += step;
        let problem = (self.problem_at)(&theta);
        check_sizes(&*problem, &base.setup)?;
        let setup = match setup_beside(base, &*problem) {
            Ok(setup) => setup,
            Err(reason) => return Ok(Err(reason)),
        };
        let manner = Manner { refits: false, audits: manner.audits && !manner.refits, ..manner };
        let walked = Leg::new(call, base, problem, setup, manner)
            .and_then(|leg| Ok(Neighbour { outcomes: leg.walk(call, 0..TRIAL_GROUPS)?, leg }));
        match walked {
            Err(error) if is_fault_of_problem(&error) => Ok(Err(error.to_string())),
            outcome => outcome.map(Ok),
        }
    }

    /// The error for an `element` of θ that cannot be moved either way, for this `reason`.
    pub fn no_neighbour_error(&self, element: usize, reason: &str) -> Error {
        let place = if self.theta.len() == 1 { "θ".to_owned() } else { format!("θ[{element}]") };
        let value = self.theta[element];
        Error::argument(
            CLOSURE,
            format!("gives no valid problem on either side of {place} = {value}, so there is no derivative: {reason}"),
        )
    }
}

/// Whether the `error` says that the problem is invalid or its paths fail, and not that the call has been ended.
pub(super) fn is_fault_of_problem(error: &Error) -> bool {
    error.is_numerical() || matches!(error, Error::Problem { .. })
}
