//! The forward process: its times, its random increments, and the one loop that walks it.

mod adapted;
mod bridge;
mod checkpoints;
mod ensemble;
mod exits;
mod form;
mod motion;
mod noise;
mod normals;
mod probe;
mod profile;
mod recording;
mod sobol;
mod steering;
mod step;
mod stepper;
mod switches;
mod timeline;
mod walk;

pub(crate) use bridge::{Bridge, BridgeSource};
pub(crate) use checkpoints::Checkpoints;
pub(crate) use ensemble::{PathBlock, Process};
pub(crate) use exits::{Exits, replace_ended};
pub(crate) use form::Form;
pub(crate) use motion::{Motion, Stepping};
pub(crate) use noise::{Mirrored, Noise, RedrawnAlong, RedrawnDuring};
pub(crate) use normals::{Purpose, Stream};
pub(crate) use profile::{Profile, overlaps};
pub(crate) use recording::Recording;
pub(crate) use sobol::SobolGroup;
pub(crate) use steering::{Exploring, OwnControl, Push, Steering, Together, Weights};
pub(crate) use switches::switching_times;
pub(crate) use timeline::{Calendar, Moment, Timeline};
pub(crate) use walk::{Place, Stride, Visitor, Walk, WalkBuffers, Walker};
