//! Tells whether a problem written by hand has an exercise of its own.
//!
//! Its values cannot tell, since it may be −∞ wherever it is probed. So the default leaves a mark when it is called.

use std::cell::Cell;

thread_local!(static HAS_USED_DEFAULT: Cell<bool> = const { Cell::new(false) });

/// The payoff of a problem that has no exercise.
pub(super) fn no_exercise() -> f64 {
    HAS_USED_DEFAULT.set(true);
    f64::NEG_INFINITY
}

/// Whether `payoff` is anything but `no_exercise`.
pub(super) fn is_overridden(payoff: impl FnOnce() -> f64) -> bool {
    HAS_USED_DEFAULT.set(false);
    payoff() != f64::NEG_INFINITY || !HAS_USED_DEFAULT.get()
}
