//! The equation: the public trait `Problem`, and the block kernels behind it.

mod definition;
pub(crate) mod kernels;

pub use definition::{Diffusion, Problem, State};
