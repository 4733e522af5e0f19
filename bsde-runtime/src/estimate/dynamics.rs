//! What the formulas show before any fit: their fastest rates at the start, and the growth and the jumps of σ.

use super::jumps::has_jumping_diffusion;
use super::time_error::Order;
use crate::lanes::{GROUP, Group, PACKETS, Packet};
use crate::model::{Blend, Jet, Slice, Space, Tangent};
use crate::numerics::dense::norm;
use crate::numerics::statistics::Moments;
use crate::paths::{Calendar, Motion, OwnControl, Purpose, Stream, Walk, WalkBuffers, Walker};
use crate::problem::kernels::{Adjoint, Coefficient, Dependence};
use crate::problem::{Formulas, NoiseMatrix, Points, Setup, explore};

/// The number of rounds of the power method. The rate need only be right to a factor of two.
const POWER_ROUNDS: usize = 8;
/// The growth of σ or b is judged between points at this many times the size of x, and at the square of this factor.
const FAR: f64 = 1e3;
/// A coordinate is a *clock* if its standard deviation is less than its travel over one of this many steps, which the
/// finest grid has at least.
const CLOCK_STEPS: usize = 32;

/// The properties of b, σ and h that decide how fresh paths are stepped, and what bias their steps have.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Dynamics {
    /// The spectral radius of the Jacobian of b. One that is not finite says nothing, and counts as zero.
    pub drift_rate: f64,
    /// The size of ∂h/∂y at the start, with V = g. It is zero if h cannot be evaluated there.
    pub discount_rate: f64,
    /// The rate r, if h is r·y with nothing else.
    pub constant_rate: Option<f64>,
    /// Whether σ grows faster than linearly in some direction, so that Euler paths can blow up on any steps.
    pub is_superlinear: bool,
    /// Whether b points outward in some direction and grows faster than linearly, so that paths can reach infinity.
    pub has_explosive_drift: bool,
    /// Whether σ jumps in x where the paths go, so that the error of the steps falls only like √Δt.
    pub has_jumping_diffusion: bool,
    /// Whether each group of paths shifts its grids, because the formulas vary with t or with a clock among the
    /// coordinates. Fixed grids halve exactly, and suit Sobol points better.
    pub shifts_grids: bool,
    is_second_order: SecondOrder,
}

/// Whether the bias is of second order in Δt, for each kind of path.
#[derive(Clone, Copy, Debug)]
struct SecondOrder {
    hedged: bool,
    unhedged: bool,
}

impl Dynamics {
    pub fn of(formulas: &mut Formulas<'_>, start_noise: &NoiseMatrix, motion: &Motion) -> Self {
        let setup = formulas.setup;
        let deviations: Vec<f64> = start_noise.scales.iter().map(|scale| scale.abs() * setup.horizon.sqrt()).collect();
        Self {
            drift_rate: Some(drift_rate(formulas, &deviations)).filter(|rate| rate.is_finite()).unwrap_or(0.0),
            discount_rate: discount_rate(formulas),
            constant_rate: constant_rate(formulas),
            is_superlinear: is_superlinear(formulas, motion, &deviations),
            has_explosive_drift: has_explosive_drift(formulas, &deviations),
            has_jumping_diffusion: has_jumping_diffusion(formulas),
            shifts_grids: !setup.structure.autonomous || has_clock(formulas, motion),
            is_second_order: is_second_order(setup, motion),
        }
    }

    /// The dynamics of a neighbouring problem. Only `constant_rate` is read anew, since nothing else enters a total and
    /// both problems must shift their grids alike.
    pub fn moved_to(self, formulas: &mut Formulas<'_>) -> Self {
        Self { constant_rate: constant_rate(formulas), ..self }
    }

    pub fn order(&self, is_hedged: bool) -> Order {
        let is_second_order = if is_hedged { self.is_second_order.hedged } else { self.is_second_order.unhedged };
        if is_second_order { Order::Second } else { Order::First }
    }
}

/// Whether the bias is of second order. A hedge makes the extrapolation's own noise large, so there the order must be
/// certain. Without a hedge, the drift that h adds is frozen over a step, and so must be constant.
fn is_second_order(setup: &Setup, motion: &Motion) -> SecondOrder {
    let structure = &setup.structure;
    let is_free_of_x = structure.adjoints[Coefficient::Nonlinearity as usize] == Adjoint::Zero;
    let has_constant_pull = structure.on_z == Dependence::None || is_free_of_x && structure.autonomous;
    let without_hedge = structure.continuous && has_constant_pull && structure.on_grad == Dependence::None;
    let with_hedge = structure.smooth && motion.roots.is_empty();
    SecondOrder { hedged: with_hedge && motion.has_pure_noise, unhedged: without_hedge && motion.has_pure_noise }
}

/// Whether some coordinate moves far with hardly any noise, so that a formula can use it in place of t.
fn has_clock(formulas: &mut Formulas<'_>, motion: &Motion) -> bool {
    let setup = formulas.setup;
    if !setup.structure.has_drift {
        return false;
    }
    let timeline = &Calendar::even(setup.horizon).timeline(CLOCK_STEPS / 4);
    let start = Packet::repeated(&setup.start, PACKETS);
    let mut drift = Packet::zeros(start.len());
    let mut walkers = [Walker::new(start.clone(), 0)];
    formulas.drift(&start, 0.0, &mut drift);
    let walk = Walk { timeline, noise: &Stream::new(0).purpose(Purpose::Check), motion, until: timeline.steps() };
    let is_clock = |walker: &Walker, i: usize| {
        let ends = Moments::of_group(&Packet::column(&walker.x, setup.dim, i), GROUP);
        let distance = (ends.mean - setup.start[i]).abs().max(drift[i].0[0].abs() * setup.horizon);
        ends.variance().sqrt() * (CLOCK_STEPS as f64) < distance
    };
    let has_failed =
        walk.run(formulas, &mut WalkBuffers::new(setup), &mut walkers, &mut OwnControl::default()).is_err();
    has_failed || (0..setup.dim).any(|i| is_clock(&walkers[0], i))
}

