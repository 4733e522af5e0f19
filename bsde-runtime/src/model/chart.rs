//! The chart u(x) at a group of points: the coordinates in which a model has its splines and its train.

use super::logarithms::Logarithms;
use super::reduction::{Direction, Reduction, evaluate_scalar};
use super::slice::{Placement, Space};
use crate::lanes::{Group, Packet};
use crate::problem::kernels::Scalar;
use crate::problem::{Formulas, Setup};

/// One coordinate uₖ of the chart at the current points. It is a kernel's `scalar`, or else the weighted sum `terms`.
#[derive(Default)]
struct PlacedAxis {
    scalar: Option<Scalar>,
    /// The gradient of the scalar.
    gradient: Vec<Packet>,
    terms: Vec<(usize, f64)>,
    of_logarithms: bool,
}

/// The chart u(x) and its derivatives, in one thread's scratch space. All methods refer to the points of the last call
/// to `place`.
#[derive(Default)]
pub(crate) struct Chart {
    /// The value uₖ of each axis.
    pub values: Vec<Group>,
    axes: Vec<PlacedAxis>,
    logarithms: Logarithms,
    has_logarithms: bool,
    scratch: [Vec<Packet>; 2],
}

impl Chart {
    /// Evaluates the chart at one packet or one group of points, under the weighted mean of one or two `placements`.
    /// The mean of two widths or directions shifts u one way for one slice and the opposite way for the other, so
    /// the errors offset each other in the blend.
    pub fn place(
        &mut self,
        formulas: &mut Formulas<'_>,
        space: &Space,
        placements: &[(f64, &Placement)],
        x: &[Packet],
        with_gradients: bool,
    ) {
        let Setup { isa, dim, .. } = *formulas.setup;
        self.axes.resize_with(space.reductions.len(), PlacedAxis::default);
        self.values.resize(space.reductions.len(), Group::ZERO);
        self.has_logarithms = placements[0].1.directions.iter().any(|direction| direction.of_logarithms);
        if self.has_logarithms {
            self.logarithms.evaluate(formulas.setup, &space.geometric, x);
        }
        for (index, ((axis, value), &reduction)) in
            self.axes.iter_mut().zip(&mut self.values).zip(&space.reductions).enumerate()
        {
            axis.scalar = reduction.scalar(mean_width(placements, index));
            axis.of_logarithms = false;
            axis.terms.clear();
            match reduction {
                Reduction::Coordinate(i) => {
                    axis.terms.push((i, 1.0));
                    *value = Packet::column(x, dim, i);
                }
                Reduction::Direction(number) => {
                    let offset =
                        axis.set_to_mean(placements.iter().map(|(weight, own)| (*weight, &own.directions[number])));
                    let points = if axis.of_logarithms { &self.logarithms.value } else { x };
                    *value = isa.sparse_dot(&axis.terms, points, dim) + offset;
                }
                _ => {}
            }
            if let Some(scalar) = axis.scalar {
                axis.gradient.resize(if with_gradients { x.len() } else { 0 }, Packet::ZERO);
                evaluate_scalar(formulas, scalar, x, [&mut value.0[..x.len() / dim], &mut axis.gradient]);
            }
        }
    }

    /// The kernel behind an axis, if it is no weighted sum.
    pub fn scalar(&self, axis: usize) -> Option<Scalar> {
        self.axes[axis].scalar
    }

    /// Whether an axis is a function of a single coordinate of x.
    pub fn is_coordinate(&self, axis: usize) -> bool {
        self.axes[axis].terms.len() == 1
    }

    pub fn is_of_logarithms(&self, axis: usize) -> bool {
        self.axes[axis].of_logarithms
    }

    /// Turns a gradient by x into one by the coordinates that an axis sums, which may be logarithms.
    pub fn to_own_coordinates(&self, axis: usize, gradient: &mut [Packet]) {
        if self.axes[axis].of_logarithms {
            self.logarithms.convert_gradient(gradient);
        }
    }

