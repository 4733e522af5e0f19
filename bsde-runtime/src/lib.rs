//! Solves semilinear parabolic PDEs in hundreds of dimensions.

#[cfg(feature = "__bench")]
mod bench;
mod error;
mod estimate;
mod lanes;
mod model;
mod numerics;
mod paths;
mod problem;
mod regression;
mod reports;
mod schemes;
mod solver;
mod train;

pub use error::{Error, FileFault};
pub use estimate::ErrorBar;
pub use problem::{Diffusion, Problem, State};
#[cfg(feature = "progress")]
pub use reports::Progress;
#[cfg(feature = "plots")]
pub use reports::plot;
pub use reports::{Study, StudyRow, StudyTable};
pub use schemes::{Scheme, Step};
pub use solver::{Ending, Metrics, Observer, PathPoint, Paths, Solution, Solver, check_derivatives};

/// Tensor trains on their own: fitting a function to samples, with or without directional derivatives.
pub mod tensor_train {
    pub use crate::regression::{Regression, TensorTrain};
}

/// What generated code needs. No part of the API: it may change in any release.
#[doc(hidden)]
pub mod __private {
    #[cfg(feature = "__bench")]
    pub use crate::bench::{Workload, workloads};
    pub use crate::lanes::{Isa, LANES, Mask, Packet, Real, Simd};
    pub use crate::problem::generated;
    pub use crate::problem::kernels::*;
}
