//! A fitted model, and what fresh paths make of it.

use std::sync::Arc;

use super::target::Standing;
use crate::diagnosis::Diagnosis;
use crate::estimate::{Estimate, Measurement};
use crate::schemes::{Pass, Plan};

#[derive(Clone)]
pub(super) struct Candidate {
    pub plan: Plan,
    pub pass: Arc<Pass>,
    pub estimate: Estimate,
    /// What the refinement knows of it. It follows `estimate`.
    pub standing: Standing,
    /// What the model lacks. It is found when a better one is first sought.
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
