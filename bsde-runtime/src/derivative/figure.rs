//! The method of batch means for a vector: its mean, and what the independent batches say of its norm.

use super::tally::BATCHES;
use crate::estimate::SCRAMBLES_QUANTILE;
use crate::numerics::dense::dot;

/// The likely size of a mean allows for this many standard deviations of the noise's squared norm, where the noise lies
/// in one direction.
const LIKELY_IN_ONE: f64 = 0.7;
/// The likely size of a mean allows for this many standard deviations where the noise lies in very many directions.
const LIKELY_IN_MANY: f64 = 2.0;
/// The size that a mean surely has allows for this many standard deviations of the noise's squared norm.
const SURE: f64 = 5.0;
/// The true squared norm of a mean may exceed its estimate by this many standard deviations.
const POSSIBLE: f64 = 1.8;
/// A mean is shrunk only if its noise has at least this many directions.
const DIRECTIONS_TO_SHRINK: f64 = 8.0;

/// A Monte Carlo estimate of a vector, as the mean of each batch for each component.
#[derive(Clone)]
pub(super) struct BatchMeans(pub Vec<[f64; BATCHES]>);

/// The norm of an estimated vector, and the size of its sampling error.
#[derive(Clone, Copy, Debug)]
pub(super) struct Norm {
    /// The squared norm of the mean.
    pub square: f64,
    /// The expected squared norm of the mean's sampling error.
    pub noise: f64,
    /// The effective number of directions that share the noise: (tr Σ)² / tr Σ², for its covariance Σ.
    directions: f64,
}

impl BatchMeans {
    /// This estimate plus a multiple of another, batch by batch.
    pub fn plus(&self, factor: f64, other: &Self) -> Self {
        let sum =
            |(own, other): (&[f64; BATCHES], &[f64; BATCHES])| std::array::from_fn(|k| own[k] + factor * other[k]);
        Self(self.0.iter().zip(&other.0).map(sum).collect())
    }

    pub fn times(&self, factor: f64) -> Self {
        Self(self.0.iter().map(|batches| batches.map(|mean| factor * mean)).collect())
    }

    /// The estimate of the first component, and that of the others.
    pub fn split(&self) -> [Self; 2] {
        [&self.0[..1], &self.0[1..]].map(|part| Self(part.to_vec()))
    }

    pub fn mean(&self) -> Vec<f64> {
        self.0.iter().map(|batches| batches.iter().sum::<f64>() / BATCHES as f64).collect()
    }

    pub fn norm(&self) -> Norm {
        let mean = self.mean();
        let mut gram = [[0.0; BATCHES]; BATCHES];
        for (batches, mean) in self.0.iter().zip(&mean) {
            let deviations = batches.map(|batch| batch - mean);
            for (row, own) in gram.iter_mut().zip(deviations) {
                row.iter_mut().zip(deviations).for_each(|(entry, other)| *entry += own * other);
            }
        }
        let freedom = (BATCHES - 1) as f64;
        let trace = (0..BATCHES).map(|k| gram[k][k]).sum::<f64>();
        // `directions` is the unbiased estimate of (tr Σ)² over that of tr Σ², for the covariance Σ of normal batches.
        let purity = gram.as_flattened().iter().map(|entry| (entry / trace).powi(2)).sum::<f64>();
        let directions = (freedom + 1.0 - 2.0 * purity) / (freedom * purity - 1.0).max(f64::MIN_POSITIVE);
        Norm {
            square: dot(&mean, &mean),
            noise: trace / (freedom * BATCHES as f64),
            directions: directions.min(mean.len() as f64).max(1.0),
        }
    }
}

impl Norm {
    /// A 95 % bound on the norm of the noise. In many directions that norm hardly varies.
    pub fn bar(self) -> f64 {
        self.noise.sqrt() * (1.0 + (SCRAMBLES_QUANTILE - 1.0) / self.directions.sqrt())
    }

    /// The norm of the mean without what the noise adds to it, as James and Stein would shrink it.
    pub fn likely(self) -> f64 {
        self.beyond_chance(LIKELY_IN_MANY + (LIKELY_IN_ONE - LIKELY_IN_MANY) / self.directions)
    }

    /// The norm that the mean has beyond any reasonable effect of the noise.
    pub fn sure(self) -> f64 {
        self.beyond_chance(SURE)
    }

    /// The factor by which to shrink the mean if its true size may well be small, and a 95 % bound on the error of the
    /// shrunk mean. It is `None` if there is no noise, or if that has too few directions.
    pub fn shrunk(self) -> Option<(f64, f64)> {
        let excess = (self.square - self.noise).max(0.0);
        let deviation = ((2.0 * self.noise + 4.0 * excess) * self.noise / self.directions).sqrt();
        let most = excess + POSSIBLE * deviation;
        let kept = most / (most + self.noise);
        (self.directions >= DIRECTIONS_TO_SHRINK && self.noise > 0.0).then(|| (kept, kept.sqrt() * self.bar()))
    }

    fn beyond_chance(self, deviations: f64) -> f64 {
        (self.square - self.noise * (1.0 + deviations * (2.0 / self.directions).sqrt())).max(0.0).sqrt()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::lanes::{Isa, Packet};
    use crate::paths::Stream;

    /// Normal batches, the first component of which has this weight, around a mean that is `truth` in each.
    fn draw(trial: usize, components: usize, weight_of_first: f64, truth: f64) -> BatchMeans {
        let mut normals = Packet::zeros(2 * components);
        Stream::new(5).at(trial).fill_normals(Isa::best(), 1.0, &mut normals);
        let mut batches = Vec::from_iter(Packet::numbers(&normals).map(|normal| truth + normal)).as_chunks().0.to_vec();
        batches[0] = batches[0].map(|batch| weight_of_first * batch);
        BatchMeans(batches)
    }

    #[test]
    fn the_bar_holds_the_noise_in_one_direction_in_many_and_in_one_among_many() {
        for (components, weight_of_first) in [(1, 1.0), (3, 1.0), (100, 1.0), (100, 30.0)] {
            let norms = Vec::from_iter((0..1000).map(|trial| draw(trial, components, weight_of_first, 0.0).norm()));
            let held = norms.iter().filter(|norm| norm.square.sqrt() <= norm.bar()).count();
            assert!((945..=997).contains(&held), "{components} components: {held}");
            assert!(norms.iter().filter(|norm| norm.sure() > 0.0).count() < 25);
        }
    }

    #[test]
    fn a_shrunk_mean_is_within_its_bar_whatever_its_true_size() {
        for (components, truth) in [12, 100].into_iter().flat_map(|n| [0.0, 0.1, 0.25, 0.5, 2.0].map(|size| (n, size)))
        {
            let misses = |trial: &usize| {
                let estimate = draw(*trial, components, 1.0, truth);
                let (kept, bar) = estimate.norm().shrunk().unwrap_or((1.0, estimate.norm().bar()));
                estimate.mean().iter().map(|mean| (kept * mean - truth).powi(2)).sum::<f64>() > bar * bar
            };
            let missed = (0..500).filter(misses).count();
            assert!(missed <= 30, "{components} components of {truth}: {missed}");
        }
        assert!(draw(0, 100, 1.0, 0.0).norm().shrunk().is_some_and(|(_, bar)| bar < 2.0));
    }
}
