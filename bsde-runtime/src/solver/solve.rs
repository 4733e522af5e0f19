//! From settings and a problem to a solution.

use super::answer::Answer;
use super::check::{check_directions, check_equation};
use super::pool::Pool;
use super::refine::refine;
use super::run::Run;
use super::settings::Solver;
use super::slowness::explain_slowness;
use super::solution::Solution;
use crate::lanes::Isa;
use crate::numerics::Deadline;
use crate::problem::{Equation, NoiseMatrix, Setup};
use crate::{Error, Problem, Scheme};

impl Solver {
    /// Solves the problem. Pass `&problem` for a solution that borrows it, or the problem itself for one that owns it.
    ///
    /// # Errors
    /// If a setting or the problem is invalid, a formula gives a NaN or an infinity, or the fit diverges.
    pub fn solve<P: Problem>(&self, problem: P) -> Result<Solution<P>, Error> {
        let answer = self.run(&problem)?;
        Ok(Solution::new(problem, answer))
    }

    /// The body of `solve`. It is not generic, so that the engine is compiled once, in this crate.
    fn run(&self, problem: &dyn Problem) -> Result<Answer, Error> {
        #[cfg(feature = "mpi")]
        if let Some(seat) = self.seat {
            return self.run_on_cluster(seat, problem);
        }
        let deadline = Deadline::after(self.time_limit);
        let setup = self.read(problem)?;
        let answer =
            Pool::new(self.threads).and_then(|pool| self.run_in(&pool, &Equation::new(problem, &setup), deadline));
        self.observe_end();
        answer
    }

    /// Checks the settings and the problem.
    pub(super) fn read(&self, problem: &dyn Problem) -> Result<Setup, Error> {
        self.check_settings()?;
        let setup = Setup::read(problem, self.isa.unwrap_or_else(Isa::best))?;
        explain_slowness(problem);
        self.check_scheme(&setup).map(|()| setup)
    }

    pub(super) fn run_in(&self, pool: &Pool, equation: &Equation<'_>, deadline: Deadline) -> Result<Answer, Error> {
        pool.run(|| {
            if equation.setup.structure.hand_written_derivatives {
                check_equation(equation)?;
            }
            self.solve_equation(equation, deadline)
        })
    }

    /// Chooses the kind of solve and runs it, in the calling thread's pool.
    pub(super) fn solve_equation(&self, equation: &Equation<'_>, deadline: Deadline) -> Result<Answer, Error> {
        let answer = if let Some(stopping) = &equation.setup.stopping {
            super::stopping::solve(self, equation, stopping, deadline)?
        } else {
            let start_noise = &NoiseMatrix::at_start(&mut equation.formulas())?;
            let run = Run { settings: self, equation, start_noise, deadline };
            match run.fixed_plan() {
                Some(plan) if !self.error_bar => {
                    check_directions(equation)?;
                    Answer::new(equation, start_noise.covers_all_directions, run.pass(&plan, None)?)?
                }
                _ => refine(run)?,
            }
        };
        Ok(Answer { settings: self.clone(), ..answer })
    }

    fn check_scheme(&self, setup: &Setup) -> Result<(), Error> {
        if setup.stopping.is_some() {
            return self.refuse_settings_of_one_pass();
        }
        if self.scheme == Some(Scheme::BackwardIto) && !setup.structure.smooth_terminal {
            let remedy = "it needs the second derivatives of g, which are wrong at a kink or a jump, and this g \
                          is not known to be smooth; use `Scheme::Explicit`";
            return Err(Error::setting("scheme", Scheme::BackwardIto, remedy));
        }
        Ok(())
    }

    fn refuse_settings_of_one_pass(&self) -> Result<(), Error> {
        const REMEDY: &str = "it belongs to the one-pass schemes on tensor trains, which cannot take `exercise`, \
                              `domain`, `at`, `poisson` or an infinite `horizon`; remove it, and set a `tolerance`, or \
                              `samples` and `steps`";
        match (self.scheme, self.degree, self.rank) {
            (Some(scheme), ..) => Err(Error::setting("scheme", scheme, REMEDY)),
            (_, Some(degree), _) => Err(Error::setting("degree", degree, REMEDY)),
            (.., Some(rank)) => {
                Err(Error::setting(if rank.adaptive { "max_rank" } else { "rank" }, rank.largest, REMEDY))
            }
            _ if self.sparse => Err(Error::setting("sparse", true, REMEDY)),
            _ => Ok(()),
        }
    }
}
