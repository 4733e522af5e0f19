//! Scouts that climb or descend a function of x, to a depth that no fresh path reaches.
//!
//! The *depth* of a ray is the norm of its tilt over the horizon: the number of standard deviations that it goes out.

use super::scout::{Detour, Outlook};
use crate::lanes::{GROUP, Group, LANES, Packet};
use crate::problem::kernels::Scalar;
use crate::problem::{Formulas, Setup};

/// The depth of the shallowest ray. The paths of a survey reach about this far by themselves.
const LEAST_DEPTH: f64 = 2.5;

/// The function whose gradient a ray follows.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Heading {
    Terminal,
    Feature(usize),
    /// The margin by which a condition of the block holds.
    Branch(usize),
    Coordinate(usize),
    /// Each pair of paths has a coordinate of its own, counted up from this one.
    CoordinatesFrom(usize),
}

impl Heading {
    /// The headings that the problem's formulas suggest: g, each feature and each branch.
    pub fn of_formulas(setup: &Setup) -> impl Iterator<Item = Self> {
        let features = (0..setup.structure.features.len()).map(Self::Feature);
        [Self::Terminal].into_iter().chain(features).chain((0..setup.structure.branches).map(Self::Branch))
    }
}

/// A group of scouts that follows one heading. Even paths climb and odd ones descend.
pub(super) struct Ray {
    heading: Heading,
    /// For each path, the signed depth.
    depths: Group,
    /// The tilt grows toward the horizon at this rate, since a drift that reverts at that rate undoes an early one.
    ramp_rate: f64,
    gradient: Vec<Packet>,
    /// The integral of the gradient's direction so far. Following it, a ray goes straight into a corner, where the
    /// gradient itself would swing from face to face and waste the depth.
    summed_direction: Vec<Packet>,
}

impl Ray {
    /// A *ladder* of rays: each pair of paths goes deeper than the one before by a constant factor, up to `most_depth`.
    pub fn ladder(heading: Heading, most_depth: f64, ramp_rate: f64) -> Self {
        let rung =
            |pair: usize| LEAST_DEPTH * libm::pow(most_depth / LEAST_DEPTH, pair as f64 / (GROUP / 2 - 1) as f64);
        Self::new(heading, rung, ramp_rate)
    }

    /// Rays whose depths are given by `depth`, from the index of each pair of paths.
    pub fn new(heading: Heading, depth: impl Fn(usize) -> f64, ramp_rate: f64) -> Self {
        let depths = Group::from_fn(|path| depth(path / 2) * if path % 2 == 0 { 1.0 } else { -1.0 });
        Self { heading, depths, ramp_rate, gradient: Vec::new(), summed_direction: Vec::new() }
    }

    /// The share of a region's chance for which each path of a ladder stands. A region is found by the scouts that
    /// aim within about a standard deviation of it, so the share is the distance to the next rung.
    pub fn shares(&self) -> Group {
        let factor = libm::log((self.depths[2] / self.depths[0]).abs());
        self.depths.map(|depth| depth.abs() * factor)
    }

    /// The tilt at time `t` of a ray of depth one.
    fn pace(&self, t: f64, horizon: f64) -> f64 {
        if self.ramp_rate == 0.0 {
            return horizon.sqrt().recip();
        }
        let squared_norm = -libm::expm1(-2.0 * self.ramp_rate * horizon) / (2.0 * self.ramp_rate);
        libm::exp(self.ramp_rate * (t - horizon)) / squared_norm.sqrt()
    }

    fn find_gradient(&mut self, formulas: &mut Formulas<'_>, x: &[Packet], t: f64) {
        let setup = formulas.setup;
        self.gradient.resize(x.len(), Packet::ZERO);
        let scalar = match self.heading {
            Heading::Terminal => Scalar::Terminal,
            // An extremum that is all but hard leads along its largest term.
            Heading::Feature(index) => Scalar::Feature { index, width: f64::MIN_POSITIVE.sqrt() },
            Heading::Branch(index) => Scalar::Branch { index, t: setup.convert_time(t) },
            Heading::Coordinate(i) => return self.point_along(setup.dim, |_| i),
            Heading::CoordinatesFrom(first) => {
                return self.point_along(setup.dim, |path| (first + path / 2) % setup.dim);
            }
        };
        formulas.kernels.scalar(&mut formulas.context, scalar, x, &mut Group::default().0, Some(&mut self.gradient));
    }

    fn point_along(&mut self, dim: usize, coordinate: impl Fn(usize) -> usize) {
        (0..GROUP).for_each(|path| self.gradient[path / LANES * dim + coordinate(path)].0[path % LANES] = 1.0);
    }
}

impl Detour for Ray {
    fn tilt(&mut self, formulas: &mut Formulas<'_>, outlook: Outlook<'_>, out: &mut [Packet]) {
        let setup = formulas.setup;
        let at = outlook.place.points;
        self.find_gradient(formulas, at.x, at.t);
        formulas.diffuse_transposed(at.x, at.t, &self.gradient, out);
        setup.isa.zero_if_not_finite(out);
        setup.isa.set_length(out, Group::splat(outlook.dt));
        self.summed_direction.resize(out.len(), Packet::ZERO);
        setup.isa.add_scaled(&mut self.summed_direction, 1.0, out);
        out.copy_from_slice(&self.summed_direction);
        setup.isa.set_length(out, self.depths * self.pace(at.t + 0.5 * outlook.dt, setup.horizon));
    }
}
