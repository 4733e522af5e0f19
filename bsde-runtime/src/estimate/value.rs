//! The value and its error budget, from a survey and all the fresh paths since.

use std::sync::Arc;

use super::design::Design;
use super::dynamics::Dynamics;
use super::levels::{Hierarchy, Level, Link, Part, allocate};
use super::measurement::Measurement;
use super::remainder::Sides;
use super::sampler::{GRIDS, Sampler};
use super::scouts::{Coverage, Findings};
use super::source::{Budget, Distrust, Source};
use super::tally::Tally;
use super::terms::{SamplingError, Terms};
use super::transform::Transform;
use crate::Error;
use crate::numerics::statistics::Moments;
use crate::paths::Profile;

/// A linearisation error whose bound is this many times larger on one side than on the other counts as one-sided.
const ONE_SIDED: f64 = 50.0;
/// The true linearisation error is typically this share of its bound, and the value is corrected by that much.
const EXPECTED_SHARE: f64 = 0.35;
/// The correction for the linearisation error is at most this share of the value, since a large bound says more of the
/// method than of the error.
const LARGEST_CORRECTION: f64 = 3e-3;
/// An error that rests on a guess voids the bar once it exceeds this share of the value's size. Below that, it is
/// only counted: a guess would have to be wrong many times over to matter.
const MATERIAL: f64 = 1e-3;
/// A path has blown up if it ends this many times as far out as a typical one. By Markov's inequality, a process
/// whose mean stays put does that less than once in a million.
const BLOWN_UP: f64 = 1e6;
/// The mean of exp(κF) counts as dominated by a few paths once its relative sampling error exceeds this.
const SWAMPED_ERROR: f64 = 0.5;

/// What a survey has measured once and for all.
#[derive(Clone, Debug)]
pub(super) struct Surveyed {
    /// The model's own value, which the paths correct.
    pub fitted: f64,
    pub value_size: f64,
    pub transform: Transform,
    /// How far the linearisation error may lower the value, and how far it may raise it.
    pub remainder: Sides,
    /// The variance of the survey's totals on the finest grid, at which `remainder` was measured.
    pub model_variance: f64,
    /// The mean of `Totals::hedge_square`.
    pub hedge_square: f64,
    pub unseen_derivative: f64,
    pub findings: Findings,
    /// The largest Δt·|∂h/∂y| on the coarsest grid.
    pub stiffness: f64,
    pub dynamics: Dynamics,
    /// A factor on the errors that come from statistics, for a survey too small for those to be trusted.
    pub inflation: f64,
    pub hierarchy: Hierarchy,
    /// The work of one path on each grid, from the finest on.
    pub costs: Vec<f64>,
}

/// The estimate of V(x₀, 0) from the paths so far.
#[derive(Clone, Debug)]
pub(crate) struct Estimate {
    pub design: Design,
    surveyed: Surveyed,
    tally: Tally,
    /// The coarser levels of a multilevel estimate. There are none until paths are added to the survey.
    levels: Vec<Level>,
    /// The terms of an earlier estimate under the same model, of which only the variance still counts.
    earlier: Moments,
    /// What a control may gain at a missed optimum that the scouts of earlier surveys have found.
    sighted_optimum: f64,
    /// Whether a further walk has overflowed, so that the tally lacks the paths that matter most.
    has_overflowed: bool,
}

/// One of the independent means that make up the value.
struct Stratum<'a> {
    terms: &'a Terms,
    noise: SamplingError,
    /// What the stratum's paths have seen, or `None` if no part of the scouts' finds counts against it.
    coverage: Option<Coverage>,
    /// The work of one group, in groups that walk the three grids.
    cost: f64,
}

impl Estimate {
    pub(super) fn new(design: Design, surveyed: Surveyed, tally: Tally) -> Self {
        Self {
            design,
            surveyed,
            tally,
            levels: Vec::new(),
            earlier: Moments::default(),
            sighted_optimum: 0.0,
            has_overflowed: false,
        }
    }

