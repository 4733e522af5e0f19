//! Normal numbers from scrambled Sobol points, with the direction numbers of Joe and Kuo.
//!
//! Each coordinate gets a random linear scramble and a digital shift, after Matoušek. The matrix is constant along its
//! diagonals, which Tezuka has shown to be enough. Such a scramble has the variance of Owen's nested one, but most of
//! that comes from rare outliers, so a typical error is several times smaller.

use super::normals::Stream;
use crate::lanes::{GROUP, PACKETS, Packet};

/// For each coordinate, its 32 direction numbers.
const DIRECTIONS: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/sobol_directions"));
/// The number of Sobol coordinates that give normals. The very first one is left out: it follows a point's place in its
/// group, which may decide other things, such as whether its path is tilted.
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
    /// Writes uniform numbers in (−1, 1) from the coordinates `first..first + count`, which must not pass
    /// `SOBOL_COORDINATES`. They go to the first `count` components of `out`, which is `[packet][component]`.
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
        let mut first = 0;
        let mut rest = (self.index * GROUP) as u32;
        while rest != 0 {
            first ^= direction(rest.trailing_zeros());
            rest &= rest - 1;
        }
        // The first direction numbers have so few digits that masks serve better than a loop with a branch.
        let early = |bit: u32| {
            (0..=bit).fold(0, |sum, digit| sum ^ ((column >> digit) * u64::from(direction(bit) >> (31 - digit) & 1)))
        };
        let origin = 2f64.to_bits() | scrambled(first) ^ shift;
        let [a, b, c, d, e] = [early(0), early(1), early(2), early(3), early(4)];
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

#[cfg(test)]
mod tests {
    use super::*;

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
