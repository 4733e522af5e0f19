//! Everything that can go wrong, each with its cause and its remedy.

/// Why a solve, an evaluation or a file operation failed. The message names the cause and the remedy.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A setting has a value that cannot work.
    #[error("the setting `{name}` is {value}: {remedy}")]
    #[non_exhaustive]
    Setting {
        /// The setter's name.
        name: &'static str,
        /// The value that it was given.
        value: String,
        /// What it must be instead.
        remedy: String,
    },
    /// The problem is not well defined: a length, an index, the horizon, a correlation matrix.
    #[error("invalid problem: {reason}")]
    #[non_exhaustive]
    Problem {
        /// What is wrong, and what to change.
        reason: String,
    },
    /// An argument of a call is of the wrong length or out of range.
    #[error("the argument `{name}` {reason}")]
    #[non_exhaustive]
    Argument {
        /// The parameter's name.
        name: &'static str,
        /// What is wrong with its value.
        reason: String,
    },
    /// One of the problem's formulas gave a NaN or an infinity.
    #[error(
        "`{entry}` is {value}{} at t = {time}: guard the formula where the paths leave its domain, as in \
         `sqrt(max(x[i], 0))`; if it overflowed, use more `steps`",
        .component.map(|i| format!(" in component {i}")).unwrap_or_default()
    )]
    #[non_exhaustive]
    NotFinite {
        /// The entry of the `pde!` block, or the derivative of one.
        entry: &'static str,
        /// The time at which it happened.
        time: f64,
        /// The component, if the entry is a vector.
        component: Option<usize>,
        /// What the formula gave.
        value: f64,
    },
    /// A hand-written derivative disagrees with finite differences of its function.
    #[error(
        "`{entry}` is {given}{} at t = {time}, but finite differences give {expected}: correct the derivative",
        .component.map(|i| format!(" in component {i}")).unwrap_or_default()
    )]
    #[non_exhaustive]
    Derivative {
        /// The derivative's name.
        entry: &'static str,
        /// The time of the point at which they were compared.
        time: f64,
        /// The component, if the derivative is a vector.
        component: Option<usize>,
        /// What the derivative gave.
        given: f64,
        /// What finite differences gave.
        expected: f64,
    },
    /// The backward pass ran away, so that its numbers would mean nothing.
    #[error("the fit diverged at t = {time}: {reason}")]
    #[non_exhaustive]
    Diverged {
        /// The time of the step at which it was noticed.
        time: f64,
        /// What was seen, and what to try.
        reason: String,
    },
}

impl Error {
    pub(crate) fn setting(name: &'static str, value: impl std::fmt::Debug, remedy: impl Into<String>) -> Self {
        Self::Setting { name, value: format!("{value:?}"), remedy: remedy.into() }
    }

    pub(crate) fn problem(reason: impl Into<String>) -> Self {
        Self::Problem { reason: reason.into() }
    }

    pub(crate) fn argument(name: &'static str, reason: impl Into<String>) -> Self {
        Self::Argument { name, reason: reason.into() }
    }
}
