//! The `Display` output of a solution and of an estimate.

use std::fmt;

use super::description::describe;
use crate::{Ending, Estimate, Solution};

/// Formats "value ± error", with the value rounded at the error's second significant digit.
pub(super) fn with_error(value: f64, error: f64) -> String {
    format!("{} ± {error:.1e}", significant(value, digits_for(value, error)))
}

/// Returns the number of significant digits of `value` that its `error` supports.
fn digits_for(value: f64, error: f64) -> usize {
    if error.is_infinite() {
        4
    } else {
        (libm::log10(value.abs()).floor() - libm::log10(error).floor() + 1.0).clamp(0.0, 15.0) as usize + 1
    }
}

/// Formats `value` with this many significant digits, in scientific notation if it is very small or large.
fn significant(value: f64, digits: usize) -> String {
    match value.abs() {
        0.0 => "0".to_owned(),
        size @ 1e-3..1e7 => format!("{value:.*}", (digits as f64 - 1.0 - libm::log10(size).floor()).max(0.0) as usize),
        _ => format!("{value:.*e}", digits - 1),
    }
}

impl fmt::Display for Estimate {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let cause = self.distrust.map(|reason| format!(" ({reason})")).unwrap_or_default();
        formatter.pad(&(with_error(self.value(), self.error()) + &cause))
    }
}

impl<P> fmt::Display for Solution<P> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let answer = &self.answer;
        match answer.error {
            Some(bar) => {
                write!(formatter, "value      {}", with_error(answer.value, bar.total()))?;
                if answer.ending != Ending::NoTolerance {
                    write!(formatter, " ({})", answer.ending)?;
                }
                let crate::ErrorBar { sampling, time_step, linearisation, exercise } = bar;
                write!(
                    formatter,
                    "\nerror bar  sampling {sampling:.1e} + time step {time_step:.1e} + linearisation {linearisation:.1e}"
                )?;
                match answer.bounds {
                    Some(bounds) => {
                        let [low, high] = bounds.map(|bound| significant(bound, digits_for(answer.value, bar.total())));
                        writeln!(formatter, " + exercise {exercise:.1e}\nbounds     {low} to {high}")?;
                    }
                    None => writeln!(formatter)?,
                }
            }
            None => writeln!(
                formatter,
                "value      {} (no error bar: ask for one with `error_bar(true)`)",
                significant(answer.value, 7)
            )?,
        }
        if let Some(error) = answer.z_error {
            writeln!(formatter, "z error    {error:.1e} of the size of z")?;
        }
        let dim = answer.setup.dim;
        let steps = answer.law.lifetime_steps.unwrap_or(answer.steps.len());
        let samples = answer.law.samples;
        write!(formatter, "model      {}; d = {dim}, {steps} steps, {samples} samples", describe(&answer.model))?;
        match answer.steps.iter().filter(|step| !step.converged).count() {
            0 => Ok(()),
            unsettled => write!(formatter, "\nwarning    the iteration did not settle in {unsettled} of the steps"),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::with_error;

    #[test]
    fn a_value_shows_as_many_digits_as_its_error_supports() {
        assert_eq!(with_error(4.590_161_725, 2.3e-4), "4.59016 ± 2.3e-4");
        assert_eq!(with_error(-1.234_567e-8, 5e-11), "-1.2346e-8 ± 5.0e-11");
        assert_eq!(with_error(1234.5, 300.0), "1234 ± 3.0e2");
        assert_eq!(with_error(0.0, 0.0), "0 ± 0.0e0");
    }
}
