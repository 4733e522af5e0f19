//! A tensor product of B-splines in one, two or three variables: a train of full rank with spline cores.
//!
//! Only 4, 16 or 64 of its weights count at any point. That makes it far cheaper to fit whole than core by core.

use super::b_splines::{Four, Local, SplineBasis, four};
use super::shear::{MOST_AXES, Shear};
use crate::lanes::{Group, Isa, dispatch};

/// In `Patch::levelled`, the second derivative dies out past an outer knot within this share of the interval beside it.
const SLIVER: f64 = 0.05;

/// A tensor-product cubic spline in up to three variables.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Patch {
    /// The indices of the patch's variables.
    pub axes: Vec<usize>,
    /// The B-spline basis of each axis.
    pub bases: Vec<SplineBasis>,
    /// The coefficients of the products of B-splines. The index of the first axis runs fastest.
    pub weights: Vec<f64>,
    /// The change of variables that is applied before the B-splines.
    pub shear: Shear,
}

/// The value, gradient and Hessian of a patch in its variables, at a group of points.
#[derive(Clone, Copy, Default)]
pub(crate) struct PatchJet {
    pub value: Group,
    pub slopes: [Group; MOST_AXES],
    /// The lower triangle of the Hessian, row by row.
    pub hessian: [Group; 6],
}

/// The value, gradient and Hessian of a patch in two axes, at one point.
struct Plane {
    value: f64,
    slopes: [f64; 2],
    hessian: [f64; 3],
}

#[inline(always)]
fn dot(a: &Four, b: &Four) -> f64 {
    let products = four(|k| a[k] * b[k]);
    (products[0] + products[2]) + (products[1] + products[3])
}

impl Patch {
    /// A patch whose weights are zero.
    pub fn new(axes: Vec<usize>, bases: Vec<SplineBasis>) -> Self {
        Self { weights: vec![0.0; bases.iter().map(SplineBasis::size).product()], axes, bases, shear: Shear::NONE }
    }

    /// The distance in `weights` between neighbours along an axis.
    pub fn stride(&self, axis: usize) -> usize {
        self.bases[..axis].iter().map(SplineBasis::size).product()
    }

    /// A patch that follows this one between its knots and levels off outside. Its slope falls to zero over a distance
    /// as long as the span of the knots.
    pub fn levelled(&self) -> Self {
        let widened = |basis: &SplineBasis| {
            let (knots, last) = (&basis.knots[..], basis.knots.len() - 1);
            let outward = |end: f64, next: f64, far: f64| [end + SLIVER * (end - next), 2.0 * end - far];
            let [near, far] = outward(knots[0], knots[1], knots[last]);
            let above = outward(knots[last], knots[last - 1], knots[0]);
            SplineBasis::on_knots([&[far, near], knots, &above].concat())
        };
        let mut wide =
            Self { shear: self.shear, ..Self::new(self.axes.clone(), self.bases.iter().map(widened).collect()) };
        wide.interpolate(self);
        for axis in 0..wide.bases.len() {
            let (stride, size) = (wide.stride(axis), wide.bases[axis].size());
            for block in wide.weights.chunks_mut(stride * size) {
                block.copy_within(stride..2 * stride, 0);
                block.copy_within((size - 2) * stride..(size - 1) * stride, (size - 1) * stride);
            }
        }
        wide
    }

    /// Sets the weights to interpolate `other`, a patch on the same axes.
    pub fn interpolate(&mut self, other: &Self) {
        let mut weights = other.weights.clone();
        for (own, theirs) in self.bases.iter().zip(&other.bases) {
            // Each round changes the basis of the fastest axis, and makes that axis the slowest.
            let fibres: Vec<Vec<f64>> = weights.chunks(theirs.size()).map(own.interpolation_of(theirs)).collect();
            weights = (0..own.size()).flat_map(|k| fibres.iter().map(move |fibre| fibre[k])).collect();
        }
        self.weights = weights;
    }

    /// Evaluates a patch of two or three axes, with its derivatives. `points` holds all variables, of which the first
    /// `count` samples matter.
    pub fn jet(&self, isa: Isa, points: &[Group], count: usize, jet: &mut PatchJet) {
        let own = |k: usize| &points[self.axes[k.min(self.axes.len() - 1)]];
        if self.shear == Shear::NONE {
            return self.jet_in_sheared_axes(isa, [own(0), own(1), own(2)], count, jet);
        }
        self.jet_in_sheared_axes(isa, self.shear.apply([*own(0), *own(1), *own(2)]).each_ref(), count, jet);
        self.shear.pull_back(self.axes.len(), &mut jet.slopes, &mut jet.hessian);
    }

