//! The *remainder*, or linearisation error: E ∫ D (h − its tangent) dt until the paths end, at the unknown true y and
//! z. D is the discount.
//!
//! What a path earns after a moment, less the model's value there, has the error of y for its mean. So h is probed at
//! errors of that size, which by Jensen's inequality errs on the large side. By Itô's isometry, the variance of the
//! totals is the integral of the squared error of z. Half of it is spread evenly, and half where those later earnings
//! are large.

use serde::{Deserialize, Serialize};

use super::accounts::Snapshot;
use super::sampler::Sampler;
use crate::Error;
use crate::lanes::{Group, PACKETS, Packet};
use crate::model::{Jet, Tangent};
use crate::paths::{Purpose, Stream};
use crate::problem::kernels::{Dependence, Partials, States};
use crate::problem::{Formulas, NoiseMatrix, Points};

/// The measured gaps between h and its tangent are raised by this factor, to allow for the noise of a survey.
const SAFETY: f64 = 1.6;
/// The number of power iterations that turn an error of z toward the direction in which h is most curved.
const POWER_ITERATIONS: usize = 2;
/// The unseen derivative is probed at no more than this many snapshots, since each needs a factorisation of σ.
const UNSEEN_PROBES: usize = 8;

/// A snapshot of paths that have since ended.
#[derive(Serialize, Deserialize)]
pub(super) struct Probe {
    pub snapshot: Snapshot,
    /// What the paths went on to earn beyond the model's value. Its conditional mean is the error of y.
    pub later_residual: Group,
    /// The probe's weight in an integral over time: the time that it stands for, over the number of groups.
    pub duration: f64,
}

/// How far the remainder may lower the value, and how far it may raise it.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(super) struct Remainder {
    pub below: f64,
    pub above: f64,
}

/// The driver h, linearised around the model at one snapshot.
struct Site<'a, 'f> {
    formulas: &'a mut Formulas<'f>,
    at: Points<'a>,
    jet: Jet,
    tangent: Tangent,
}

/// A perturbation of z and of ∇V. Either is empty if h does not use it.
#[derive(Clone, Default)]
struct Nudge {
    z: Vec<Packet>,
    grad: Vec<Packet>,
}

impl Remainder {
    /// Bounds the remainder of a model whose totals have this `variance`.
    pub fn measure(sampler: &Sampler<'_>, probes: &[Probe], variance: f64) -> Result<Self, Error> {
        let integral = |term: fn(&Probe) -> Group| {
            probes
                .iter()
                .map(|probe| (term(probe) * term(probe)).mean() * probe.duration)
                .sum::<f64>()
                .max(f64::MIN_POSITIVE)
        };
        let weight_squares = integral(|probe| probe.snapshot.weight);
        let residual_squares = integral(|probe| probe.snapshot.weight * probe.later_residual);
        let add = |total: &mut Self, formulas: &mut Formulas<'_>, index: usize| {
            let Probe { snapshot, later_residual, duration } = &probes[index];
            let z_error = later_residual.map(|later_residual| {
                (0.5 * variance * (1.0 / weight_squares + later_residual * later_residual / residual_squares)).sqrt()
            });
            let [least, most] =
                Site::new(formulas, sampler, snapshot)?.gaps(*later_residual, z_error, Stream::new(0).at(index));
            total.below -= SAFETY * duration * (snapshot.weight * least).mean();
            total.above += SAFETY * duration * (snapshot.weight * most).mean();
            Ok(())
        };
        let merge = |a: Self, b: Self| Self { below: a.below + b.below, above: a.above + b.above };
        sampler.fold(
            0..probes.len(),
            Self::default,
            |total, tools, index| add(total, &mut tools.formulas, index),
            merge,
        )
    }
}

