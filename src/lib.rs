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

/// Compiles and runs the Rust in the manual.
#[cfg(doctest)]
mod manual {
    #[doc = include_str!("../README.md")]
    struct Readme;
    #[doc = include_str!("../docs/accuracy.md")]
    struct Accuracy;
    #[doc = include_str!("../docs/events.md")]
    struct Events;
    #[doc = include_str!("../docs/files.md")]
    struct Files;
    #[doc = include_str!("../docs/language.md")]
    struct Language;
    #[doc = include_str!("../docs/sensitivities.md")]
    struct Sensitivities;
    #[doc = include_str!("../docs/settings.md")]
    struct Settings;
    #[doc = include_str!("../docs/stopping.md")]
    struct Stopping;
    #[doc = include_str!("../docs/tutorial.md")]
    struct Tutorial;
}
