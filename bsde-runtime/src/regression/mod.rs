//! Least squares for α·f + ∇f·Ξ = target, where f is a surface plus a few given functions.
//! Nothing here knows of time or of the driver h.
//!
//! The *surface* is a tensor train or a sum of polynomials. The *given functions*, or `extras`, are ordinary
//! regressors that the caller evaluates, of which the first is the constant. A dense *row* holds one regressor at all
//! samples of a block, and a sparse row holds all the spline regressors of one sample.

mod als;
mod backfit;
mod block;
mod bond;
mod chain;
mod common;
mod cross_moments;
mod expansions;
mod fit;
mod fitted;
pub(crate) mod gram;
mod normal_equations;
mod patches;
pub(crate) mod rows;
mod runs;
mod samples;
mod screening;
mod standalone;

pub(crate) use block::{Equations, SampleBlock};
pub(crate) use common::Prior;
pub(crate) use cross_moments::CrossMoments;
pub(crate) use expansions::Expansion;
pub(crate) use fit::{Fit, Outcome, Patience, SurfaceForm};
pub use fitted::TensorTrain;
pub(crate) use patches::PatchFit;
pub(crate) use runs::{Arguments, run_count};
pub(crate) use samples::{SampleCounts, Samples};
pub(crate) use screening::{Score, Screen};
pub use standalone::Regression;
