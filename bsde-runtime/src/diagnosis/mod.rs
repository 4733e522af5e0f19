//! Finds out what a model lacks, so that the refinement need not try every kind of term.
//!
//! `Clues` are what the formulas suggest that V depends on. A `Diagnosis` scores each such term by how much of the
//! model's error on fresh paths it could explain.

mod clues;
mod coupling;
mod directions;
mod members;
mod scores;

pub(crate) use clues::Clues;
pub(crate) use scores::Diagnosis;
