//! Tells whether a problem written by hand has a method of its own.
//!
//! Its values cannot tell, since it may agree with the default wherever it is probed. So the default leaves a mark when
//! it is called.

use std::cell::Cell;

thread_local!(static HAS_USED_DEFAULT: Cell<bool> = const { Cell::new(false) });

/// A default method returns its `result` through this.
pub(super) fn by_default<T>(result: T) -> T {
    HAS_USED_DEFAULT.set(true);
    result
}

/// Whether a method is anything but the default. `differs` calls it, and says if its result is not the default's.
pub(super) fn is_overridden(differs: impl FnOnce() -> bool) -> bool {
    HAS_USED_DEFAULT.set(false);
    differs() || !HAS_USED_DEFAULT.get()
}
