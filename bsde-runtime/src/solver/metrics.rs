//! How well a solution solves its equation, measured on paths that it has not seen.

use super::answer::Answer;
use super::fresh::{FreshPaths, Visit};
use crate::lanes::{Group, Packet};
use crate::model::{Model, Ruled, Tangent};
use crate::numerics::statistics::Moments;
use crate::paths::{Stream, Timeline, jump_term};
use crate::problem::{Equation, Formulas, Points};
use crate::stopping::date_of;
use crate::{Error, Problem, Solution};

const MOST_PATHS: usize = 1_000_000;
/// The pairs of jumps that are drawn from each `poisson` block to estimate the equation's jump term at one point.
const JUMP_PAIRS: u64 = 32;

/// The error measures of Richter, Sallandt and Nüsken, from [`Solution::metrics`]. Those that compare with the true
/// solution need the problem's `exact`.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Metrics {
    /// The relative error |V − exact| / |exact| at the start.
    pub relative_error: Option<f64>,
    /// The mean squared residual of the equation over the paths and the inner grid times, with ∂V/∂t from
    /// the difference to the next grid time. It is sensitive to errors in the derivatives.
    pub pde_loss: f64,
    /// The mean of |V − exact| / |exact| over the paths and all grid times. Points where `exact` is zero are left out.
    pub reference_loss: Option<f64>,
    /// The mean of |V − exact| / |exact| at each grid time, as (time, loss). It is empty without `exact`.
    pub reference_loss_by_time: Vec<(f64, f64)>,
}

/// The statistics of one group of paths.
#[derive(Default)]
struct Sums {
    residuals: Moments,
    /// The relative errors against `exact`, at each grid time.
    errors: Vec<Moments>,
}

impl<P: Problem> Solution<P> {
    /// Measures the solution on `paths` fresh paths, which are steered like those that it was fitted on.
    ///
    /// # Errors
    /// If `paths` is not from 1 to a million, or a formula is not finite on them.
    pub fn metrics(&self, paths: usize, seed: u64) -> Result<Metrics, Error> {
        Error::check_range("paths", Some(paths), 1..=MOST_PATHS)?;
        self.answer.metrics(&self.problem, FreshPaths { count: paths, seed, course: self.answer.fitted_course() })
    }
}

impl Answer {
    fn metrics(&self, problem: &dyn Problem, paths: FreshPaths) -> Result<Metrics, Error> {
        let setup = &self.setup;
        let timeline = &*self.timeline();
        let steps = timeline.steps();
        let relative_error = |value: f64, x: &[f64], t: f64| {
            let error = (value / problem.exact(x, setup.convert_time(t))? - 1.0).abs();
            error.is_finite().then_some(error)
        };
        let has_exact = problem.exact(&setup.start, setup.convert_time(0.0)).is_some();
        let visit = |sums: &mut Sums, mut at: Visit<'_, '_>| {
            let going = (0..at.count).filter(|&sample| at.fates.ends[sample].is_none());
            if has_exact {
                let point = |sample| Packet::sample(at.x, setup.dim, sample).collect::<Vec<_>>();
                let errors =
                    going.clone().filter_map(|sample| relative_error(at.jet.y[sample], &point(sample), at.model.t));
                sums.errors.push(Moments::of(errors));
            }
            // The start is one point, where the fit says nothing of second derivatives.
            if at.step < steps && (at.step > 0 || steps == 1) {
                let residual = pde_residual(&self.model, timeline, &mut at)?;
                // The equation holds only until a path ends.
                let is_whole = going.clone().count() == at.count;
                let residuals = if is_whole {
                    Moments::of_group(&residual, at.count)
                } else {
                    Moments::of(going.map(|sample| residual[sample]))
                };
                sums.residuals = sums.residuals.merge(residuals);
            }
            Ok(())
        };
        let groups = self.walk(&Equation::new(problem, setup), paths, std::iter::repeat_with(Sums::default), visit)?;
        let total = |pick: &dyn Fn(&Sums) -> Moments| groups.iter().map(pick).fold(Moments::default(), Moments::merge);
        let errors: Vec<Moments> = (0..groups[0].errors.len()).map(|step| total(&|sums| sums.errors[step])).collect();
        let overall = errors.iter().copied().fold(Moments::default(), Moments::merge);
        let by_time = errors.iter().enumerate().filter(|(_, errors)| errors.count > 0.0);
        let pde_loss = total(&|sums| sums.residuals).mean_square();
        if !pde_loss.is_finite() {
            return Err(Error::problem("the squares of the equation's residuals overflow: scale V or the time down"));
        }
        Ok(Metrics {
            relative_error: relative_error(self.value, &setup.start, 0.0),
            pde_loss,
            reference_loss: (overall.count > 0.0).then_some(overall.mean),
            reference_loss_by_time: by_time
                .map(|(step, errors)| (setup.convert_time(timeline.time(step)), errors.mean))
                .collect(),
        })
    }
}

/// ∂V/∂t + b·∇V + ½ tr(σσᵀ∇²V) + h, with the term of any jumps, from just after one moment to just before the next.
fn pde_residual(whole: &Model, timeline: &Timeline, at: &mut Visit<'_, '_>) -> Result<Group, Error> {
    let Visit { formulas, jet, ito, model, onward: x, step, .. } = at;
    let setup = formulas.setup;
    let next = whole.at(timeline.time(*step + 1));
    let t = model.t + timeline.moments[*step].date_offset;
    let mut drift = Packet::zeros(x.len());
    if date_of(setup, timeline, *step).is_some() {
        jet.evaluate(formulas, *model, x)?;
    }
    let diffusion = ito.contract_hessian((formulas, &mut jet.evaluator), (*model, x), (t, x), (&[], 0.5), true);
    let h = Tangent::new(formulas.setup).slopes.nonlinearity(formulas, Points { x, t }, jet, f64::INFINITY)?;
    formulas.drift(x, t, &mut drift);
    let ruled = |formulas: &mut Formulas<'_>, x: &[Packet], t: f64| {
        Ok(Ruled::at(formulas, whole, Points { x, t }, false)?.value)
    };
    let mut later = Group::ZERO;
    match date_of(setup, timeline, *step + 1) {
        Some(_) => later = ruled(formulas, x, next.t)?,
        None => jet.evaluator.first(formulas, next, x, [&mut later.0, &mut []])?,
    }
    let middle = if setup.is_stationary() { 0.0 } else { 0.5 * (t + next.t) };
    let jumps = jump_term(formulas, Points { x, t }, JUMP_PAIRS, Stream::new(0).at(*step), |formulas, x| {
        ruled(formulas, x, middle)
    })?;
    Ok((later - jet.y) / (next.t - t) + setup.isa.dot(&drift, &jet.grad) + diffusion + h + jumps)
}
