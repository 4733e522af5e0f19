//! A number with its error bar.

use crate::Ending;

/// A number from fresh paths, with its error bar. It prints as both, and with the cause if the bar is infinite.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Estimate {
    pub(super) value: f64,
    pub(super) error: f64,
    /// The reason why no bar holds, if none does.
    pub(crate) distrust: Option<&'static str>,
}

impl Estimate {
    /// A value of V. The `ending` of its refinement says why its bar is infinite, if it is.
    pub(super) fn of_value(value: f64, error: f64, ending: Ending) -> Self {
        Self { value, error, distrust: error.is_infinite().then_some(ending.explanation()) }
    }

    /// The number.
    pub fn value(&self) -> f64 {
        self.value
    }

    /// A 95 % bound on its absolute error. It is infinite where no bound can be trusted.
    pub fn error(&self) -> f64 {
        self.error
    }
}
