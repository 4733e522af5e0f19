//! Cubic splines in one variable, continued outside their knots by their tangents.

use crate::lanes::{Group, Isa, Mask, Packet, Real, dispatch};

/// The coefficients of a cubic in an interval's own coordinate, which runs from 0 to 1.
type Cubic = [f64; 4];

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Spline {
    /// Rising; at least two.
    pub knots: Vec<f64>,
    /// One for each interval.
    pub pieces: Vec<Cubic>,
}

impl Spline {
    /// Adds weight times the value and the first two derivatives at `s` to `jets`.
    pub fn add_jets(&self, isa: Isa, weight: f64, s: &[Packet], jets: &mut [Group; 3]) {
        dispatch!(isa, simd => for (index, s) in s.iter().enumerate() {
            let s = Real::load(simd, s);
            // Choosing by masks through all the intervals is faster than looking up each sample's own.
            let mut chosen = [s; 6];
            for (interval, (ends, &[a, b, c, d])) in self.knots.windows(2).zip(&self.pieces).enumerate() {
                let reached = s.ge(s.constant(ends[0])) | Mask::splat(simd, interval == 0);
                for (chosen, number) in chosen.iter_mut().zip([ends[0], ends[1], a, b, c, d]) {
                    *chosen = reached.select(s.constant(number), *chosen);
                }
            }
            let [low, high, a, b, c, d] = chosen;
            let (zero, per_width) = (s.constant(0.0), 1.0 / (high - low));
            let local = (s - low) * per_width;
            let u = local.fast_max(zero).fast_min(s.constant(1.0));
            let slope = b + u * (2.0 * c + u * 3.0 * d);
            let value = a + u * (b + u * (c + u * d)) + slope * (local - u);
            let bend = local.equals(u).select(2.0 * c + 6.0 * d * u, zero);
            for (jet, added) in jets.iter_mut().zip([value, slope * per_width, bend * per_width * per_width]) {
                jet.0[index] = added.mul_add(s.constant(weight), Real::load(simd, &jet.0[index])).packet();
            }
        });
    }
}

/// The B-splines on some knots.
pub(crate) struct SplineBasis {
    knots: Vec<f64>,
    /// On interval k, the B-splines k to k + 3: the only ones that are not zero there.
    pieces: Vec<[Cubic; 4]>,
}

impl SplineBasis {
    /// Knots at the quantiles that would be evenly spaced for a normal sample, which suits skewed ones too.
    /// `None` if the samples do not spread, or are of a size whose squares overflow.
    pub fn on_samples(samples: &mut [f64], intervals: usize) -> Option<Self> {
        /// The samples beyond each end, on which the slope there rests.
        const OUTSIDE: f64 = 4.0;
        samples.sort_unstable_by(f64::total_cmp);
        let (count, last) = (samples.len() as f64, samples.len() - 1);
        let reach = (2.0 * (count / OUTSIDE).ln() - 3.5).max(1.0).sqrt();
        let quantile = |k: usize| {
            let score = reach * (2.0 * k as f64 / intervals as f64 - 1.0);
            samples[((0.5 * libm::erfc(-score / 2f64.sqrt()) * count) as usize).min(last)]
        };
        let mut knots: Vec<f64> = (0..=intervals).map(quantile).collect();
        knots.dedup_by(|next, kept| *next - *kept <= 1e-9 * kept.abs() + 1e-100);
        (knots.len() > 1 && samples[0] > -1e100 && samples[last] < 1e100).then(|| Self::on_knots(knots))
    }

