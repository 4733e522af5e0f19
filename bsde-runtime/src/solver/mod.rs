//! Settings, the run that they start, and its result.

mod answer;
mod check;
mod ending;
mod fresh;
mod limits;
mod metrics;
mod observer;
mod refine;
mod region;
mod run;
mod settings;
mod simulation;
mod slowness;
mod solution;

pub(crate) use answer::Answer;
pub use check::check_derivatives;
pub use ending::Ending;
pub(crate) use fresh::{FreshPaths, Visit};
pub use metrics::Metrics;
pub use observer::Observer;
pub use settings::Solver;
pub use simulation::{PathPoint, Paths};
pub use solution::Solution;
