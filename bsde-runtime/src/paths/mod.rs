//! Random increments and the forward process.

mod checkpoints;
mod ensemble;
mod grid;
mod normals;
mod steering;
mod stepper;

pub(crate) use checkpoints::Checkpoints;
pub(crate) use ensemble::{PathBlock, Process};
pub(crate) use grid::Grid;
pub(crate) use normals::{Purpose, Stream};
pub(crate) use steering::{Guide, Steering};
pub(crate) use stepper::{Drift, Stepper};
