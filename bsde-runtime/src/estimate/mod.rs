//! The value on fresh paths, and its error bar.
//!
//! With h linearised around the model V̄, the equation is linear, and V(x₀, 0) − V̄(x₀, 0) is the mean of the
//! model's discounted residuals along paths that the linearisation steers. That is one Newton step on the equation
//! itself. Three errors remain: sampling, the time step, and the remainder of the linearisation.

mod bar;
mod bump;
mod ladder;
mod probe;
mod remainder;
mod sampler;
mod scouts;
mod tally;
mod value;
mod walker;

pub use bar::ErrorBar;
pub(crate) use bump::Bumps;
pub(crate) use sampler::Sampler;
pub(crate) use value::Estimate;
