//! The value on fresh paths, and its error bar.
//!
//! With h linearised around the model V̄, the equation is linear. By the Feynman–Kac formula, V(x₀, 0) − V̄(x₀, 0)
//! is then the mean of the model's discounted residuals along paths that the linearisation steers. That is one
//! Newton step on the equation itself, with the model as a control variate. `Source` names the errors that remain.

mod bar;
mod bump;
mod dynamics;
mod jumps;
mod measurement;
mod misfit;
mod remainder;
mod residuals;
mod sampler;
mod scouts;
mod snapshot;
mod source;
mod survey;
mod tail;
mod tally;
mod time_error;
mod transform;
mod value;
mod z_error;

pub use bar::ErrorBar;
pub(crate) use bump::{Bumps, Slope};
pub(crate) use dynamics::Dynamics;
pub(crate) use measurement::Measurement;
pub(crate) use misfit::{Misfit, Window};
pub(crate) use sampler::{Design, Sampler, group_steps};
#[cfg(test)]
pub(crate) use source::Budget;
pub(crate) use source::{Distrust, Lever, Source};
pub(crate) use survey::{SURVEY_GROUPS, Thoroughness, survey};
pub(crate) use value::Estimate;
pub(crate) use z_error::ZError;
