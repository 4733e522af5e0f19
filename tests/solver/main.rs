//! The solver, tested as a user would use it.

mod bad_input;
mod by_hand;
mod common;
mod damaged_files;
mod derivatives;
#[cfg(unix)]
mod destinations;
mod direct;
mod events;
mod feedback;
mod files;
mod forms;
mod generator;
#[path = "../known/mod.rs"]
mod known;
mod laws;
mod newton;
mod optima;
mod paper_problems;
mod partial_functions;
mod pinned_files;
mod plot_text;
mod random_problems;
mod regression;
mod repeatable;
mod reports;
mod snapshots;
mod solution;
mod stopping;
mod threads;
mod tolerance;
mod traps;
