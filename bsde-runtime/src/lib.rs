//! Solves semilinear parabolic PDEs in hundreds of dimensions.

mod error;
mod lanes;
mod model;
mod numerics;
mod paths;
mod problem;
mod regression;
mod schemes;
mod solver;
mod train;

pub use error::Error;
pub use problem::{Diffusion, Problem, State};
pub use schemes::{Scheme, Step};
pub use solver::{Observer, Solution, Solver, check_derivatives};

/// Tensor trains on their own: fitting a function to samples, with or without directional derivatives.
pub mod tensor_train {
    pub use crate::regression::{Regression, TensorTrain};
}

/// What generated code needs. No part of the API: it may change in any release.
#[doc(hidden)]
pub mod __private {
    pub use crate::lanes::{Isa, LANES, Mask, Packet, Real, Simd};
    pub use crate::problem::generated;
    pub use crate::problem::kernels::*;
}
