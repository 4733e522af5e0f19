//! The ranges of the settings.

use super::Solver;
use crate::Error;
use crate::train::{MAX_DEGREE, MAX_RANK};

const MAX_SAMPLES: usize = 1_000_000_000;
pub(crate) const MAX_STEPS: usize = 1_000_000;
const MAX_THREADS: usize = 1024;
const DEFAULT_MEMORY: u64 = 4 << 30;

impl Solver {
    pub(super) fn check_settings(&self) -> Result<(), Error> {
        let rank_name = if self.rank.is_some_and(|rank| rank.adaptive) { "max_rank" } else { "rank" };
        Error::check_range("samples", self.samples, 1..=MAX_SAMPLES)?;
        Error::check_range("steps", self.steps, 1..=MAX_STEPS)?;
        Error::check_range("degree", self.degree, 0..=MAX_DEGREE)?;
        Error::check_range(rank_name, self.rank.map(|rank| rank.largest), 1..=MAX_RANK)?;
        Error::check_range("threads", self.threads, 1..=MAX_THREADS)
    }

    pub(super) fn memory(&self) -> usize {
        self.memory_limit.unwrap_or(usize::try_from(DEFAULT_MEMORY).unwrap_or(usize::MAX / 2))
    }
}
