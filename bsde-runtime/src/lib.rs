//! Solves semilinear parabolic PDEs in hundreds of dimensions.

mod error;
mod lanes;
mod problem;

pub use error::Error;
pub use problem::{Diffusion, Problem, State};

/// What generated code needs. No part of the API: it may change in any release.
#[doc(hidden)]
pub mod __private {
    pub use crate::lanes::{Isa, LANES, Mask, Packet, Real, Simd};
    pub use crate::problem::kernels::*;
}
