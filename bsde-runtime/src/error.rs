//! Everything that can go wrong, each with its cause and its remedy.

/// Why a solve, an evaluation or a file operation failed. The message names the cause and the remedy.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A setting of the solver or of a study has a value that cannot work.
    #[error("the setting `{name}` is {value}: {remedy}")]
    #[non_exhaustive]
    Setting {
        /// The name of the method that makes the setting, such as `tolerance`.
        name: &'static str,
        /// The value that the setting was given.
        value: String,
        /// What the setting must be instead.
        remedy: String,
    },
    /// The problem is not well defined: for example, a length, an index, the horizon or the correlation is invalid.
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
        /// The name of the argument.
        name: &'static str,
        /// What is wrong with the argument's value.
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
        /// The name of the formula: an entry of the `pde!` block, a method of [`Problem`](crate::Problem), or the
        /// derivative of one.
        entry: &'static str,
        /// The time t at which the formula was evaluated.
        time: f64,
        /// The index of the component that is not finite, if the formula is a vector.
        component: Option<usize>,
        /// The NaN or infinity that the formula gave.
        value: f64,
    },
    /// A hand-written derivative disagrees with finite differences of its function.
    #[error(
        "`{entry}` is {given}{} at t = {time}, but finite differences give {expected}: correct the derivative",
        .component.map(|i| format!(" in component {i}")).unwrap_or_default()
    )]
    #[non_exhaustive]
    Derivative {
        /// The name of the derivative, such as `nonlinearity_dy`.
        entry: &'static str,
        /// The time t of the point at which the derivative was checked.
        time: f64,
        /// The index of the component that disagrees, if the derivative is a vector.
        component: Option<usize>,
        /// The value of the hand-written derivative.
        given: f64,
        /// The value that finite differences gave.
        expected: f64,
    },
    /// The backward regression or the simulated paths blew up, so that any result would be meaningless.
    #[error("the fit diverged at t = {time}: {reason}")]
    #[non_exhaustive]
    Diverged {
        /// The time t of the step at which the divergence was noticed.
        time: f64,
        /// What was seen, and what to try.
        reason: String,
    },
    /// The solve would need more memory than its `memory_limit` allows. Nothing was allocated.
    #[error(
        "{request} would need {} of memory, but `memory_limit` is {}: lower these settings or raise the limit",
        bytes(*.needed), bytes(*.limit as f64)
    )]
    #[non_exhaustive]
    Memory {
        /// The settings that were asked for.
        request: String,
        /// The number of bytes that the solve would need, even with the leanest way to keep the paths.
        needed: f64,
        /// The memory limit, in bytes.
        limit: usize,
    },
    /// The MPI ranks of a cluster cannot solve together.
    #[error("the cluster cannot solve: {reason}")]
    #[non_exhaustive]
    Cluster {
        /// What differs or has failed, and what to change.
        reason: String,
    },
    /// The diffusion is degenerate at x₀: the paths do not leave it in every direction, so they determine only z = σᵀ∇V
    /// there, and not ∇V.
    #[error(
        "the paths do not leave the start in every direction, so they tell only `z()`, not the whole gradient: \
         take a `sensitivity` by the start for any one component, or give the problem a `spread`"
    )]
    UnknownGradient,
    /// A file cannot be loaded: it is not a saved solution of this problem, or not one that this release can read.
    #[error("cannot load {}: {reason}", .path.display())]
    #[non_exhaustive]
    File {
        /// The path of the file.
        path: std::path::PathBuf,
        /// The kind of fault that the file has.
        fault: FileFault,
        /// A description of the fault, with what to do about it.
        reason: String,
    },
    /// A file could not be read or written.
    #[error("cannot {action} {}: {source}", .path.display())]
    #[non_exhaustive]
    Io {
        /// The operation that failed: `"read"` or `"write"`.
        action: &'static str,
        /// The path of the file.
        path: std::path::PathBuf,
        /// The underlying I/O error.
        source: std::io::Error,
    },
    /// An [`Observer`](crate::Observer) stopped the solve before it had a value.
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
    /// The file is not a saved solution, or its header is damaged.
    NotASolution,
    /// The file is shorter, or longer, than its header states.
    Truncated,
    /// The file's contents were altered: its checksum is wrong, or its arrays disagree with each other.
    Damaged,
    /// The file has a newer format than this release can read.
    NewerVersion,
    /// The file holds the solution of another equation.
    OtherProblem,
    /// The file was solved with other values in the problem's fields.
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
    /// Returns true if finer steps, other paths or another model might avoid this error.
    pub(crate) fn is_numerical(&self) -> bool {
        matches!(self, Self::Diverged { .. } | Self::NotFinite { .. })
    }

    /// Returns true if the error comes from numbers that grew too large, and not from a formula evaluated outside its
    /// domain.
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

    /// The error for an argument at which extrapolating the fitted function overflows.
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