    /// The recurrence of Cox and de Boor, on polynomials, with the end knots repeated.
    fn on_knots(knots: Vec<f64>) -> Self {
        let piece = |interval: usize| {
            let (origin, width) = (knots[interval], knots[interval + 1] - knots[interval]);
            let knot =
                |offset: isize| (knots[interval.saturating_add_signed(offset).min(knots.len() - 1)] - origin) / width;
            let mut splines = [[1.0, 0.0, 0.0, 0.0], [0.0; 4], [0.0; 4], [0.0; 4]];
            for degree in 1..=3 {
                let mut raised = [[0.0; 4]; 4];
                for (k, spline) in splines[..degree].iter().enumerate() {
                    let (low, high) = (knot(k as isize + 1 - degree as isize), knot(k as isize + 1));
                    for power in 0..degree {
                        let share = spline[power] / (high - low);
                        raised[k][power] += high * share;
                        raised[k][power + 1] -= share;
                        raised[k + 1][power] -= low * share;
                        raised[k + 1][power + 1] += share;
                    }
                }
                splines = raised;
            }
            splines
        };
        Self { pieces: (0..knots.len() - 1).map(piece).collect(), knots }
    }

    pub fn size(&self) -> usize {
        self.pieces.len() + 3
    }

    /// The index of the first B-spline B that is not zero at `s`, and α·B + B′·along for it and the next three.
    #[inline]
    pub fn rows(&self, s: f64, alpha: f64, along: f64) -> (usize, [f64; 4]) {
        let interval = self.knots[1..self.pieces.len()].iter().map(|&knot| usize::from(knot <= s)).sum::<usize>();
        let per_width = 1.0 / (self.knots[interval + 1] - self.knots[interval]);
        let local = (s - self.knots[interval]) * per_width;
        let u = local.clamp(0.0, 1.0);
        let of_slope = alpha * (local - u) + along * per_width;
        let powers =
            [alpha, alpha * u + of_slope, u * (alpha * u + 2.0 * of_slope), u * u * (alpha * u + 3.0 * of_slope)];
        (
            interval,
            self.pieces[interval].each_ref().map(|piece| piece.iter().zip(powers).map(|(c, power)| c * power).sum()),
        )
    }

    pub fn combine(&self, weights: &[f64]) -> Spline {
        let piece = |(splines, weights): (&[Cubic; 4], &[f64])| {
            std::array::from_fn(|power| splines.iter().zip(weights).map(|(spline, w)| spline[power] * w).sum())
        };
        Spline { knots: self.knots.clone(), pieces: self.pieces.iter().zip(weights.windows(4)).map(piece).collect() }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn splines_on_uneven_knots_are_smooth_and_sum_to_one() {
        let basis = SplineBasis::on_knots(vec![-1.0, -0.8, 0.1, 0.3, 2.0]);
        let weights = [0.3, -1.0, 2.0, 0.5, -0.7, 1.1, 0.2];
        let spline = basis.combine(&weights);
        let jet = |s: f64| {
            let mut jets = [Group::ZERO; 3];
            spline.add_jets(Isa::best(), 1.0, &[Packet::splat(s)], &mut jets);
            jets.map(|jet| jet[0])
        };
        for &knot in &basis.knots[1..4] {
            let (before, after) = (jet(knot - 1e-10), jet(knot + 1e-10));
            assert!(before.iter().zip(after).all(|(a, b)| (a - b).abs() < 1e-5), "{before:?} {after:?}");
        }
        for s in [-3.0, -0.9, 0.0, 0.2, 1.7, 5.0] {
            assert!((basis.rows(s, 1.0, 0.3).1.iter().sum::<f64>() - 1.0).abs() < 1e-12);
            let (first, rows) = basis.rows(s, 0.7, 0.3);
            let combined: f64 = rows.iter().zip(&weights[first..]).map(|(row, weight)| row * weight).sum();
            assert!((combined - 0.7 * jet(s)[0] - 0.3 * jet(s)[1]).abs() < 1e-12);
            for order in 0..2 {
                assert!(((jet(s + 1e-6)[order] - jet(s - 1e-6)[order]) / 2e-6 - jet(s)[order + 1]).abs() < 1e-5);
            }
        }
    }
}
