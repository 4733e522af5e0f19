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
    /// The solve would need more memory than it may use. Nothing was allocated.
    #[error(
        "{request} would need {} of memory, but `memory_limit` is {}: lower these settings or raise the limit",
        bytes(*.needed), bytes(*.limit as f64)
    )]
    #[non_exhaustive]
    Memory {
        /// The settings that were asked for.
        request: String,
        /// In bytes, with the leanest way to keep the paths.
        needed: f64,
        /// In bytes.
        limit: usize,
    },
    /// The ranks of a cluster cannot solve together.
    #[error("the cluster cannot solve: {reason}")]
    #[non_exhaustive]
    Cluster {
        /// What differs or has failed, and what to change.
        reason: String,
    },
    /// The paths do not leave x₀ in every direction, so they do not determine ∇V there.
    #[error(
        "the paths do not leave the start in every direction, so they tell only `z()`, not the whole gradient: \
         give the problem a `spread`"
    )]
    UnknownGradient,
    /// A file is not a solution of this problem that this release can load.
    #[error("cannot load {}: {reason}", .path.display())]
    #[non_exhaustive]
    File {
        /// The file.
        path: std::path::PathBuf,
        /// What kind of fault it has.
        fault: FileFault,
        /// The same in words, with what to do.
        reason: String,
    },
    /// A file could not be read or written.
    #[error("cannot {action} {}: {source}", .path.display())]
    #[non_exhaustive]
    Io {
        /// "read" or "write".
        action: &'static str,
        /// The file.
        path: std::path::PathBuf,
        /// What the system said.
        source: std::io::Error,
    },
    /// The observer stopped the solve before it had a value.
    #[error("the observer stopped the solve before it had a value")]
    Stopped,
    /// The time limit passed before a solve with fixed settings had a value.
    #[error("the `time_limit` passed before the solve had a value: raise it, or use fewer `samples` or `steps`")]
    OutOfTime,
}

/// Why [`Solution::load`](crate::Solution::load) refused a file.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum FileFault {
    /// It is some other kind of file.
    NotASolution,
    /// It is not of the length that its header states.
    Truncated,
    /// Its contents were altered.
    Damaged,
    /// A later release wrote it.
    NewerVersion,
    /// It solves another equation.
    OtherProblem,
    /// It solves this equation with other values in its fields.
    OtherParameters,
}

fn bytes(count: f64) -> String {
    match count {
        1e9.. => format!("{:.1} GB", count / 1e9),
        1e6.. => format!("{:.1} MB", count / 1e6),
        _ => format!("{count:.0} bytes"),
    }
}

impl Error {
    /// Whether finer steps, other paths or another model might mend it.
    pub(crate) fn is_numerical(&self) -> bool {
        matches!(self, Self::Diverged { .. } | Self::NotFinite { .. })
    }

    /// Whether it comes from numbers that grew too large, and not from a formula that was taken outside its domain.
    pub(crate) fn is_overflow(&self) -> bool {
        matches!(self, Self::Diverged { .. }) || matches!(self, Self::NotFinite { value, .. } if value.is_infinite())
    }

    pub(crate) fn setting(name: &'static str, value: impl std::fmt::Debug, remedy: impl Into<String>) -> Self {
        Self::Setting { name, value: format!("{value:?}"), remedy: remedy.into() }
    }

    pub(crate) fn check_range(
        name: &'static str,
        value: Option<usize>,
        range: std::ops::RangeInclusive<usize>,
    ) -> Result<(), Self> {
        match value.filter(|value| !range.contains(value)) {
            Some(value) => {
                Err(Self::setting(name, value, format!("it must be from {} to {}", range.start(), range.end())))
            }
            None => Ok(()),
        }
    }

    /// Fails unless the argument has `len` numbers, all finite.
    pub(crate) fn check_numbers(name: &'static str, numbers: &[f64], len: usize) -> Result<(), Self> {
        if numbers.len() != len {
            return Err(Self::argument(name, format!("has length {}, but must have length {len}", numbers.len())));
        }
        // No early exit, so that the usual case vectorises.
        if numbers.iter().fold(true, |finite, x| finite & x.is_finite()) {
            return Ok(());
        }
        let index = numbers.iter().position(|x| !x.is_finite()).unwrap_or(0);
        Err(Self::argument(name, format!("is {} at index {index}: it must be finite", numbers[index])))
    }

    pub(crate) fn too_far(name: &'static str) -> Self {
        Self::argument(name, "lies so far from the samples that the fitted function overflows there")
    }

    #[cfg(feature = "mpi")]
    pub(crate) fn cluster(reason: impl Into<String>) -> Self {
        Self::Cluster { reason: reason.into() }
    }

    pub(crate) fn problem(reason: impl Into<String>) -> Self {
        Self::Problem { reason: reason.into() }
    }

    pub(crate) fn argument(name: &'static str, reason: impl Into<String>) -> Self {
        Self::Argument { name, reason: reason.into() }
    }
}
