//! What the examples share: their command line, the paper's settings, and its drawn coefficients.

mod command_line;
mod drawn;
mod job;
#[cfg(feature = "mpi")]
mod launch;
mod paper;

pub use command_line::{log_decisions, parse_seconds, run};
pub use drawn::{drawn_matrix, drawn_vector};
pub use job::Job;
#[cfg(feature = "mpi")]
pub use launch::mpirun;
pub use paper::paper_settings;
