//! The numbers under which endings are stored.

use crate::Ending;

/// All endings. A file stores an index into this list, so new ones go last.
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
