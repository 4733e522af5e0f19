//! Normal numbers that can be made again from their address.
//!
//! Each lane runs its own xoshiro256++, seeded by SplitMix64, and Box–Muller turns the bits into normals.
//! Neither has a branch or a table, so all of it vectorises; the ziggurat of `rand_distr` does not.

use std::f64::consts::FRAC_PI_2;

use fearless_simd::{prelude::*, u64x8};
use rand::{Rng, SeedableRng};
use rand_xoshiro::SplitMix64;

use crate::lanes::{Isa, LANES, Packet, Real, Wide, dispatch};

/// The increment of SplitMix64.
const GAMMA: u64 = 0x9e37_79b9_7f4a_7c15;

/// A label that gives each use of one seed an independent stream. The order of the variants is part of the address.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Purpose {
    Fit,
    HeldOut,
    Start,
    Estimate,
    Perturbation,
    Check,
    Simulation,
    Level,
    Scramble,
    Pilot,
    Exit,
    Jump,
}

/// The address of a sequence of random numbers.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Stream(u64);

impl Stream {
    pub fn new(seed: u64) -> Self {
        Self(0).child(seed)
    }

    /// An independent stream for each `index`.
    pub fn child(self, index: u64) -> Self {
        let mix = |state: u64| SplitMix64::seed_from_u64(state).next_u64();
        Self(mix(mix(self.0) ^ index))
    }

    pub fn at(self, index: usize) -> Self {
        self.child(index as u64)
    }

    pub fn purpose(self, purpose: Purpose) -> Self {
        self.child(!(purpose as u64))
    }

    /// Random bits, to seed another generator.
    pub fn bits(self) -> u64 {
        self.0
    }

    /// Two words of random bits for each `index`, which cost less than a child stream.
    #[inline]
    pub fn words(self, index: usize) -> [u64; 2] {
        let mut generator = SplitMix64::seed_from_u64(self.0.wrapping_add(GAMMA.wrapping_mul(2 * index as u64)));
        [generator.next_u64(), generator.next_u64()]
    }

    /// The stream's one uniform number in [0, 1), which is the same at every call.
    pub fn uniform(self) -> f64 {
        to_uniform(self.0)
    }

    /// Fills `out` with independent normals of mean zero and the standard deviation `deviation`.
    pub fn fill_normals(self, isa: Isa, deviation: f64, out: &mut [Packet]) {
        dispatch!(isa, simd => {
            let mut generator = Xoshiro::new(simd, self.0);
            let (pairs, odd) = out.as_chunks_mut();
            for batch in pairs.chunks_mut(BATCH) {
                generator.fill(deviation, batch);
            }
            if let [last] = odd {
                let mut pair = [[Packet::ZERO; 2]];
                generator.fill(deviation, &mut pair);
                *last = pair[0][0];
            }
        });
    }
}

/// A number in [0, 1) from random bits.
#[inline]
pub(super) fn to_uniform(bits: u64) -> f64 {
    (bits >> 11) as f64 / (1u64 << 53) as f64
}

/// The number of pairs of packets made at a time, few enough to stay in the L1 cache between the stages.
const BATCH: usize = 63;
/// The number of pairs of packets whose series are interleaved, to hide their latency.
const INTERLEAVED: usize = 3;

struct Xoshiro<S: Simd>([u64x8<S>; 4]);

impl<S: Simd> Xoshiro<S> {
    /// Lane k is `Xoshiro256PlusPlus::seed_from_u64(seed + 4kγ)`: together they read one SplitMix64 sequence.
    #[inline(always)]
    fn new(simd: S, seed: u64) -> Self {
        let offsets: [u64; LANES] = std::array::from_fn(|lane| GAMMA.wrapping_mul(4 * lane as u64));
        let mut counter = u64x8::load_array(simd, offsets) + seed;
        let mut state = [counter; 4];
        for word in &mut state {
            counter += GAMMA;
            let mixed = (counter ^ (counter >> 30)) * 0xbf58_476d_1ce4_e5b9_u64;
            let mixed = (mixed ^ (mixed >> 27)) * 0x94d0_49bb_1331_11eb_u64;
            *word = mixed ^ (mixed >> 31);
        }
        Self(state)
    }

