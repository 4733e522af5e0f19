//! The random numbers of a jump. They are counter-based: each is a hash of its address (the path's key, the draw's
//! number and its indices), so a kernel may compute them in any order, and more than once.

use rand::{Rng, SeedableRng};
use rand_xoshiro::SplitMix64;

use super::generated::Number;
use crate::lanes::{Isa, LANES, Packet, Real, Simd, dispatch};
use crate::numerics::quantile::to_normals;

/// The increments of a Kronecker low-discrepancy sequence, whose points cover the unit cube evenly: the fractional
/// parts of the square roots of small primes, in units of 2⁻⁶⁴.
const STRIDES: [u64; 8] = [
    0x6a09_e667_f3bc_c908,
    0xbb67_ae85_84ca_a73b,
    0x3c6e_f372_fe94_f82b,
    0xa54f_f53a_5f1d_36f1,
    0x510e_527f_ade6_82d1,
    0x9b05_688c_2b3e_6c1f,
    0x5be0_cd19_137e_2179,
    0xcbbb_9d5d_c105_9ed8,
];

/// The distribution of a draw.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Law {
    /// Standard normal.
    Normal,
    /// Uniform between zero and one.
    Uniform,
    /// Exponential with mean one.
    Exponential,
}

/// The random keys, and the settings for variance reduction, that determine all draws of one jump for each path of a
/// packet.
#[derive(Clone, Copy, Debug)]
pub struct Lots {
    pub(crate) isa: Isa,
    pub(crate) keys: [u64; LANES],
    /// The index in the Kronecker sequence: a draw's quantile is that of turn zero plus this many of its `STRIDES`,
    /// modulo one. So successive turns with the same keys are stratified.
    pub(crate) turn: u64,
    /// True for the antithetic draws, each of which is at the opposite quantile.
    pub(crate) is_mirrored: bool,
    /// The shift of each draw's normal score, in standard deviations, by which scouts (tilted paths) reach rare jumps.
    /// Its sign depends on the lane and on the draw.
    pub(crate) lean: Packet,
    /// For each lane, a fixed quantile that all draws take instead of a random one.
    pub(crate) quantiles: Option<Packet>,
}

/// Hashes one word.
fn mix(word: u64) -> u64 {
    SplitMix64::seed_from_u64(word).next_u64()
}

impl Lots {
    pub(crate) fn new(isa: Isa, keys: [u64; LANES]) -> Self {
        Self { isa, keys, turn: 0, is_mirrored: false, lean: Packet::ZERO, quantiles: None }
    }

    /// Returns the draw with this `number` in its `poisson` block, for these values of the enclosing `indices`.
    #[inline(always)]
    pub fn draw<S: Simd>(&self, simd: S, law: Law, number: usize, indices: &[i64]) -> Real<S> {
        Real::load(simd, &self.packet(law, number, indices))
    }

    pub(crate) fn packet(&self, law: Law, number: usize, indices: &[i64]) -> Packet {
        let mut numbers = [self.centred(number, indices)];
        if self.lean != Packet::ZERO {
            return self.leaning(law, number, numbers);
        }
        match law {
            Law::Normal => to_normals(self.isa, &mut numbers),
            Law::Uniform => numbers[0].0 = numbers[0].0.map(|centred| 0.5 + 0.5 * centred),
            Law::Exponential => {
                numbers[0] = dispatch!(self.isa, simd => (-(0.5 - Real::load(simd, &numbers[0]) * 0.5).ln()).packet());
            }
        }
        numbers[0]
    }

    /// Returns 2u − 1 for the draw's quantile u. It lies strictly between −1 and 1.
    fn centred(&self, number: usize, indices: &[i64]) -> Packet {
        if let Some(quantiles) = self.quantiles {
            return Packet(quantiles.0.map(|quantile| 2.0 * quantile - 1.0));
        }
        let address = indices.iter().fold(mix(number as u64), |address, &index| mix(address ^ index as u64));
        // Draws that shared a stride would be correlated, so those without their own are hashed anew in each turn.
        let (address, moved) = match STRIDES.get(number).filter(|_| indices.is_empty()) {
            Some(stride) => (address, stride.wrapping_mul(self.turn)),
            None => (mix(address ^ self.turn), 0),
        };
        let sign = if self.is_mirrored { -1.0 } else { 1.0 };
        let bits = self.keys.map(|key| mix(key ^ address).wrapping_add(moved));
        Packet(bits.map(|bits| sign * (f64::from_bits(2f64.to_bits() | bits >> 12 | 1) - 3.0)))
    }

