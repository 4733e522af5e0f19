//! The random fields of a problem, in its own random units.

use std::ops::Range;

use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

/// A source of fields. It uses only the generator's raw bits, which no version of `rand` changes.
pub struct Draw {
    bits: Xoshiro256PlusPlus,
    /// The distance that a path typically covers in one coordinate.
    pub length: f64,
    /// The typical size of V.
    pub size: f64,
    /// The final time.
    pub horizon: f64,
    /// The vectors take these in turn, and are moved by that share of their range.
    nudges: Vec<f64>,
    vectors: usize,
}

impl Draw {
    /// The first of the `nudges` also lengthens the horizon.
    pub fn new(seed: u64, nudges: &[f64]) -> Self {
        let bits = Xoshiro256PlusPlus::seed_from_u64(seed);
        let mut draw = Self { bits, length: 1.0, size: 1.0, horizon: 1.0, nudges: nudges.to_vec(), vectors: 0 };
        draw.length = draw.log_uniform(1e-2..1e2);
        draw.size = draw.log_uniform(1e-3..1e3);
        draw.horizon = draw.log_uniform(0.05..20.0) * (1.0 + nudges[0]);
        draw
    }

    pub fn uniform(&mut self, range: Range<f64>) -> f64 {
        let share = (self.bits.next_u64() >> 11) as f64 / (1u64 << 53) as f64;
        range.start + share * (range.end - range.start)
    }

    pub fn log_uniform(&mut self, range: Range<f64>) -> f64 {
        self.uniform(range.start.ln()..range.end.ln()).exp()
    }

    /// A log-uniform number with a random sign.
    pub fn signed(&mut self, range: Range<f64>) -> f64 {
        self.log_uniform(range) * self.uniform(-1.0..1.0).signum()
    }

    /// A log-uniform whole number from `least` to `most`.
    pub fn count(&mut self, least: usize, most: usize) -> usize {
        self.log_uniform(least as f64..most as f64 + 1.0) as usize
    }

    /// Uniform numbers, each times `unit`.
    pub fn vector(&mut self, len: usize, range: Range<f64>, unit: f64) -> Vec<f64> {
        self.vectors += 1;
        let nudge = self.nudges[self.vectors % self.nudges.len()] * (range.end - range.start);
        let sign = |index: usize| if index.count_ones().is_multiple_of(2) { 1.0 } else { -1.0 };
        (0..len).map(|index| unit * (self.uniform(range.clone()) + nudge * sign(index))).collect()
    }

    /// A starting point within one length of the origin in each coordinate.
    pub fn point(&mut self, dim: usize) -> Vec<f64> {
        self.vector(dim, -1.0..1.0, self.length)
    }

    /// Rates whose products with the horizon are in `range`.
    pub fn rates(&mut self, len: usize, range: Range<f64>) -> Vec<f64> {
        self.vector(len, range, 1.0 / self.horizon)
    }

    /// One such rate.
    pub fn rate(&mut self, range: Range<f64>) -> f64 {
        self.uniform(range) / self.horizon
    }

    /// The entries of a diagonal σ.
    pub fn volatilities(&mut self, dim: usize) -> Vec<f64> {
        let common = self.uniform(0.4..1.2);
        self.vector(dim, 0.5..1.5, common * self.length / self.horizon.sqrt())
    }

    /// Dense random vectors, each with a norm of about `norm`.
    pub fn rows(&mut self, count: usize, len: usize, norm: f64) -> Vec<Vec<f64>> {
        let row = |draw: &mut Self| {
            let row = draw.vector(len, -1.0..1.0, 1.0);
            let factor = norm * draw.uniform(0.6..1.4) / row.iter().map(|entry| entry * entry).sum::<f64>().sqrt();
            row.into_iter().map(|entry| factor * entry).collect()
        };
        (0..count).map(|_| row(self)).collect()
    }

    /// Directions w for which w·x changes by about one along a path.
    pub fn directions(&mut self, count: usize, dim: usize) -> Vec<Vec<f64>> {
        self.rows(count, dim, 1.0 / self.length)
    }

    /// A constant to add to V, which keeps most values away from zero.
    pub fn level(&mut self) -> f64 {
        self.signed(1.5..4.0) * self.size
    }
}
