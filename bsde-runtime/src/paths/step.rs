//! What goes into one step of the paths, and what comes out.

use crate::lanes::Packet;

/// The inputs of one step beside the drift b: the noise, any extra drift, and what the visitor needs.
#[derive(Clone, Copy)]
pub(super) struct Forcing<'a> {
    /// The time at which the step ends.
    pub until: f64,
    /// The Brownian increment ΔW, as `[packet][noise]`.
    pub increment: &'a [Packet],
    /// An extra drift as `[packet][dim]`, which may be empty.
    pub shift: &'a [Packet],
    /// Whether `Moved::noise` and `Moved::martingale` are wanted.
    pub is_hedged: bool,
    /// Whether a path that runs off to infinity stays where it was, and is marked as lost.
    pub absorbs: bool,
    /// Whether the step may end outside the domain, where the formulas need not be defined.
    pub may_leave: bool,
}

/// The result of one step. The vectors are `[packet][dim]`.
pub(super) struct Moved {
    pub next: Vec<Packet>,
    /// The noise σΔW, with σ at the beginning of the step.
    pub noise: Vec<Packet>,
    /// The martingale increment that the step has really added to the paths, or empty if that equals `noise`.
    pub martingale: Vec<Packet>,
}
