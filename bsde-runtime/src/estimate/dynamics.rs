//! What the formulas show before any fit: their fastest rates at the start, and the growth and the jumps of σ.

use super::jumps::has_jumping_diffusion;
use crate::lanes::{Group, PACKETS, Packet};
use crate::model::{Blend, Jet, Slice, Space, Tangent};
use crate::numerics::dense::norm;
use crate::paths::{Purpose, Stream};
use crate::problem::{Formulas, NoiseMatrix};

/// The rounds of the power method. The rate need only be right to a factor of two.
const POWER_ROUNDS: usize = 8;
/// σ is compared at this many times the size of x, and at its square.
const FAR: f64 = 1e3;

/// A rate that is not finite says nothing, and counts as zero.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Dynamics {
    /// The spectral radius of the Jacobian of b.
    pub drift_rate: f64,
    /// |∂h/∂y| around g.
    pub discount_rate: f64,
    /// Whether σ grows faster than linearly in some direction, so that Euler paths can blow up on any steps.
    pub is_superlinear: bool,
    /// Whether σ jumps in x where the paths go, so that the error of the steps falls only like √Δt.
    pub has_jumping_diffusion: bool,
}

impl Dynamics {
    pub fn of(formulas: &mut Formulas<'_>, start_noise: &NoiseMatrix) -> Self {
        let setup = formulas.setup;
        let deviations: Vec<f64> = start_noise.scales.iter().map(|scale| scale.abs() * setup.horizon.sqrt()).collect();
        Self {
            drift_rate: Some(drift_rate(formulas, &deviations)).filter(|rate| rate.is_finite()).unwrap_or(0.0),
            discount_rate: discount_rate(formulas),
            is_superlinear: is_superlinear(formulas, &deviations),
            has_jumping_diffusion: has_jumping_diffusion(formulas),
        }
    }
}

fn is_superlinear(formulas: &mut Formulas<'_>, deviations: &[f64]) -> bool {
    let (setup, stream) = (formulas.setup, Stream::new(0).purpose(Purpose::Check));
    let (mut direction, mut w) = (Packet::zeros(PACKETS * setup.dim), Packet::zeros(PACKETS * setup.noise));
    stream.at(0).fill_normals(setup.isa, 1.0, &mut direction);
    stream.at(1).fill_normals(setup.isa, 1.0, &mut w);
    let sizes: Vec<f64> = deviations.iter().zip(&setup.start).map(|(deviation, x)| deviation + x.abs()).collect();
    let sizes = Packet::repeated(&sizes, PACKETS);
    let [near, far] = [FAR, FAR * FAR].map(|distance| {
        let [mut x, mut noise] = [sizes.len(); 2].map(Packet::zeros);
        setup.isa.product(&mut x, distance, &direction, &sizes);
        formulas.diffuse(&x, 0.0, &w, &mut noise);
        setup.isa.zero_if_not_finite(&mut noise);
        setup.isa.dot(&noise, &noise).map(f64::sqrt) / distance
    });
    near.numbers().zip(far.numbers()).any(|(near, far)| far > 2.0 * near)
}

/// By the power method on differences of b, over about a hundredth of the distance that the paths go.
fn drift_rate(formulas: &mut Formulas<'_>, deviations: &[f64]) -> f64 {
    let setup = formulas.setup;
    let (isa, x) = (setup.isa, Packet::repeated(&setup.start, PACKETS));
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

/// |∂h/∂y| around g, at the starting point.
fn discount_rate(formulas: &mut Formulas<'_>) -> f64 {
    let setup = formulas.setup;
    let space = Space::default();
    let (terminal, x) = (Slice::terminal(&space), Packet::repeated(&setup.start, PACKETS));
    let mut tangent = Tangent::new(setup);
    let blend = Blend::single(&space, &terminal, setup.horizon);
    let found = tangent.of_model(formulas, blend, &x, &mut Jet::default());
    found.map_or(0.0, |()| tangent.dy[0].abs())
}
