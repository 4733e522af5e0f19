//! Solving a problem whose paths can end early, and evaluating its solution.
//!
//! `policy` decides, as a pure function of appraisals and costs. `controller` carries that out in the `workshop`.

mod conclusion;
mod controller;
mod cost;
mod outset;
mod policy;
mod variant;
mod workshop;

pub(super) use controller::{resume, solve};
pub(super) use outset::starts_outside;
pub(super) use variant::{StoppingMethod, StoppingVariant, value_outside};
