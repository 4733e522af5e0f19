//! Where and when paths leave the domain within a step: the Brownian bridge correction for continuous monitoring.
//!
//! Each face of the domain has a *margin*, a function that is positive inside. Looking only at the ends of the steps
//! would leave a bias like √Δt. So between them each margin is taken for a Brownian bridge from a to b with the
//! variance s²Δt, which reaches zero with the chance exp(−2ab / s²Δt). A path that does so has its step cut short, at a
//! time drawn from the bridge's law and at a point on the face.
//!
//! The faces share one standard normal vector ζ in the space of the noise, and each takes the uniform number that
//! decides its crossing from the component of ζ across it. So faces that coincide are crossed together, and those with
//! independent noise independently.

use std::f64::consts::FRAC_1_SQRT_2;

use super::jumps::Leap;
use super::normals::{Purpose, Stream};
use super::rebirth::replace_ended;
use super::step::Moved;
use crate::lanes::{GROUP, Group, Isa, LANES, PACKETS, Packet, Real, dispatch};
use crate::problem::{Formulas, Points};

/// A face is ignored if the chance to cross it is below exp(−`OUT_OF_REACH`).
const OUT_OF_REACH: f64 = 20.0;
/// The step of the finite differences that give a margin's slopes, as a share of a time step's noise.
const DIFFERENCE_STEP: f64 = 1e-4;
/// The most steps of Newton's method toward a curved face. Each gains a factor of about √Δt.
const MOST_PROJECTIONS: usize = 4;
/// A point counts as on its face if its margin is within this many of the margin's standard deviations over a step.
const ON_THE_FACE: f64 = 1e-6;
/// A point is not moved to its face from farther than this many of the margin's standard deviations over a step.
const LONGEST_PROJECTION: f64 = 8.0;

/// The paths of one group that have left the domain in a step.
#[derive(Default)]
pub(crate) struct Exits {
    /// A mask that is one for each path that has left, and zero for the others.
    pub has_left: Group,
    /// The share of the step that each path has taken before diffusing out, or one if it has not.
    pub share: Group,
    /// The exit points, as `[packet][dim]`. They are valid only for the paths that have left.
    pub points: Vec<Packet>,
    /// A mask of the paths that have left by a jump, and not by diffusing across a face.
    pub has_jumped: Group,
}

impl Exits {
    /// Adds the paths that were still inside, and have then jumped out.
    pub(super) fn add_jumps(&mut self, isa: Isa, leap: &Leap) {
        self.has_jumped = leap.has_left * (Group::ONE - self.has_left);
        self.has_left += self.has_jumped;
        isa.copy_where(&mut self.points, &self.has_jumped, &leap.landed);
    }
}

/// The first face that each path has crossed, with the standard deviation of its margin over the step.
struct Crossings {
    faces: [Option<usize>; GROUP],
    deviations: Group,
}

/// The detector of exits from the domain, with scratch space for one thread.
#[derive(Default)]
pub(super) struct ExitMonitor {
    pub exits: Exits,
    /// The margins at the beginning of the step, as `[packet][face]`.
    early: Vec<Packet>,
    /// The margins at the end of the step, as `[packet][face]`.
    late: Vec<Packet>,
    /// The variances of the margins over the step, as `[packet][face]`.
    variances: Vec<Packet>,
    /// The margins at displaced points, as `[packet][face]`.
    nudged: Vec<Packet>,
    /// The shared draw σζ√Δt, which sets how far the bridge strays from its chord, as `[packet][dim]`.
    bulge: Vec<Packet>,
    /// Two scratch vectors, as `[packet][dim]`.
    vectors: [Vec<Packet>; 2],
    /// A scratch vector in the space of the noise, as `[packet][noise]`.
    across: Vec<Packet>,
}

