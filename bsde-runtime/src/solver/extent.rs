//! The ranges that paths cover at one time.

/// This share of an interval's width is added at both ends, so that nearly all new paths lie inside.
pub(super) const MARGIN: f64 = 0.2;

#[derive(Clone, Copy, Debug)]
pub(super) struct Interval(pub [f64; 2]);

impl Interval {
    pub const EMPTY: Self = Self([f64::INFINITY, f64::NEG_INFINITY]);

    pub fn including(self, values: impl IntoIterator<Item = f64>) -> Self {
        Self(values.into_iter().fold(self.0, |[low, high], value| [low.min(value), high.max(value)]))
    }

    /// The distance of `value` from the centre, scaled to be one at the ends of the interval widened by `MARGIN`.
    pub fn distance(self, value: f64) -> f64 {
        let [low, high] = self.0;
        let radius = (0.5 + MARGIN) * (high - low) + 1e-12 * high.abs() + f64::MIN_POSITIVE;
        (value - (0.5 * low + 0.5 * high)).abs() / radius
    }

    /// Interpolates linearly, from this interval at a `share` of zero to `other` at one.
    pub fn toward(self, other: Self, share: f64) -> Self {
        Self([0, 1].map(|end| self.0[end] + share * (other.0[end] - self.0[end])))
    }
}

/// The region that paths like those of the fit cover at one grid time.
#[derive(Clone, Debug)]
pub(crate) struct Extent {
    pub(super) coordinates: Vec<Interval>,
    /// The range of g over the paths.
    pub(super) terminal: Interval,
    /// The range of the distance from the centre of the box of `coordinates`. In high dimension the box is nearly all
    /// corners, which no path visits.
    pub(super) radius: Interval,
}

/// The Euclidean distance of `x` from the centre of the box, with each coordinate scaled by its range.
pub(super) fn radius(coordinates: &[Interval], x: impl Iterator<Item = f64>) -> f64 {
    coordinates.iter().zip(x).map(|(range, x)| range.distance(x).powi(2)).sum::<f64>().sqrt()
}
