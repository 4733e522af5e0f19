//! What a solve returns.

use super::answer::{Answer, Quantity, Slope};
use super::ending::Ending;
use super::inquiry::corrected_slope;
use crate::{Error, ErrorBar, Problem, Step};

/// V and ∇V as functions of x and t. They are fitted where the paths went, and mean nothing far from there.
///
/// "The start" is (x₀, 0), or (x₀, T) for a problem with `initial`.
#[derive(Clone)]
pub struct Solution<P> {
    pub(crate) problem: P,
    pub(crate) answer: Answer,
    /// Lets the methods that ask nothing of `P` walk fresh paths.
    as_problem: fn(&P) -> &dyn Problem,
}

impl<P> Solution<P> {
    /// V at the start.
    pub fn value(&self) -> f64 {
        self.answer.value
    }

    /// A 95 % bound on the absolute error of [`value`](Self::value), from sampling and discretisation together.
    /// It is infinite where no bound can be trusted, and [`ending`](Self::ending) then says why.
    /// `None` for a solve with fixed settings that did not ask for an [`error_bar`](crate::Solver::error_bar).
    pub fn error(&self) -> Option<f64> {
        self.error_bar().map(|bar| bar.total())
    }

    /// The same, by its sources.
    pub fn error_bar(&self) -> Option<ErrorBar> {
        self.answer.error
    }

    /// The root mean square error of z = σᵀ∇V over that of z, along the paths of
    /// [`simulate_controlled`](Self::simulate_controlled), evenly in time and undiscounted. For a control problem it
    /// is the error of the feedback.
    ///
    /// Where paths can end early, it is taken until they do, and discounted.
    ///
    /// It is 0 where z and its error both vanish, and infinite where [`error`](Self::error) is. It is `None` where
    /// that is, and for a file that was saved without it.
    pub fn z_error(&self) -> Option<f64> {
        self.answer.z_error
    }

    /// For a problem with `exercise`, the 95 % interval for the value from its two bounds: below, what the fitted rule
    /// for stopping earns, and above, the dual bound. Both ends allow for every other part of the error bar, and so are
    /// infinite where [`error`](Self::error) is. It is `None` for a problem without `exercise`.
    pub fn bounds(&self) -> Option<[f64; 2]> {
        self.answer.bounds
    }

    /// Whether a tolerance was set, and all that were set are met.
    pub fn converged(&self) -> bool {
        self.ending() == Ending::Converged
    }

    /// Why the solve ended.
    pub fn ending(&self) -> Ending {
        self.answer.ending
    }

    /// V at the start as the backward pass left it, before fresh paths corrected it.
    pub fn fitted_value(&self) -> f64 {
        self.answer.fitted_value
    }

    pub(crate) fn slope(&self) -> &Slope {
        self.answer.slope.get_or_init(|| corrected_slope(&self.answer, (self.as_problem)(&self.problem)))
    }

    /// σᵀ∇V at the start, with `noise` components. It is found together with [`gradient`](Self::gradient).
    pub fn z(&self) -> Vec<f64> {
        self.slope().z.clone()
    }

    /// ∇V at the start. If the value has an error bar, fresh paths measure it when it is first asked for.
    ///
    /// # Errors
    /// If the paths do not leave x₀ in every direction, so that they tell only [`z`](Self::z).
    pub fn gradient(&self) -> Result<Vec<f64>, Error> {
        if self.answer.covers_all_directions { Ok(self.slope().gradient.clone()) } else { Err(Error::UnknownGradient) }
    }

    /// A 95 % bound on the norm of the error of [`gradient`](Self::gradient), or of [`z`](Self::z) where the paths
    /// tell only that. It is infinite where no bound can be trusted. It is `None` where [`error`](Self::error) is, and
    /// for a file that was saved without it.
    pub fn gradient_error(&self) -> Option<f64> {
        self.slope().error
    }

    /// How the fit of each time step went, by rising index.
    pub fn steps(&self) -> &[Step] {
        &self.answer.steps
    }

    /// The largest rank that each of the `dim − 1` bonds has at any time, in the order of the train's own axes.
    /// Without a train they are 1, or 2 for a sum of polynomials.
    pub fn ranks(&self) -> Vec<usize> {
        let largest = |bond: usize| self.steps().iter().map(|step| step.ranks[bond]).max().unwrap_or(1);
        (0..self.answer.setup.dim - 1).map(largest).collect()
    }

    /// The work that the refinement counted, for benchmarks.
    #[doc(hidden)]
    pub fn __work(&self) -> f64 {
        self.answer.work()
    }

