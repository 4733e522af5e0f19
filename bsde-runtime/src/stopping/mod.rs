//! Problems whose paths can end early: by exercise, at the edge of a domain or on a date. Stationary problems,
//! and those with payments, changes of state and jumps, are solved here too.
//!
//! Their model is a sum of splines and of products of splines in a chart, and it holds the value of going on.
//! `backward` or `stationary` fits it, `sampler` walks fresh paths under it, and `appraisal` makes a value and an error
//! bar of what they earn. `growth` finds what the model lacks.

mod accounts;
mod appraisal;
mod backward;
mod bias;
mod directions;
mod fitted;
mod growth;
mod increments;
mod journey;
mod jump_hedge;
mod knots;
mod layout;
mod lead;
mod lifetime;
mod outcomes;
mod plan;
mod rates;
mod remainder;
mod sampler;
mod scouts;
mod seed;
mod slices;
mod stationary;
mod tally;
mod times;
mod trail;
mod widths;

pub(crate) use appraisal::{Appraisal, Estimate, at_start};
pub(crate) use backward::fit_backward;
pub(crate) use fitted::{Fitted, unfitted};
pub(crate) use growth::grow;
pub(crate) use journey::Tilt;
pub(crate) use layout::{Axis, Layout, Term};
pub(crate) use lead::Lead;
pub(crate) use lifetime::lifetime;
pub(crate) use plan::{Ground, Plan};
pub(crate) use rates::Exit;
pub(crate) use sampler::{Design, Sampler};
pub(crate) use seed::Pool;
pub(crate) use stationary::{WINDOW, fit_stationary};
pub(crate) use times::{GRIDS, SUBSTEPS, Stops, date_of};
pub(crate) use trail::checkpoints;
