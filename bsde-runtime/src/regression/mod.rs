//! Least squares for α·f + ∇f·Ξ = target, where f is a surface plus a few given functions.
//! Nothing here knows of time or of the nonlinearity.

mod als;
mod backfit;
mod block;
mod bond;
mod chain;
mod common;
mod fit;
mod fitted;
pub(crate) mod gram;
mod normal_equations;
pub(crate) mod rows;
mod samples;
mod standalone;

pub(crate) use block::{Equations, SampleBlock};
pub(crate) use common::Prior;
pub(crate) use fit::{Fit, Form, Outcome, Patience};
pub use fitted::TensorTrain;
pub(crate) use samples::Samples;
pub use standalone::Regression;