    /// The problem that was solved.
    pub fn problem(&self) -> &P {
        &self.problem
    }
}

impl<P: Problem> Solution<P> {
    pub(crate) fn new(problem: P, answer: Answer) -> Self {
        Self { problem, answer, as_problem: |problem| problem }
    }

    /// Puts a `part` of the corrected slope in place of the model's `results` for any of the `points` that is the start.
    fn corrected(&self, mut results: Vec<f64>, points: &[f64], t: f64, part: fn(&Slope) -> &[f64]) -> Vec<f64> {
        let setup = &self.answer.setup;
        let width = part(&self.answer.fitted_slope).len();
        for (x, result) in points.chunks(setup.dim).zip(results.chunks_mut(width)) {
            if t == setup.convert_time(0.0) && x == setup.start {
                result.copy_from_slice(part(self.slope()));
            }
        }
        results
    }

    /// V(x, t), for any t in [0, T]. Between grid times it is interpolated.
    ///
    /// It has no error bar; [`estimate_at`](Self::estimate_at) gives one.
    ///
    /// It is the `boundary` outside the `domain`, and never less than the `exercise`. On a date it is V just before
    /// that date. A stationary problem takes t = 0.
    ///
    /// # Errors
    /// If `x` has the wrong length or is not finite, `t` is out of range, or g is not finite at `x`.
    pub fn value_at(&self, x: &[f64], t: f64) -> Result<f64, Error> {
        Ok(self.answer.at_point(&self.problem, x, t, Quantity::Value)?[0])
    }

    /// Whether the fitted rule stops at (x, t), because `exercise` pays more than going on. That is never so outside
    /// the `domain`, nor at a time without `exercise`.
    ///
    /// # Errors
    /// As [`value_at`](Self::value_at).
    pub fn exercises_at(&self, x: &[f64], t: f64) -> Result<bool, Error> {
        Ok(self.answer.at_point(&self.problem, x, t, Quantity::Stops)?[0] != 0.0)
    }

    /// ∇V(x, t). In directions that the paths never take, it is a guess. At the start it is
    /// [`gradient`](Self::gradient).
    ///
    /// # Errors
    /// As [`value_at`](Self::value_at).
    pub fn gradient_at(&self, x: &[f64], t: f64) -> Result<Vec<f64>, Error> {
        let fitted = self.answer.at_point(&self.problem, x, t, Quantity::Gradient)?;
        Ok(self.corrected(fitted, x, t, |slope| &slope.gradient))
    }

    /// σᵀ∇V(x, t).
    ///
    /// # Errors
    /// As [`value_at`](Self::value_at).
    pub fn z_at(&self, x: &[f64], t: f64) -> Result<Vec<f64>, Error> {
        let fitted = self.answer.at_point(&self.problem, x, t, Quantity::Z)?;
        Ok(self.corrected(fitted, x, t, |slope| &slope.z))
    }

    /// vᵀ∇²V(x, t) v, for the direction v. Second derivatives of a fit are rough, and miss the kinks of g.
    ///
    /// # Errors
    /// As [`value_at`](Self::value_at), for both vectors.
    pub fn second_derivative_at(&self, x: &[f64], t: f64, direction: &[f64]) -> Result<f64, Error> {
        self.answer.second(&self.problem, x, t, Some(direction))
    }

    /// Σ ∂²V/∂xᵢ² at (x, t); as rough as [`second_derivative_at`](Self::second_derivative_at).
    ///
    /// # Errors
    /// As [`value_at`](Self::value_at).
    pub fn laplacian_at(&self, x: &[f64], t: f64) -> Result<f64, Error> {
        self.answer.second(&self.problem, x, t, None)
    }

    /// V at many points, which stand one after another in `points`. Far cheaper for each than `value_at`.
    ///
    /// # Errors
    /// As [`value_at`](Self::value_at).
    pub fn values_at(&self, points: &[f64], t: f64) -> Result<Vec<f64>, Error> {
        self.answer.at_points(&self.problem, points, t, Quantity::Value)
    }

    /// ∇V at many points; both the points and their gradients stand one after another.
    ///
    /// # Errors
    /// As [`value_at`](Self::value_at).
    pub fn gradients_at(&self, points: &[f64], t: f64) -> Result<Vec<f64>, Error> {
        let fitted = self.answer.at_points(&self.problem, points, t, Quantity::Gradient)?;
        Ok(self.corrected(fitted, points, t, |slope| &slope.gradient))
    }
}

impl<P> std::fmt::Debug for Solution<P> {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_struct("Solution").field("value", &self.value()).finish_non_exhaustive()
    }
}
