//! The note on why an unoptimised build is slow.

use std::io::Write;
use std::sync::Once;

use crate::Problem;

/// Prints the note if the library or the problem's kernels are not optimised, at most once in a process.
pub(super) fn explain_slowness(problem: &dyn Problem) {
    static ONCE: Once = Once::new();
    let cause = if cfg!(unoptimised) {
        "bsde-runtime was built without optimisation, which makes it hundreds of times slower"
    } else if problem.__kernels().is_some_and(|kernels| kernels.is_unoptimised()) {
        "the crate that holds this `pde!` block was built without optimisation, which makes solving tens of times \
         slower. The block's code is compiled there, so optimising the dependencies is not enough"
    } else {
        return;
    };
    let remedy = "Run with `--release`, or add to Cargo.toml:\n\n    [profile.dev]\n    opt-level = 3\n";
    // `eprintln!` would panic if the stream is closed.
    ONCE.call_once(|| drop(writeln!(std::io::stderr(), "note: {cause}. {remedy}")));
}
