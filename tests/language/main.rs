//! The `pde!` language, as a user's crate compiles and runs it.

mod branches;
#[path = "../../examples/cir.rs"]
#[expect(dead_code, reason = "only the block is needed")]
mod cir;
mod closed_forms;
mod continuity;
mod derivatives;
mod differences;
mod events;
mod paper;
mod rounding;
mod spelling;
mod switches;
mod tables;
mod validation;
