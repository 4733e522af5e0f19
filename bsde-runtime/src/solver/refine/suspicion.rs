//! Distrust that outlasts the estimate which raised it.
//!
//! A heavy tail shows only among many paths. So a new survey that has not seen one does not refute an earlier
//! estimate that has, until it has several times as many paths.

use crate::estimate::{Distrust, Measurement};

/// An estimate needs this many times the paths of the one that first raised the distrust, in order to lift it.
const MORE_PATHS: usize = 4;
/// A tail that is still too heavy among this many groups, a million paths, is taken to stay so.
pub(super) const GROUPS_TO_JUDGE_A_TAIL: usize = 1 << 15;

/// The memory of why an earlier estimate had no trustworthy bar.
#[derive(Default)]
pub(super) struct Suspicion {
    /// The cause of the distrust, and the groups of paths that an estimate needs in order to lift it.
    unrefuted: Option<(Distrust, usize)>,
    is_present: bool,
}

impl Suspicion {
    /// The distrust that an estimate deserves, from its own paths or from earlier ones.
    pub fn judge(&mut self, measured: &Measurement) -> Option<Distrust> {
        self.is_present = measured.distrust.is_some();
        self.unrefuted = match measured.distrust {
            Some(distrust) => {
                let needed =
                    self.unrefuted.map_or(MORE_PATHS * measured.groups, |(_, groups)| groups.max(measured.groups));
                Some((distrust, needed.min(GROUPS_TO_JUDGE_A_TAIL)))
            }
            None => self.unrefuted.filter(|&(_, needed)| measured.groups < needed),
        };
        self.unrefuted.map(|(distrust, _)| distrust)
    }

    /// Whether the estimate that was last judged shows the cause itself.
    pub fn is_present(&self) -> bool {
        self.is_present
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn fewer_paths_do_not_lift_the_distrust_that_more_have_raised() {
        let mut suspicion = Suspicion::default();
        let mut judge = |groups, distrust| suspicion.judge(&Measurement { groups, distrust, ..Measurement::default() });
        let heavy = Some(Distrust::HeavyTails);
        assert_eq!([judge(64, heavy), judge(128, None), judge(256, None)], [heavy, heavy, None]);
        assert_eq!([judge(64, heavy), judge(1000, heavy), judge(999, None)], [heavy; 3]);
        assert_eq!(judge(1000, None), None);
    }
}
