//! A number with its error bar.

/// A number from fresh paths, with its error bar. It prints as both.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Estimate {
    pub(super) value: f64,
    pub(super) error: f64,
}

impl Estimate {
    /// The number.
    pub fn value(&self) -> f64 {
        self.value
    }

    /// A 95 % bound on its absolute error. It is infinite where no bound can be trusted.
    pub fn error(&self) -> f64 {
        self.error
    }
}
