//! Why a solve ended.

use std::fmt;

/// Why a solve ended. It prints as a sentence that says what to do next.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Ending {
    /// The error bar is within the tolerance.
    Converged,
    /// No tolerance was set.
    NoTolerance,
    /// The default cap on work was reached, or the tolerance is far beyond it.
    WorkLimit,
    /// The time limit passed.
    TimeLimit,
    /// Refinement stopped helping.
    Stalled,
    /// The value cannot be told from zero, so no relative tolerance can be met.
    NearZero,
    /// An observer stopped it.
    Stopped,
}

impl fmt::Display for Ending {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(match self {
            Self::Converged => "converged",
            Self::NoTolerance => "no tolerance was set",
            Self::WorkLimit => "not converged within the cap on work: loosen the tolerance, or set a `time_limit`, which replaces the cap",
            Self::TimeLimit => "not converged within the `time_limit`: raise it, or loosen the tolerance",
            Self::Stalled => "not converged, since refinement stopped helping: loosen the tolerance, or leave more settings free",
            Self::NearZero => "not converged, since the value cannot be told from zero: set an `absolute_tolerance`",
            Self::Stopped => "stopped by an observer",
        })
    }
}
