//! The equation: the public trait `Problem`, and the block kernels behind it.

mod adjoint;
mod correlation;
mod definition;
pub mod generated;
pub(crate) mod kernels;

mod equation;
mod noise_matrix;
mod pointwise;
mod setup;

pub use definition::{Diffusion, Problem, State};
pub(crate) use equation::{Equation, Formulas, Points};
pub(crate) use noise_matrix::NoiseMatrix;
pub(crate) use setup::Setup;