impl ExitMonitor {
    /// Sets `exits` for the step from `from` to `moved.next` at time `until`. A path that has left gets the noise of
    /// its shortened step, and goes on as a copy of one that has not.
    pub fn cut(
        &mut self,
        formulas: &mut Formulas<'_>,
        from: Points<'_>,
        until: f64,
        moved: &mut Moved,
        stream: Stream,
    ) {
        let setup = formulas.setup;
        let dt = until - from.t;
        (self.exits.has_left, self.exits.has_jumped, self.exits.share) = (Group::ZERO, Group::ZERO, Group::ONE);
        for vector in self.vectors.iter_mut().chain([&mut self.bulge, &mut self.exits.points]) {
            vector.resize(from.x.len(), Packet::ZERO);
        }
        self.across.resize(PACKETS * setup.noise, Packet::ZERO);
        formulas.margins(from, &mut self.early);
        formulas.margins(Points { x: &moved.next, t: until }, &mut self.late);
        self.find_variances(formulas, from, dt);
        if !self.is_any_within_reach(formulas) {
            return;
        }
        stream.fill_normals(setup.isa, dt.sqrt(), &mut self.across);
        formulas.diffuse(from.x, from.t, &self.across, &mut self.bulge);
        setup.isa.sum_scaled(&mut self.vectors[0], from.x, DIFFERENCE_STEP, &self.bulge);
        formulas.margins(Points { x: &self.vectors[0], ..from }, &mut self.nudged);
        let crossings = self.draw_crossings(formulas, stream.purpose(Purpose::Perturbation));
        if !self.exits.has_left.is_zero() {
            self.shorten(formulas, from, until, moved, &crossings);
            replace_ended(&mut moved.next, &self.exits.has_left, from.x);
        }
    }

    fn find_variances(&mut self, formulas: &mut Formulas<'_>, from: Points<'_>, dt: f64) {
        let setup = formulas.setup;
        let isa = formulas.setup.isa;
        let faces = self.early.len() / PACKETS;
        let along_axes = setup.stopping.as_ref().map_or(&[][..], |stopping| &stopping.faces_along_axes);
        let is_along_axis = |face: usize| along_axes[face] && setup.has_known_variances();
        let scratch = &mut self.vectors[0];
        self.variances.resize(self.early.len(), Packet::ZERO);
        if (0..faces).any(is_along_axis) {
            // Each such margin reads one coordinate, so one move of all coordinates, each in proportion to its standard
            // deviation, gives the standard deviations of all these margins.
            formulas.variances(from.x, from.t, scratch);
            dispatch!(isa, simd => for (moved, x) in scratch.iter_mut().zip(from.x) {
                *moved = ((Real::load(simd, moved) * dt).sqrt() * DIFFERENCE_STEP + Real::load(simd, x)).packet();
            });
            formulas.margins(Points { x: scratch, ..from }, &mut self.variances);
            dispatch!(isa, simd => for (variance, early) in self.variances.iter_mut().zip(&self.early) {
                let deviation = (Real::load(simd, variance) - Real::load(simd, early)) * (1.0 / DIFFERENCE_STEP);
                *variance = deviation.is_nan().select(deviation.constant(0.0), deviation * deviation).packet();
            });
        }
        for face in (0..faces).filter(|&face| !is_along_axis(face)) {
            formulas.margin_gradient(face, from, scratch);
            formulas.diffuse_transposed(from.x, from.t, scratch, &mut self.across);
            let variance = isa.dot(&self.across, &self.across) * dt;
            (0..PACKETS).for_each(|packet| self.variances[packet * faces + face] = variance.0[packet]);
        }
    }

    fn is_any_within_reach(&self, formulas: &Formulas<'_>) -> bool {
        dispatch!(formulas.setup.isa, simd => {
            let mut are_all_far = true;
            for ((a, b), variance) in self.early.iter().zip(&self.late).zip(&self.variances) {
                let (a, b) = (Real::load(simd, a), Real::load(simd, b));
                let is_unlikely = (a * b).gt(Real::load(simd, variance) * (0.5 * OUT_OF_REACH));
                are_all_far &= (a.gt(a.constant(0.0)) & is_unlikely).all();
            }
            !are_all_far
        })
    }

