//! When and why simulated paths end.

use crate::lanes::{GROUP, Group, Isa, Packet};

/// Why a simulated path ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum EndReason {
    /// The path reached the last time of the grid. For a stationary problem, this means that it had not yet ended.
    Horizon,
    /// The holder exercised, and received the `exercise` payoff.
    Exercise,
    /// The path left the `domain`, between two grid times or on a date.
    Boundary,
}

/// When and why a simulated path ended.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct PathEnd {
    /// The time at which the path ended, in the problem's own t. An exit from the domain can lie between grid times.
    pub t: f64,
    /// The index of the first of [`Paths::times`](crate::Paths::times) at which the path has ended.
    pub index: usize,
    /// Why the path ended.
    pub reason: EndReason,
}

/// The paths of one group that have ended before the horizon.
#[derive(Default)]
pub(crate) struct Fates {
    pub ends: [Option<PathEnd>; GROUP],
    /// The points at which those paths ended, as `[packet][dim]`.
    pub points: Vec<Packet>,
    /// The payoff that each received at its end.
    pub payoffs: Group,
}

impl Fates {
    /// Ends those paths of the `mask` that are still going.
    pub(super) fn end(
        &mut self,
        isa: Isa,
        mask: &Group,
        (x, payoffs): (&[Packet], &Group),
        end: impl Fn(usize) -> PathEnd,
    ) {
        let is_new = Group::from_fn(|path| f64::from(mask[path] != 0.0 && self.ends[path].is_none()));
        if is_new.is_zero() {
            return;
        }
        self.points.resize(x.len(), Packet::ZERO);
        isa.copy_where(&mut self.points, &is_new, x);
        self.payoffs = is_new.select(payoffs, &self.payoffs);
        (0..GROUP).filter(|&path| is_new[path] != 0.0).for_each(|path| self.ends[path] = Some(end(path)));
    }
}