    /// Keeps the variance of an estimate on other paths, so that a rare large term of that one is not forgotten.
    pub fn keep_variance_of(&mut self, earlier: &Self) {
        self.earlier = earlier.tally.values.mean.over_paths;
    }

    /// Keeps a missed optimum worth this `gain` in the bar, though the estimate's own scouts may not come across it.
    pub fn note_optimum(&mut self, gain: f64) {
        self.sighted_optimum = gain;
    }

    pub fn note_overflow(&mut self) {
        self.has_overflowed = true;
    }

    /// Adds paths until the sampling error is expected to be this `share` of what it is, or else for the work of about
    /// that many `groups` on the three grids.
    pub fn extend(&mut self, sampler: &Sampler<'_>, share: f64, groups: usize) -> Result<(), Error> {
        let Surveyed { transform, ref hierarchy, .. } = self.surveyed;
        if self.levels.len() < hierarchy.links.len() {
            // Until each level has as many paths as the survey, their sum is worse than the survey alone.
            let mut levels = hierarchy.levels();
            levels.iter_mut().try_for_each(|level| level.extend(sampler, transform, self.tally.values.groups()))?;
            self.levels = levels;
            return Ok(());
        }
        let added = allocate(&self.parts(&self.strata()), self.design.is_sobol(), share, groups as f64);
        for (level, &groups) in self.levels.iter_mut().zip(&added[1..]).filter(|&(_, &groups)| groups > 0) {
            level.extend(sampler, transform, groups)?;
        }
        if added[0] > 0 {
            let first = self.tally.values.groups();
            let next_level = hierarchy.links.first().copied();
            let route = sampler.main_route(next_level.map(|link| link.grid).filter(|&grid| grid >= GRIDS));
            let route = route.recorded(next_level.is_some_and(|link| link.is_mirrored));
            let more = sampler.fold(
                first..first + added[0],
                || self.tally.continuation(),
                |tools, group, tally| {
                    let totals = sampler.main_totals(tools, &route, group, transform)?;
                    tally.add(transform, &totals, next_level.map(|link| Link { grid: link.grid.min(GRIDS), ..link }));
                    Ok(())
                },
                Tally::merge,
            )?;
            self.tally = std::mem::take(&mut self.tally).merge(more);
        }
        Ok(())
    }

