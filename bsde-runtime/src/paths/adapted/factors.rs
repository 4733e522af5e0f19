//! The factors of the exponential Euler rule, which follows an affine drift exactly.

/// The number of step lengths whose factors are cached.
const KEPT_LENGTHS: usize = 7;

/// The length of a step to 42 bits, so that steps which differ by rounding share their factors.
fn rounded(dt: f64) -> f64 {
    f64::from_bits((dt.to_bits() + (1 << 9)) >> 10 << 10)
}

/// The coefficients of the exponential Euler rule over one step, for a coordinate whose drift has the slope κ.
#[derive(Clone, Copy, Default)]
pub(in crate::paths) struct Factors {
    /// The weight of the drift, (e^κΔt − 1) / κ, which takes the place of Δt.
    pub effective_dt: f64,
    /// The corrector's weight on the change in b − κx, which takes the place of Δt / 2.
    pub correction: f64,
    /// The standard deviation of an Ornstein–Uhlenbeck step over that of an Euler step.
    pub damping: f64,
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
        let phi_2 = if a.abs() < 0.5 {
            SERIES.iter().rev().fold(0.0, |sum, term| sum * a + term)
        } else {
            (libm::expm1(a) - a) / (a * a)
        };
        let phi_1 = 1.0 + a * phi_2;
        Self { effective_dt: phi_1 * dt, correction: phi_2 * dt, damping: (phi_1 * (1.0 + 0.5 * a * phi_1)).sqrt() }
    }
}

/// The factors of all coordinates for the latest step lengths, since nested grids take turns. The present length comes
/// last.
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
