//! When and why simulated paths end.

use crate::lanes::{GROUP, Group, Isa, Packet};

/// Why a simulated path ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum EndReason {
    /// It reached the last time of the grid. For a stationary problem, that means that it had not ended yet.
    Horizon,
    /// The holder stopped, for what `exercise` pays.
    Exercise,
    /// It left a `domain`, between the times of the grid or on a date.
    Boundary,
}

/// When and why a simulated path ended.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct PathEnd {
    /// The time, as the problem counts it. A path can leave the domain between two times of the grid.
    pub t: f64,
    /// The index of the first of [`Paths::times`](crate::Paths::times) at which it has ended.
    pub index: usize,
    /// What ended it.
    pub reason: EndReason,
}

/// The paths of one group that have ended before the horizon.
#[derive(Default)]
pub(crate) struct Fates {
    pub ends: [Option<PathEnd>; GROUP],
    /// Where they have, as `[packet][dim]`, and what they got there.
    pub points: Vec<Packet>,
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
