//! Recognises a problem by what its formulas give, so that a file or another rank can be held against it.

mod agreement;
mod entries;
mod rules;
#[cfg(feature = "mpi")]
mod usual;

pub(crate) use agreement::agree;
pub(crate) use entries::{ENTRIES, Point};
pub(crate) use rules::{PROBED, probe_anywhere};
#[cfg(feature = "mpi")]
pub(crate) use usual::at_usual_points;
