//! The forward process: its times, its random increments, and the one loop that walks it.

mod checkpoints;
mod ensemble;
mod noise;
mod normals;
mod steering;
mod stepper;
mod switches;
mod timeline;
mod walk;

pub(crate) use checkpoints::Checkpoints;
pub(crate) use ensemble::{PathBlock, Process};
pub(crate) use noise::{Mirrored, Noise, RedrawnAlong, RedrawnDuring};
pub(crate) use normals::{Purpose, Stream};
pub(crate) use steering::{Exploring, OwnControl, Push, Steering, Together, Weights};
pub(crate) use stepper::Drift;
pub(crate) use switches::switching_times;
pub(crate) use timeline::{Calendar, Moment, Timeline};
pub(crate) use walk::{Place, Stride, Visitor, Walk, WalkBuffers, Walker};
