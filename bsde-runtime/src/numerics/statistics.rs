//! Means and variances that can be merged.

use serde::{Deserialize, Serialize};

use super::dense::dot;
use crate::lanes::{GROUP, Group};

/// The count, mean and variance of some numbers, in Welford's form, so that a large mean costs no digits.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Moments {
    pub count: f64,
    pub mean: f64,
    /// The sum of squared deviations, Σ (x − mean)².
    pub sum_of_squares: f64,
}

impl Moments {
    pub fn one(value: f64) -> Self {
        Self { count: 1.0, mean: value, sum_of_squares: 0.0 }
    }

    pub fn of(values: impl IntoIterator<Item = f64>) -> Self {
        values.into_iter().map(Self::one).fold(Self::default(), Self::merge)
    }

    /// The moments of the first `count` samples of a group.
    pub fn of_group(group: &Group, count: usize) -> Self {
        if count < GROUP {
            return Self::of(group.numbers().take(count));
        }
        let mean = group.mean();
        let centred = *group - mean;
        Self { count: GROUP as f64, mean, sum_of_squares: (centred * centred).sum() }
    }

    pub fn merge(self, other: Self) -> Self {
        let count = self.count + other.count;
        if count == 0.0 {
            return self;
        }
        let gap = other.mean - self.mean;
        let share = other.count / count;
        Self {
            count,
            mean: self.mean + gap * share,
            sum_of_squares: self.sum_of_squares + other.sum_of_squares + gap * (gap * self.count * share),
        }
    }

    pub fn variance(&self) -> f64 {
        self.sum_of_squares / (self.count - 1.0).max(1.0)
    }

    pub fn mean_square(&self) -> f64 {
        self.mean * self.mean + self.sum_of_squares / self.count.max(1.0)
    }

    /// The standard error of the mean.
    pub fn standard_error(&self) -> f64 {
        (self.variance() / self.count.max(1.0)).sqrt()
    }
}

/// The least and the greatest of some numbers.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct Range {
    pub low: f64,
    pub high: f64,
}

impl Default for Range {
    fn default() -> Self {
        Self { low: f64::INFINITY, high: f64::NEG_INFINITY }
    }
}

impl Range {
    pub fn of(values: impl IntoIterator<Item = f64>) -> Self {
        values.into_iter().map(|value| Self { low: value, high: value }).fold(Self::default(), Self::merge)
    }

    pub fn merge(self, other: Self) -> Self {
        Self { low: self.low.min(other.low), high: self.high.max(other.high) }
    }

    /// The distance from `value` to the range, which is zero inside it.
    pub fn distance(self, value: f64) -> f64 {
        (self.low - value).max(value - self.high).max(0.0)
    }
}

/// The order statistic that `rank` other values exceed, so that rank zero is the maximum. Reorders `values`, which must
/// not be empty.
pub(crate) fn nth_largest(values: &mut [f64], rank: usize) -> f64 {
    *values.select_nth_unstable_by(rank.min(values.len() - 1), |a, b| b.total_cmp(a)).1
}

/// James–Stein shrinkage of a noisy `correction` to the vector `prior`, where `noise` is the correction's expected
/// squared error. Its part along `prior` is often the only significant one, so that part and the rest are shrunk
/// separately.
pub(crate) fn shrink_correction(correction: &[f64], prior: &[f64], noise: f64) -> Vec<f64> {
    let shrinkage_factor = |square: f64, noise: f64, components: f64| {
        // One standard deviation of the noise's own square is allowed for as well.
        let noise = noise * (1.0 + (2.0 / components).sqrt());
        if square > noise { 1.0 - noise / square } else { 0.0 }
    };
    let components = correction.len() as f64;
    let prior_square = dot(prior, prior);
    let along = if prior_square > 0.0 { dot(correction, prior) / prior_square } else { 0.0 };
    let rest: Vec<f64> = correction.iter().zip(prior).map(|(correction, prior)| correction - along * prior).collect();
    let along = along * shrinkage_factor(along * along * prior_square, noise / components, 1.0);
    let rest_factor = shrinkage_factor(dot(&rest, &rest), noise, components);
    rest.iter().zip(prior).map(|(rest, prior)| rest_factor * rest + along * prior).collect()
}
