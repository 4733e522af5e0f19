//! What a solution is asked after its solve, and answers on fresh paths: its gradient, its value elsewhere, and its
//! derivatives by parameters.

mod attempt;
mod call;
mod differences;
mod estimate;
mod family;
mod gradient;
mod leg;
mod methods;
mod placement;
mod pursuit;
mod restart;
mod scales;
mod sensitivity;
mod slopes;

pub use estimate::Estimate;
pub(super) use gradient::corrected_slope;
