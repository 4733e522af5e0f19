//! Functions of many coordinates: bases, cores, tensor trains and their evaluation. Nothing here knows of PDEs.

mod additive;
mod b_splines;
mod basis;
mod cores;
mod domain;
mod patch;
mod polynomials;
mod quadratic;
mod shear;
mod spline;
mod surface;
mod tensor_train;

pub(crate) use additive::Additive;
pub(crate) use b_splines::{Ends, Four, Local, SplineBasis, four};
pub(crate) use basis::Basis;
pub(crate) use cores::Core;
pub(crate) use domain::Domain;
pub(crate) use patch::{Patch, PatchJet};
pub(crate) use polynomials::{Argument, PolynomialMatrix};
pub(crate) use quadratic::Quadratic;
pub(crate) use shear::{MOST_AXES, Shear, lower_index};
pub(crate) use spline::Spline;
pub(crate) use surface::{Curvature, Surface};
pub(crate) use tensor_train::Train;

/// The highest degree of a polynomial. They are evaluated in the monomial basis, which past this costs too many digits.
pub(crate) const MAX_DEGREE: usize = 24;
/// The highest rank of a bond in a train.
pub(crate) const MAX_RANK: usize = 64;
