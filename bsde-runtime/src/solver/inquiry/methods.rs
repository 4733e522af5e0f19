//! The public methods of a solution that give an `Estimate`.

use super::estimate::Estimate;
use super::restart::estimate_at;
use super::sensitivity::{Request, differentiate};
use crate::{Error, Problem, Solution};

impl<P: Problem> Solution<P> {
    /// V(x, t) from fresh paths, to the solve's tolerance, or to 1e-3 if it had none. Where the model is too poor for
    /// that point, it fits another. On a date it is V just before that date.
    ///
    /// # Errors
    /// As [`value_at`](Self::value_at) for the point, and as [`solve`](crate::Solver::solve) for the paths from there.
    pub fn estimate_at(&self, x: &[f64], t: f64) -> Result<Estimate, Error> {
        estimate_at(&self.answer, &self.problem, x, t)
    }

    /// dV/dθ at the start, for the problems that `problem_at` makes of each θ. It may change a field, a table, the
    /// start or the horizon, and should give the solved problem at `theta`; any other is solved first.
    ///
    /// It works toward three times the solve's tolerance, but no less than 1e-3, relative to its own size.
    ///
    /// ```
    /// bsde_runtime::pde! {
    ///     struct Call { vol: f64 }
    ///     dim = 1;  horizon = 1;  start = 100;  diffusion = vol * x[0];
    ///     terminal = max(x[0] - 100, 0);
    /// }
    /// let solution = bsde_runtime::Solver::new().tolerance(1e-3).solve(Call { vol: 0.2 })?;
    /// let vega = solution.sensitivity(0.2, |vol| Call { vol })?;
    /// assert!((vega.value() - 39.695).abs() < 0.2 && vega.error() < 0.4);
    /// # Ok::<(), bsde_runtime::Error>(())
    /// ```
    ///
    /// # Errors
    /// If `theta` is not finite, or `problem_at` changes `dim` or `noise`, or gives an invalid problem at `theta` or on
    /// both sides of it. With one valid side, the difference is one-sided.
    pub fn sensitivity<Q: Problem>(&self, theta: f64, problem_at: impl Fn(f64) -> Q) -> Result<Estimate, Error> {
        Ok(self.derivatives(&[theta], 1, |theta| problem_at(theta[0]))?[0])
    }

    /// d²V/dθ², in the same way as [`sensitivity`](Self::sensitivity).
    ///
    /// # Errors
    /// As [`sensitivity`](Self::sensitivity).
    pub fn second_sensitivity<Q: Problem>(&self, theta: f64, problem_at: impl Fn(f64) -> Q) -> Result<Estimate, Error> {
        Ok(self.derivatives(&[theta], 2, |theta| problem_at(theta[0]))?[0])
    }

    /// The [`sensitivity`](Self::sensitivity) to each element of `theta`, for far less than one call each. Each has its
    /// own bar, and the aim is relative to the norm of them all.
    ///
    /// # Errors
    /// As [`sensitivity`](Self::sensitivity).
    pub fn sensitivities<Q: Problem>(
        &self,
        theta: &[f64],
        problem_at: impl Fn(&[f64]) -> Q,
    ) -> Result<Vec<Estimate>, Error> {
        self.derivatives(theta, 1, problem_at)
    }

    fn derivatives<Q: Problem>(
        &self,
        theta: &[f64],
        order: i32,
        problem_at: impl Fn(&[f64]) -> Q,
    ) -> Result<Vec<Estimate>, Error> {
        let problem_at = &|theta: &[f64]| Box::new(problem_at(theta)) as Box<dyn Problem + '_>;
        differentiate(&self.answer, &self.problem, Request { theta, order, problem_at })
    }
}