    #[inline(always)]
    fn next(&mut self) -> u64x8<S> {
        let [a, b, c, d] = self.0;
        let (sum, e, f) = (a + d, c ^ a, d ^ b);
        self.0 = [a ^ f, b ^ e, e ^ (b << 17), (f << 45) | (f >> 19)];
        ((sum << 23) | (sum >> 41)) + a
    }

    /// Fills `pairs` with normals. It works in short loops, since in one long loop the processor cannot overlap enough
    /// of the series' dependency chains.
    #[inline(always)]
    fn fill(&mut self, deviation: f64, pairs: &mut [[Packet; 2]]) {
        let simd = self.0[0].simd;
        let one = 1f64.to_bits();
        for [first, second] in pairs.iter_mut() {
            *first = (2.0 - Real::from_bits((self.next() >> 12) | one)).packet();
            *second = Real::from_bits((self.next() >> 12) | one).packet();
        }
        let (several, rest) = pairs.as_chunks_mut::<INTERLEAVED>();
        box_muller(simd, deviation, several);
        box_muller(simd, deviation, rest.as_chunks_mut::<1>().0);
    }
}

/// Turns each pair of a number in (0, 1] and one in [1, 2) into two normals.
#[inline(always)]
fn box_muller<S: Simd, const W: usize>(simd: S, deviation: f64, batches: &mut [[[Packet; 2]; W]]) {
    for pairs in batches.iter_mut() {
        let pairs = pairs.as_flattened_mut();
        (Wide::<S, W>::gather(simd, pairs, 2, 0).ln_of_positive() * (-2.0 * deviation * deviation))
            .scatter(pairs, 2, 0);
    }
    for pairs in batches.iter_mut() {
        // An angle in the quarter around zero; its two lowest bits swap and mirror it onto the whole circle.
        let turns = Wide::<S, W>::gather(simd, pairs.as_flattened(), 2, 1);
        let (sines, cosines) = ((turns - 1.5) * FRAC_PI_2).sin_cos_of_small();
        for (w, [first, second]) in pairs.iter_mut().enumerate() {
            let (turn, sine, cosine) = (Real::load(simd, second).bits(), sines.0[w].0, cosines.0[w].0);
            let radius = Real::from_bits(Real::load(simd, first).sqrt().bits() ^ (turn << 63));
            let swap = (turn & 2u64).simd_eq(0u64);
            *first = (radius * Real(swap.select(sine, cosine))).packet();
            *second = (radius * Real(swap.select(cosine, sine))).packet();
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numerics::statistics::Moments;

    #[test]
    fn the_first_lane_is_the_published_generator() {
        let mut published = rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(7);
        let mut ours = Xoshiro::new(fearless_simd::Fallback::new(), 7);
        for _ in 0..100 {
            assert_eq!(ours.next()[0], published.next_u64());
        }
    }

    #[test]
    fn normals_have_the_normal_distribution_and_pairs_are_independent() {
        let mut packets = Packet::zeros(1 << 17);
        Stream::new(1).fill_normals(Isa::best(), 1.0, &mut packets);
        let numbers: Vec<f64> = Packet::numbers(&packets).collect();
        let assert_mean = |name: &str, values: Moments, want: f64| {
            assert!((values.mean - want).abs() < 4.0 * values.standard_error(), "{name}: {values:?}, not {want}");
        };
        for level in [-4.0, -2.0, -0.7, 0.0, 0.3, 1.0, 3.0] {
            let below = Moments::of(numbers.iter().map(|&x| f64::from(x < level)));
            assert_mean("distribution", below, 0.5 * libm::erfc(-level / 2f64.sqrt()));
        }
        for lag in [1, LANES, 2 * LANES] {
            let products = || numbers.iter().zip(&numbers[lag..]).map(|(a, b)| a * b);
            assert_mean("covariance", Moments::of(products()), 0.0);
            assert_mean("covariance of squares", Moments::of(products().map(|p| p * p)), 1.0);
        }
    }

    #[test]
    fn every_instruction_set_makes_the_same_normals() {
        let draw = |isa| {
            let mut packets = Packet::zeros(101);
            Stream::new(3).fill_normals(isa, 2.0, &mut packets);
            Packet::numbers(&packets).collect::<Vec<_>>()
        };
        for isa in Isa::available() {
            assert!(draw(isa).iter().zip(draw(Isa::portable())).all(|(a, b)| (a - b).abs() < 1e-14));
        }
    }
}
