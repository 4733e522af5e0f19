//! One call of `solve`: the settings, the problem and the clock, and the backward passes made under them.

use std::sync::Arc;

use super::limits::MAX_STEPS;
use super::settings::{Rank, Solver};
use crate::Error;
use crate::model::Model;
use crate::numerics::Deadline;
use crate::paths::{Calendar, Motion, Stream};
use crate::problem::{Equation, NoiseMatrix};
use crate::regression::{Patience, SurfaceForm};
use crate::schemes::{Ansatz, Method, Pass, Plan, backward};

/// A solve under way.
#[derive(Clone, Copy)]
pub(super) struct Run<'a> {
    pub settings: &'a Solver,
    pub equation: &'a Equation<'a>,
    pub start_noise: &'a NoiseMatrix,
    pub deadline: Deadline,
}

impl Run<'_> {
    /// The time-stepping scheme of a solve that refines: the user's, or else the trapezoidal one.
    pub fn method(&self) -> Method {
        self.settings.scheme.map_or(Method::Trapezoid, Method::Scheme)
    }

    /// The plan for one pass of Richter, Sallandt and Nüsken's algorithm. It is `None` unless the degree and the rank
    /// are set and no tolerance is.
    pub fn fixed_plan(&self) -> Option<Plan> {
        let settings = self.settings;
        let (degree, Rank { largest: rank, adaptive }) =
            settings.degree.zip(settings.rank).filter(|_| !settings.has_tolerance())?;
        Some(Plan {
            samples: settings.samples.unwrap_or(2000),
            steps: settings.steps.unwrap_or(100),
            calendar: Calendar::even(self.equation.setup.horizon),
            method: Method::Scheme(settings.scheme.unwrap_or_default()),
            motion: Arc::new(Motion::EULER),
            ansatz: Ansatz::plain(if degree == 0 {
                SurfaceForm::Flat
            } else {
                SurfaceForm::Train { degree, rank, adaptive }
            }),
            scatters: false,
            sparse: settings.sparse,
            guarded: !settings.error_bar,
            uncontrolled: false,
            explores: false,
            keeps_control: false,
            patience: Patience { stall: 0.3, most_sweeps: 3 },
            stream: Stream::new(settings.seed),
        })
    }

    /// Whether a pass on paths that an earlier model steers stays within the limits on steps and memory.
    pub fn fits(&self, plan: &Plan) -> bool {
        plan.step_count() <= MAX_STEPS && plan.checkpoints(self.equation.setup, true, self.settings.memory()).is_ok()
    }

    /// Runs one backward pass, on paths that any `guide` steers. The observers or the deadline can end it.
    pub fn pass(&self, plan: &Plan, guide: Option<&Model>) -> Result<Pass, Error> {
        let setup = self.equation.setup;
        let limit = self.settings.memory();
        let checkpoints = plan.checkpoints(setup, guide.is_some(), limit).map_err(|needed| {
            let rank = if let SurfaceForm::Train { rank, .. } = plan.ansatz.form { rank } else { 1 };
            let request = format!(
                "{} `samples` over {} `steps`, at `degree` {} and `rank` {rank} in {} dimensions,",
                plan.samples,
                plan.steps,
                plan.ansatz.form.degree(),
                setup.dim
            );
            Error::Memory { request, needed, limit }
        })?;
        let mut observe = |step: &_| self.settings.observe_step(self.equation.team, step);
        backward((self.equation, self.start_noise), (plan, checkpoints), guide, (self.deadline, &mut observe))
    }
}