    /// Writes ∇uₖ·v for each axis.
    pub fn along(&mut self, setup: &Setup, v: &[Packet], out: &mut Vec<Group>) {
        let &Setup { isa, dim, .. } = setup;
        let scaled = &mut self.scratch[0];
        out.clear();
        if v.is_empty() {
            return out.resize(self.axes.len(), Group::ZERO);
        }
        if self.has_logarithms {
            scaled.resize(v.len(), Packet::ZERO);
            isa.product(scaled, 1.0, v, &self.logarithms.slope);
        }
        out.extend(self.axes.iter().map(|axis| match axis.scalar {
            Some(_) => isa.dot(&axis.gradient, v),
            None => isa.sparse_dot(&axis.terms, if axis.of_logarithms { scaled } else { v }, dim),
        }));
    }

    /// Adds Σ slopeₖ ∇uₖ to `gradient`.
    pub fn add_gradient(&mut self, setup: &Setup, slopes: &[Group], gradient: &mut [Packet]) {
        let Setup { isa, dim, .. } = *setup;
        for (axis, slope) in self.axes.iter().zip(slopes).filter(|(axis, _)| !axis.of_logarithms) {
            match axis.scalar {
                Some(_) => isa.add_weighted(gradient, &slope.0[..gradient.len() / dim], &axis.gradient),
                None => isa.add_sparse(gradient, dim, slope, &axis.terms),
            }
        }
        if self.has_logarithms {
            self.gather_by_logarithms(setup, slopes, |logarithms| &logarithms.slope);
            isa.add_scaled(gradient, 1.0, &self.scratch[0]);
        }
    }

    /// Σ slopeₖ Σᵢ wᵢ ∂²uₖ/∂xᵢ², over the axes that are sums of logarithms. Their Hessians are diagonal.
    pub fn bend_of_logarithms(&mut self, setup: &Setup, slopes: &[Group], w: &[Packet]) -> Group {
        if !self.has_logarithms || w.is_empty() {
            return Group::ZERO;
        }
        self.gather_by_logarithms(setup, slopes, |logarithms| &logarithms.bend);
        setup.isa.dot(&self.scratch[0], w)
    }

    /// Σᵢ wᵢ ∂²uₖ/∂xᵢ² for one axis if it is a sum of logarithms, and otherwise zero.
    pub fn bend_of_axis(&mut self, setup: &Setup, axis: usize, w: &[Packet]) -> Group {
        let PlacedAxis { terms, of_logarithms, .. } = &self.axes[axis];
        if !of_logarithms || w.is_empty() {
            return Group::ZERO;
        } else if let [(i, weight)] = terms[..] {
            return Packet::column(w, setup.dim, i) * Packet::column(&self.logarithms.bend, setup.dim, i) * weight;
        }
        self.scratch[0].resize(w.len(), Packet::ZERO);
        setup.isa.product(&mut self.scratch[0], 1.0, w, &self.logarithms.bend);
        setup.isa.sparse_dot(terms, &self.scratch[0], setup.dim)
    }

    /// Leaves the gradient of Σ slopeₖ uₖ by the logarithms, times `factor`, in the first scratch vector.
    fn gather_by_logarithms(&mut self, setup: &Setup, slopes: &[Group], factor: fn(&Logarithms) -> &[Packet]) {
        let [out, sums] = cleared(&mut self.scratch, self.logarithms.value.len());
        for (axis, slope) in self.axes.iter().zip(slopes).filter(|(axis, _)| axis.of_logarithms) {
            setup.isa.add_sparse(sums, setup.dim, slope, &axis.terms);
        }
        setup.isa.product(out, 1.0, sums, factor(&self.logarithms));
    }

    /// Writes ∇uₖ.
    pub fn gradient(&self, setup: &Setup, axis: usize, out: &mut [Packet]) {
        self.axes[axis].write_gradient(setup, &self.logarithms, out);
    }

