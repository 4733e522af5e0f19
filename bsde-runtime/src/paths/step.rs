//! What goes into one step of the paths, and what comes out.

use crate::lanes::Packet;

/// What moves the paths over one step, beside the drift b.
#[derive(Clone, Copy)]
pub(super) struct Forcing<'a> {
    /// The time at which the step ends.
    pub until: f64,
    /// ΔW, as `[packet][noise]`.
    pub increment: &'a [Packet],
    /// An extra drift as `[packet][dim]`, which may be empty.
    pub shift: &'a [Packet],
    /// Whether `Moved::noise` and `Moved::martingale` are wanted.
    pub is_hedged: bool,
    /// As `Visitor::absorbs`.
    pub absorbs: bool,
    /// Whether the step may end outside the domain, where the formulas need not be defined.
    pub may_leave: bool,
}

/// What a step gives. The vectors are `[packet][dim]`.
pub(super) struct Moved {
    pub next: Vec<Packet>,
    /// σΔW, with σ at the beginning of the step.
    pub noise: Vec<Packet>,
    /// What the noise has really added to the paths, with the mean zero. It is empty where that is `noise`.
    pub martingale: Vec<Packet>,
}