/// Whether `size`, a function of a group of points, grows faster than linearly along some ray.
fn outgrows_distance(setup: &Setup, deviations: &[f64], mut size: impl FnMut(&[Packet]) -> Group) -> bool {
    let mut direction = Packet::zeros(PACKETS * setup.dim);
    Stream::new(0).purpose(Purpose::Check).at(0).fill_normals(setup.isa, 1.0, &mut direction);
    let sizes: Vec<f64> = deviations.iter().zip(&setup.start).map(|(deviation, x)| deviation + x.abs()).collect();
    let sizes = Packet::repeated(&sizes, PACKETS);
    let mut x = direction.clone();
    let [near, far] = [FAR, FAR * FAR].map(|distance| {
        setup.isa.product(&mut x, distance, &direction, &sizes);
        explore(|| size(&x)) / distance
    });
    near.numbers().zip(far.numbers()).any(|(near, far)| far > 2.0 * near.max(0.0))
}

/// Whether σ grows faster than linearly. A coordinate of the steep form does not count: its own step cannot blow up.
fn is_superlinear(formulas: &mut Formulas<'_>, motion: &Motion, deviations: &[f64]) -> bool {
    let setup = formulas.setup;
    let [mut w, mut noise] = [setup.noise, setup.dim].map(|width| Packet::zeros(PACKETS * width));
    Stream::new(0).purpose(Purpose::Check).at(1).fill_normals(setup.isa, 1.0, &mut w);
    outgrows_distance(setup, deviations, |x| {
        formulas.diffuse(x, 0.0, &w, &mut noise);
        setup.isa.zero_if_not_finite(&mut noise);
        noise.chunks_exact_mut(setup.dim).for_each(|noise| motion.steep.iter().for_each(|&i| noise[i] = Packet::ZERO));
        setup.isa.dot(&noise, &noise).map(f64::sqrt)
    })
}

fn has_explosive_drift(formulas: &mut Formulas<'_>, deviations: &[f64]) -> bool {
    let setup = formulas.setup;
    let mut drift = Packet::zeros(PACKETS * formulas.setup.dim);
    outgrows_distance(setup, deviations, |x| {
        formulas.drift(x, 0.0, &mut drift);
        setup.isa.dot(x, &drift) / setup.isa.dot(x, x).map(f64::sqrt)
    })
}

/// The spectral radius of the Jacobian of b, by the power method on finite differences. They span about a hundredth of
/// the distance that the paths go.
fn drift_rate(formulas: &mut Formulas<'_>, deviations: &[f64]) -> f64 {
    let setup = formulas.setup;
    let isa = setup.isa;
    let x = Packet::repeated(&setup.start, PACKETS);
    let [mut moved, mut drift, mut change] = [x.len(); 3].map(Packet::zeros);
    formulas.drift(&x, 0.0, &mut drift);
    Stream::new(0).purpose(Purpose::Check).fill_normals(isa, 1.0, &mut change);
    let length = 0.01 * (norm(deviations) + 0.01 * norm(&setup.start));
    for _ in 0..POWER_ROUNDS {
        isa.set_length(&mut change, Group::splat(length));
        isa.sum_scaled(&mut moved, &x, 1.0, &change);
        formulas.drift(&moved, 0.0, &mut change);
        isa.add_scaled(&mut change, -1.0, &drift);
    }
    isa.dot(&change, &change).map(f64::sqrt).mean() / length
}

fn constant_rate(formulas: &mut Formulas<'_>) -> Option<f64> {
    let setup = formulas.setup;
    let structure = formulas.setup.structure;
    let is_constant = structure.autonomous && structure.adjoints[Coefficient::Nonlinearity as usize] == Adjoint::Zero;
    let is_affine_in_y_alone =
        is_constant && !setup.is_nonlinear() && setup.dependence_on_gradient() == Dependence::None;
    if structure.has_nonlinearity && !is_affine_in_y_alone {
        return None;
    }
    let x = Packet::repeated(&setup.start, PACKETS);
    let mut tangent = Tangent::new(setup);
    tangent.linearise(formulas, Points { x: &x, t: 0.0 }, &Jet::default(), f64::INFINITY).ok()?;
    (tangent.intercept[0] == 0.0).then_some(tangent.dy[0])
}

/// The size of ∂h/∂y at the starting point, with V = g.
fn discount_rate(formulas: &mut Formulas<'_>) -> f64 {
    let setup = formulas.setup;
    let space = Space::default();
    let terminal = Slice::terminal(&space);
    let x = Packet::repeated(&setup.start, PACKETS);
    let mut tangent = Tangent::new(setup);
    let blend = Blend::single(&space, &terminal, setup.horizon);
    let found = tangent.of_model(formulas, blend, &x, &mut Jet::default());
    found.map_or(0.0, |()| tangent.dy[0].abs())
}
