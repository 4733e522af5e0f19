//! The solver, tested as a user would use it.

mod bad_input;
mod common;
mod newton;
mod paper_problems;
mod regression;
mod repeatable;
mod snapshots;
mod solution;
