use std::io::Write;
/// The one thing that the library prints by itself.
pub(super) fn explain_slowness() {
    static ONCE: std::sync::Once = std::sync::Once::new();
    if cfg!(unoptimised) {
        let note = "note: bsde-runtime was built without optimisation, which makes it hundreds of times slower. \
                    Run with `--release`, or add to Cargo.toml:\n\n    [profile.dev]\n    opt-level = 3\n";
        // Not `eprintln!`, which panics if the stream is closed.
        ONCE.call_once(|| drop(writeln!(std::io::stderr(), "{note}")));
    }
}
