//! Problems whose paths can end early: by exercise, at the edge of a domain or on a date. Stationary problems, and
//! those with payments, changes of state and jumps, are solved here too.
//!
//! Their model is a sum of splines and of products of splines in a chart. It holds the continuation value, which is V
//! for a holder who does not stop now. `backward` or `stationary` fits it, `sampler` walks fresh paths under it, and
//! `appraisal` turns what they earn into a value and an error bar. `growth` finds the terms that the model lacks.
//!
//! The *hedge* is the martingale control variate that the model gives. A path's *total* is the sum of its discounted
//! payments less its hedge.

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

pub(crate) use appraisal::{Appraisal, Evidence, at_start};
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
pub(crate) use seed::AxisPool;
pub(crate) use stationary::{WINDOW, fit_stationary};
pub(crate) use times::{GRIDS, SUBSTEPS, Stops, date_of};
pub(crate) use trail::checkpoints;
