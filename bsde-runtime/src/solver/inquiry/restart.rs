//! V at any point and time, from fresh paths that begin there.

use super::call::Call;
use super::estimate::Estimate;
use crate::problem::{NoiseMatrix, SAME_TIME, Setup};
use crate::schemes::Pass;
use crate::solver::answer::Answer;
use crate::solver::manner::{Resumed, Task};
use crate::solver::run::Run;
use crate::solver::{refine, stopping};
use crate::{Error, Problem};

/// Paths under the solve's own model may take as much work as the solve did, and at least this much, before another
/// model is fitted.
const LEAST_ALLOWANCE: f64 = 5e7;

pub(super) fn estimate_at(answer: &Answer, problem: &dyn Problem, x: &[f64], t: f64) -> Result<Estimate, Error> {
    Error::check_numbers("x", x, answer.setup.dim)?;
    let time = answer.solver_time(t)?;
    let horizon = answer.setup.horizon;
    if horizon - time <= SAME_TIME * horizon {
        return Ok(Estimate { value: answer.value_at_horizon(problem, x)?, error: 0.0, distrust: None });
    }
    let setup = answer.setup.restarted(x, time);
    Call::make(answer, |call| {
        let allowance = answer.work().max(LEAST_ALLOWANCE).min(call.settings.work_allowance());
        let resumed = match call.run(problem, &setup, |task| resume(task, answer, time, allowance)) {
            Err(error) if error.is_numerical() || matches!(error, Error::OutOfTime) => None,
            outcome => outcome?,
        };
        let earlier = resumed.map(|Resumed { value, error, ending, .. }| Estimate::of_value(value, error, ending));
        if let Some(estimate) = earlier.filter(|_| resumed.is_some_and(|resumed| resumed.is_final)) {
            return Ok(estimate);
        }
        log::info!("fit again, because the model is too poor for this point");
        let setup = Setup { expansion_point: x.to_vec(), ..setup.clone() };
        match (call.solve(&call.settings.clone(), problem, &setup), earlier) {
            (Ok(own), _) => {
                let error = own.error.map_or(f64::INFINITY, |bar| bar.total());
                let estimate = Estimate::of_value(own.value, error, own.ending);
                Ok(earlier
                    .filter(|earlier| own.ending.is_interruption() && earlier.error < estimate.error)
                    .unwrap_or(estimate))
            }
            (Err(Error::Stopped | Error::OutOfTime), Some(earlier)) => Ok(earlier),
            (Err(error), _) => Err(error),
        }
    })
}

/// An estimate under the `answer`'s model, from its time `t` on.
fn resume(task: Task<'_>, answer: &Answer, t: f64, allowance: f64) -> Result<Option<Resumed>, Error> {
    let Task { settings, equation, deadline } = task;
    if let Some(rules) = &equation.setup.stopping {
        return stopping::resume(task, rules, (answer, t), allowance);
    }
    let start_noise = &NoiseMatrix::at_start(&mut equation.formulas())?;
    let pass = Pass { model: answer.model.retimed(|own| own - t), steps: answer.steps.clone(), law: answer.law };
    refine::resume(Run { settings, equation, start_noise, deadline }, pass, allowance).map(Some)
}
