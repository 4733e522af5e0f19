//! Functions of many coordinates: bases, cores, tensor trains and their evaluation. Nothing here knows of PDEs.

mod additive;
mod basis;
mod cores;
mod domain;
mod polynomials;
mod spline;
mod surface;
mod tensor_train;

pub(crate) use additive::Additive;
pub(crate) use basis::Basis;
pub(crate) use cores::Core;
pub(crate) use domain::Domain;
pub(crate) use polynomials::{Argument, PolynomialMatrix};
pub(crate) use spline::{Spline, SplineBasis};
pub(crate) use surface::{Curvature, Surface};
pub(crate) use tensor_train::Train;

/// Polynomials are evaluated by their powers, which past this degree costs too many digits.
pub(crate) const MAX_DEGREE: usize = 24;
pub(crate) const MAX_RANK: usize = 64;
