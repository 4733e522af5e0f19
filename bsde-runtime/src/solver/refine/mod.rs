//! Solving to a tolerance: choosing the model, and spending work on the largest of the three errors.
//!
//! Counts of work drive every choice, so a run repeats bit for bit. The clock can only end it.

mod compare;
mod controller;
mod cost;
mod first;
mod gradient;
mod moves;
mod policy;

use super::run::Run;
use crate::Error;
use crate::estimate::{Estimate, Sampler};
use crate::model::Model;
use crate::numerics::Deadline;
use crate::paths::{Purpose, Stream};
use crate::schemes::{Method, Pass, Plan};

/// Groups of paths in the first estimate under a model: enough to trust their variance.
const SURVEY: usize = 64;

/// A fitted model, and what fresh paths make of it.
#[derive(Clone)]
struct Candidate {
    plan: Plan,
    pass: std::sync::Arc<Pass>,
    estimate: Estimate,
}

impl Candidate {
    fn error(&self) -> f64 {
        self.estimate.bar().total()
    }
}

impl Run<'_> {
    fn method(&self) -> Method {
        self.settings.scheme.map_or(Method::Trapezoid, Method::Scheme)
    }

    /// All models get the same paths, so that chance plays less part in comparing them.
    fn sampler<'s>(&'s self, model: &'s Model, deadline: Deadline) -> Sampler<'s> {
        Sampler::new(self.equation, model, Stream::new(self.settings.seed).purpose(Purpose::Estimate), deadline)
    }

    fn survey(&self, plan: Plan, pass: std::sync::Arc<Pass>, steps: usize) -> Result<Candidate, Error> {
        let estimate = self.sampler(&pass.model, self.deadline).survey(steps, SURVEY)?;
        Ok(Candidate { plan, pass, estimate })
    }
}