/// The effect on the value of the part of ∇V in the null space of σᵀ, of which the variance tells nothing. That part
/// and y are taken to be off by the whole `size` of V.
pub(super) fn unseen_derivative(sampler: &Sampler<'_>, probes: &[Probe], size: f64) -> Result<f64, Error> {
    let setup = sampler.ground.setup();
    let formulas = &mut sampler.ground.equation.formulas();
    if setup.structure.on_grad != Dependence::Nonlinear {
        return Ok(0.0);
    }
    let duration = probes.iter().map(|probe| probe.duration * probe.snapshot.weight.mean()).sum::<f64>();
    let mut largest = 0f64;
    for Probe { snapshot, .. } in probes.iter().step_by(probes.len().div_ceil(UNSEEN_PROBES).max(1)) {
        let point: Vec<f64> = Packet::sample(&snapshot.x, setup.dim, 0).collect();
        let snapshot = &Snapshot { x: Packet::repeated(&point, PACKETS), ..*snapshot };
        let mut site = Site::new(formulas, sampler, snapshot)?;
        let first = Points { x: &snapshot.x[..setup.dim], ..site.at };
        let sigma = NoiseMatrix::new(site.formulas, first, &vec![0.0; setup.dim])?;
        if sigma.covers_all_directions {
            continue;
        }
        let scales = point.iter().zip(&sigma.scales).map(|(x, scale)| x.abs() + scale.abs() * setup.horizon.sqrt());
        let slope =
            |(i, scale): (usize, f64)| size * libm::sin(1.0 + (i * i) as f64) / if scale > 0.0 { scale } else { 1.0 };
        let whole =
            site.nudge_of_gradient(Packet::repeated(&scales.enumerate().map(slope).collect::<Vec<_>>(), PACKETS));
        let z: Vec<f64> = Packet::sample(&whole.z, setup.noise, 0).collect();
        let seen = Nudge { z: whole.z.clone(), grad: Packet::repeated(&sigma.gradient_for(&z), PACKETS) };
        let [with, without] = [&whole, &seen].map(|nudge| site.gap(Group::splat(size), nudge, Group::ONE).0[0]);
        // Where h fails for only one of the two, the unseen part matters as much as it can.
        largest = largest.max(if with.is_nan() == without.is_nan() { (with - without).abs() } else { size / duration });
    }
    Ok(largest * duration)
}

impl<'a, 'f> Site<'a, 'f> {
    fn new(formulas: &'a mut Formulas<'f>, sampler: &Sampler<'_>, snapshot: &'a Snapshot) -> Result<Self, Error> {
        let at = Points { x: &snapshot.x, t: sampler.design.timeline.moments[snapshot.moment].after() };
        let mut jet = Jet::default();
        let mut tangent = Tangent::new(formulas.setup);
        tangent.of_model(formulas, sampler.model.slice_at(snapshot.slice, at.t), at.x, &mut jet)?;
        Ok(Self { formulas, at, jet, tangent })
    }

    /// The least and the greatest of h less its tangent, at errors of these sizes. The range always includes zero.
    fn gaps(&mut self, y_error: Group, z_error: Group, stream: Stream) -> [Group; 2] {
        let setup = self.formulas.setup;
        let mut nudges = vec![Nudge::default()];
        if setup.has_feedback() {
            let mut random = Packet::zeros(PACKETS * setup.noise);
            stream.purpose(Purpose::Perturbation).fill_normals(setup.isa, 1.0, &mut random);
            nudges.extend([self.tangent.slopes.z.clone(), random].map(|direction| self.nudge(direction, z_error)));
            for _ in 0..POWER_ITERATIONS {
                let direction = self.gap(Group::ZERO, &nudges[nudges.len() - 1], Group::ONE).1;
                nudges.push(self.nudge(direction, z_error));
            }
        }
        let mut range = [Group::ZERO; 2];
        let mut finite_count = Group::ZERO;
        for (nudge, [y_sign, z_sign]) in nudges
            .iter()
            .flat_map(|nudge| [[1.0, 1.0], [1.0, -1.0], [-1.0, 1.0], [-1.0, -1.0]].map(|signs| (nudge, signs)))
        {
            let gap = self.gap(y_error * y_sign, nudge, Group::splat(z_sign)).0;
            finite_count += gap.map(|gap| f64::from(gap.is_finite()));
            range = [(range[0] * -1.0).max(&(gap * -1.0)) * -1.0, range[1].max(&gap)];
        }
        // Where h fails at every such error, it may be off by all of itself.
        let whole = self.tangent.h.abs();
        [finite_count.select(&range[0], &(whole * -1.0)), finite_count.select(&range[1], &whole)]
    }

