//! Why a solve ended.

use std::fmt;

use crate::Error;
use crate::estimate::Distrust;

/// Why a solve ended. It prints as a sentence that says what to do next.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Ending {
    /// The error bar is within the tolerance, and the error of z is within any `z_tolerance`.
    Converged,
    /// No tolerance was set, so there was none to meet.
    NoTolerance,
    /// The default cap on work was reached, or the tolerance would take far more work than it allows. A
    /// [`time_limit`](crate::Solver::time_limit) replaces the cap.
    WorkLimit,
    /// The [`time_limit`](crate::Solver::time_limit) passed before the tolerance was met.
    TimeLimit,
    /// The error is mostly a bias or rounding that no refinement within the settings could lower.
    Stalled,
    /// The value cannot be told from zero, so no relative tolerance can be met.
    NearZero,
    /// An [`Observer`](crate::Observer) stopped the solve.
    Stopped,
    /// A few rare paths dominate the mean, so the sample variance says nothing of its error. The error bar is infinite.
    HeavyTails,
    /// Some paths run off to huge values, however short the steps. The error bar is infinite.
    PathsBlowUp,
    /// h is nonlinear in a derivative of V along which the paths have no noise. The error bar is infinite.
    UnseenDerivative,
    /// The value meets its tolerance, but no model that was found within the cap on work brings
    /// [`z_error`](crate::Solution::z_error) within [`z_tolerance`](crate::Solver::z_tolerance).
    ZTolerance,
}

impl Ending {
    /// Turns an interruption by the clock or an observer into its ending. Any other error is passed on.
    pub(super) fn of_interruption(error: Error) -> Result<Self, Error> {
        match error {
            Error::OutOfTime => Ok(Self::TimeLimit),
            Error::Stopped => Ok(Self::Stopped),
            other => Err(other),
        }
    }

    pub(super) fn is_interruption(self) -> bool {
        matches!(self, Self::TimeLimit | Self::Stopped)
    }

    /// The cause and the remedy, in words.
    pub(super) fn explanation(self) -> &'static str {
        match self {
            Self::Converged => "converged",
            Self::NoTolerance => "no tolerance was set",
            Self::WorkLimit => {
                "not converged within the cap on work: loosen the tolerance, or set a `time_limit`, which replaces the cap"
            }
            Self::TimeLimit => "not converged within the `time_limit`: raise it, or loosen the tolerance",
            Self::Stalled => {
                "not converged, since refinement stopped helping: loosen the tolerance, or leave more settings free"
            }
            Self::NearZero => "not converged, since the value cannot be told from zero: set an `absolute_tolerance`",
            Self::ZTolerance => {
                "not converged, since no model that was found brings the error of z within the `z_tolerance`: loosen it, leave more settings free, or set a `time_limit`, which replaces the cap on work"
            }
            Self::Stopped => "stopped by an observer",
            Self::HeavyTails => {
                "no error bar holds, since rare paths with heavy tails make the value: give a `control` that steers the paths toward where V is large, such as σᵀ∇ln V for a guess of V"
            }
            Self::PathsBlowUp => {
                "no error bar holds, since some paths blow up: restate the problem in a variable in which `diffusion` is bounded, such as ln x or a negative power of x"
            }
            Self::UnseenDerivative => {
                "no error bar holds, since `nonlinearity` bends in a component of `grad` that has no noise: add a little `diffusion` in that direction, or move the term into `drift`"
            }
        }
    }
}

impl From<Distrust> for Ending {
    fn from(distrust: Distrust) -> Self {
        match distrust {
            Distrust::HeavyTails => Self::HeavyTails,
            Distrust::PathsBlowUp => Self::PathsBlowUp,
            Distrust::UnseenDerivative => Self::UnseenDerivative,
        }
    }
}

impl fmt::Display for Ending {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(self.explanation())
    }
}
