//! What a solve is to reach, and the share of that which each part of the error bar may take.

use crate::estimate::{Measurement, SURVEY_GROUPS};
use crate::solver::tolerance::Tolerance;

/// The refinement aims to keep sampling to this share of what the model's error leaves of the tolerance. The value is
/// then within the tolerance in all but one run in a thousand, and not only in nineteen of twenty.
pub(super) const SAMPLING_SHARE: f64 = 0.6;
/// The counterpart of `SAMPLING_SHARE` for Sobol points, whose bar is more conservative.
const SOBOL_SHARE: f64 = 0.8;
/// The significant bias of the time step may take this share of what the model's error leaves of the goal.
pub(super) const TIME_STEP_SHARE: f64 = 0.25;
/// The model's error may take this share of the tolerance before a better model is sought at any cost.
pub(super) const MODEL_SHARE: f64 = 0.7;

/// The error of z is measured to about a tenth, so a model must reach this share of its tolerance to be confirmed.
pub(super) const Z_SHARE: f64 = 0.9;

/// The summary of one candidate on which all decisions rest.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Standing {
    pub measured: Measurement,
    /// The work of one more group of paths.
    pub group_cost: f64,
    /// True if the paths behind `measured` had no part in choosing the model, and so are free of selection bias.
    pub is_independent: bool,
    /// The relative error of z, which is measured only if it has a tolerance.
    pub z_error: Option<f64>,
}

impl Standing {
    /// A forecast of the work that is still needed to bring the error down to `allowed`.
    pub fn work_to_reach(&self, allowed: f64) -> f64 {
        let measured = &self.measured;
        let left = room(&self.measured, allowed);
        let paths = (measured.groups_for(sampling_share(measured) * left) - measured.effective_groups).max(0.0);
        // The bias is hoped to be of second order. Each finer grid takes a survey.
        let finer = (measured.significant_time_error / (TIME_STEP_SHARE * left)).sqrt().max(1.0);
        let surveys = 2.0 * (finer - 1.0) * SURVEY_GROUPS as f64;
        self.group_cost * (surveys + paths * if measured.has_levels { finer.sqrt() } else { finer })
    }
}

/// The tolerances of a solve, with the tests of a candidate against them.
#[derive(Clone, Copy, Debug)]
pub(super) struct Target {
    pub tolerance: Tolerance,
    /// True if a value and an error of exactly zero are an answer. At a kink of g they may only mean that no path
    /// has reached it.
    pub trusts_zero: bool,
}

impl Target {
    /// The error that the tolerances allow.
    pub fn allowed(&self, measured: &Measurement) -> f64 {
        self.tolerance.allowed(measured.value)
    }

    /// Whether the bar is within the tolerance. It never is if it cannot be trusted.
    fn admits(&self, measured: &Measurement) -> bool {
        self.tolerance.admits(measured.value, measured.error(), self.trusts_zero)
    }

    /// Whether the bar is within the tolerance, and the sampling error within its share too. The refinement stops at
    /// this, and so a little below the tolerance.
    pub fn is_amply_met(&self, measured: &Measurement) -> bool {
        let left = self.allowed(measured) - measured.model_error();
        self.admits(measured) && measured.sampling_error() <= sampling_share(measured) * left
    }

    /// Whether a solve has converged: the bar and the error of z are within their tolerances, on independent paths.
    pub fn is_met(&self, standing: &Standing) -> bool {
        self.admits(&standing.measured) && standing.is_independent && self.admits_z(standing, 1.0)
    }

    /// Whether the error of z is within this `share` of its tolerance, if it has one.
    pub fn admits_z(&self, standing: &Standing, share: f64) -> bool {
        self.tolerance.admits_z(standing.z_error, share)
    }

    /// Whether a better model is still sought for the sake of z. Until a model is confirmed, it must leave a margin.
    pub fn wants_better_z(&self, standing: &Standing) -> bool {
        !self.admits_z(standing, if standing.is_independent { 1.0 } else { Z_SHARE })
    }

    /// Whether the model's error alone takes more than its share of the tolerance.
    pub fn is_blocked_by_model(&self, measured: &Measurement) -> bool {
        measured.model_error() > MODEL_SHARE * self.allowed(measured)
    }

    /// The error to work toward now, given the least `error` so far. It falls in stages, so that at any time most
    /// work has gone into the value in hand, and not into preparing for one that may never be reached.
    pub fn goal(&self, measured: &Measurement, error: f64) -> f64 {
        const STAGE: f64 = 6.0;
        self.allowed(measured).max(error / STAGE)
    }
}

pub(super) fn sampling_share(measured: &Measurement) -> f64 {
    if measured.is_sobol { SOBOL_SHARE } else { SAMPLING_SHARE }
}

/// The part of `goal` that is left for sampling and the time step. The model's error counts up to its share.
pub(super) fn room(measured: &Measurement, goal: f64) -> f64 {
    goal - measured.model_error().min(MODEL_SHARE * goal)
}

#[cfg(test)]
pub(super) mod tests {
    use super::*;
    use crate::estimate::{Budget, Distrust, Source};

    pub const TARGET: Target =
        Target { tolerance: Tolerance { relative: 1e-3, absolute: 0.0, z: None }, trusts_zero: true };

    /// An independent survey with a value of one, these errors, and a cost of one for each group.
    pub fn standing(errors: &[(Source, f64)]) -> Standing {
        let size = |source| errors.iter().find(|(known, _)| *known == source).map_or(0.0, |&(_, size)| size);
        let measured = Measurement {
            value: 1.0,
            control_value: 1.0,
            value_size: 1.0,
            budget: Budget::from_fn(size),
            groups: 64,
            effective_groups: 64.0,
            is_hedged: true,
            steps: 8,
            significant_time_error: size(Source::TimeStep),
            variance: 1e-2,
            model_variance: 1e-2,
            finer_variance: 1e-2,
            finer_model_variance: 1e-2,
            ..Measurement::default()
        };
        Standing { measured, group_cost: 1.0, is_independent: true, z_error: None }
    }

    #[test]
    fn convergence_needs_a_small_bar_that_can_be_trusted_from_independent_paths() {
        let good = standing(&[(Source::Sampling, 5e-4), (Source::TimeStep, 4e-4)]);
        assert!(TARGET.is_met(&good));
        assert!(!TARGET.is_met(&Standing { is_independent: false, ..good }));
        let distrusted = Measurement { distrust: Some(Distrust::HeavyTails), ..good.measured };
        assert!(!TARGET.is_met(&Standing { measured: distrusted, ..good }));
        let barely = standing(&[(Source::Sampling, 9e-4)]);
        assert!(TARGET.is_met(&barely) && !TARGET.is_amply_met(&barely.measured));
        for source in Source::ALL {
            assert!(!TARGET.is_met(&standing(&[(source, 2e-3)])), "{source:?}");
        }
    }
}
