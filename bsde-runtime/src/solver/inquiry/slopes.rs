//! The two ways to measure the slope at the start: by moving the start, and by the adjoint of each path.

use std::ops::Range;

use super::attempt::{Instrument, Nature};
use super::call::{Base, Call};
use super::leg::Leg;
use crate::Error;
use crate::Problem;
use crate::derivative::{Node, Quotients, Tally};
use crate::lanes::{GROUP, Group, PACKETS, Packet};
use crate::numerics::dense::norm;
use crate::paths::Stream;
use crate::problem::{Equation, NoiseMatrix, Points, Setup};
use crate::solver::recipe::Variant;

/// The coordinates in which the slope is measured: those of x if the paths cover every direction, and otherwise those
/// of the Brownian motion.
#[derive(Clone)]
pub(super) struct Frame {
    /// Whether the coordinates are those of the Brownian motion, so that the slope is z and not ∇V.
    pub gives_z: bool,
    /// The unit of each coordinate: its standard deviation at the horizon, or less where a coordinate of x must keep
    /// its sign.
    pub units: Vec<f64>,
}

impl Frame {
    pub fn new(base: &Base<'_>, start_noise: &NoiseMatrix) -> Self {
        let setup = &base.setup;
        let motion = &base.recipe.summary.motion;
        let mut units: Vec<f64> = start_noise
            .scales
            .iter()
            .zip(&setup.spread)
            .map(|(noise, spread)| libm::hypot(noise * setup.horizon.sqrt(), *spread))
            .collect();
        let mut shortening = 1f64;
        for &i in [&motion.geometric, &motion.roots, &motion.steep].into_iter().flatten() {
            // Such a coordinate must keep its sign.
            shortening = shortening.min(setup.start[i].abs() / units[i]);
            units[i] = units[i].min(setup.start[i].abs());
        }
        let gives_z = !start_noise.covers_all_directions;
        Self { gives_z, units: if gives_z { vec![shortening * setup.horizon.sqrt(); setup.noise] } else { units } }
    }

    /// A group of starts, moved by `distance` units along each path's direction.
    pub fn moved(&self, problem: &dyn Problem, setup: &Setup, directions: &[Packet], distance: f64) -> Vec<Packet> {
        let mut start = Packet::repeated(&setup.start, PACKETS);
        let mut way = directions.to_vec();
        setup.isa.multiply_by(&mut way, &Packet::repeated(&self.units, PACKETS));
        if self.gives_z {
            let noise = std::mem::replace(&mut way, Packet::zeros(start.len()));
            Equation::new(problem, setup).formulas().diffuse(&start, 0.0, &noise, &mut way);
        }
        setup.isa.add_scaled(&mut start, distance, &way);
        start
    }

    /// Whether all the starts that `moved` gives for these arguments are inside the domain.
    pub fn stays_inside(&self, base: &Base<'_>, directions: &[Packet], distance: f64) -> bool {
        let at = Points { x: &self.moved(base.problem, &base.setup, directions, distance), t: 0.0 };
        !base.setup.has_domain() || Equation::new(base.problem, &base.setup).formulas().is_outside(at).is_zero()
    }

    /// A direction of random signs for each path of a group.
    pub fn signs(&self, setup: &Setup, stream: Stream) -> Vec<Packet> {
        let mut signs = Packet::zeros(PACKETS * self.units.len());
        stream.fill_normals(setup.isa, 1.0, &mut signs);
        signs.iter_mut().for_each(|packet| packet.0 = packet.0.map(f64::signum));
        signs
    }
}

/// Finite differences in the start, on common random numbers. A hedge takes most of the noise out of them, and what is
/// left grows with the number of coordinates.
pub(super) struct Bumps<'p> {
    pub leg: Leg<'p>,
    pub frame: Frame,
    pub nodes: Vec<Node>,
    /// The distance between two nodes, in the frame's units.
    pub width: f64,
    /// The stream of the random signs along which each path is moved, as in simultaneous perturbation. Without it,
    /// every group moves along each axis in turn.
    pub signs: Option<Stream>,
    pub nature: Nature,
}

