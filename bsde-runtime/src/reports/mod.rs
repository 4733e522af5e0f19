//! The output of a solve, for people and for other programs: summaries, tables, plots and files.

mod atomic;
mod description;
mod export;
mod file;
#[cfg(feature = "plots")]
pub mod plot;
#[cfg(feature = "progress")]
mod progress;
mod study;
mod summary;
mod table;

#[cfg(feature = "progress")]
pub use progress::Progress;
pub use study::Study;
pub use table::{StudyRow, StudyTable};