    /// A perturbation of z of this `length` near the `direction`, with a perturbation of ∇V that gives it.
    fn nudge(&mut self, mut direction: Vec<Packet>, length: Group) -> Nudge {
        let setup = self.formulas.setup;
        let isa = self.formulas.setup.isa;
        isa.zero_if_not_finite(&mut direction);
        let mut nudge = Nudge { z: direction, grad: Vec::new() };
        if setup.structure.on_grad != Dependence::None {
            let mut grad = Packet::zeros(self.at.x.len());
            self.formulas.diffuse(self.at.x, self.at.t, &nudge.z, &mut grad);
            self.divide_by_variances(&mut grad);
            nudge = self.nudge_of_gradient(grad);
        }
        let factor = length.ratio(isa.dot(&nudge.z, &nudge.z).map(f64::sqrt));
        [&mut nudge.z, &mut nudge.grad].into_iter().for_each(|vector| isa.weigh(vector, &factor));
        nudge
    }

    fn nudge_of_gradient(&mut self, grad: Vec<Packet>) -> Nudge {
        let mut z = Packet::zeros(PACKETS * self.formulas.setup.noise);
        self.formulas.diffuse_transposed(self.at.x, self.at.t, &grad, &mut z);
        Nudge { z, grad }
    }

    fn divide_by_variances(&mut self, vector: &mut [Packet]) {
        let mut variances = Packet::zeros(vector.len());
        self.formulas.variances(self.at.x, self.at.t, &mut variances);
        for (entry, variance) in vector.iter_mut().zip(variances) {
            *entry =
                Packet::from_fn(|lane| if variance.0[lane] > 0.0 { entry.0[lane] / variance.0[lane] } else { 0.0 });
        }
    }

    /// Moves y by `y_change`, and z and ∇V by `factor` times the `nudge`. Returns h less its tangent there, which is
    /// NaN where h fails, and the change in the gradient of h by z.
    fn gap(&mut self, y_change: Group, nudge: &Nudge, factor: Group) -> (Group, Vec<Packet>) {
        let setup = self.formulas.setup;
        let isa = self.formulas.setup.isa;
        let tangent = &self.tangent;
        let mut z = tangent.slopes.z.clone();
        let mut grad = tangent.slopes.grad.clone();
        let y = self.jet.y + y_change;
        let mut linear = tangent.h + tangent.dy * y_change;
        for (vector, change, slope) in [(&mut z, &nudge.z, &tangent.dz), (&mut grad, &nudge.grad, &tangent.dgrad)] {
            if !vector.is_empty() && !change.is_empty() {
                isa.add_weighted(vector, &factor.0, change);
                linear += isa.dot(slope, change) * factor;
            }
        }
        let mut h = Group::ZERO;
        let mut dy = Group::ZERO;
        let mut dz = tangent.dz.clone();
        let mut dgrad = tangent.dgrad.clone();
        let states = States { x: self.at.x, t: setup.convert_time(self.at.t), y: &y.0, z: &z, grad: &grad };
        let partials = Partials { y: &mut dy.0, z: &mut dz, grad: &mut dgrad };
        self.formulas.kernels.nonlinearity(&mut self.formulas.context, states, &mut h.0, Some(partials));
        isa.add_scaled(&mut dz, -1.0, &tangent.dz);
        isa.add_scaled(&mut dgrad, -1.0, &tangent.dgrad);
        dz.resize(PACKETS * setup.noise, Packet::ZERO);
        if !dgrad.is_empty() {
            self.divide_by_variances(&mut dgrad);
            isa.add_scaled(&mut dz, 1.0, &self.nudge_of_gradient(dgrad).z);
        }
        (h - linear, dz)
    }
}
