//! The fitted V: one slice for each grid time, and their evaluation.

mod evaluator;
mod ito;
mod reduction;
mod slice;
mod tangent;

pub(crate) use evaluator::Evaluator;
pub(crate) use ito::Ito;
pub(crate) use reduction::Reduction;
pub(crate) use slice::{Blend, Model, Profile, Slice, Space};
pub(crate) use tangent::{ModelGuide, Tangent};
