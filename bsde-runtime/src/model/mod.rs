//! The fitted V: one `Slice` for each time of the grid, and the evaluation of V and its derivatives.

mod chart;
mod charted;
mod costate;
mod evaluator;
mod feedback;
mod ito;
mod jet;
mod logarithms;
mod reduction;
mod ruled;
mod slice;
mod tangent;

pub(crate) use chart::Chart;
pub(crate) use charted::Charted;
pub(crate) use costate::{COSTATE_EVALUATIONS, Costate, CostateRates};
pub(crate) use evaluator::Evaluator;
pub(crate) use feedback::Feedback;
pub(crate) use ito::Ito;
pub(crate) use jet::Jet;
pub(crate) use logarithms::Logarithms;
pub(crate) use reduction::{Direction, Reduction, evaluate_scalar};
pub(crate) use ruled::Ruled;
pub(crate) use slice::{Blend, Model, Placement, Slice, Space};
pub(crate) use tangent::Tangent;
