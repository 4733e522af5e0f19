//! What both kinds of solve tell of their last estimate, and are told when a neighbouring problem is to be walked alike.

use std::sync::Arc;

use super::settings::Solver;
use crate::derivative::Grids;
use crate::numerics::Deadline;
use crate::paths::{Motion, Stream};
use crate::problem::Equation;

/// A solve's last estimate, in plain numbers.
#[derive(Clone, Debug)]
pub(super) struct Traits {
    /// The standard deviation of a path's total without a hedge, and the size of V and g.
    pub deviation: f64,
    pub size: f64,
    /// The value's errors from the linearisation of h, from the gap between the bounds, and from unvisited regions.
    pub linearisation: f64,
    pub gap: f64,
    pub unvisited: f64,
    /// False if the value has no finite bar.
    pub is_trusted: bool,
    pub is_hedged: bool,
    /// Whether one grid does, because its steps have no bias.
    pub is_exact: bool,
    pub motion: Arc<Motion>,
    /// The work of fitting its model once more.
    pub fit_cost: f64,
}

/// How paths tell a derivative.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Way {
    Differences,
    Adjoint,
    /// The same on coarser grids than the value has.
    CoarseAdjoint,
}

/// How the paths of a neighbouring problem differ from those of the solve.
#[derive(Clone, Copy, Debug)]
pub(super) struct Manner {
    /// The factor on the number of steps.
    pub refinement: usize,
    /// Only paths without a hedge in the solve can go without one.
    pub is_hedged: bool,
    pub is_exact: bool,
    /// Whether the model is fitted again, on the same plan and the same noise.
    pub refits: bool,
    /// Whether the paths are checked: for the remainder of a nonlinear h, and for exact steps.
    pub audits: bool,
    pub way: Way,
    pub stream: Stream,
}

/// The problem at hand, and the limits under which it is worked on.
#[derive(Clone, Copy)]
pub(super) struct Task<'a> {
    pub settings: &'a Solver,
    pub equation: &'a Equation<'a>,
    pub deadline: Deadline,
}

/// What is known of a neighbouring problem's paths before they are walked.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Audit {
    /// The bound on the remainder of h. It is infinite if no bar holds.
    pub linearisation: f64,
    /// The curvature of h that the Cole–Hopf transform takes care of, and what it changes in the value.
    pub curvature: f64,
    pub transformed: f64,
    /// Whether hedged paths have shown that h is so simple that the value needs no model.
    pub can_go_unhedged: bool,
    /// Whether steps that were taken to be exact are not.
    pub has_inexact_steps: bool,
    pub is_sobol: bool,
    pub grids: Grids,
    /// The work that it took to get here.
    pub work: f64,
}

/// What an estimate under an earlier model has reached.
#[derive(Clone, Copy, Debug)]
pub(super) struct Resumed {
    pub value: f64,
    pub error: f64,
    /// Whether it has met the tolerance, or has been stopped.
    pub is_final: bool,
}
