//! The data of a solution, and the evaluation of V and its derivatives from them.

use std::sync::{Arc, OnceLock};

use super::ending::Ending;
use super::extent::Extent;
use super::recipe::Recipe;
use super::settings::Solver;
use crate::lanes::{GROUP, Group, LANES, PACKETS, Packet};
use crate::model::{Evaluator, Model, Ruled, Slice};
use crate::numerics::dense::{dot, norm};
use crate::problem::{Equation, Points, Setup};
use crate::schemes::{Law, Pass};
use crate::train::Curvature;
use crate::{Error, ErrorBar, Problem, Step};

/// All of a [`Solution`](crate::Solution) but its problem. It is not generic, so that its methods are compiled once.
#[derive(Clone, Debug)]
pub(crate) struct Answer {
    pub setup: Setup,
    pub model: Model,
    pub steps: Vec<Step>,
    /// The kind of paths that the model was fitted on.
    pub law: Law,
    /// The region that such paths cover at each grid time. It is measured when it is first asked for.
    pub region: OnceLock<Vec<Extent>>,
    /// V at the start.
    pub value: f64,
    /// The derivatives at the start, as the fitted model has them.
    pub fitted_slope: Slope,
    /// The derivatives at the start, as fresh paths measure them when they are first asked for.
    pub slope: OnceLock<Slope>,
    /// Whether the paths leave x₀ in every direction, so that they determine ∇V there and not only z.
    pub covers_all_directions: bool,
    /// V at the start as the backward pass left it.
    pub fitted_value: f64,
    pub error: Option<ErrorBar>,
    pub z_error: Option<f64>,
    /// The confidence interval from the primal and the dual bound, for a problem with early exercise.
    pub bounds: Option<[f64; 2]>,
    pub ending: Ending,
    /// The best estimate after each decision of the refinement. It is empty if the solve did not refine.
    pub history: Vec<Milestone>,
    /// The settings of the solve. A saved file keeps only the tolerances and the seed.
    pub settings: Solver,
    /// How the last estimate was made. It is `None` after a pass without an error bar, and after loading a file.
    pub recipe: Option<Arc<Recipe>>,
}

/// σᵀ∇V and ∇V at the start.
#[derive(Clone, Debug, Default)]
pub(crate) struct Slope {
    pub z: Vec<f64>,
    pub gradient: Vec<f64>,
    /// The bound on the error of the gradient, or of z if the paths do not determine the gradient.
    pub error: Option<f64>,
}

/// One point of a solve's convergence history: the value and its error bar after this much work.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Milestone {
    pub work: f64,
    pub value: f64,
    pub error: f64,
}

/// What to compute at each point.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Quantity {
    Value,
    Gradient,
    Z,
    /// The indicator of exercise: one where the holder stops, and zero elsewhere.
    Stops,
}

impl Answer {
    pub fn new(
        equation: &Equation<'_>,
        covers_all_directions: bool,
        Pass { model, steps, law }: Pass,
    ) -> Result<Self, Error> {
        let mut answer = Self {
            setup: equation.setup.clone(),
            model,
            steps,
            law,
            region: OnceLock::new(),
            value: 0.0,
            fitted_slope: Slope::default(),
            slope: OnceLock::new(),
            covers_all_directions,
            fitted_value: 0.0,
            error: None,
            z_error: None,
            bounds: None,
            ending: Ending::NoTolerance,
            history: Vec::new(),
            settings: Solver::new(),
            recipe: None,
        };
        answer.read_start(equation.problem())?;
        Ok(Self { fitted_value: answer.value, ..answer })
    }

    /// Sets `value` and `fitted_slope` to what the model gives at the start.
    fn read_start(&mut self, problem: &dyn Problem) -> Result<(), Error> {
        let at_start = |quantity| self.evaluate(problem, ("start", &self.setup.start), 0.0, quantity);
        let slope = Slope { z: at_start(Quantity::Z)?, gradient: at_start(Quantity::Gradient)?, error: None };
        (self.value, self.fitted_slope) = (at_start(Quantity::Value)?[0], slope);
        Ok(())
    }

    /// Shifts the model's first slice so that it gives `value` at the start. If the slice is so far off that rounding
    /// in the shift would exceed `error`, it is replaced by a plane with its gradient.
    pub fn correct(&mut self, problem: &dyn Problem, value: f64, error: f64) -> Result<(), Error> {
        if 4.0 * f64::EPSILON * self.value.abs() > error {
            let terminal = Slice::terminal(&self.model.space);
            let tilt = self.fitted_slope.gradient.clone();
            self.model.slices[0] = Slice { constant: value, terminal: 0.0, linear_term: tilt, ..terminal };
        } else {
            self.model.slices[0].constant += value - self.value;
        }
        self.read_start(problem)
    }

