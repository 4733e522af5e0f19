//! The cubic B-splines on some knots, in which splines are fitted.

use super::spline::{Cubic, Spline, locate};
use crate::lanes::{GROUP, Group, LANES, PACKETS, Real, Simd};
use crate::numerics::dense::{dot, semidefinite_cholesky, solve_factored};

/// A number for each of the four B-splines that are not zero on an interval.
pub(crate) type Four = [f64; 4];

/// How far the outer knots are moved outward under `Ends::Beyond`, in standard deviations of the samples.
const OVERHANG: f64 = 1.5;

/// Where the outer knots lie.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Ends {
    /// The outer knots lie within the range of the samples.
    Within,
    /// The outer knots lie past the samples. Among many splines, a fresh path is often in the tail of one, where a
    /// straight line is far off. Only a fit that penalises roughness can hold such ends.
    Beyond {
        /// The most intervals of any spline on these samples.
        finest: usize,
    },
}

impl Ends {
    /// The number of samples past each outer knot, before any `OVERHANG`. The shape of the end rests on them, and the
    /// intervals beside it hold about as many.
    fn samples_outside(self) -> f64 {
        match self {
            Self::Within => 4.0,
            Self::Beyond { finest } => finest.max(16) as f64,
        }
    }
}

/// A basis of cubic B-splines in one variable.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct SplineBasis {
    /// The knots in rising order, of which there are at least two.
    pub knots: Vec<f64>,
    /// For interval k, the coefficient of each power in the B-splines k to k + 3.
    pieces: Vec<[Four; 4]>,
    inverse_widths: Vec<f64>,
}

/// The four B-splines that are not zero at one point, with their derivatives. Past the outer knots they go on along
/// their tangents.
#[derive(Clone, Copy, Default)]
pub(crate) struct Local {
    /// The index of the first of the four B-splines.
    pub first: usize,
    pub value: Four,
    pub slope: Four,
    /// The second derivatives.
    pub bend: Four,
}

impl Local {
    /// The entries α·B + B′·along of a regression's row, for each of the four B-splines B.
    #[inline(always)]
    pub fn row(&self, alpha: f64, along: f64) -> Four {
        four(|k| alpha * self.value[k] + along * self.slope[k])
    }
}

/// Builds a `Four`. Unlike `from_fn` this is sure to be inlined, and so to become one vector instruction.
#[inline(always)]
pub(crate) fn four(entry: impl Fn(usize) -> f64) -> Four {
    [entry(0), entry(1), entry(2), entry(3)]
}

impl SplineBasis {
    /// The basis on the knots that `knots_on_samples` chooses.
    pub fn on_samples(samples: &mut [f64], intervals: usize, ends: Ends) -> Option<Self> {
        Self::knots_on_samples(samples, intervals, ends).map(Self::on_knots)
    }

    /// Knots at the quantiles that would be evenly spaced for a normal sample, which suits skewed ones too.
    /// `None` if the samples do not spread, or are of a size whose squares overflow.
    pub fn knots_on_samples(samples: &mut [f64], intervals: usize, ends: Ends) -> Option<Vec<f64>> {
        let (count, last) = (samples.len() as f64, samples.len() - 1);
        // The normal score of the outer knots, roughly that which leaves `samples_outside` beyond each.
        let outer_score = (2.0 * libm::log(count / ends.samples_outside()) - 3.5).max(1.0).sqrt();
        let rank = |score: f64| ((0.5 * libm::erfc(-score / 2f64.sqrt()) * count) as usize).min(last);
        let ranks: Vec<usize> =
            (0..=intervals).map(|k| rank(outer_score * (2.0 * k as f64 / intervals as f64 - 1.0))).collect();
        put_in_place(samples, &ranks, 0);
        let mut knots: Vec<f64> = ranks.iter().map(|&rank| samples[rank]).collect();
        if ends != Ends::Within {
            let middle = *samples.select_nth_unstable_by(last / 2, f64::total_cmp).1;
            [0, intervals].into_iter().for_each(|end| knots[end] += (knots[end] - middle) * OVERHANG / outer_score);
        }
        knots.dedup_by(|next, kept| *next - *kept <= 1e-9 * kept.abs() + 1e-100);
        (knots.len() > 1 && samples.iter().all(|sample| sample.abs() < 1e100)).then_some(knots)
    }

