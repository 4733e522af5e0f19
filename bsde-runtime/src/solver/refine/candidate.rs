//! A fitted model, and what fresh paths make of it.

use std::sync::Arc;

use super::target::Standing;
use crate::diagnosis::Diagnosis;
use crate::estimate::{Estimate, Measurement};
use crate::schemes::{Pass, Plan};

/// A fitted model with the estimate of the value under it. The refinement compares and replaces these.
#[derive(Clone)]
pub(super) struct Candidate {
    pub plan: Plan,
    pub pass: Arc<Pass>,
    pub estimate: Estimate,
    /// The summary of `estimate` on which decisions rest. `update` keeps the two in step.
    pub standing: Standing,
    /// The terms that the model lacks. They are diagnosed when a better model is first sought.
    pub diagnosis: Option<Arc<Diagnosis>>,
}

impl Candidate {
    pub fn measured(&self) -> &Measurement {
        &self.standing.measured
    }

    /// Changes the estimate, and measures it again.
    pub fn update<T>(&mut self, change: impl FnOnce(&mut Estimate) -> T) -> T {
        let result = change(&mut self.estimate);
        self.standing.measured = self.estimate.measure();
        result
    }
}
