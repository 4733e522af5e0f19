//! Normal numbers from scrambled Sobol points, with the direction numbers of Joe and Kuo.
//!
//! Each coordinate gets a random linear scramble and a digital shift, after Matoušek. The matrix is constant along its
//! diagonals, which Tezuka has shown to be enough. Such a scramble has the variance of Owen's nested one, but most of
//! that comes from rare outliers, so a typical error is several times smaller.

use std::f64::consts::FRAC_1_SQRT_2;
use std::sync::LazyLock;

use super::normals::Stream;
use crate::lanes::{GROUP, Isa, PACKETS, Packet, Simd, Wide, dispatch};
use crate::numerics::chebyshev::{Interpolant, invert_falling};

/// For each coordinate, its 32 direction numbers.
const DIRECTIONS: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/sobol_directions"));
/// The coordinates that give normals. The very first one is left out: it follows a point's place in its group, which
/// may decide other things, such as whether its path is tilted.
pub(crate) const SOBOL_COORDINATES: usize = DIRECTIONS.len() / 128 - 1;

/// One group of 32 consecutive points.
#[derive(Clone, Copy, Debug)]
pub(crate) struct SobolGroup {
    /// The address of the scramble.
    pub scramble: Stream,
    /// The number of the group among those of its scramble.
    pub index: usize,
}

impl SobolGroup {
    /// Numbers in (−1, 1) from the coordinates `first..first + count`, which must not pass `SOBOL_COORDINATES`.
    /// They go to the first `count` components of `out`, which is `[packet][component]`.
    #[inline(always)]
    pub fn fill_uniforms(self, first: usize, count: usize, out: &mut [Packet]) {
        let width = out.len() / PACKETS;
        for component in 0..count {
            for (packet, uniforms) in self.uniforms(first + component + 1).into_iter().enumerate() {
                out[packet * width + component] = uniforms;
            }
        }
    }

    #[inline(always)]
    fn uniforms(self, coordinate: usize) -> [Packet; PACKETS] {
        let directions = &DIRECTIONS.as_chunks::<4>().0[32 * coordinate..][..32];
        let direction = |bit: u32| u32::from_le_bytes(directions[bit as usize]);
        // A point is the 52 digits of a number in [2, 4). The first column of the matrix has a one on the diagonal.
        let [column, shift] = self.scramble.words(coordinate).map(|word| word >> 12);
        let column = column | 1 << 51;
        let scrambled = |mut digits: u32| {
            let mut product = 0;
            while digits != 0 {
                product ^= column >> (31 - digits.trailing_zeros());
                digits &= digits - 1;
            }
            product
        };
        let (mut first, mut rest) = (0, (self.index * GROUP) as u32);
        while rest != 0 {
            first ^= direction(rest.trailing_zeros());
            rest &= rest - 1;
        }
        // The first direction numbers have so few digits that masks serve better than a loop with a branch.
        let early = |bit: u32| {
            (0..=bit).fold(0, |sum, digit| sum ^ ((column >> digit) * u64::from(direction(bit) >> (31 - digit) & 1)))
        };
        let (origin, [a, b, c, d, e]) =
            (2f64.to_bits() | scrambled(first) ^ shift, [early(0), early(1), early(2), early(3), early(4)]);
        let lanes = [0, a, b, a ^ b, c, c ^ a, c ^ b, c ^ a ^ b];
        let mut packets = [Packet::ZERO; PACKETS];
        for (packet, offset) in packets.iter_mut().zip([0, d, e, d ^ e]) {
            for (uniform, lane) in packet.0.iter_mut().zip(lanes) {
                // The last digit keeps the number off the ends, at which the normal would be infinite.
                *uniform = f64::from_bits(origin ^ offset ^ lane | 1) - 3.0;
            }
        }
        packets
    }
}

/// Turns numbers in (−1, 1) into standard normals.
pub(super) fn to_normals(isa: Isa, uniforms: &mut [Packet]) {
    let quantile = Quantile::get();
    let (several, rest) = uniforms.as_chunks_mut::<PACKETS>();
    dispatch!(isa, simd => {
        quantile.apply(simd, several);
        quantile.apply(simd, rest.as_chunks_mut::<1>().0);
    });
}

/// The quantile of the normal distribution at (1 + x) / 2, as a function of w = −ln(1 − x²), as Giles takes it.
struct Quantile {
    /// The quantile over x, by w.
    central: Interpolant<18>,
    /// Its size, by the root of w.
    outer: Interpolant<20>,
}

/// One number in a thousand has a larger w than this.
const CENTRAL: f64 = 6.25;

impl Quantile {
    fn get() -> &'static Self {
        static POLYNOMIALS: LazyLock<Quantile> = LazyLock::new(|| {
            let minus_w = |z: f64| {
                let outside = libm::erfc(z * FRAC_1_SQRT_2);
                if z < 1.0 {
                    libm::log1p(-libm::erf(z * FRAC_1_SQRT_2).powi(2))
                } else {
                    libm::log(outside * (2.0 - outside))
                }
            };
            let size = |w: f64| invert_falling(0.0..=9.0, minus_w, -w);
            Quantile {
                central: Interpolant::new(0.0..=CENTRAL, |w| size(w) / (-libm::expm1(-w)).sqrt()),
                outer: Interpolant::new(CENTRAL.sqrt()..=6.0, |root| size(root * root)),
            }
        });
        &POLYNOMIALS
    }

    #[inline(always)]
    fn apply<S: Simd, const W: usize>(&self, simd: S, batches: &mut [[Packet; W]]) {
        for packets in batches {
            let x = Wide::load(simd, packets);
            let w = ((x + 1.0) * (x.constant(1.0) - x)).ln_of_positive() * -1.0;
            let mut normals = x * self.central.at(w);
            for k in 0..W {
                let is_central = w.0[k].le(w.0[k].constant(CENTRAL));
                if !is_central.all() {
                    let size = self.outer.at(Wide([w.0[k].sqrt()])).0[0];
                    normals.0[k] = is_central.select(normals.0[k], x.0[k].sign() * size);
                }
            }
            normals.store(packets);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_quantile_inverts_the_normal_distribution() {
        for isa in Isa::available() {
            for z in (0..800).map(|k| 0.01 * f64::from(k) + 0.003) {
                let x = libm::erf(z * FRAC_1_SQRT_2);
                let mut packets = [Packet::splat(-x)];
                to_normals(isa, &mut packets);
                let outside = libm::erfc(-packets[0].0[0] * FRAC_1_SQRT_2);
                assert!((outside / (1.0 - x) - 1.0).abs() < 1e-8, "{z}: {:?}", packets[0].0[0]);
            }
        }
    }

    #[test]
    fn a_scramble_keeps_one_point_in_each_interval_and_in_each_box_of_a_net() {
        let points = |coordinate: usize| -> Vec<f64> {
            let groups = (0..8).map(|index| SobolGroup { scramble: Stream::new(5), index });
            groups
                .flat_map(|group| group.uniforms(coordinate))
                .flat_map(|packet| packet.0)
                .map(|x| 0.5 * (1.0 + x))
                .collect()
        };
        let fills_all = |cells: Vec<usize>| (0..256).all(|cell| cells.contains(&cell));
        for coordinate in [0, 1, 17, SOBOL_COORDINATES] {
            assert!(fills_all(points(coordinate).iter().map(|u| (256.0 * u) as usize).collect()));
        }
        let boxes = points(0).into_iter().zip(points(1)).map(|(u, v)| 16 * (16.0 * u) as usize + (16.0 * v) as usize);
        assert!(fills_all(boxes.collect()));
    }
}
