//! The ranges of the settings.

use super::settings::Solver;
use crate::Error;
use crate::train::{MAX_DEGREE, MAX_RANK};

const MAX_SAMPLES: usize = 1_000_000_000;
pub(crate) const MAX_STEPS: usize = 1_000_000;
const MAX_THREADS: usize = 1024;
pub(super) const DEFAULT_MEMORY: usize = (1usize << 30).saturating_mul(4);

impl Solver {
    pub(super) fn check_settings(&self) -> Result<(), Error> {
        let tolerances = [
            ("tolerance", self.tolerance),
            ("absolute_tolerance", self.absolute_tolerance),
            ("z_tolerance", self.z_tolerance),
        ];
        for (name, tolerance) in tolerances {
            if let Some(tolerance) = tolerance.filter(|tolerance| !(*tolerance > 0.0 && tolerance.is_finite())) {
                return Err(Error::setting(name, tolerance, "it must be positive and finite"));
            }
        }
        let rank_name = if self.rank.is_some_and(|rank| rank.adaptive) { "max_rank" } else { "rank" };
        Error::check_range("samples", self.samples, 1..=MAX_SAMPLES)?;
        Error::check_range("steps", self.steps, 1..=MAX_STEPS)?;
        Error::check_range("degree", self.degree, 0..=MAX_DEGREE)?;
        Error::check_range(rank_name, self.rank.map(|rank| rank.largest), 1..=MAX_RANK)?;
        Error::check_range("threads", self.threads, 1..=MAX_THREADS)
    }

    pub(super) fn has_tolerance(&self) -> bool {
        self.has_value_tolerance() || self.z_tolerance.is_some()
    }

    pub(super) fn has_value_tolerance(&self) -> bool {
        self.tolerance.is_some() || self.absolute_tolerance.is_some()
    }

    pub(super) fn memory(&self) -> usize {
        self.memory_limit.unwrap_or(DEFAULT_MEMORY)
    }
}
