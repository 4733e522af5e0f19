//! The tail of a mean's terms, judged by its Pareto shape as in Pareto-smoothed importance sampling.
//!
//! If the chance of a term above x falls like x^(−1/k), the variance is finite only for k < ½, and the mean only for
//! k < 1. A sample then usually lacks its largest terms, so both its mean and its variance come out too small.

use serde::{Deserialize, Serialize};

use crate::lanes::Group;
use crate::numerics::statistics::nth_largest;

/// The shape is estimated from the √n largest of n terms, but from no more than this many.
const MOST_TERMS: usize = 1024;
/// The shape of this many largest terms shows whether a tail that looks heavy ends abruptly, as a digital's does.
const OUTERMOST_TERMS: usize = 16;
/// Past this shape, Vehtari and others find that no practical number of samples gives a reliable mean.
const HEAVY_SHAPE: f64 = 0.7;
/// The tail is continued to events this many times rarer than the sample has seen. Scouts look beyond that.
const CONTINUATION: f64 = 1e3;
/// Larger shapes come from a few outliers among equal terms, and would give an absurd continuation.
const LARGEST_SHAPE: f64 = 1.5;

/// The largest absolute terms so far.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Tail {
    /// The sizes of the largest terms, in no order.
    sizes: Vec<f64>,
    /// The threshold below which no term is kept, since enough terms are at least this large.
    least: f64,
}

impl Tail {
    /// A tail that keeps no term.
    pub const IGNORED: Self = Self { sizes: Vec::new(), least: f64::INFINITY };

    /// An empty tail with this one's threshold, to be merged into it later.
    pub fn continuation(&self) -> Self {
        Self { sizes: Vec::new(), least: self.least }
    }

    /// Keeps the large ones among these `terms`, which must be centred near their mean.
    pub fn add(&mut self, terms: &Group) {
        let least = self.least;
        if terms.numbers().fold(false, |any, term| any | (term.abs() > least)) {
            self.sizes.extend(terms.numbers().map(f64::abs).filter(|&size| size > least));
            self.prune();
        }
    }

    pub fn merge(mut self, other: Self) -> Self {
        self.sizes.extend(other.sizes);
        self.least = self.least.max(other.least);
        self.prune();
        self
    }

    fn prune(&mut self) {
        if self.sizes.len() > 2 * MOST_TERMS {
            self.least = self.least.max(nth_largest(&mut self.sizes, MOST_TERMS));
            self.sizes.truncate(MOST_TERMS + 1);
        }
    }

    /// Hill's estimate of the shape from that many terms, and its standard error.
    fn hill(&self, terms: usize) -> (f64, f64) {
        let mut sizes = self.sizes.clone();
        sizes.resize(sizes.len().max(terms + 1), 0.0);
        let threshold = nth_largest(&mut sizes, terms).max(f64::MIN_POSITIVE);
        let logarithms = sizes[..terms].iter().map(|size| libm::log(size.max(threshold)) - libm::log(threshold));
        let shape = logarithms.sum::<f64>() / terms as f64;
        (shape, shape / (terms as f64).sqrt())
    }

    /// The shape among `count` terms, and its standard error.
    fn shape(&self, count: f64) -> (f64, f64) {
        let (shape, error) = self.hill((count.sqrt() as usize).clamp(OUTERMOST_TERMS, MOST_TERMS));
        let (outermost, outermost_error) = self.hill(OUTERMOST_TERMS);
        let capped = shape.min(outermost + 2.0 * outermost_error).min(LARGEST_SHAPE);
        (capped, if capped < shape { error * capped / shape } else { error })
    }

    /// Whether the shape is significantly too heavy for any error bar.
    pub fn is_heavy(&self, count: f64) -> bool {
        let (shape, error) = self.shape(count);
        shape - 2.0 * error > HEAVY_SHAPE
    }

    /// What terms beyond the largest of `count` would add to the mean, if the tail keeps its shape.
    pub fn missing_mean(&self, count: f64) -> f64 {
        // The term that is exceeded with probability s/n is the largest times s^(−k). What follows integrates
        // s^(−k) − 1 from s = 1 / `CONTINUATION` to 1.
        let exponent = self.shape(count).0 - 1.0;
        let span = libm::log(CONTINUATION);
        let integral = if exponent == 0.0 { span } else { libm::expm1(exponent * span) / exponent };
        self.sizes.iter().copied().fold(0.0, f64::max) / count * (integral - 1.0).max(0.0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::lanes::GROUP;
    use crate::paths::Stream;

    const COUNT: usize = 1 << 16;

    fn tail(quantile: impl Fn(f64) -> f64) -> Tail {
        let term = |index: usize| quantile(1.0 - Stream::new(1).at(index).uniform());
        let mut tail = Tail::default();
        (0..COUNT / GROUP).for_each(|group| tail.add(&Group::from_fn(|path| term(group * GROUP + path))));
        tail
    }

    #[test]
    fn the_shape_of_a_pareto_sample_is_found() {
        for shape in [0.2, 0.5, 1.0] {
            let tail = tail(|chance| chance.powf(-shape));
            assert!((tail.shape(COUNT as f64).0 / shape - 1.0).abs() < 0.2, "{shape}");
            assert_eq!(tail.is_heavy(COUNT as f64), shape == 1.0);
        }
    }

    #[test]
    fn a_rare_but_bounded_payoff_has_no_tail() {
        let tail = tail(|chance| if chance < 1e-3 { 1e6 } else { 0.0 });
        assert!(!tail.is_heavy(COUNT as f64));
        assert_eq!(tail.missing_mean(COUNT as f64), 0.0);
    }
}
