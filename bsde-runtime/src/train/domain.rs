//! The box on which the polynomials live.

use crate::lanes::{Packet, Simd, Wide};
use crate::numerics::statistics::nth_largest;

/// Maps each coordinate's interval to [−1, 1] by u = (x − centre) · scale. The scale of a coordinate that
/// never moves is zero.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Domain {
    pub centre: Vec<f64>,
    pub scale: Vec<f64>,
}

impl Domain {
    pub fn from_intervals(intervals: impl Iterator<Item = [f64; 2]>) -> Self {
        let (centre, scale) = intervals
            .map(|[low, high]| {
                let (centre, radius) = (0.5 * low + 0.5 * high, 0.5 * high - 0.5 * low);
                let has_width = radius > 1e-13 * centre.abs() && radius > 1e-150;
                (centre, if has_width { 1.0 / radius } else { 0.0 })
            })
            .unzip();
        Self { centre, scale }
    }

    /// The box that covers the extents of the blocks of samples. The most extreme blocks are ignored, so that a few
    /// stray samples do not squeeze all others into a corner.
    pub fn from_extents(extents: &[Vec<[f64; 2]>]) -> Self {
        let ignored = extents.len().isqrt() / 2;
        Self::from_intervals((0..extents[0].len()).map(|i| {
            let (mut lows, mut highs): (Vec<_>, Vec<_>) =
                extents.iter().map(|block| (-block[i][0], block[i][1])).unzip();
            [-nth_largest(&mut lows, ignored), nth_largest(&mut highs, ignored)]
        }))
    }

    pub fn dim(&self) -> usize {
        self.centre.len()
    }

    /// Coordinate `i` of the points `[packet][dim]`, mapped to u.
    #[inline(always)]
    pub fn unit<S: Simd, const W: usize>(&self, simd: S, x: &[Packet], i: usize) -> Wide<S, W> {
        (Wide::gather(simd, x, self.dim(), i) - self.centre[i]) * self.scale[i]
    }
}
