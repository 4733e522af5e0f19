//! Solves semilinear parabolic PDEs in hundreds of dimensions, and says how wrong the answer may be.
//!
//! ```text
//! ∂V/∂t + b·∇V + ½ tr(σσᵀ∇²V) + h(x, t, V, σᵀ∇V) = 0,    V(x, T) = g(x)
//! ```
//!
//! Write the equation as a [`pde!`] block, or implement [`Problem`]. A [`Solver`] fits V backward along simulated
//! paths, and returns a [`Solution`]: V and ∇V as functions, and the value at the start with an error bar.
//!
//! ```
//! use bsde_runtime::{Solver, pde};
//!
//! pde! {
//!     /// The heat equation, with discounting.
//!     struct Heat { rate: f64 }
//!     dim = 20;
//!     horizon = 1;
//!     start = 0;
//!     diffusion = 1;
//!     nonlinearity = -rate * y;
//!     terminal = dot(x, x);
//! }
//!
//! let solution = Solver::new().tolerance(1e-3).solve(Heat { rate: 0.1 })?;
//! assert!(solution.converged());
//! assert!((solution.value() - 20.0 * (-0.1f64).exp()).abs() < 0.02);
//! # Ok::<(), bsde_runtime::Error>(())
//! ```
//!
//! Build with `--release`. The features `plots` (the module `plot`), `progress` (the observer `Progress`) and `mpi`
//! (`Cluster`, for many machines) are off by default.

// A test may take its known answers from any mathematical library.
#![cfg_attr(test, allow(clippy::disallowed_methods))]

#[cfg(feature = "__bench")]
mod bench;
#[cfg(feature = "mpi")]
mod cluster;
mod derivative;
mod diagnosis;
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
mod stopping;
mod team;
mod train;

#[cfg(feature = "mpi")]
pub use cluster::Cluster;
pub use error::{Error, FileFault};
pub use estimate::ErrorBar;
/// The MPI bindings, whose communicators [`Cluster::from_communicator`] accepts.
#[cfg(feature = "mpi")]
pub use mpi;
pub use problem::{Diffusion, Draws, Problem, State};
#[cfg(feature = "progress")]
pub use reports::Progress;
#[cfg(feature = "plots")]
pub use reports::plot;
pub use reports::{Study, StudyRow, StudyTable};
pub use schemes::{Scheme, Step};
pub use solver::{
    EndReason, Ending, Estimate, Metrics, Observer, PathEnd, PathPoint, Paths, Solution, Solver, check_derivatives,
};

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
