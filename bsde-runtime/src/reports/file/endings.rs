//! The numbers under which endings are stored.

use crate::Ending;

/// An ending is stored as its place here, so new ones go last.
pub(super) const ENDINGS: [Ending; 11] = [
    Ending::Converged,
    Ending::NoTolerance,
    Ending::WorkLimit,
    Ending::TimeLimit,
    Ending::Stalled,
    Ending::NearZero,
    Ending::Stopped,
    Ending::HeavyTails,
    Ending::PathsBlowUp,
    Ending::UnseenDerivative,
    Ending::ZTolerance,
];
