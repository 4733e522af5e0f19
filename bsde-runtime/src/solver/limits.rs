//! The valid ranges of the settings, and the tolerance and the cap on work that follow from them.

use super::ending::Ending;
use super::settings::Solver;
use super::tolerance::Tolerance;
use crate::Error;
use crate::estimate::Distrust;
use crate::train::{MAX_DEGREE, MAX_RANK};

const MAX_SAMPLES: usize = 1_000_000_000;
pub(crate) const MAX_STEPS: usize = 1_000_000;
const MAX_THREADS: usize = 1024;
pub(super) const DEFAULT_MEMORY: usize = (1usize << 30).saturating_mul(4);
/// The cap on work with a tolerance and no time limit, which is about two minutes of two cores.
const MOST_WORK: f64 = 1e11;
/// The relative tolerance that a solve aims at if none was set.
const QUICK_TOLERANCE: f64 = 1e-3;
/// The cap on work of a solve with no tolerance, which is about a second.
const QUICK_WORK: f64 = 7e8;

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

    /// The settings for later calls on a solution, such as sensitivities. Such calls choose their own models, and
    /// always have a tolerance.
    pub(super) fn for_inquiries(&self) -> Self {
        let Self { absolute_tolerance, seed, threads, time_limit, work_limit, memory_limit, isa, .. } = *self;
        Self {
            tolerance: if self.has_value_tolerance() { self.tolerance } else { Some(QUICK_TOLERANCE) },
            absolute_tolerance,
            seed,
            threads,
            time_limit,
            work_limit,
            memory_limit,
            observers: self.observers.clone(),
            isa,
            ..Self::default()
        }
    }

    /// The tolerances that the refinement works toward, with defaults for those that are not set.
    pub(super) fn effective_tolerance(&self) -> Tolerance {
        let is_only_z = self.has_tolerance() && !self.has_value_tolerance();
        Tolerance {
            relative: if self.has_tolerance() { self.tolerance.unwrap_or(0.0) } else { QUICK_TOLERANCE },
            absolute: if is_only_z { f64::INFINITY } else { self.absolute_tolerance.unwrap_or(0.0) },
            z: self.z_tolerance,
        }
    }

    /// The work that a solve may spend after its first estimate.
    pub(super) fn work_allowance(&self) -> f64 {
        match (self.has_tolerance(), self.time_limit) {
            (false, _) => QUICK_WORK,
            (true, None) => self.work_limit.unwrap_or(MOST_WORK),
            (true, Some(_)) => self.work_limit.unwrap_or(f64::MAX),
        }
    }

    /// The ending that the user sees, given why the refinement `stopped` and whether its target `is_met`.
    pub(super) fn final_ending(&self, stopped: Ending, distrust: Option<Distrust>, is_met: bool) -> Ending {
        match distrust {
            Some(distrust) => distrust.into(),
            None if !self.has_tolerance() && !stopped.is_interruption() => Ending::NoTolerance,
            None if self.has_tolerance() && stopped != Ending::Stopped && is_met => Ending::Converged,
            None => stopped,
        }
    }

    pub(super) fn memory(&self) -> usize {
        self.memory_limit.unwrap_or(DEFAULT_MEMORY)
    }
}
