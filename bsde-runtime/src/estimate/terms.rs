//! The terms of a mean over groups of paths, and the error of that mean.
//!
//! With Sobol points the groups take the scrambles in turn. Only the scrambles are independent then, so the error
//! comes from the variance of their means.

use serde::{Deserialize, Serialize};

use super::tail::Tail;
use crate::lanes::{GROUP, Group};
use crate::numerics::statistics::Moments;

/// The number of independent scrambles. Each has its own part of the points, so more would be less accurate.
pub(crate) const SCRAMBLES: usize = 16;
/// Student's two-sided 97 % quantile for the means of `SCRAMBLES` scrambles. It is wider than 95 % asks, since a solve
/// stops when a standard error looks small.
pub(crate) const SCRAMBLES_QUANTILE: f64 = 2.4;
/// All scrambles can agree by chance, as they often do for a digital payoff: each then misses the same sliver of the
/// space. So this many terms are taken to lie on the wrong side of a jump.
const MISSED_TERMS: f64 = 3.0;

/// A mean, with all that its standard error needs. Its size does not grow with the number of paths.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Mean {
    pub over_paths: Moments,
    /// The paths of a group may share a shifted grid, so only the groups' means are independent.
    pub over_groups: Moments,
    /// The sum of the groups' means in each scramble. It is `None` for pseudo-random paths.
    scrambles: Option<[f64; SCRAMBLES]>,
}

impl Mean {
    /// Adds the `terms` of one group. `scramble` is that of the group's Sobol points, if it has any.
    pub fn add(&mut self, scramble: Option<usize>, terms: &Group) {
        let moments = Moments::of_group(terms, GROUP);
        self.over_paths = self.over_paths.merge(moments);
        self.over_groups = self.over_groups.merge(Moments::one(moments.mean));
        if let Some(scramble) = scramble {
            self.scrambles.get_or_insert_default()[scramble] += moments.mean;
        }
    }

    pub fn merge(self, other: Self) -> Self {
        let both = self.scrambles.zip(other.scrambles).map(|(a, b)| std::array::from_fn(|k| a[k] + b[k]));
        Self {
            over_paths: self.over_paths.merge(other.over_paths),
            over_groups: self.over_groups.merge(other.over_groups),
            scrambles: both.or(self.scrambles).or(other.scrambles),
        }
    }

    pub fn has_scrambles(&self) -> bool {
        self.scrambles.is_some()
    }

    pub fn value(&self) -> f64 {
        self.over_paths.mean
    }

    /// The variance of one term, raised if the terms of a group are correlated.
    pub fn variance(&self) -> f64 {
        self.over_paths.variance().max(self.over_groups.variance() * GROUP as f64)
    }

    /// The standard error of the mean. With Sobol points, each scramble must have the same number of groups.
    pub fn standard_error(&self) -> f64 {
        match self.scrambles {
            Some(sums) => Moments::of(sums).standard_error() * SCRAMBLES as f64 / self.over_groups.count,
            None => self.over_groups.standard_error(),
        }
    }
}

/// The sampling error of a mean, in two parts that add up.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct SamplingError {
    /// The half-width of the confidence interval that the sample's own variance gives.
    pub seen: f64,
    /// An allowance for what the sample may lack.
    pub guard: f64,
}

impl SamplingError {
    /// The sampling error of the sum of two independent means.
    pub fn in_quadrature(self, other: Self) -> Self {
        Self { seen: libm::hypot(self.seen, other.seen), guard: libm::hypot(self.guard, other.guard) }
    }

    pub fn total(self) -> f64 {
        self.seen + self.guard
    }
}

/// The statistics of the terms of a mean, with their tail. The terms must be centred near their mean.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Terms {
    pub mean: Mean,
    squares: Moments,
    pub tail: Tail,
}

impl Terms {
    /// Empty statistics for further terms, to be merged into these later.
    pub fn continuation(&self) -> Self {
        Self { tail: self.tail.continuation(), ..Self::default() }
    }

    /// Empty statistics that keep no record of the largest terms.
    pub fn without_tail() -> Self {
        Self { tail: Tail::IGNORED, ..Self::default() }
    }

    pub fn add(&mut self, scramble: Option<usize>, terms: &Group) {
        self.mean.add(scramble, terms);
        self.squares = self.squares.merge(Moments::of_group(&(*terms * *terms), GROUP));
        self.tail.add(terms);
    }

    pub fn merge(self, other: Self) -> Self {
        Self {
            mean: self.mean.merge(other.mean),
            squares: self.squares.merge(other.squares),
            tail: self.tail.merge(other.tail),
        }
    }

    pub fn groups(&self) -> usize {
        self.mean.over_groups.count as usize
    }

    pub fn paths(&self) -> f64 {
        self.mean.over_paths.count
    }

    /// The relative standard error of the variance.
    pub fn variance_uncertainty(&self) -> f64 {
        if self.squares.mean > 0.0 { self.squares.standard_error() / self.squares.mean } else { 0.0 }
    }

    /// The fourth moment over the square of the second, which is 3 for normal terms.
    pub fn kurtosis(&self) -> f64 {
        1.0 + self.variance_uncertainty().powi(2) * self.paths()
    }

    /// The sampling error of the mean. Pseudo-random terms count as having at least the `least_variance`.
    pub fn sampling_error(&self, least_variance: f64) -> SamplingError {
        if self.mean.has_scrambles() {
            // Terms with only two values and these moments would be this far apart.
            let jump = (self.squares.mean * (self.kurtosis() + 3.0)).sqrt();
            let seen = SCRAMBLES_QUANTILE * self.mean.standard_error();
            return SamplingError { seen, guard: libm::hypot(seen, MISSED_TERMS * jump / self.paths()) - seen };
        }
        // The standard error is widened for its own uncertainty, to three times its size if one path makes it.
        let seen = 2.0 * (self.mean.variance().max(least_variance) / self.paths()).sqrt();
        SamplingError { seen, guard: 2.0 * seen * self.variance_uncertainty().min(1.0) }
    }

    /// What terms beyond the largest would add to the mean.
    pub fn missing_tail(&self) -> f64 {
        self.tail.missing_mean(self.paths())
    }
}
