//! Looks for value in regions that the fresh paths do not visit, by defensive importance sampling.
//!
//! *Scouts* are paths whose Brownian motion is tilted far out of its way. Each comes back with its total, and with its
//! Girsanov likelihood ratio, which measures the chance that a fresh path goes where it went. They follow `rays` along
//! the gradients of the problem's features, branches and coordinates, or go `contrary` to a strong control.

mod contrary;
mod findings;
mod rays;
mod scout;
mod search;

pub(crate) use findings::{Coverage, Find, Findings};
pub(super) use search::{Search, search};