    /// Sets `exits.has_left` and `exits.share`.
    fn draw_crossings(&mut self, formulas: &Formulas<'_>, stream: Stream) -> Crossings {
        let faces = self.early.len() / PACKETS;
        let mut crossings = Crossings { faces: [None; GROUP], deviations: Group::ZERO };
        dispatch!(formulas.setup.isa, simd => for index in 0..self.early.len() {
            let (a, b) = (Real::load(simd, &self.early[index]), Real::load(simd, &self.late[index]));
            let variance = Real::load(simd, &self.variances[index]);
            let zero = a.constant(0.0);
            let bulge = (Real::load(simd, &self.nudged[index]) - a) * (1.0 / DIFFERENCE_STEP);
            let outward = bulge.lt(zero).select(-bulge, zero);
            // The bound −ln Φ(−g) < g²/2 + g + 0.7 rules out most crossings without evaluating Φ.
            let reach = outward * (outward * 0.5 + variance.sqrt()) + variance * 0.7;
            if (a.gt(zero) & (a * b * 2.0).gt(reach)).all() {
                continue;
            }
            let (bulge, reach) = (bulge.packet(), reach.packet());
            for lane in 0..LANES {
                let [a, b, variance] = [&self.early, &self.late, &self.variances].map(|all| all[index].0[lane]);
                let bridge = MarginBridge { a, b, variance };
                let path = index / faces * LANES + lane;
                let is_ruled_out = a > 0.0 && 2.0 * a * b > reach.0[lane];
                if is_ruled_out || !bridge.crosses(bulge.0[lane]) {
                    continue;
                }
                let share = bridge.share_before_crossing(stream.at(path));
                if crossings.faces[path].is_none() || share < self.exits.share[path] {
                    (self.exits.has_left[path], self.exits.share[path]) = (1.0, share);
                    // A path that began outside has no face to be put on.
                    crossings.deviations[path] = if a > 0.0 { variance.sqrt() } else { 0.0 };
                    crossings.faces[path] = Some(index % faces);
                }
            }
        });
        crossings
    }

    /// Sets `exits.points`, and cuts the step's noise down to the part that leads there.
    fn shorten(
        &mut self,
        formulas: &mut Formulas<'_>,
        from: Points<'_>,
        until: f64,
        moved: &mut Moved,
        crossings: &Crossings,
    ) {
        let isa = formulas.setup.isa;
        let has_left = self.exits.has_left;
        let share = self.exits.share;
        let points = &mut self.exits.points;
        let chord = &mut self.vectors[0];
        isa.sum_scaled(chord, &moved.next, -1.0, from.x);
        points.copy_from_slice(from.x);
        isa.add_weighted(points, &(share * has_left).0, chord);

        // From here on `bulge` is how far each point lies from the chord.
        let width = (share * (Group::ONE - share)).map(f64::sqrt);
        isa.weigh(&mut self.bulge, &width);
        isa.add_scaled(points, 1.0, &self.bulge);
        self.put_on_faces(formulas, from, until, crossings);
        for noise in [&mut moved.noise, &mut moved.martingale].into_iter().filter(|noise| !noise.is_empty()) {
            isa.weigh(noise, &share);
            isa.add_scaled(noise, 1.0, &self.bulge);
        }
    }

