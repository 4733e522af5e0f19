//! The fastest rates of a problem at its start, which decide how short the first steps must be.

use crate::lanes::{Group, PACKETS, Packet};
use crate::model::{Blend, Jet, Slice, Space, Tangent};
use crate::paths::{Purpose, Stream};
use crate::solver::run::Run;
use crate::train::Domain;

/// The steps of the coarsest grid, if nothing is stiff. Fewer leave too large a bias to extrapolate.
pub(super) const FEWEST_STEPS: usize = 8;
/// The most steps that a first attempt takes for the sake of stability.
pub(super) const MOST_STEPS: usize = 4096;
/// The rounds of the power method. The rate need only be right to a factor of two.
const POWER_ROUNDS: usize = 8;

/// A rate that is not finite says nothing, and counts as zero.
#[derive(Clone, Copy, Debug)]
pub(super) struct Stiffness {
    /// The spectral radius of the Jacobian of b.
    pub drift_rate: f64,
    /// The number of steps for which Δt times that rate, and times |∂h/∂y|, is below one.
    pub stable_steps: usize,
}

impl Stiffness {
    pub fn of(run: &Run<'_>) -> Self {
        let setup = run.equation.setup;
        let drift_rate = Some(drift_rate(run)).filter(|rate| rate.is_finite()).unwrap_or(0.0);
        // The longest step of a graded grid is twice the mean.
        let longest = if setup.structure.smooth_terminal { 1.0 } else { 2.0 };
        let steps = longest * drift_rate.max(discount_rate(run)) * setup.horizon;
        Self { drift_rate, stable_steps: (steps as usize).clamp(FEWEST_STEPS, MOST_STEPS).next_power_of_two() }
    }
}

/// By the power method on differences of b, over about a hundredth of the distance that the paths go.
fn drift_rate(run: &Run<'_>) -> f64 {
    let (setup, formulas) = (run.equation.setup, &mut run.equation.formulas());
    let (isa, x) = (setup.isa, Packet::repeated(&setup.start, PACKETS));
    let [mut moved, mut drift, mut change] = [x.len(); 3].map(Packet::zeros);
    formulas.drift(&x, 0.0, &mut drift);
    Stream::new(0).purpose(Purpose::Check).fill_normals(isa, 1.0, &mut change);
    let variances = run.start_noise.scales.iter().map(|scale| scale * scale * setup.horizon);
    let length = 0.01 * variances.zip(&setup.start).map(|(variance, x)| variance + 1e-4 * x * x).sum::<f64>().sqrt();
    for _ in 0..POWER_ROUNDS {
        isa.set_length(&mut change, Group::splat(length));
        isa.sum_scaled(&mut moved, &x, 1.0, &change);
        formulas.drift(&moved, 0.0, &mut change);
        isa.add_scaled(&mut change, -1.0, &drift);
    }
    isa.dot(&change, &change).map(f64::sqrt).mean() / length
}

/// |∂h/∂y| around g, at the starting point.
fn discount_rate(run: &Run<'_>) -> f64 {
    let setup = run.equation.setup;
    let space = Space { domain: Domain::from_intervals(std::iter::empty()), reductions: Vec::new() };
    let (terminal, x) = (Slice::terminal(&space), Packet::repeated(&setup.start, PACKETS));
    let mut tangent = Tangent::new(setup);
    let blend = Blend::single(&space, &terminal, setup.horizon);
    let found = tangent.of_model(&mut run.equation.formulas(), blend, &x, &mut Jet::default());
    found.map_or(0.0, |()| tangent.dy[0].abs())
}
