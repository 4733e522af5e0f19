//! Fingerprints a problem by *probes*: the values of its formulas at chosen points. They show whether a saved file, or
//! another MPI rank, has the same problem.

mod agreement;
mod entries;
mod rules;
#[cfg(feature = "mpi")]
mod usual;

pub(crate) use agreement::agree;
pub(crate) use entries::{ENTRIES, Point, entry_names};
pub(crate) use rules::{RULE_ENTRIES, probe_anywhere};
#[cfg(feature = "mpi")]
pub(crate) use usual::probe_near_start;
