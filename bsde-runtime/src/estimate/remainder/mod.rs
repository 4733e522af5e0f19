//! The linearisation error, or *remainder*: E ∫ D (h(y, z) − its tangent) dt, at the unknown true y and z.
//!
//! `fit_error` measures how far the model's y and z are off, and `gaps` probes the driver h at errors of that size,
//! since at a kink its derivatives show nothing. `bound` puts the two together. `unseen` covers directions without
//! noise.

mod bound;
mod fit_error;
mod gaps;
mod probe;
mod unseen;

pub(super) use bound::Remainder;
pub(super) use gaps::{Prober, Sides};
pub(super) use unseen::unseen_derivative;
