//! Settings, the run that they start, and its result.

mod answer;
mod check;
mod limits;
mod observer;
mod run;
mod settings;
mod solution;

pub use check::check_derivatives;
pub use observer::Observer;
pub use settings::Solver;
pub use solution::Solution;
