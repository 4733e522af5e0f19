//! What scouts have found beyond the range of the fresh paths' totals, and what that may be worth.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::numerics::statistics::Range;
use crate::paths::Profile;

/// What none of n paths has done has a chance below 3/n, with 95 % confidence.
const RULE_OF_THREE: f64 = 3.0;

/// One scout whose total is outside the range of the survey's.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Find {
    pub total: f64,
    /// The logarithm of a generous estimate of the chance that a fresh path has such a total.
    pub log_chance: f64,
    /// The size of the curvature κ of h that would draw a control toward the find. It is zero if none would be drawn.
    pub curvature: f64,
    /// The share of the find that also shows on the grid of the coarsest level, which is the *base* grid.
    pub base_share: f64,
    /// The tilt that led to the find. Only the best find of each group of scouts keeps it.
    pub course: Option<Arc<Profile>>,
}

impl Find {
    pub fn new(total: f64, log_chance: f64) -> Self {
        Self { total, log_chance, curvature: 0.0, base_share: 0.0, course: None }
    }

    /// The logarithm of the find's *stake*: what it adds to the mean of paths with totals in `range`.
    pub fn log_stake(&self, range: Range) -> f64 {
        self.log_chance + libm::log(range.distance(self.total))
    }
}

/// What the paths of one level have seen, and which part of each find counts against that level.
#[derive(Clone, Copy)]
pub(crate) struct Coverage {
    /// The least and the greatest of the paths' totals.
    pub range: Range,
    pub paths: f64,
    /// The weight on the part of a find that the coarsest level can see.
    pub base_weight: f64,
    /// The weight on the part of a find that only finer grids show.
    pub rest_weight: f64,
}

impl Coverage {
    /// The coverage of paths against which each find counts in full.
    pub fn whole(range: Range, paths: f64) -> Self {
        Self { range, paths, base_weight: 1.0, rest_weight: 1.0 }
    }

    fn share(&self, find: &Find) -> f64 {
        self.base_weight * find.base_share + self.rest_weight * (1.0 - find.base_share)
    }
}

/// All that the scouts of one survey have found.
#[derive(Clone, Debug, Default)]
pub(crate) struct Findings {
    /// The mean total of the survey.
    pub centre: f64,
    pub finds: Vec<Find>,
}

impl Findings {
    /// The finds that the paths have not matched, each with its distance from their range and the logarithm of its
    /// chance. Scouts overlap, so the finds that are farthest out get their chances until the rule of three is used up.
    fn unmatched(&self, coverage: Coverage) -> impl Iterator<Item = (&Find, f64, f64)> {
        let mut finds: Vec<_> = self.finds.iter().map(|find| (find, coverage.range.distance(find.total))).collect();
        finds.retain(|&(_, distance)| distance > 0.0);
        finds.sort_by(|a, b| b.1.total_cmp(&a.1));
        finds.into_iter().scan(RULE_OF_THREE / coverage.paths, move |left, (find, distance)| {
            let log_chance = find.log_chance.min(libm::log(*left));
            *left = (*left - libm::exp(log_chance)).max(0.0);
            Some((find, distance, log_chance + libm::log(coverage.share(find))))
        })
    }

    /// What the regions that the paths have not visited may add to their mean.
    pub fn unvisited(&self, coverage: Coverage) -> f64 {
        self.unmatched(coverage).map(|(_, distance, log_chance)| libm::exp(log_chance) * distance).sum()
    }

    /// The tilt that led to the find which adds most to the mean of paths with totals in `range`.
    pub fn best_course(&self, range: Range) -> Option<&Arc<Profile>> {
        let led = self.finds.iter().filter(|find| find.course.is_some());
        led.max_by(|a, b| a.log_stake(range).total_cmp(&b.log_stake(range)))?.course.as_ref()
    }

    /// What a control may gain by steering to the finds, beyond what `unvisited` counts. For h = κ|z|²/2 the Cole–Hopf
    /// transform gives the value (1/κ) ln E exp(κF), to whose mean a find adds its chance times its exp(κF). Any other
    /// h is treated so with the find's own κ.
    pub fn missed_optima(&self, coverage: Coverage) -> f64 {
        let attractive = self.unmatched(coverage).filter(|(find, ..)| find.curvature > 0.0);
        let terms: Vec<(f64, f64)> = attractive
            .map(|(&Find { total, curvature, .. }, distance, log_chance)| {
                // The paths have sampled the integrand up to their range, and `unvisited` has its linear part.
                let beyond = curvature * distance;
                let unsampled = (-libm::expm1(-beyond) - beyond * libm::exp(-beyond)).max(0.0);
                (log_chance + curvature * (total - self.centre).abs() + libm::log(unsampled), curvature)
            })
            .collect();
        let Some(&(largest, curvature)) = terms.iter().max_by(|a, b| a.0.total_cmp(&b.0)) else { return 0.0 };
        // This is ln(1 + Σ exp(term)), with the largest exponent taken out so that nothing overflows.
        let shift = largest.max(0.0);
        let sum: f64 = terms.iter().map(|(term, _)| libm::exp(term - shift)).sum();
        (shift + libm::log1p(libm::expm1(-shift) + sum)) / curvature
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn findings(finds: &[(f64, f64, f64)]) -> Findings {
        let find =
            |&(total, log_chance, curvature): &(f64, f64, f64)| Find { curvature, ..Find::new(total, log_chance) };
        Findings { centre: 0.0, finds: finds.iter().map(find).collect() }
    }

    #[test]
    fn a_rare_payoff_counts_until_a_path_has_matched_it() {
        let findings = findings(&[(1e5 + 1.0, 1e-6f64.ln(), 0.0)]);
        assert!((findings.unvisited(Coverage::whole(Range::of([-1.0, 1.0]), 1e3)) - 0.1).abs() < 1e-12);
        assert_eq!(findings.unvisited(Coverage::whole(Range::of([-1.0, 2e5]), 1e3)), 0.0);
    }

    #[test]
    fn overlapping_scouts_share_the_rule_of_three() {
        let findings = findings(&[(-2.0, 0.0, 0.0); 50]);
        assert!((findings.unvisited(Coverage::whole(Range::of([-1.0, 1.0]), 1e3)) - 3e-3).abs() < 1e-12);
    }

    #[test]
    fn a_far_optimum_is_worth_its_reward_less_the_cost_of_getting_there() {
        let range = Range::of([0.0]);
        assert!((findings(&[(500.0, -800.0, 4.0)]).missed_optima(Coverage::whole(range, 1e3)) - 300.0).abs() < 1e-9);
        assert!(findings(&[(100.0, -800.0, 4.0)]).missed_optima(Coverage::whole(range, 1e3)) < 1e-100);
    }
}
