//! The `pde!` language, as a user's crate compiles and runs it.

mod closed_forms;
mod derivatives;
mod differences;
mod paper;
mod spelling;
mod validation;
