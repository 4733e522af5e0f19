//! Why a solve ended.

use std::fmt;

use crate::Error;
use crate::estimate::Distrust;

/// Why a solve ended. It prints as a sentence that says what to do next.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Ending {
    /// The error bar is within the tolerance, and so is the error of z if it has one.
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
    /// A few rare paths make the value, so their variance says nothing of its error. The error bar is infinite.
    HeavyTails,
    /// Some paths run off to huge values, however short the steps. The error bar is infinite.
    PathsBlowUp,
    /// h is nonlinear in a derivative of V along which the paths have no noise. The error bar is infinite.
    UnseenDerivative,
    /// The value is good, but no model within the cap on work brings `z_error` within `z_tolerance`.
    ZTolerance,
}

impl Ending {
    /// The ending that the clock or an observer has caused. Any other error stays one.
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
        formatter.write_str(match self {
            Self::Converged => "converged",
            Self::NoTolerance => "no tolerance was set",
            Self::WorkLimit => "not converged within the cap on work: loosen the tolerance, or set a `time_limit`, which replaces the cap",
            Self::TimeLimit => "not converged within the `time_limit`: raise it, or loosen the tolerance",
            Self::Stalled => "not converged, since refinement stopped helping: loosen the tolerance, or leave more settings free",
            Self::NearZero => "not converged, since the value cannot be told from zero: set an `absolute_tolerance`",
            Self::ZTolerance => "not converged, since no model that was found brings the error of z within the `z_tolerance`: loosen it, leave more settings free, or set a `time_limit`, which replaces the cap on work",
            Self::Stopped => "stopped by an observer",
            Self::HeavyTails => "no error bar holds, since rare paths with heavy tails make the value: give a `control` that steers the paths toward where V is large, such as σᵀ∇ln V for a guess of V",
            Self::PathsBlowUp => "no error bar holds, since some paths blow up: restate the problem in a variable in which `diffusion` is bounded, such as ln x or a negative power of x",
            Self::UnseenDerivative => "no error bar holds, since `nonlinearity` bends in a component of `grad` that has no noise: add a little `diffusion` in that direction, or move the term into `drift`",
        })
    }
}