    fn strata(&self) -> Vec<Stratum<'_>> {
        let Self { tally, levels, .. } = self;
        let costs = &self.surveyed.costs;
        let whole = Coverage::whole(tally.range, tally.values.paths());
        let unit = costs[..GRIDS].iter().sum::<f64>();
        let Some(next) = self.surveyed.hierarchy.links.first().filter(|_| !levels.is_empty()) else {
            let noise = tally.values.sampling_error(self.variance());
            return vec![Stratum { terms: &tally.values, noise, coverage: Some(whole), cost: 1.0 }];
        };
        let first = Stratum {
            terms: &tally.level_differences,
            noise: tally.level_differences.sampling_error(0.0),
            coverage: Some(Coverage { base_weight: 0.0, ..whole }),
            cost: next.first_cost(costs) / unit,
        };
        let lower = levels.iter().map(|level @ Level { link, terms, range, .. }| Stratum {
            terms,
            noise: terms.sampling_error(0.0),
            coverage: link.is_none().then_some(Coverage {
                range: *range,
                paths: terms.paths(),
                base_weight: 1.0,
                rest_weight: 0.0,
            }),
            cost: level.cost(costs) / unit,
        });
        [first].into_iter().chain(lower).collect()
    }

    /// The error that each stratum adds, with its work.
    fn parts(&self, strata: &[Stratum<'_>]) -> Vec<Part> {
        let part = |&Stratum { terms, noise, coverage, cost }| {
            let findings = &self.surveyed.findings;
            let found =
                coverage.map_or(0.0, |coverage| findings.unvisited(coverage) + findings.missed_optima(coverage));
            let error = noise.seen + noise.guard.max(terms.missing_tail()).max(found / self.slope());
            Part { error, groups: terms.groups(), cost }
        };
        strata.iter().map(part).collect()
    }

    /// The work, in groups on the three grids, that would give the present sampling error if it were spent best.
    fn effective_groups(&self, strata: &[Stratum<'_>]) -> f64 {
        let parts = self.parts(strata);
        let squared_error: f64 = parts.iter().map(|part| part.error * part.error).sum();
        let root_of_work: f64 = parts.iter().map(|part| part.error * part.work().sqrt()).sum();
        let groups = Some(root_of_work * root_of_work / squared_error).filter(|groups| groups.is_normal());
        groups.unwrap_or(parts[0].work())
            * if self.levels.is_empty() { self.surveyed.hierarchy.relative_work } else { 1.0 }
    }

    /// The mean of the transformed totals.
    fn mean(&self) -> f64 {
        let first = if self.levels.is_empty() { &self.tally.values } else { &self.tally.level_differences };
        first.mean.value() + self.levels.iter().map(|level| level.terms.mean.value()).sum::<f64>()
    }

    /// The tilt with which scouts have found most.
    pub fn best_course(&self) -> Option<&Arc<Profile>> {
        self.surveyed.findings.best_course(self.tally.range)
    }

    /// The factor from the scale of the transformed totals to that of V.
    fn slope(&self) -> f64 {
        self.surveyed.transform.slope(self.mean())
    }

    pub fn measure(&self) -> Measurement {
        let Self { surveyed, tally, .. } = self;
        let correction = surveyed.transform.invert(self.mean());
        let control_value = surveyed.fitted + correction;
        let largest_correction = LARGEST_CORRECTION * control_value.abs();
        let Sides { below, above } = surveyed.remainder;
        let expected_remainder = (EXPECTED_SHARE * (above - below)).max(-largest_correction).min(largest_correction);
        let strata = self.strata();
        let budget = Budget::from_fn(|source| self.size_of(source, &strata, correction, expected_remainder));
        let squared_slope = self.slope().powi(2);
        Measurement {
            value: control_value + expected_remainder,
            control_value,
            correction,
            value_size: surveyed.value_size,
            budget,
            distrust: self.distrust(&strata, control_value),
            groups: strata.iter().map(|stratum| stratum.terms.groups()).max().unwrap_or(0),
            effective_groups: self.effective_groups(&strata),
            is_hedged: self.design.is_hedged,
            is_sobol: self.design.is_sobol(),
            has_levels: !surveyed.hierarchy.links.is_empty(),
            curvature: surveyed.transform.curvature,
            hedge_square: surveyed.hedge_square,
            steps: self.design.steps,
            significant_time_error: self.slope()
                * tally.changes.significant_bias(surveyed.dynamics.has_jumping_diffusion)
                + self.stiffness_error(correction),
            variance: self.variance() * squared_slope,
            model_variance: tally.finest.variance(),
            finer_variance: tally.finer_variance() * squared_slope,
            finer_model_variance: tally.finer_model_variance(),
            variance_uncertainty: tally.values.variance_uncertainty(),
            convexity: self.convexity(),
        }
    }

    fn variance(&self) -> f64 {
        let own = &self.tally.values.mean;
        own.variance().max(own.over_paths.merge(self.earlier).variance())
    }

    fn missing_tail<'s>(&self, strata: impl IntoIterator<Item = &'s Stratum<'s>>) -> f64 {
        self.slope() * strata.into_iter().map(|stratum| stratum.terms.missing_tail()).sum::<f64>()
    }

    fn size_of(&self, source: Source, strata: &[Stratum<'_>], correction: f64, expected_remainder: f64) -> f64 {
        let Self { surveyed, tally, .. } = self;
        let statistical = surveyed.inflation * self.slope();
        let noises = strata.iter().map(|stratum| stratum.noise);
        let noise = noises.fold(SamplingError::default(), SamplingError::in_quadrature);
        // The guard, the tail and the scouts all estimate what the sample lacks, so only the largest counts.
        let sampling = statistical * noise.total();
        let guard = statistical * noise.guard;
        let coverages = strata.iter().filter_map(|stratum| stratum.coverage);
        match source {
            Source::Sampling => sampling,
            Source::Tail => {
                // Once a few paths dominate the mean of exp(κF), its logarithm may be off by all that they have added.
                let is_swamped = (surveyed.transform.curvature * sampling).abs() > SWAMPED_ERROR;
                let swamped = if is_swamped { (correction - surveyed.transform.centre).abs() } else { 0.0 };
                (self.missing_tail(strata) - guard).max(0.0) + swamped
            }
            Source::Unvisited => {
                let unvisited: f64 = coverages.map(|coverage| surveyed.findings.unvisited(coverage)).sum();
                (unvisited - self.missing_tail(strata).max(guard)).max(0.0)
            }
            Source::TimeStep => {
                statistical * tally.changes.bias(surveyed.dynamics.has_jumping_diffusion)
                    + self.stiffness_error(correction)
            }
            // Each step of the finest grid rounds a few terms of the size of V, and those errors add up at random.
            Source::Rounding => 16.0 * f64::EPSILON * surveyed.value_size * (self.design.steps as f64).sqrt(),
            Source::Linearisation => {
                // The remainder is quadratic in the model's error, so it grows with any variance that shows later.
                let growth = (tally.finest.variance() / surveyed.model_variance).max(1.0);
                let Sides { below, above } = surveyed.remainder.scaled(if growth.is_finite() { growth } else { 1.0 });
                (below + expected_remainder).max(above - expected_remainder)
            }
            Source::MissedOptima => {
                let found: f64 = coverages.map(|coverage| surveyed.findings.missed_optima(coverage)).sum();
                found.max(self.sighted_optimum)
            }
            Source::UnseenDerivative => surveyed.unseen_derivative,
            Source::ExerciseGap | Source::ExerciseDates => 0.0,
        }
    }

    /// The error of steps that are too long for ∂h/∂y. The bias is then no series in Δt, so that the paths' whole
    /// `correction` may be wrong.
    fn stiffness_error(&self, correction: f64) -> f64 {
        if self.surveyed.stiffness > 1.0 { correction.abs() * self.surveyed.stiffness } else { 0.0 }
    }

    fn distrust(&self, strata: &[Stratum<'_>], control_value: f64) -> Option<Distrust> {
        let has_blown_up = self.tally.reach > BLOWN_UP;
        // A path of the survey that has blown up would inflate the size of g, and so make itself look small.
        let size = if has_blown_up { control_value.abs() } else { self.surveyed.value_size };
        let heavy = strata.iter().filter(|stratum| stratum.terms.tail.is_heavy(stratum.terms.paths()));
        let has_heavy_tail = self.missing_tail(heavy) > MATERIAL * size;
        if self.surveyed.unseen_derivative > MATERIAL * size {
            Some(Distrust::UnseenDerivative)
        } else if self.has_overflowed {
            Some(Distrust::PathsBlowUp)
        } else if self.missing_tail(strata) <= MATERIAL * size {
            None
        } else if has_blown_up || has_heavy_tail && self.surveyed.dynamics.is_superlinear {
            Some(Distrust::PathsBlowUp)
        } else {
            has_heavy_tail.then_some(Distrust::HeavyTails)
        }
    }

    /// The sign of h's curvature, as for `Measurement::convexity`.
    fn convexity(&self) -> f64 {
        let curvature = self.surveyed.transform.curvature;
        let Sides { below, above } = self.surveyed.remainder;
        if curvature == 0.0 {
            f64::from(above > ONE_SIDED * below) - f64::from(below > ONE_SIDED * above)
        } else {
            curvature.signum()
        }
    }
}