    /// Shifts the draws' normal scores by `lean`, and maps them to the `law`. `normals` comes in as the result of
    /// `centred`.
    #[cold]
    fn leaning(&self, law: Law, number: usize, mut normals: [Packet; 1]) -> Packet {
        to_normals(self.isa, &mut normals);
        Packet::from_fn(|lane| {
            let sign = if lane >> (number % LANES.ilog2() as usize) & 1 == 0 { 1.0 } else { -1.0 };
            let normal = normals[0].0[lane] + sign * self.lean.0[lane];
            match law {
                Law::Normal => normal,
                Law::Uniform => Number::normal_cdf(normal).min(1.0 - f64::EPSILON),
                Law::Exponential => -libm::log(Number::normal_cdf(-normal)),
            }
        })
    }
}

/// The random numbers of one jump, for [`Problem::apply_jump`](crate::Problem::apply_jump).
///
/// Each call gives a new draw, independent of the others. The solver may replay a jump, or take its antithetic
/// counterpart, so a jump must take all of its randomness from here.
#[derive(Clone, Debug)]
pub struct Draws {
    lots: Lots,
    lane: usize,
    drawn: usize,
}

impl Draws {
    /// Creates draws that depend only on the `seed`, for testing your `apply_jump`.
    pub fn new(seed: u64) -> Self {
        Self::of_lane(Lots::new(Isa::best(), [mix(seed); LANES]), 0)
    }

    pub(super) fn of_lane(lots: Lots, lane: usize) -> Self {
        Self { lots, lane, drawn: 0 }
    }

    /// Returns new keys for all draws of a `poisson` block, which use up one draw of `self`, and this jump's lane.
    pub(super) fn for_block(&mut self) -> (Lots, usize) {
        self.drawn += 1;
        (Lots { keys: self.lots.keys.map(|key| mix(key ^ self.drawn as u64)), ..self.lots }, self.lane)
    }

    fn next(&mut self, law: Law) -> f64 {
        self.drawn += 1;
        self.lots.packet(law, self.drawn - 1, &[]).0[self.lane]
    }

    /// Draws a standard normal number.
    pub fn normal(&mut self) -> f64 {
        self.next(Law::Normal)
    }

    /// Draws a uniform number strictly between zero and one.
    pub fn uniform(&mut self) -> f64 {
        self.next(Law::Uniform)
    }

    /// Draws an exponential number with mean one.
    pub fn exponential(&mut self) -> f64 {
        self.next(Law::Exponential)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn draws_have_their_moments_and_are_uncorrelated() {
        const COUNT: u64 = 200_000;
        let mut sums = [0.0; 8];
        for seed in 0..COUNT {
            let mut draws = Draws::new(seed);
            let (n, u, e, m) = (draws.normal(), draws.uniform(), draws.exponential(), draws.normal());
            let terms =
                [n, n * n - 1.0, u - 0.5, u * u - 1.0 / 3.0, e - 1.0, (e * e - 2.0) / 4.0, n * m, n * (e - 1.0)];
            sums.iter_mut().zip(terms).for_each(|(sum, term)| *sum += term / COUNT as f64);
        }
        assert!(sums.iter().all(|mean| mean.abs() < 0.012), "{sums:?}");
    }

    #[test]
    fn a_mirrored_draw_is_at_the_opposite_quantile_and_turns_are_stratified() {
        let lots = Lots::new(Isa::best(), std::array::from_fn(|lane| mix(lane as u64)));
        let mirrored = Lots { is_mirrored: true, ..lots };
        assert_eq!(lots.packet(Law::Normal, 0, &[3]).0, mirrored.packet(Law::Normal, 0, &[3]).0.map(|normal| -normal));
        for number in 0..STRIDES.len() {
            let mut sum = 0.0;
            for turn in 0..1000 {
                sum += Lots { turn, ..lots }.packet(Law::Uniform, number, &[]).0[0];
            }
            assert!((sum - 500.0).abs() < 2.0, "independent draws would be off by 9, and these give {sum}");
        }
    }
}