impl Bumps<'_> {
    fn quotients(
        &self,
        call: &mut Call,
        groups: Range<usize>,
        directions: &(dyn Fn(usize) -> Vec<Packet> + Sync),
    ) -> Result<Vec<Quotients>, Error> {
        let mut quotients = vec![Quotients::default(); groups.len()];
        let problem = &*self.leg.problem;
        let setup = &self.leg.setup;
        for node in &self.nodes {
            let frame = &self.frame;
            let distance = self.width * f64::from(node.offset);
            let outcomes = self
                .leg
                .walk_from(call, groups.clone(), &|group| frame.moved(problem, setup, &directions(group), distance))?;
            quotients.iter_mut().zip(&outcomes).for_each(|(quotients, outcome)| quotients.add(node, outcome));
        }
        Ok(quotients)
    }

    fn walk_axes(&self, call: &mut Call, groups: Range<usize>, tally: &mut Tally) -> Result<(), Error> {
        for (axis, unit) in self.frame.units.iter().enumerate() {
            let direction: Vec<f64> = (0..self.frame.units.len()).map(|other| f64::from(other == axis)).collect();
            let quotients = self.quotients(call, groups.clone(), &|_| Packet::repeated(&direction, PACKETS))?;
            for (group, quotients) in groups.clone().zip(quotients) {
                tally.add(group, axis, &Quotients(quotients.0.map(|channel| channel / *unit)));
            }
        }
        Ok(())
    }

    fn walk_signs(
        &self,
        call: &mut Call,
        groups: Range<usize>,
        stream: Stream,
        tally: &mut Tally,
    ) -> Result<(), Error> {
        let frame = &self.frame;
        let setup = &self.leg.setup;
        let signs = |group: usize| frame.signs(setup, stream.at(group));
        // Only what the paths add to the model's slope is spread over the coordinates.
        let scaled_prior: Vec<f64> =
            self.nature.known.prior.iter().zip(&frame.units).map(|(slope, unit)| slope * unit).collect();
        let length = norm(&Vec::from_iter(frame.units.iter().map(|unit| 1.0 / unit)));
        for (group, mut quotients) in groups.clone().zip(self.quotients(call, groups, &signs)?) {
            let signs = signs(group);
            *quotients.value() = *quotients.value() - setup.isa.dot_with_row(&scaled_prior, &signs);
            tally.note_distance(length * quotients.value().abs().numbers().fold(0.0, f64::max));
            for (axis, (unit, prior)) in frame.units.iter().zip(&self.nature.known.prior).enumerate() {
                let signs: Group = Packet::column(&signs, self.frame.units.len(), axis);
                let mut means = quotients.0.map(|channel| (channel * signs).sum() / (GROUP as f64 * unit));
                means[0] += prior;
                tally.add_means(group, axis, means);
            }
        }
        Ok(())
    }
}

impl Instrument for Bumps<'_> {
    fn nature(&self) -> &Nature {
        &self.nature
    }

    fn walk(&self, call: &mut Call, groups: Range<usize>, tally: &mut Tally) -> Result<(), Error> {
        match self.signs {
            Some(stream) => self.walk_signs(call, groups, stream, tally),
            None => self.walk_axes(call, groups, tally),
        }
    }
}

/// Pathwise derivatives by the adjoint of each path, which gives all coordinates at once.
pub(super) struct Adjoints<'p> {
    pub leg: Leg<'p>,
    pub gives_z: bool,
    pub nature: Nature,
}

impl Instrument for Adjoints<'_> {
    fn nature(&self) -> &Nature {
        &self.nature
    }

    fn walk(&self, call: &mut Call, groups: Range<usize>, tally: &mut Tally) -> Result<(), Error> {
        let Leg { problem, setup, variant, .. } = &self.leg;
        let gives_z = self.gives_z;
        let Variant::Diffusion(variant) = variant else { return Err(Error::UnknownGradient) };
        let (all, work) = call.run(&**problem, setup, |task| variant.gradients(task, groups.clone(), gives_z))?;
        call.spent += work;
        for (group, gradients) in groups.zip(all) {
            tally.note_distance(gradients.farthest);
            for axis in 0..tally.components() {
                let changes = gradients.means.windows(2).map(|grids| grids[0][axis] - grids[1][axis]);
                tally.add_means(group, axis, [gradients.means[0][axis]].into_iter().chain(changes));
            }
        }
        Ok(())
    }
}
