//! The Cole–Hopf transform of the paths' totals.
//!
//! Where h has the same curvature κ in every direction of z, the error of its linearisation is known: the value is
//! (1/κ) ln E exp(κF), and not the mean of the total F.

use crate::lanes::Group;

/// κF is cut off here, so that the square of its exponential stays finite.
const LARGEST_EXPONENT: f64 = 100.0;
/// The floor under the mean of exp(κF), since an extrapolated mean can be negative by chance.
const LEAST_MEAN: f64 = 1e-3;

/// Maps a total to the scale on which means are taken. With no curvature it only subtracts the centre.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Transform {
    pub curvature: f64,
    /// A number near the mean of the totals.
    pub centre: f64,
}

impl Transform {
    pub fn apply(self, totals: &Group) -> Group {
        let kappa = self.curvature;
        let centred = *totals - self.centre;
        if kappa == 0.0 { centred } else { centred.map(|x| libm::expm1((kappa * x).min(LARGEST_EXPONENT)) / kappa) }
    }

    /// The total that a mean of transformed totals stands for.
    pub fn invert(self, mean: f64) -> f64 {
        self.centre + if self.curvature == 0.0 { mean } else { libm::log1p(self.excess(mean)) / self.curvature }
    }

    /// The derivative of `invert`, which carries errors back to the scale of V.
    pub fn slope(self, mean: f64) -> f64 {
        1.0 / (1.0 + self.excess(mean))
    }

    /// The mean of exp(κ(F − centre)) less one, from the `mean` of the transformed totals.
    fn excess(self, mean: f64) -> f64 {
        (self.curvature * mean).max(LEAST_MEAN - 1.0)
    }
}
