//! Solving to a tolerance: choosing the model, and spending work where it lowers the error most.
//!
//! `policy` and `compare` decide, as pure functions of measurements. `controller` carries their decisions out in the
//! `workshop`, and logs them. Counts of work drive every choice, so a run repeats bit for bit, and the clock can
//! only end it.

mod candidate;
mod choice;
mod compare;
mod conclusion;
mod controller;
mod cost;
mod direct;
mod feedback;
mod first;
mod moves;
mod policy;
mod reshape;
mod suspicion;
mod target;
mod trials;
mod variant;
mod workshop;

pub(super) use controller::{refine, resume};
pub(super) use variant::{DiffusionMethod, DiffusionVariant};
