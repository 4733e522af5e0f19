//! Each mistake in a `pde!` block, with the message that it gives. `TRYBUILD=overwrite` renews the messages.

#[test]
fn mistakes_are_explained() {
    let cases = trybuild::TestCases::new();
    // With a case that passes, trybuild runs `cargo build`, which finds errors that `cargo check` does not.
    cases.pass("tests/compile_errors/sound_block.rs");
    cases.compile_fail("tests/compile_errors/cases/*.rs");
}