    /// Σᵢ wᵢ ∂ᵢuₖ ∂ᵢuₗ for the two `axes`: their covariance, if w holds the variances of independent coordinates.
    pub fn metric(&mut self, setup: &Setup, w: &[Packet], axes: [usize; 2]) -> Group {
        let &Setup { isa, dim, .. } = setup;
        let [first, second] = axes.map(|axis| &self.axes[axis]);
        if first.scalar.is_some() || second.scalar.is_some() || first.terms.len().max(second.terms.len()) > dim / 4 + 1
        {
            return self.dense_metric(setup, w, axes);
        }
        let slope = |axis: &PlacedAxis, i: usize| {
            if axis.of_logarithms { Packet::column(&self.logarithms.slope, dim, i) } else { Group::ONE }
        };
        let mut total = Group::ZERO;
        for &(i, a) in &first.terms {
            for &(_, b) in second.terms.iter().filter(|&&(j, _)| j == i) {
                let term = isa.sparse_dot(&[(i, a * b)], w, dim);
                total += if self.has_logarithms { term * slope(first, i) * slope(second, i) } else { term };
            }
        }
        total
    }

    fn dense_metric(&mut self, setup: &Setup, w: &[Packet], axes: [usize; 2]) -> Group {
        let isa = setup.isa;
        let [weighted, spelled_out] = &mut self.scratch;
        [&mut *weighted, spelled_out].into_iter().for_each(|vector| vector.resize(w.len(), Packet::ZERO));
        let [first, second] = axes.map(|axis| &self.axes[axis]);
        if first.scalar.is_none() {
            first.write_gradient(setup, &self.logarithms, spelled_out);
        }
        isa.product(weighted, 1.0, w, if first.scalar.is_some() { &first.gradient } else { spelled_out });
        if second.scalar.is_none() && axes[0] != axes[1] {
            second.write_gradient(setup, &self.logarithms, spelled_out);
        }
        isa.dot(weighted, if second.scalar.is_some() { &second.gradient } else { spelled_out })
    }
}

impl PlacedAxis {
    /// Becomes the weighted mean of directions that have the same coordinates, and returns its offset.
    fn set_to_mean<'a>(&mut self, directions: impl Iterator<Item = (f64, &'a Direction)> + Clone) -> f64 {
        let total = directions.clone().map(|(weight, _)| weight).sum::<f64>();
        let mut offset = 0.0;
        for (weight, direction) in directions {
            self.terms.resize(direction.terms.len(), (0, 0.0));
            for (own, &(i, coefficient)) in self.terms.iter_mut().zip(&direction.terms) {
                *own = (i, own.1 + weight / total * coefficient);
            }
            offset += weight / total * direction.offset;
            self.of_logarithms = direction.of_logarithms;
        }
        offset
    }

    fn write_gradient(&self, setup: &Setup, logarithms: &Logarithms, out: &mut [Packet]) {
        if self.scalar.is_some() {
            return out.copy_from_slice(&self.gradient);
        }
        out.fill(Packet::ZERO);
        setup.isa.add_sparse(out, setup.dim, &Group::ONE, &self.terms);
        if self.of_logarithms {
            setup.isa.multiply_by(out, &logarithms.slope);
        }
    }
}

/// The weighted mean of an axis' widths. A width of zero marks a slice that does not use the axis, and is left out.
fn mean_width(placements: &[(f64, &Placement)], axis: usize) -> f64 {
    let using = placements.iter().filter(|(_, placement)| placement.widths[axis] > 0.0);
    let total: f64 = using.clone().map(|(weight, _)| weight).sum();
    using.map(|(weight, placement)| weight / total * placement.widths[axis]).sum()
}

fn cleared(scratch: &mut [Vec<Packet>; 2], len: usize) -> &mut [Vec<Packet>; 2] {
    for vector in scratch.iter_mut() {
        vector.clear();
        vector.resize(len, Packet::ZERO);
    }
    scratch
}
