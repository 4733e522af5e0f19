//! The `pde!` macro, and the runtime support of the code that it generates.
//!
//! Generated code names nothing but this module, so that the user's imports cannot affect it.

mod compiled;
mod folds;
mod formulas;
mod integers;
mod jumps;
mod macros;
mod number;
pub mod pointwise;
mod storage;
mod tables;
mod validation;

pub use std::option::Option;
pub use std::vec::Vec;

pub use super::Diffusion;
pub use super::draws::Law;
pub use super::kernels::{Acts, Adjoint, Dependence, Feature, Structure};
pub use crate::lanes::{Mask, Real, Simd};
pub use bsde_macros::compile;
pub use folds::{ArgMax, ArgMin, Dot, Max, Min, Product, ProductCurvature, Sum};
pub use formulas::{Call, Formulas, Outline, StoppingOutline, Visitor};
pub use integers::{Argument, Constant, Integer, Whole, count, integer_power, nth, quotient, remainder, unsigned};
pub use number::{Number, by_lane};
pub use storage::{Cache, cached, carve, columns, get, get_in_row, length, load, offset, row, row_mut};
pub use tables::{Tabular, nearest_part, nearest_row};
pub use validation::{Budget, Verdict, failure, rectangular};
