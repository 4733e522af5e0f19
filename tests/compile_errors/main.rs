//! Each mistake in a `pde!` block, with the message that it gives. `TRYBUILD=overwrite` renews the messages.

#[test]
fn mistakes_are_explained() {
    trybuild::TestCases::new().compile_fail("tests/compile_errors/cases/*.rs");
}
