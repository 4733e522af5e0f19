//! The public [`Solver`] and [`Solution`], and all that lies between them.
//!
//! `solve.rs` sends a problem down one of three routes: a single backward pass with fixed settings (`run.rs`),
//! refinement to a tolerance (`refine`), or the refinement for problems with early exercise, a domain, dates or jumps
//! (`stopping`). Each returns an `Answer`, which a `Solution` wraps. `inquiry` serves the later calls that walk fresh
//! paths again, such as sensitivities.

mod answer;
mod check;
#[cfg(feature = "mpi")]
mod collective;
mod ending;
mod extent;
mod fates;
mod fresh;
mod inquiry;
mod limits;
mod manner;
mod metrics;
mod news;
mod observer;
mod pool;
mod recipe;
mod refine;
mod region;
mod run;
mod settings;
mod simulation;
mod slowness;
mod solution;
mod solve;
mod stopping;
mod tolerance;

#[cfg(feature = "plots")]
pub(crate) use answer::Quantity;
pub(crate) use answer::{Answer, Milestone, Slope};
pub use check::check_derivatives;
pub use ending::Ending;
pub use fates::{EndReason, PathEnd};
pub(crate) use fresh::{Course, FreshPaths, Visit};
pub use inquiry::Estimate;
pub(crate) use limits::MAX_STEPS;
pub use metrics::Metrics;
pub use observer::Observer;
pub use settings::Solver;
pub use simulation::{PathPoint, Paths};
pub use solution::Solution;
