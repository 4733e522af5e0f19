//! The linearisation error: E ∫ D (h − its tangent) dt until the paths end, at the unknown true y and z.
//!
//! What a path earns after a moment, less the model's value there, has the error of y for its mean. So h is probed at
//! errors of that size, which by Jensen's inequality errs on the large side. The variance of the totals is the integral
//! of the squared error of z. Half of it is spread evenly, and half where those later earnings are large.

use serde::{Deserialize, Serialize};

use super::accounts::Snapshot;
use super::sampler::Sampler;
use crate::Error;
use crate::lanes::{Group, PACKETS, Packet};
use crate::model::{Jet, Tangent};
use crate::paths::{Purpose, Stream};
use crate::problem::kernels::{Dependence, Partials, States};
use crate::problem::{Formulas, NoiseMatrix, Points};

/// The measured gaps are raised by this factor, for the noise of a survey.
const SAFETY: f64 = 1.6;
/// The rounds of the power method that turn an error of z toward the direction in which h bends most.
const TURNS: usize = 2;
/// A derivative without noise is probed at this many snapshots, since each factorises σ.
const UNSEEN_PROBES: usize = 8;

/// A snapshot of paths that have since ended.
#[derive(Serialize, Deserialize)]
pub(super) struct Probe {
    pub snapshot: Snapshot,
    /// What they went on to earn beyond the model's value.
    pub surprise: Group,
    /// The time that it stands for, over the number of groups.
    pub duration: f64,
}

/// How far the remainder may lower the value, and how far it may raise it.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(super) struct Remainder {
    pub below: f64,
    pub above: f64,
}

/// h around the model at one snapshot.
struct Site<'a, 'f> {
    formulas: &'a mut Formulas<'f>,
    at: Points<'a>,
    jet: Jet,
    tangent: Tangent,
}

/// A change of z and of ∇V. Either is empty if h does not use it.
#[derive(Clone, Default)]
struct Nudge {
    z: Vec<Packet>,
    grad: Vec<Packet>,
}

impl Remainder {
    /// For a model whose totals have this `variance`.
    pub fn measure(sampler: &Sampler<'_>, probes: &[Probe], variance: f64) -> Result<Self, Error> {
        let integral = |term: fn(&Probe) -> Group| {
            probes
                .iter()
                .map(|probe| (term(probe) * term(probe)).mean() * probe.duration)
                .sum::<f64>()
                .max(f64::MIN_POSITIVE)
        };
        let (exposure, surprises) =
            (integral(|probe| probe.snapshot.weight), integral(|probe| probe.snapshot.weight * probe.surprise));
        let add = |total: &mut Self, formulas: &mut Formulas<'_>, index: usize| {
            let Probe { snapshot, surprise, duration } = &probes[index];
            let z_error =
                surprise.map(|surprise| (0.5 * variance * (1.0 / exposure + surprise * surprise / surprises)).sqrt());
            let [least, most] =
                Site::new(formulas, sampler, snapshot)?.gaps(*surprise, z_error, Stream::new(0).at(index));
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

/// The effect on the value if y, and the derivatives along which the paths have no noise, are off by all of `size`.
pub(super) fn unseen_derivative(sampler: &Sampler<'_>, probes: &[Probe], size: f64) -> Result<f64, Error> {
    let (setup, formulas) = (sampler.ground.setup(), &mut sampler.ground.equation.formulas());
    if setup.structure.on_grad != Dependence::Nonlinear {
        return Ok(0.0);
    }
    let (duration, mut largest) =
        (probes.iter().map(|probe| probe.duration * probe.snapshot.weight.mean()).sum::<f64>(), 0f64);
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
        let (mut jet, mut tangent) = (Jet::default(), Tangent::new(formulas.setup));
        tangent.of_model(formulas, sampler.model.slice_at(snapshot.slice, at.t), at.x, &mut jet)?;
        Ok(Self { formulas, at, jet, tangent })
    }

    /// The least and the greatest gap of h from its tangent at errors of these sizes, with zero between them.
    fn gaps(&mut self, y_error: Group, z_error: Group, stream: Stream) -> [Group; 2] {
        let (setup, mut nudges) = (self.formulas.setup, vec![Nudge::default()]);
        if setup.has_feedback() {
            let mut random = Packet::zeros(PACKETS * setup.noise);
            stream.purpose(Purpose::Perturbation).fill_normals(setup.isa, 1.0, &mut random);
            nudges.extend([self.tangent.slopes.z.clone(), random].map(|direction| self.nudge(direction, z_error)));
            for _ in 0..TURNS {
                let direction = self.gap(Group::ZERO, &nudges[nudges.len() - 1], Group::ONE).1;
                nudges.push(self.nudge(direction, z_error));
            }
        }
        let (mut range, mut is_answered) = ([Group::ZERO; 2], Group::ZERO);
        for (nudge, [y_sign, z_sign]) in nudges
            .iter()
            .flat_map(|nudge| [[1.0, 1.0], [1.0, -1.0], [-1.0, 1.0], [-1.0, -1.0]].map(|signs| (nudge, signs)))
        {
            let gap = self.gap(y_error * y_sign, nudge, Group::splat(z_sign)).0;
            is_answered += gap.map(|gap| f64::from(gap.is_finite()));
            range = [(range[0] * -1.0).max(&(gap * -1.0)) * -1.0, range[1].max(&gap)];
        }
        // Where h fails at every such error, it may be off by all of itself.
        let whole = self.tangent.h.abs();
        [is_answered.select(&range[0], &(whole * -1.0)), is_answered.select(&range[1], &whole)]
    }

    /// A change of z of this `length` near the `direction`, with a change of ∇V that gives it.
    fn nudge(&mut self, mut direction: Vec<Packet>, length: Group) -> Nudge {
        let (setup, isa) = (self.formulas.setup, self.formulas.setup.isa);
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

    /// h less its tangent after these changes, which is NaN where h fails, and how its gradient by z has changed.
    fn gap(&mut self, y_change: Group, nudge: &Nudge, factor: Group) -> (Group, Vec<Packet>) {
        let (setup, isa, tangent) = (self.formulas.setup, self.formulas.setup.isa, &self.tangent);
        let (mut z, mut grad, y) = (tangent.slopes.z.clone(), tangent.slopes.grad.clone(), self.jet.y + y_change);
        let mut linear = tangent.h + tangent.dy * y_change;
        for (vector, change, slope) in [(&mut z, &nudge.z, &tangent.dz), (&mut grad, &nudge.grad, &tangent.dgrad)] {
            if !vector.is_empty() && !change.is_empty() {
                isa.add_weighted(vector, &factor.0, change);
                linear += isa.dot(slope, change) * factor;
            }
        }
        let (mut h, mut dy, mut dz, mut dgrad) = (Group::ZERO, Group::ZERO, tangent.dz.clone(), tangent.dgrad.clone());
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
