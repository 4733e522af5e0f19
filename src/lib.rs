//! What the examples, tests and benchmarks share: the problems with known answers, and the examples' command line.

// So that an example's file reads the same here as on its own.
extern crate self as bsde_examples;

mod command_line;
mod drawn;
mod gradients;
pub mod problems;

pub use command_line::run;
pub use drawn::{drawn_matrix, drawn_vector};
pub use gradients::{known_gradient, relative_distance};

#[cfg(doctest)]
#[doc = include_str!("../docs/language.md")]
struct LanguageManual;
