//! Each scheme turns one time step into a regression; one backward loop runs them all.

mod backward;
mod extras;
mod iteration;
mod origin;
mod plan;
mod report;
mod scheme;
mod stability;
mod targets;

pub(crate) use backward::{Law, Pass, backward};
pub(crate) use plan::Plan;
pub use report::Step;
pub(crate) use scheme::Method;
pub use scheme::Scheme;
