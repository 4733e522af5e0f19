//! What the examples, tests and benchmarks share: the problems with known answers, and the examples' command line.

// So that an example's file reads the same here as on its own.
extern crate self as bsde_examples;

mod command_line;
mod drawn;
pub mod problems;

pub use command_line::run;
pub use drawn::{drawn_matrix, drawn_vector};

#[cfg(doctest)]
#[doc = include_str!("../docs/language.md")]
struct LanguageManual;
