//! The value on fresh paths, which the fit has never seen, and its error bar.
//!
//! With the driver h linearised around the model V̄, the equation is linear. By the Feynman–Kac formula,
//! V(x₀, 0) − V̄(x₀, 0) is then the mean of a path's *total*: the sum of the model's discounted residuals along a path
//! that has the drift of the linearised h. That is one Newton step on the equation itself, with the model as a control
//! variate, or *hedge*. Without a hedge, the total is the discounted payoff. `Source` names the errors that remain.
//!
//! Each path walks *the three grids*, of 4n, 2n and n steps, on the same noise, for Richardson extrapolation. Grids are
//! numbered from the finest, which is grid 0.

mod bar;
pub(crate) mod bias_rules;
mod design;
mod dynamics;
mod jumps;
mod levels;
mod measurement;
mod misfit;
mod onlooker;
mod outcome;
mod pathwise;
mod pilot;
mod pullback;
mod remainder;
mod residuals;
mod route;
mod sampler;
mod scouts;
mod snapshot;
mod source;
mod survey;
mod tail;
mod tally;
mod terms;
mod tilting;
mod time_error;
mod transform;
mod value;
mod z_error;

pub use bar::ErrorBar;
pub(crate) use design::{DEFENSIVE_PATHS, Design, Draw, SURVEY_GROUPS, Tilt};
pub(crate) use dynamics::Dynamics;
pub(crate) use measurement::Measurement;
pub(crate) use misfit::{Misfit, Window};
pub(crate) use outcome::{Outcome, Starts};
pub(crate) use pathwise::{Differentiation, Gradients, is_differentiable};
pub(crate) use pilot::{Pilot, steps_are_exact};
pub(crate) use sampler::{Sampler, SamplingContext, group_steps};
pub(crate) use scouts::{Coverage, Find, Findings};
pub(crate) use source::{Budget, Distrust, Lever, Source};
pub(crate) use survey::{Thoroughness, survey};
pub(crate) use tail::Tail;
pub(crate) use terms::{Mean, SCRAMBLES, SCRAMBLES_QUANTILE, Terms};
pub(crate) use time_error::{Changes, OnGrids, Order};
pub(crate) use transform::Transform;
pub(crate) use value::Estimate;
pub(crate) use z_error::ZError;
