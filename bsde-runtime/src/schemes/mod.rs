//! Each scheme turns one time step into a regression; one backward loop runs them all.

mod ansatz;
mod backward;
mod gradients;
mod iteration;
mod origin;
mod placing;
mod plan;
mod report;
mod scheme;
mod stability;
mod targets;
mod terms;

pub(crate) use ansatz::{Ansatz, Axis, Grid};
pub(crate) use backward::{Law, Pass, backward};
pub(crate) use plan::Plan;
pub use report::Step;
pub(crate) use scheme::Method;
pub use scheme::Scheme;
