//! The equation: the public trait `Problem`, and the block kernels behind it.

mod correlation;
mod definition;
pub mod generated;
pub(crate) mod kernels;

mod equation;
mod pointwise;
mod setup;
mod start_noise;

pub use definition::{Diffusion, Problem, State};
pub(crate) use equation::{Equation, Formulas};
pub(crate) use setup::Setup;
pub(crate) use start_noise::StartNoise;
