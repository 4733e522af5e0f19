//! What a solve returns.

use super::answer::{Answer, Quantity, Slope};
use super::ending::Ending;
use super::inquiry::corrected_slope;
use crate::{Error, ErrorBar, Problem, Step};

/// The result of a solve: the value at the start with its error bar, and V and ∇V as functions of x and t. The
/// functions are fitted where the paths went, and mean nothing far from there; see [`covers`](Self::covers).
///
/// "The start" is (x₀, 0), or (x₀, T) for a problem with `initial`.
#[derive(Clone)]
pub struct Solution<P> {
    pub(crate) problem: P,
    pub(crate) answer: Answer,
    /// Turns `P` into a `dyn Problem`, so that methods without the bound `P: Problem` can walk fresh paths.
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

    /// The bound of [`error`](Self::error), split by its sources. It is `None` where `error` is.
    pub fn error_bar(&self) -> Option<ErrorBar> {
        self.answer.error
    }

    /// The relative L² error of z = σᵀ∇V: the root mean square of its error, divided by that of z itself. Both are
    /// taken along the paths of [`simulate_controlled`](Self::simulate_controlled), evenly in time and undiscounted.
    /// For a control problem it is the relative error of the feedback control.
    ///
    /// Where paths can end early, each counts until its end, and is discounted.
    ///
    /// It is 0 where z and its error both vanish, and infinite where [`error`](Self::error) is infinite. It is `None`
    /// where `error` is `None`, and for a file that was saved without it.
    pub fn z_error(&self) -> Option<f64> {
        self.answer.z_error
    }

    /// For a problem with `exercise`, a 95 % interval `[lower, upper]` for the value. The lower bound is what the
    /// fitted exercise rule earns, and the upper is the dual bound. Both ends allow for every other part of the error
    /// bar, and so are infinite where [`error`](Self::error) is. It is `None` for a problem without `exercise`.
    pub fn bounds(&self) -> Option<[f64; 2]> {
        self.answer.bounds
    }

    /// Whether every tolerance that was set has been met. It is false if none was set.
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

    /// z = σᵀ∇V at the start, with `noise` components. It is measured together with [`gradient`](Self::gradient).
    pub fn z(&self) -> Vec<f64> {
        self.slope().z.clone()
    }

    /// ∇V at the start. If the value has an error bar, the first call measures the gradient on fresh paths, and later
    /// calls reuse that result.
    ///
    /// # Errors
    /// [`Error::UnknownGradient`] if the paths do not leave x₀ in every direction, so that they determine only
    /// [`z`](Self::z).
    pub fn gradient(&self) -> Result<Vec<f64>, Error> {
        if self.answer.covers_all_directions { Ok(self.slope().gradient.clone()) } else { Err(Error::UnknownGradient) }
    }

    /// A 95 % bound on the norm of the error of [`gradient`](Self::gradient), or of [`z`](Self::z) where the paths
    /// determine only z. It is infinite where no bound can be trusted. It is `None` where [`error`](Self::error) is
    /// `None`, and for a file that was saved without it.
    pub fn gradient_error(&self) -> Option<f64> {
        self.slope().error
    }

    /// The report on the regression of each time step, in the order of the steps' indices.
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

    /// Replaces the model's `results` at the start, if that is among the `points`, by a `part` of the measured slope.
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
    /// This is the fitted model's value, and has no error bar; [`estimate_at`](Self::estimate_at) gives one.
    ///
    /// Outside the `domain` it is the `boundary` value, and it is never less than the `exercise` payoff. On a date it
    /// is V just before that date. A stationary problem takes t = 0.
    ///
    /// # Errors
    /// If `x` has the wrong length or is not finite, `t` is out of range, or g is not finite at `x`.
    pub fn value_at(&self, x: &[f64], t: f64) -> Result<f64, Error> {
        Ok(self.answer.at_point(&self.problem, x, t, Quantity::Value)?[0])
    }

    /// Whether the fitted rule exercises at (x, t), because `exercise` pays more than the continuation value. That is
    /// never so outside the `domain`, nor at a time without `exercise`.
    ///
    /// # Errors
    /// As [`value_at`](Self::value_at).
    pub fn exercises_at(&self, x: &[f64], t: f64) -> Result<bool, Error> {
        Ok(self.answer.at_point(&self.problem, x, t, Quantity::Stops)?[0] != 0.0)
    }

    /// ∇V(x, t) of the fitted model. In directions in which the paths never move, the fit does not determine it. At the
    /// start it is the measured [`gradient`](Self::gradient).
    ///
    /// # Errors
    /// As [`value_at`](Self::value_at).
    pub fn gradient_at(&self, x: &[f64], t: f64) -> Result<Vec<f64>, Error> {
        let fitted = self.answer.at_point(&self.problem, x, t, Quantity::Gradient)?;
        Ok(self.corrected(fitted, x, t, |slope| &slope.gradient))
    }

    /// z = σᵀ∇V(x, t) of the fitted model, with `noise` components. At the start it is the measured [`z`](Self::z).
    ///
    /// # Errors
    /// As [`value_at`](Self::value_at).
    pub fn z_at(&self, x: &[f64], t: f64) -> Result<Vec<f64>, Error> {
        let fitted = self.answer.at_point(&self.problem, x, t, Quantity::Z)?;
        Ok(self.corrected(fitted, x, t, |slope| &slope.z))
    }

    /// vᵀ∇²V(x, t) v, where v is `direction`. Second derivatives of a fit are inaccurate, and miss the kinks of g.
    ///
    /// # Errors
    /// As [`value_at`](Self::value_at), for both vectors.
    pub fn second_derivative_at(&self, x: &[f64], t: f64, direction: &[f64]) -> Result<f64, Error> {
        self.answer.second_derivative(&self.problem, x, t, Some(direction))
    }

    /// The Laplacian Σ ∂²V/∂xᵢ² at (x, t). It is as inaccurate as [`second_derivative_at`](Self::second_derivative_at).
    ///
    /// # Errors
    /// As [`value_at`](Self::value_at).
    pub fn laplacian_at(&self, x: &[f64], t: f64) -> Result<f64, Error> {
        self.answer.second_derivative(&self.problem, x, t, None)
    }

    /// V at many points at one time, where `points` holds `dim` numbers for each point in turn. It is far cheaper for
    /// each point than [`value_at`](Self::value_at).
    ///
    /// # Errors
    /// As [`value_at`](Self::value_at).
    pub fn values_at(&self, points: &[f64], t: f64) -> Result<Vec<f64>, Error> {
        self.answer.at_points(&self.problem, points, t, Quantity::Value)
    }

    /// ∇V at many points at one time. Both `points` and the result hold `dim` numbers for each point in turn.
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
