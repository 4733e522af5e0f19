//! Cubic splines in one variable, continued outside their knots by their tangents.

/// The coefficients of a cubic in an interval's own coordinate, which runs from 0 to 1.
type Cubic = [f64; 4];

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Spline {
    /// Rising; at least two.
    pub knots: Vec<f64>,
    /// One for each interval.
    pub pieces: Vec<Cubic>,
}

/// A point's interval, and its place in it.
struct Place {
    interval: usize,
    inside: f64,
    beyond: f64,
    per_width: f64,
}

impl Place {
    #[inline]
    fn find(knots: &[f64], s: f64) -> Self {
        let interval = knots[1..knots.len() - 1].partition_point(|&knot| knot <= s);
        let per_width = 1.0 / (knots[interval + 1] - knots[interval]);
        let local = (s - knots[interval]) * per_width;
        let inside = local.clamp(0.0, 1.0);
        Self { interval, inside, beyond: local - inside, per_width }
    }

    /// The value and the first two derivatives.
    #[inline]
    fn jet(&self, [a, b, c, d]: &Cubic) -> [f64; 3] {
        let u = self.inside;
        let slope = b + u * (2.0 * c + u * 3.0 * d);
        let second = if self.beyond == 0.0 { 2.0 * c + 6.0 * d * u } else { 0.0 };
        [a + u * (b + u * (c + u * d)) + slope * self.beyond, slope * self.per_width, second * self.per_width.powi(2)]
    }
}

impl Spline {
    /// The value and the first two derivatives at `s`.
    #[inline]
    pub fn jet(&self, s: f64) -> [f64; 3] {
        let place = Place::find(&self.knots, s);
        place.jet(&self.pieces[place.interval])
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

    /// The index of the first B-spline that is not zero at `s`, and the jets of it and of the next three.
    #[inline]
    pub fn jets(&self, s: f64) -> (usize, [[f64; 3]; 4]) {
        let place = Place::find(&self.knots, s);
        (place.interval, self.pieces[place.interval].each_ref().map(|piece| place.jet(piece)))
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
        let spline = basis.combine(&[0.3, -1.0, 2.0, 0.5, -0.7, 1.1, 0.2]);
        for &knot in &basis.knots[1..4] {
            let (before, after) = (spline.jet(knot - 1e-10), spline.jet(knot + 1e-10));
            assert!(before.iter().zip(after).all(|(a, b)| (a - b).abs() < 1e-5), "{before:?} {after:?}");
        }
        for s in [-3.0, -0.9, 0.0, 0.2, 1.7, 5.0] {
            assert!((basis.jets(s).1.iter().map(|jet| jet[0]).sum::<f64>() - 1.0).abs() < 1e-12);
            for order in 0..2 {
                let difference = (spline.jet(s + 1e-6)[order] - spline.jet(s - 1e-6)[order]) / 2e-6;
                assert!((difference - spline.jet(s)[order + 1]).abs() < 1e-5);
            }
        }
    }
}