    /// Builds the basis by the Cox–de Boor recurrence on polynomials, with the end knots repeated.
    pub fn on_knots(knots: Vec<f64>) -> Self {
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
            std::array::from_fn(|power| splines.map(|spline: Cubic| spline[power]))
        };
        let inverse_widths = knots.windows(2).map(|ends| 1.0 / (ends[1] - ends[0])).collect();
        Self { pieces: (0..knots.len() - 1).map(piece).collect(), inverse_widths, knots }
    }

    pub fn size(&self) -> usize {
        self.pieces.len() + 3
    }

    /// The interval of each sample of a group.
    #[inline(always)]
    pub fn locate<S: Simd>(&self, simd: S, s: &Group) -> [usize; GROUP] {
        let mut intervals = [0; GROUP];
        for packet in 0..PACKETS {
            intervals[packet * LANES..][..LANES].copy_from_slice(&locate(&self.knots, Real::load(simd, &s.0[packet])));
        }
        intervals
    }

    /// The B-splines at a point `s` of that `interval`.
    #[inline(always)]
    pub fn local(&self, interval: usize, s: f64) -> Local {
        let [a, b, c, d] = &self.pieces[interval];
        let per_width = self.inverse_widths[interval];
        let position = (s - self.knots[interval]) * per_width;
        let u = position.clamp(0.0, 1.0);
        let slope = four(|k| b[k] + u * (2.0 * c[k] + 3.0 * u * d[k]));
        let bend_factor = if position == u { per_width * per_width } else { 0.0 };
        Local {
            first: interval,
            value: four(|k| a[k] + u * (b[k] + u * (c[k] + u * d[k])) + slope[k] * (position - u)),
            slope: four(|k| slope[k] * per_width),
            bend: four(|k| (2.0 * c[k] + 6.0 * u * d[k]) * bend_factor),
        }
    }

    fn at(&self, s: f64) -> Local {
        self.local(self.knots[1..self.pieces.len()].partition_point(|&knot| knot <= s), s)
    }

    /// The Greville abscissae: the weights with which the B-splines sum to the identity.
    pub fn centres(&self) -> Vec<f64> {
        let knot = |index: usize| self.knots[index.saturating_sub(2).min(self.pieces.len())];
        (0..self.size()).map(|k| (knot(k) + knot(k + 1) + knot(k + 2)) / 3.0).collect()
    }

    /// A map from the weights of a spline in the `other` basis to those of its interpolant in this one.
    pub fn interpolation_of(&self, other: &Self) -> impl Fn(&[f64]) -> Vec<f64> + use<> {
        let size = self.size();
        let points: Vec<[Local; 2]> = self.centres().into_iter().map(|s| [self.at(s), other.at(s)]).collect();
        let mut gram = vec![0.0; size * size];
        for ([own, _], (i, j)) in points.iter().flat_map(|point| (0..16).map(move |k| (point, (k / 4, k % 4)))) {
            gram[(own.first + i) * size + own.first + j] += own.value[i] * own.value[j];
        }
        semidefinite_cholesky(&mut gram, size, f64::EPSILON);
        move |weights| {
            let mut own_weights = vec![0.0; size];
            for [own, other] in &points {
                let value = dot(&other.value, &weights[other.first..]);
                own_weights[own.first..].iter_mut().zip(own.value).for_each(|(sum, spline)| *sum += spline * value);
            }
            solve_factored(&gram, &mut own_weights);
            own_weights
        }
    }

    /// The spline that is the sum of the B-splines with these `weights`.
    pub fn combine(&self, weights: &[f64]) -> Spline {
        let piece = |(powers, weights): (&[Four; 4], &[f64])| powers.map(|power| dot(&power, weights));
        Spline { knots: self.knots.clone(), pieces: self.pieces.iter().zip(weights.windows(4)).map(piece).collect() }
    }
}

/// Moves the samples with these rising `ranks` to where sorting would. The first of `samples` has the rank `first`.
fn put_in_place(samples: &mut [f64], ranks: &[usize], first: usize) {
    let Some(&middle) = ranks.get(ranks.len() / 2) else { return };
    let (below, _, above) = samples.select_nth_unstable_by(middle - first, f64::total_cmp);
    put_in_place(below, &ranks[..ranks.partition_point(|&rank| rank < middle)], first);
    put_in_place(above, &ranks[ranks.partition_point(|&rank| rank <= middle)..], middle + 1);
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::lanes::{Isa, Packet};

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
            assert!((basis.at(s).row(1.0, 0.3).iter().sum::<f64>() - 1.0).abs() < 1e-12);
            let (first, rows) = (basis.at(s).first, basis.at(s).row(0.7, 0.3));
            let combined: f64 = rows.iter().zip(&weights[first..]).map(|(row, weight)| row * weight).sum();
            assert!((combined - 0.7 * jet(s)[0] - 0.3 * jet(s)[1]).abs() < 1e-12);
            for order in 0..2 {
                assert!(((jet(s + 1e-6)[order] - jet(s - 1e-6)[order]) / 2e-6 - jet(s)[order + 1]).abs() < 1e-5);
            }
        }
    }

    #[test]
    fn a_cubic_survives_a_change_to_many_uneven_knots() {
        let coarse = SplineBasis::on_knots(vec![-1.0, 3.0]);
        let fine = SplineBasis::on_knots((0..=20).map(|k| f64::from(k * k) / 200.0).collect());
        let weights = [0.3, -1.0, 2.0, 0.5];
        let points = [Packet::from_fn(|lane| 0.27 * lane as f64)];
        let [mut before, mut after] = [[Group::ZERO; 3]; 2];
        coarse.combine(&weights).add_jets(Isa::best(), 1.0, &points, &mut before);
        fine.combine(&fine.interpolation_of(&coarse)(&weights)).add_jets(Isa::best(), -1.0, &points, &mut after);
        assert!((0..3).all(|order| (before[order] + after[order]).numbers().all(|gap| gap.abs() < 1e-7)));
    }
}
