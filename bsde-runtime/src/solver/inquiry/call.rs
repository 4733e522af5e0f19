//! One call that follows a solve: its settings, its threads, its clock and its work.

use std::sync::Arc;

use crate::derivative::{Narrowing, Node, Stencil};
use crate::numerics::Deadline;
use crate::paths::{Purpose, Stream};
use crate::problem::{Equation, Setup};
use crate::solver::answer::Answer;
use crate::solver::manner::{DerivativeMethod, Manner, Task};
use crate::solver::pool::Pool;
use crate::solver::recipe::Recipe;
use crate::solver::settings::Solver;
use crate::{Error, Problem};

/// A derivative aims at this multiple of the value's relative tolerance.
const TOLERANCE_FACTOR: f64 = 3.0;
/// The smallest relative error that a derivative aims at.
const TIGHTEST_AIM: f64 = 1e-3;
/// The largest relative error that a derivative aims at.
const LOOSEST_AIM: f64 = 0.1;
/// A derivative may take this work, which is about twenty seconds of two cores.
const MOST_WORK: f64 = 2e10;
/// A derivative may take the work of this many solves, if that is more than `MOST_WORK`.
const MOST_SOLVES: f64 = 20.0;
/// The standard deviation of the totals counts as at least this share of their size.
const LEAST_DEVIATION: f64 = 0.01;
/// A total that jumps is taken to do so by this many standard deviations, as a digital payoff does.
const JUMP: f64 = 2.0;
/// The noise of a difference of order k is taken to go like its width to the power s − k. This is s for totals that
/// are continuous in the parameter.
const CONTINUOUS_SMOOTHNESS: f64 = 1.5;
/// The counterpart of `CONTINUOUS_SMOOTHNESS` for totals that can jump.
const JUMPING_SMOOTHNESS: f64 = 0.4;

/// The state of one call of a solution's method, such as `sensitivity`.
pub(super) struct Call {
    pub settings: Solver,
    pub deadline: Deadline,
    pub spent: f64,
    pool: Pool,
}

/// A solved problem, from whose model and paths those of its neighbours are made.
#[derive(Clone)]
pub(super) struct Base<'p> {
    pub problem: &'p dyn Problem,
    pub setup: Setup,
    pub recipe: Arc<Recipe>,
    pub value: f64,
    /// The work that the solve took.
    pub work: f64,
    /// Whether the paths of its neighbours need a hedge, though its own may have gone without.
    pub needs_hedge: bool,
}

impl Call {
    /// Runs `work` under the settings of an answer, and tells the observers of its end.
    pub fn make<T>(answer: &Answer, work: impl FnOnce(&mut Self) -> Result<T, Error>) -> Result<T, Error> {
        let settings = answer.settings.for_inquiries();
        let deadline = Deadline::after(settings.time_limit);
        let pool = Pool::new(settings.threads)?;
        let outcome = work(&mut Self { settings, deadline, spent: 0.0, pool });
        answer.settings.observe_end();
        outcome
    }

    /// Runs `work` on the call's threads. Only they may touch a problem's formulas in bulk.
    pub fn run<T: Send>(
        &self,
        problem: &dyn Problem,
        setup: &Setup,
        work: impl FnOnce(Task<'_>) -> Result<T, Error> + Send,
    ) -> Result<T, Error> {
        let settings = &self.settings;
        let deadline = self.deadline;
        self.pool.run(|| work(Task { settings, equation: &Equation::new(problem, setup), deadline }))
    }

    /// Does some short `work` whatever the clock says, so that there is an answer when the time is up.
    pub fn unhurried<T>(&mut self, work: impl FnOnce(&mut Self) -> T) -> T {
        let deadline = std::mem::take(&mut self.deadline);
        let result = work(self);
        self.deadline = deadline;
        result
    }

    /// Solves a problem under these `settings`.
    pub fn solve(&mut self, settings: &Solver, problem: &dyn Problem, setup: &Setup) -> Result<Answer, Error> {
        let answer = self.run(problem, setup, |task| settings.solve_equation(task.equation, task.deadline))?;
        self.spent += answer.work();
        Ok(answer)
    }

    /// The error that a derivative is to reach, relative to its own size.
    pub fn aim(&self, base: &Base<'_>) -> f64 {
        let tolerance = self.settings.effective_tolerance();
        let relative = tolerance.relative.max(tolerance.absolute / base.value.abs().max(base.deviation()));
        (TOLERANCE_FACTOR * relative).clamp(TIGHTEST_AIM, LOOSEST_AIM)
    }

    /// The cap on the work of a derivative, if no time limit replaces it.
    pub fn most_work(&self, base: &Base<'_>) -> f64 {
        MOST_WORK.max(MOST_SOLVES * base.work).min(self.settings.work_allowance())
    }

    /// The manner of the base's own paths, on noise that they have not seen.
    pub fn plain_manner(&self, base: &Base<'_>) -> Manner {
        Manner {
            step_factor: 1,
            is_hedged: base.recipe.summary.is_hedged || base.needs_hedge,
            is_exact: base.recipe.summary.is_exact && !base.needs_hedge,
            refits: false,
            audits: false,
            derivative_method: DerivativeMethod::Differences,
            stream: Stream::new(self.settings.seed).purpose(Purpose::Perturbation),
        }
    }
}

impl<'p> Base<'p> {
    /// The base that an `answer` gives, or `None` if it has no recipe.
    pub fn of(problem: &'p dyn Problem, answer: &Answer) -> Option<Self> {
        let recipe = answer.recipe.clone()?;
        Some(Self {
            problem,
            setup: answer.setup.clone(),
            recipe,
            value: answer.value,
            work: answer.work(),
            needs_hedge: false,
        })
    }

    /// The standard deviation of the unhedged totals, against which a change counts as large or small. It is never
    /// zero.
    pub fn deviation(&self) -> f64 {
        let summary = &self.recipe.summary;
        Some(summary.deviation.max(LEAST_DEVIATION * summary.size))
            .filter(|deviation| deviation.is_normal())
            .unwrap_or(1.0)
    }

    /// Whether the total of a path in this manner has no jumps as a function of its start or of a parameter.
    pub fn has_continuous_totals(&self, manner: &Manner) -> bool {
        !manner.is_hedged && self.setup.stopping.is_none() && self.setup.structure.continuous
    }

    /// What a jump of one path's total between two of the `nodes` would add to its difference quotient. It is zero
    /// under a hedge, which spreads a jump over all paths that come near it, so that their noise shows it.
    pub fn jump_in_quotient(&self, manner: &Manner, nodes: &[Node]) -> f64 {
        if manner.is_hedged || self.has_continuous_totals(manner) {
            return 0.0;
        }
        JUMP * self.deviation() * nodes.iter().map(|node| node.weight.abs()).fold(0.0, f64::max)
    }

    /// What narrowing a stencil does to its error and its noise.
    pub fn narrowing(&self, manner: &Manner, stencil: Stencil) -> Narrowing {
        let smoothness = if self.has_continuous_totals(manner) { CONTINUOUS_SMOOTHNESS } else { JUMPING_SMOOTHNESS };
        Narrowing { error_order: stencil.error_order(), noise_order: (f64::from(stencil.order) - smoothness).max(0.0) }
    }

    /// Whether the value under a model is right only to second order in the model's error.
    pub fn depends_on_model(&self) -> bool {
        self.setup.is_nonlinear() || self.setup.stopping.as_ref().is_some_and(|stopping| stopping.has_exercise)
    }
}
