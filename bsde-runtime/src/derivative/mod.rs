//! Derivatives of a value from fresh paths, and their error bars. It knows nothing of how paths are walked.
//!
//! `scale` finds the distance over which the value changes, and a `stencil` makes a finite difference of paths on
//! common random numbers. The `tally` sums such quotients, `reading` makes a value and a bar of them, and `policy` says
//! what to refine.

mod figure;
mod policy;
mod reading;
mod scale;
mod stencil;
mod tally;

pub(crate) use policy::{Action, FIRST_GROUPS, Narrowing, Situation, decide, prefers_rival};
pub(crate) use reading::{Allowance, BiasOrder, Foreknowledge, Reading};
pub(crate) use scale::{Scale, Search, Trial};
pub(crate) use stencil::{Node, Stencil};
pub(crate) use tally::{BATCHES, Quotients, Tally};
