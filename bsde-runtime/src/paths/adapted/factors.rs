//! The factors of the exponential Euler rule, which follows an affine drift exactly.

/// The factors of this many lengths of step are kept.
const KEPT_LENGTHS: usize = 7;

/// The length of a step to 42 bits, so that steps which differ by rounding share their factors.
fn rounded(dt: f64) -> f64 {
    f64::from_bits((dt.to_bits() + (1 << 9)) >> 10 << 10)
}

/// What the exponential rule makes of one coordinate's rate κ over one step.
#[derive(Clone, Copy, Default)]
pub(in crate::paths) struct Factors {
    /// (e^κΔt − 1) / κ, which takes the place of Δt.
    pub span: f64,
    /// The weight of the change in the rest of the drift, which takes the place of Δt / 2.
    pub correction: f64,
    /// The factor on the deviation of the noise.
    pub noise: f64,
}

impl Factors {
    fn new(rate: f64, dt: f64) -> Self {
        /// The terms of the series of (eᵃ − 1 − a) / a² that count for |a| < ½.
        const SERIES: [f64; 14] = {
            let (mut series, mut k) = ([0.5; 14], 1);
            while k < series.len() {
                series[k] = series[k - 1] / (k + 2) as f64;
                k += 1;
            }
            series
        };
        let a = rate * dt;
        let second = if a.abs() < 0.5 {
            SERIES.iter().rev().fold(0.0, |sum, term| sum * a + term)
        } else {
            (libm::expm1(a) - a) / (a * a)
        };
        let first = 1.0 + a * second;
        Self { span: first * dt, correction: second * dt, noise: (first * (1.0 + 0.5 * a * first)).sqrt() }
    }
}

/// Those of all coordinates for the latest lengths of step, since the grids take turns. The present ones come last.
#[derive(Default)]
pub(super) struct FactorCache(Vec<(f64, Vec<Factors>)>);

impl FactorCache {
    pub fn prepare(&mut self, rates: &[f64], dt: f64) {
        let dt = rounded(dt);
        if let Some(index) = self.0.iter().rposition(|&(length, _)| length == dt) {
            return self.0[index..].rotate_left(1);
        }
        let mut factors = if self.0.len() < KEPT_LENGTHS { Vec::new() } else { self.0.remove(0).1 };
        factors.clear();
        for same in rates.chunk_by(|a, b| a == b) {
            factors.extend(std::iter::repeat_n(Factors::new(same[0], dt), same.len()));
        }
        self.0.push((dt, factors));
    }

    pub fn present(&self) -> &[Factors] {
        self.0.last().map_or(&[], |(_, factors)| factors)
    }
}
