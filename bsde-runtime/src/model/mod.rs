//! The fitted V: one slice for each grid time, and their evaluation.

mod evaluator;
mod feedback;
mod ito;
mod jet;
mod reduction;
mod slice;
mod tangent;

pub(crate) use evaluator::Evaluator;
pub(crate) use feedback::Feedback;
pub(crate) use ito::Ito;
pub(crate) use jet::Jet;
pub(crate) use reduction::Reduction;
pub(crate) use slice::{Blend, Model, Profile, Slice, Space};
pub(crate) use tangent::Tangent;
