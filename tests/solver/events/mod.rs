//! Payments, changes of state, jumps and tables.

mod bad_input;
mod by_hand;
mod dates;
mod files;
mod jumps;
mod tables;
