//! Random increments and the forward process.

mod checkpoints;
mod ensemble;
mod grid;
mod normals;
mod stepper;

pub(crate) use checkpoints::Checkpoints;
pub(crate) use ensemble::{Guide, PathBlock, Process, Steering};
pub(crate) use grid::Grid;
pub(crate) use normals::{Purpose, Stream};
pub(crate) use stepper::{Drift, Stepper};