    /// The work that the refinement counted.
    pub fn work(&self) -> f64 {
        self.history.last().map_or(0.0, |milestone| milestone.work)
    }

    /// Checks the user's `t`, and converts it to the solver's time, which runs the other way for a problem with
    /// `initial`.
    pub fn solver_time(&self, t: f64) -> Result<f64, Error> {
        let horizon = self.setup.horizon;
        if self.setup.is_stationary() && t != 0.0 {
            return Err(Error::argument("t", format!("is {t}, but a stationary problem has no time: pass 0")));
        }
        // Grid times that a user computes, such as 30 · 0.01, can round past the horizon.
        if !(0.0..=horizon * (1.0 + 8.0 * f64::EPSILON)).contains(&t) {
            return Err(Error::argument("t", format!("is {t}, but the time must be in [0, {horizon}]")));
        }
        Ok(self.setup.convert_time(t.min(horizon)))
    }

    pub fn at_point(&self, problem: &dyn Problem, x: &[f64], t: f64, quantity: Quantity) -> Result<Vec<f64>, Error> {
        Error::check_numbers("x", x, self.setup.dim)?;
        self.evaluate(problem, ("x", x), self.solver_time(t)?, quantity)
    }

    /// V at the horizon, which needs no fit: it is g, after any exercise, boundary or date that applies there.
    pub fn value_at_horizon(&self, problem: &dyn Problem, x: &[f64]) -> Result<f64, Error> {
        let equation = Equation::new(problem, &self.setup);
        let t = self.setup.horizon;
        if self.setup.stopping.is_none() {
            return Ok(self.evaluate(problem, ("x", x), t, Quantity::Value)?[0]);
        }
        let at = Points { x: &Packet::repeated(x, PACKETS), t };
        Ok(Ruled::at(&mut equation.formulas(), &self.model, at, false)?.value[0])
    }

    pub fn at_points(
        &self,
        problem: &dyn Problem,
        points: &[f64],
        t: f64,
        quantity: Quantity,
    ) -> Result<Vec<f64>, Error> {
        let (len, dim) = (points.len(), self.setup.dim);
        if !len.is_multiple_of(dim) {
            return Err(Error::argument("points", format!("has length {len}, which is no multiple of `dim`, {dim}")));
        }
        Error::check_numbers("points", points, len)?;
        self.evaluate(problem, ("points", points), self.solver_time(t)?, quantity)
    }

    /// The second derivative along `direction`, or without one the Laplacian.
    pub fn second_derivative(
        &self,
        problem: &dyn Problem,
        x: &[f64],
        t: f64,
        direction: Option<&[f64]>,
    ) -> Result<f64, Error> {
        Error::check_numbers("x", x, self.setup.dim)?;
        direction.map_or(Ok(()), |direction| Error::check_numbers("direction", direction, self.setup.dim))?;
        let t = self.solver_time(t)?;
        if self.setup.stopping.is_some() {
            return self.second_by_differences(problem, x, t, direction);
        }
        let x = Packet::repeated(x, PACKETS);
        let blend = self.model.at(t);
        let (direction, weights) = match direction {
            Some(direction) => (Packet::repeated(direction, PACKETS), Vec::new()),
            None => (Vec::new(), vec![Packet::splat(1.0); x.len()]),
        };
        let equation = Equation::new(problem, &self.setup);
        let formulas = &mut equation.formulas();
        let mut evaluator = Evaluator::default();
        evaluator.first(formulas, blend, &x, [&mut Group::default().0, &mut x.clone()])?;
        let second =
            evaluator.second(formulas, blend, &x, Curvature { direction: &direction, weights: &weights }, true)[0];
        if second.is_finite() { Ok(second) } else { Err(Error::too_far("x")) }
    }

    /// Takes central differences of ∇V at the solver's time `t`, since the rules for exercise, boundaries and dates
    /// have no second derivatives.
    fn second_by_differences(
        &self,
        problem: &dyn Problem,
        x: &[f64],
        t: f64,
        direction: Option<&[f64]>,
    ) -> Result<f64, Error> {
        let dim = self.setup.dim;
        let size = Some(norm(x)).filter(|&size| size > 0.0).unwrap_or(1.0);
        let along = |direction: &[f64]| {
            let step = 1e-5 * size / norm(direction).max(f64::MIN_POSITIVE.sqrt());
            let points: Vec<f64> =
                [step, -step].iter().flat_map(|step| x.iter().zip(direction).map(move |(x, v)| x + step * v)).collect();
            let gradients = self.evaluate(problem, ("x", &points), t, Quantity::Gradient)?;
            Ok((dot(&gradients[..dim], direction) - dot(&gradients[dim..], direction)) / (2.0 * step))
        };
        match direction {
            Some(direction) => along(direction),
            None => (0..dim).map(|i| along(&Vec::from_iter((0..dim).map(|j| f64::from(i == j))))).sum(),
        }
    }

