//! One call of `solve`.

use super::Solver;
use super::answer::Answer;
use super::check::{check_directions, check_equation};
use super::limits::MAX_STEPS;
use super::settings::Rank;
use crate::lanes::Isa;
use crate::model::Model;
use crate::numerics::Deadline;
use crate::paths::{Drift, Stream};
use crate::problem::{Equation, Setup, StartNoise};
use crate::regression::{Form, Patience};
use crate::schemes::{Method, Pass, Plan, backward};
use crate::{Error, Problem, Scheme};

/// A solve under way.
pub(super) struct Run<'a> {
    pub settings: &'a Solver,
    pub equation: &'a Equation<'a>,
    pub start_noise: &'a StartNoise,
    pub deadline: Deadline,
}

impl Solver {
    /// Not generic, so that the engine is compiled once, in this crate.
    pub(super) fn run(&self, problem: &dyn Problem) -> Result<Answer, Error> {
        let deadline = Deadline::after(self.time_limit);
        self.check_settings()?;
        super::slowness::explain_slowness(problem);
        let setup = Setup::read(problem, self.isa.unwrap_or_else(Isa::best))?;
        self.check_scheme(&setup)?;
        let work = || {
            let equation = Equation::new(problem, &setup);
            if setup.structure.hand_written_derivatives {
                check_equation(&equation)?;
            }
            let start_noise = &StartNoise::new(&mut equation.formulas())?;
            Run { settings: self, equation: &equation, start_noise, deadline }.answer()
        };
        // Inside the pool, a thread that forks also works, and need not be woken for each core of the train.
        let answer = match self.threads {
            Some(threads) => rayon::ThreadPoolBuilder::new()
                .num_threads(threads)
                .build()
                .map_err(|error| Error::setting("threads", threads, format!("they could not be started: {error}")))?
                .install(work),
            None => rayon::scope(|_| work()),
        };
        self.observers.iter().for_each(|observer| observer.finished());
        answer
    }

    fn check_scheme(&self, setup: &Setup) -> Result<(), Error> {
        if self.scheme == Some(Scheme::BackwardIto) && !setup.structure.smooth_terminal {
            let remedy = "it needs the second derivatives of g, which are wrong at a kink or a jump, and this g \
                          is not known to be smooth; use `Scheme::Explicit`";
            return Err(Error::setting("scheme", Scheme::BackwardIto, remedy));
        }
        Ok(())
    }
}

impl Run<'_> {
    fn answer(&self) -> Result<Answer, Error> {
        match self.fixed_plan() {
            Some(plan) if !self.settings.error_bar => {
                check_directions(self.equation)?;
                Answer::new(self.equation, self.start_noise, self.pass(&plan, None, self.deadline)?)
            }
            _ => self.refine(),
        }
    }

    /// The paper's algorithm, if the settings ask for it.
    pub fn fixed_plan(&self) -> Option<Plan> {
        let settings = self.settings;
        let (degree, Rank { largest: rank, adaptive }) =
            settings.degree.zip(settings.rank).filter(|_| !settings.has_tolerance())?;
        Some(Plan {
            samples: settings.samples.unwrap_or(2000),
            steps: settings.steps.unwrap_or(100),
            method: Method::Scheme(settings.scheme.unwrap_or_default()),
            drift: Drift::Euler,
            form: if degree == 0 { Form::Flat } else { Form::Train { degree, rank, adaptive } },
            with_terminal: true,
            sparse: settings.sparse,
            guarded: !settings.error_bar,
            uncontrolled: false,
            explores: false,
            patience: Patience { stall: 0.3, most_sweeps: 3 },
            reductions: Vec::new(),
            intervals: 0,
            graded: false,
            stream: Stream::new(settings.seed),
        })
    }

    /// Whether a guided pass stays within the limits on memory and settings.
    pub fn fits(&self, plan: &Plan) -> bool {
        plan.steps <= MAX_STEPS && plan.checkpoints(self.equation.setup, true, self.settings.memory()).is_ok()
    }

    /// One backward pass, under the eyes of the observers and of the clock.
    pub fn pass(&self, plan: &Plan, guide: Option<&Model>, deadline: Deadline) -> Result<Pass, Error> {
        let (setup, limit) = (self.equation.setup, self.settings.memory());
        let checkpoints = plan.checkpoints(setup, guide.is_some(), limit).map_err(|needed| {
            let rank = if let Form::Train { rank, .. } = plan.form { rank } else { 1 };
            let request = format!(
                "{} `samples` over {} `steps`, at `degree` {} and `rank` {rank} in {} dimensions,",
                plan.samples,
                plan.steps,
                plan.form.degree(),
                setup.dim
            );
            Error::Memory { request, needed, limit }
        })?;
        let stops = |step: &_| self.settings.observers.iter().any(|observer| observer.step(step).is_break());
        let mut observe = |step: &_| if stops(step) { Err(Error::Stopped) } else { Ok(()) };
        backward((self.equation, self.start_noise), (plan, checkpoints), guide, (deadline, &mut observe))
    }
}
