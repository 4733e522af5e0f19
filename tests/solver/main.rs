//! The solver, tested as a user would use it.

mod regression;
