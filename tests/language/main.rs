//! The `pde!` language, as a user's crate compiles and runs it.

mod differences;
mod paper;
