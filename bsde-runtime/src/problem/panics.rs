//! Lets probes and scouts survive a panic in the user's Rust.
//!
//! They go where no ordinary path does, such as past the end of a table or to a negative price, and a function that the
//! user has written need not expect that. There its panic counts as a NaN, with which they already cope.

use std::cell::Cell;
use std::io::Write;
use std::panic::{AssertUnwindSafe, catch_unwind, set_hook, take_hook};
use std::sync::Once;
use std::thread::LocalKey;

thread_local! {
    static IS_EXPLORING: Cell<bool> = const { Cell::new(false) };
    static IS_IN_EXCUSED_CALL: Cell<bool> = const { Cell::new(false) };
}

/// Sets a flag of this thread, and gives it back its former value when dropped.
struct Raised {
    flag: &'static LocalKey<Cell<bool>>,
    former: bool,
}

impl Raised {
    fn new(flag: &'static LocalKey<Cell<bool>>) -> Self {
        Self { flag, former: flag.replace(true) }
    }
}

impl Drop for Raised {
    fn drop(&mut self) {
        self.flag.set(self.former);
    }
}

/// Runs `work`, which evaluates formulas on this thread at points where no ordinary path may go.
pub(crate) fn explore<T>(work: impl FnOnce() -> T) -> T {
    let _exploring = Raised::new(&IS_EXPLORING);
    work()
}

/// Calls the user's Rust for one sample. Returns `None` if it panics within `explore`. Any other panic is passed on.
#[inline(always)]
pub(super) fn call_user<T>(call: impl FnOnce() -> T) -> Option<T> {
    if IS_EXPLORING.get() { call_excused(call) } else { Some(call()) }
}

#[cold]
fn call_excused<T>(call: impl FnOnce() -> T) -> Option<T> {
    let _excused = Raised::new(&IS_IN_EXCUSED_CALL);
    catch_unwind(AssertUnwindSafe(call)).map_err(|_| explain_and_hide_further_panics()).ok()
}

/// One search can panic thousands of times, and the hook would print each. It is left alone until the first has been
/// shown, so a program without such panics keeps its own.
fn explain_and_hide_further_panics() {
    const NOTE: &str = "note: that panic came from a point far from the paths, where bsde-runtime only probes the \
                        formulas. It counts as NaN there, and further ones are not shown. To avoid it, return NaN \
                        outside the function's range.";
    static ONCE: Once = Once::new();
    // A thread that is itself unwinding may not change the hook.
    if std::thread::panicking() {
        return;
    }
    ONCE.call_once(|| {
        let former = take_hook();
        set_hook(Box::new(move |panic| {
            if !IS_IN_EXCUSED_CALL.get() {
                former(panic);
            }
        }));
        // `eprintln!` would panic if the stream is closed.
        drop(writeln!(std::io::stderr(), "{NOTE}"));
    });
}