    /// Whether nothing was fitted, because the start is outside the domain and so every path ended at once.
    pub fn is_unfitted(&self) -> bool {
        self.setup.stopping.is_some() && self.model.slices[0].placement.is_none()
    }

    /// The `quantity` at each of the `points`, at the solver's time `t`. Errors call the points by the argument's
    /// `name`.
    fn evaluate(
        &self,
        problem: &dyn Problem,
        (name, points): (&'static str, &[f64]),
        t: f64,
        quantity: Quantity,
    ) -> Result<Vec<f64>, Error> {
        let Setup { dim, noise, isa, .. } = self.setup;
        let equation = Equation::new(problem, &self.setup);
        let mut formulas = equation.formulas();
        let mut evaluator = Evaluator::default();
        let blend = self.model.at(t);
        let packets = if points.len() > LANES * dim || self.setup.stopping.is_some() { PACKETS } else { 1 };
        let vector = |width: usize, wanted: bool| Packet::zeros(if wanted { packets * width } else { 0 });
        let (mut x, mut value) = (vector(dim, true), vector(1, true));
        let has_gradient = matches!(quantity, Quantity::Gradient | Quantity::Z);
        let (mut gradient, mut z) = (vector(dim, has_gradient), vector(noise, quantity == Quantity::Z));
        let mut results = Vec::new();
        for rows in points.chunks(GROUP * dim) {
            Packet::gather(rows, dim, &mut x);
            if self.setup.stopping.is_some() {
                let ruled = Ruled::at(&mut formulas, &self.model, Points { x: &x, t }, has_gradient)?;
                if self.is_unfitted() && !(Group::ONE - ruled.is_out).is_zero() {
                    let reason = "is inside the `domain`, where nothing was fitted because `start` is outside: move `start` inside";
                    return Err(Error::argument(name, reason));
                }
                value.copy_from_slice(&if quantity == Quantity::Stops { ruled.stops } else { ruled.value }.0);
                gradient = ruled.gradient;
            } else if quantity != Quantity::Stops {
                evaluator.first(&mut formulas, blend, &x, [&mut value, &mut gradient])?;
            }
            let (result, width) = match quantity {
                Quantity::Value | Quantity::Stops => (&value, 1),
                Quantity::Gradient => (&gradient, dim),
                Quantity::Z => {
                    formulas.diffuse_transposed(&x, t, &gradient, &mut z);
                    (&z, noise)
                }
            };
            if !isa.all_finite(result) {
                if quantity == Quantity::Z {
                    formulas.check_diffusion(&x, t)?;
                }
                return Err(Error::too_far(name));
            }
            (0..rows.len() / dim).for_each(|sample| results.extend(Packet::sample(result, width, sample)));
        }
        Ok(results)
    }
}

#[cfg(test)]
mod tests {
    use crate::{Problem, Solver};

    struct Line;

    impl Problem for Line {
        fn dim(&self) -> usize {
            1
        }
        fn horizon(&self) -> f64 {
            1.0
        }
        fn start(&self, out: &mut [f64]) {
            out.fill(1.0);
        }
        fn diffusion(&self, _: &[f64], _: f64, out: &mut [f64]) {
            out.fill(1.0);
        }
        fn terminal(&self, x: &[f64]) -> f64 {
            3.0 * x[0]
        }
        fn terminal_gradient(&self, _: &[f64], out: &mut [f64]) {
            out.fill(3.0);
        }
    }

    #[test]
    fn a_model_that_has_blown_up_does_not_drown_the_corrected_value() {
        let mut answer = Solver::new().steps(2).samples(256).solve(Line).unwrap().answer;
        answer.model.slices[0].constant = 1e40;
        answer.read_start(&Line).unwrap();
        answer.correct(&Line, 3.0, 1e-3).unwrap();
        assert_eq!(answer.value, 3.0);
        assert!((answer.fitted_slope.gradient[0] - 3.0).abs() < 1e-3, "{:?}", answer.fitted_slope);
    }
}
