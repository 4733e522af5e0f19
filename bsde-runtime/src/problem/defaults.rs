//! Detects whether a hand-written problem overrides a default method of `Problem`.
//!
//! The method's values cannot show this, since an override may agree with the default wherever it is probed. So the
//! default sets a thread-local flag when it is called.

use std::cell::Cell;

thread_local!(static HAS_USED_DEFAULT: Cell<bool> = const { Cell::new(false) });

/// Returns `result`, and records that a default method has run.
pub(super) fn by_default<T>(result: T) -> T {
    HAS_USED_DEFAULT.set(true);
    result
}

/// Returns true if a method is overridden. `differs` must call the method, and return true if its result is not the
/// default's.
pub(super) fn is_overridden(differs: impl FnOnce() -> bool) -> bool {
    HAS_USED_DEFAULT.set(false);
    differs() || !HAS_USED_DEFAULT.get()
}