    /// Moves the points along σσᵀ∇m, which leaves the part of the noise that is independent of the margin m as it is.
    fn put_on_faces(&mut self, formulas: &mut Formulas<'_>, from: Points<'_>, until: f64, crossings: &Crossings) {
        let setup = formulas.setup;
        let isa = formulas.setup.isa;
        let dt = until - from.t;
        let [conormal, normal] = &mut self.vectors;
        let mut faces: Vec<usize> = crossings.faces.iter().flatten().copied().collect();
        faces.sort_unstable();
        faces.dedup();
        normal.fill(Packet::ZERO);
        for face in faces {
            formulas.margin_gradient(face, from, conormal);
            isa.copy_where(normal, &Group::from_fn(|path| f64::from(crossings.faces[path] == Some(face))), conormal);
        }
        formulas.diffuse_transposed(from.x, from.t, normal, &mut self.across);
        formulas.diffuse(from.x, from.t, &self.across, conormal);
        let is_autonomous = setup.stopping.as_ref().is_some_and(|stopping| stopping.is_autonomous);
        for _ in 0..MOST_PROJECTIONS {
            let mut margin_at = |t: f64| {
                formulas.margins(Points { x: &self.exits.points, t }, &mut self.nudged);
                let count = self.nudged.len() / PACKETS;
                let own = |path: usize, face: usize| self.nudged[path / LANES * count + face].0[path % LANES];
                Group::from_fn(|path| crossings.faces[path].map_or(0.0, |face| own(path, face)))
            };
            let mut margin = margin_at(from.t);
            if !is_autonomous {
                margin += (margin_at(until) - margin) * self.exits.share;
            }
            let length = Group::from_fn(|path| {
                let distance = margin[path] / crossings.deviations[path];
                let is_to_move = (ON_THE_FACE..LONGEST_PROJECTION).contains(&distance.abs());
                if is_to_move { -distance * dt / crossings.deviations[path] } else { 0.0 }
            });
            if length.is_zero() {
                return;
            }
            [&mut self.exits.points, &mut self.bulge]
                .into_iter()
                .for_each(|moved| isa.add_weighted(moved, &length.0, conormal));
        }
    }
}

/// The Brownian bridge of one margin over one step, from `a` to `b`.
#[derive(Clone, Copy)]
struct MarginBridge {
    a: f64,
    b: f64,
    variance: f64,
}

impl MarginBridge {
    /// Whether the bridge reaches zero. That is decided by `bulge`, a centred normal number with the bridge's
    /// `variance`.
    fn crosses(self, bulge: f64) -> bool {
        let Self { a, b, variance } = self;
        let uniform = 0.5 * libm::erfc(-bulge / variance.sqrt() * FRAC_1_SQRT_2);
        !(a > 0.0 && b > 0.0) || uniform < libm::exp(-2.0 * a * b / variance)
    }

    /// Draws the share θ of the step at which the bridge first reaches zero, given that it does. θ / (1 − θ) is inverse
    /// Gaussian, and is drawn by the method of Michael, Schucany and Haas.
    fn share_before_crossing(self, stream: Stream) -> f64 {
        let (a, beyond) = (self.a, if self.b.is_nan() { self.a } else { self.b.abs() });
        let [radius, angle, side] = [0, 1, 2].map(|index| stream.at(index).uniform());
        let square = -2.0 * libm::log(1.0 - radius) * libm::cos(std::f64::consts::TAU * angle).powi(2);
        let excess = square * self.variance / (2.0 * a);
        let larger = beyond + excess + (excess * (excess + 2.0 * beyond)).sqrt();
        let rest = if side * (larger + beyond) <= larger { larger } else { beyond * beyond / larger };
        let share = a / (a + rest);
        if a > 0.0 && share >= 0.0 { share } else { 0.0 }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numerics::statistics::Moments;

    /// The density of the first passage at θ, times that of going on from zero to b, integrated by the midpoint rule.
    #[test]
    fn the_time_of_a_crossing_has_the_law_of_the_bridge() {
        for (a, b) in [(0.5, 0.3), (1.0, -0.2), (0.2, -1.5), (0.7, 0.0)] {
            let density = |share: f64| {
                let exponent = a * a / share + b * b / (1.0 - share);
                (-0.5 * exponent).exp() / (share.powi(3) * (1.0 - share)).sqrt()
            };
            // The substitution θ = sin² φ removes the pole at the end.
            let nodes =
                || (0..4000).map(|k| ((f64::from(k) + 0.5) * std::f64::consts::FRAC_PI_2 / 4000.0).sin().powi(2));
            let weight = |share: f64| density(share) * (share * (1.0 - share)).sqrt();
            let mean = nodes().map(|share| share * weight(share)).sum::<f64>() / nodes().map(weight).sum::<f64>();
            let bridge = MarginBridge { a, b, variance: 1.0 };
            let drawn = Moments::of((0..100_000).map(|k| bridge.share_before_crossing(Stream::new(3).at(k))));
            assert!((drawn.mean - mean).abs() < 4.0 * drawn.standard_error(), "{a} to {b}: {drawn:?}, {mean}");
        }
    }
}