    fn jet_in_sheared_axes(&self, isa: Isa, [first, second, third]: [&Group; 3], count: usize, jet: &mut PatchJet) {
        dispatch!(isa, simd => {
            let intervals = [self.bases[0].locate(simd, first), self.bases[1].locate(simd, second)];
            let Some(basis) = self.bases.get(2) else {
                for sample in 0..count {
                    let a = self.bases[0].local(intervals[0][sample], first[sample]);
                    let plane = self.plane(0, &a, &self.bases[1].local(intervals[1][sample], second[sample]));
                    jet.value[sample] = plane.value;
                    [jet.slopes[0][sample], jet.slopes[1][sample]] = plane.slopes;
                    [jet.hessian[0][sample], jet.hessian[1][sample], jet.hessian[2][sample]] = plane.hessian;
                }
                return;
            };
            let stride = self.stride(2);
            let third_intervals = basis.locate(simd, third);
            *jet = PatchJet::default();
            for sample in 0..count {
                let a = self.bases[0].local(intervals[0][sample], first[sample]);
                let b = self.bases[1].local(intervals[1][sample], second[sample]);
                let c = basis.local(third_intervals[sample], third[sample]);
                for k in 0..4 {
                    let plane = self.plane((c.first + k) * stride, &a, &b);
                    jet.value[sample] += c.value[k] * plane.value;
                    jet.slopes[2][sample] += c.slope[k] * plane.value;
                    jet.hessian[5][sample] += c.bend[k] * plane.value;
                    for axis in 0..2 {
                        jet.slopes[axis][sample] += c.value[k] * plane.slopes[axis];
                        jet.hessian[3 + axis][sample] += c.slope[k] * plane.slopes[axis];
                    }
                    for entry in 0..3 {
                        jet.hessian[entry][sample] += c.value[k] * plane.hessian[entry];
                    }
                }
            }
        });
    }

    /// Evaluates the weights from `offset` on as a patch in the first two axes.
    #[inline(always)]
    fn plane(&self, offset: usize, a: &Local, b: &Local) -> Plane {
        let stride = self.bases[0].size();
        let [mut value, mut slope, mut bend] = [[0.0; 4]; 3];
        for row in 0..4 {
            let weights = &self.weights[offset + (b.first + row) * stride + a.first..][..4];
            value = four(|k| value[k] + b.value[row] * weights[k]);
            slope = four(|k| slope[k] + b.slope[row] * weights[k]);
            bend = four(|k| bend[k] + b.bend[row] * weights[k]);
        }
        Plane {
            value: dot(&a.value, &value),
            slopes: [dot(&a.slope, &value), dot(&a.value, &slope)],
            hessian: [dot(&a.bend, &value), dot(&a.slope, &slope), dot(&a.value, &bend)],
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::lanes::GROUP;

    fn patch(axes: usize, knots: &[f64]) -> Patch {
        let basis = |axis: usize| SplineBasis::on_knots(knots[..knots.len() - axis].to_vec());
        Patch::new((0..axes).collect(), (0..axes).map(basis).collect())
    }

    fn jet(patch: &Patch, moved_axis: usize, step: f64) -> PatchJet {
        let point = |axis: usize| {
            Group::from_fn(|sample| {
                0.4 + 0.3 * ((7 * sample + axis) as f64).sin() + f64::from(axis == moved_axis) * step
            })
        };
        let mut jet = PatchJet::default();
        patch.jet(Isa::best(), &[0, 1, 2].map(point), GROUP, &mut jet);
        jet
    }

    #[test]
    fn derivatives_match_differences_and_finer_knots_hold_the_same_function() {
        for axes in [2, 3] {
            let mut coarse = patch(axes, &[0.0, 0.3, 1.0, 1.5, 2.0]);
            coarse.weights.iter_mut().enumerate().for_each(|(k, weight)| *weight = ((k * k) as f64).sin());
            let at = jet(&coarse, 0, 0.0);
            let is_close = |a: Group, b: Group| (a - b).numbers().all(|gap| gap.abs() < 1e-5);
            for row in 0..axes {
                let [above, below] = [1e-7, -1e-7].map(|step| jet(&coarse, row, step));
                assert!(is_close((above.value - below.value) / 2e-7, at.slopes[row]));
                for column in 0..=row {
                    let difference = (above.slopes[column] - below.slopes[column]) / 2e-7;
                    assert!(is_close(difference, at.hessian[row * (row + 1) / 2 + column]));
                }
            }
            let mut fine = patch(axes, &[0.0, 0.2, 0.3, 0.5, 0.8, 0.9, 1.0]);
            fine.interpolate(&coarse);
            assert!(is_close(jet(&fine, 0, 0.0).value, at.value));
        }
    }

    #[test]
    fn a_levelled_patch_is_the_same_inside_and_flat_far_outside() {
        let mut wavy = patch(2, &[-1.0, -0.3, 0.2, 1.0, 1.5]);
        wavy.weights.iter_mut().enumerate().for_each(|(k, weight)| *weight = (k as f64).sin());
        let jet = |patch: &Patch, scale: f64| {
            let (points, mut jet) =
                ([1.0, 2.0].map(|k| Group::from_fn(|s| scale * (k * s as f64).cos())), PatchJet::default());
            patch.jet(Isa::best(), &points, GROUP, &mut jet);
            jet
        };
        let levelled = wavy.levelled();
        // The wavy patch has a bend at its ends, and the levelled one has only a sliver to lose it in.
        let gap = (jet(&levelled, 1.0).value - jet(&wavy, 1.0).value).abs().numbers().fold(0.0, f64::max);
        assert!(gap < SLIVER, "{gap}");
        assert!(jet(&levelled, 1e4).slopes[..2].iter().flat_map(Group::numbers).all(|slope| slope.abs() < 1e-9));
    }
}
