//! How a solve made its last estimate, so that neighbouring problems and starts can be walked in the same way.

use std::ops::Range;

use super::manner::{Audit, EstimateSummary, Manner, Task};
use super::refine::{DiffusionMethod, DiffusionVariant};
use super::stopping::{StoppingMethod, StoppingVariant, value_outside};
use crate::Error;
use crate::estimate::{Outcome, Starts};
use crate::lanes::Group;

/// The model, grids and variance reduction of a solve's last estimate, kept for later calls such as sensitivities.
#[derive(Debug)]
pub(crate) struct Recipe {
    pub(super) summary: EstimateSummary,
    pub(super) method: Method,
}

/// The part of a recipe that depends on the kind of solve.
#[derive(Debug)]
pub(super) enum Method {
    Diffusion(Box<DiffusionMethod>),
    Stopping(Box<StoppingMethod>),
    /// The start is outside the domain.
    Outside,
}

/// A recipe applied to one problem, the solved one or a neighbour, whose paths are ready to be walked.
pub(super) enum Variant {
    Diffusion(Box<DiffusionVariant>),
    Stopping(Box<StoppingVariant>),
    /// The start is outside the domain, and this is the boundary value there.
    Outside(f64),
}

impl Recipe {
    pub(super) fn variant(&self, task: Task<'_>, manner: Manner) -> Result<(Variant, Audit), Error> {
        Ok(match &self.method {
            Method::Diffusion(method) => {
                let (variant, audit) = method.variant(task, manner)?;
                (Variant::Diffusion(Box::new(variant)), audit)
            }
            Method::Stopping(method) => {
                let (variant, audit) = method.variant(task, manner)?;
                (Variant::Stopping(Box::new(variant)), audit)
            }
            Method::Outside => (Variant::Outside(value_outside(task.equation)?), Audit::default()),
        })
    }
}

impl Variant {
    /// Walks these `groups` of paths, and returns their outcomes and the work that they took.
    pub fn outcomes(
        &self,
        task: Task<'_>,
        groups: Range<usize>,
        starts: &Starts<'_>,
    ) -> Result<(Vec<Outcome>, f64), Error> {
        match self {
            Self::Diffusion(variant) => variant.outcomes(task, groups, starts),
            Self::Stopping(variant) => variant.outcomes(task, groups, starts),
            Self::Outside(value) => {
                let outcome = Outcome::of_grids(&[Group::splat(*value)]);
                Ok((vec![outcome; groups.len()], groups.len() as f64))
            }
        }
    }
}
