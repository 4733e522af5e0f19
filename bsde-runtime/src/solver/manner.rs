//! The types that pass between `inquiry` and the two kinds of solve, `refine` and `stopping`.
//!
//! A *neighbouring problem* is the solved one with a parameter or the start bumped. It is walked on common random
//! numbers, so that a finite difference of the two has little noise.

use std::sync::Arc;

use super::ending::Ending;
use super::settings::Solver;
use crate::derivative::BiasOrder;
use crate::numerics::Deadline;
use crate::paths::{Motion, Stream};
use crate::problem::Equation;

/// A summary of a solve's last estimate.
#[derive(Clone, Debug)]
pub(super) struct EstimateSummary {
    /// The standard deviation of a path's total without the control variate.
    pub deviation: f64,
    /// The typical size of V and g.
    pub size: f64,
    /// The value's error from linearising h.
    pub linearisation: f64,
    /// The further error of paths that go without the Cole–Hopf transform.
    pub cole_hopf_correction: f64,
    /// The value's error from the duality gap of early exercise.
    pub gap: f64,
    /// The value's error from regions that no fresh path has visited.
    pub unvisited: f64,
    /// False if the value has no finite bar.
    pub is_trusted: bool,
    /// Whether the fitted model served as a control variate.
    pub is_hedged: bool,
    /// Whether the time steps have no bias, so that one grid is enough.
    pub is_exact: bool,
    pub motion: Arc<Motion>,
    /// The work of fitting the solve's model once more.
    pub fit_cost: f64,
}

/// The method by which paths estimate a derivative.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum DerivativeMethod {
    /// Finite differences on common random numbers.
    Differences,
    /// The pathwise derivative, by an adjoint sweep back along each path.
    Adjoint,
    /// The pathwise derivative, on coarser grids than those of the value.
    CoarseAdjoint,
}

/// How to walk a neighbouring problem, relative to the solve's last estimate.
#[derive(Clone, Copy, Debug)]
pub(super) struct Manner {
    /// The factor by which the number of time steps is multiplied.
    pub step_factor: usize,
    /// Whether the model serves as a control variate. It must if it did so in the solve.
    pub is_hedged: bool,
    /// Whether the time steps are taken to have no bias.
    pub is_exact: bool,
    /// Whether the model is fitted again, on the same plan and the same noise.
    pub refits: bool,
    /// Whether the neighbour is checked for the linearisation error of a nonlinear h, and for the exactness of its
    /// steps.
    pub audits: bool,
    pub derivative_method: DerivativeMethod,
    pub stream: Stream,
}

/// The problem at hand, and the limits under which it is worked on.
#[derive(Clone, Copy)]
pub(super) struct Task<'a> {
    pub settings: &'a Solver,
    pub equation: &'a Equation<'a>,
    pub deadline: Deadline,
}

/// What the checks of a neighbouring problem have found, before its paths are walked.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Audit {
    /// The bound on the error from linearising h. It is infinite if no bar holds.
    pub linearisation: f64,
    /// The curvature κ of h in z that the Cole–Hopf transform removes.
    pub curvature: f64,
    /// The size of that transform's correction to the value.
    pub cole_hopf_correction: f64,
    /// Whether hedged paths have shown h to be linear or mildly quadratic, so that the value needs no model.
    pub can_go_unhedged: bool,
    /// Whether steps that were taken to be exact are not.
    pub has_inexact_steps: bool,
    pub is_sobol: bool,
    pub bias_order: BiasOrder,
    /// The work of any refit and survey of the neighbour.
    pub work: f64,
}

/// The result of an estimate from a new start, under the model of an earlier solve.
#[derive(Clone, Copy, Debug)]
pub(super) struct Resumed {
    pub value: f64,
    pub error: f64,
    pub ending: Ending,
    /// Whether the estimate met the tolerance or was interrupted, so that no new model is to be fitted.
    pub is_final: bool,
}
