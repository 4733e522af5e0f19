//! The remainder of the linearisation: E ∫ D (h(y, z) − tangent) dt, at the unknown true y and z.
//!
//! The variance over the paths is E ∫ D² |z − z̄|² dt, which gives the size of the error in z. Where and when
//! it lies shows in how much a path's total changes when its noise is drawn anew for a moment. Its direction is
//! taken to be the worst, as far as a measurement does not rule that out. The error in y is the mean of what a path
//! has still to collect. h is then probed at errors of these sizes, since at a kink its derivatives show nothing.

use super::ladder::Variation;
use super::probe::{Probe, ratio, set_length};
use super::sampler::Sampler;
use super::tally::Transform;
use super::walker::{Tools, Walker};
use crate::Error;
use crate::lanes::{Group, Isa, PACKETS, Packet};
use crate::numerics::dense::norm;
use crate::numerics::statistics::Moments;
use crate::paths::Purpose;
use crate::problem::kernels::Dependence;

/// For the noise in these measurements.
const SAFETY: f64 = 1.6;
/// The error in z at every point, beside what was measured there, as a share of its mean square.
const EVERYWHERE: f64 = 0.15;
/// Minus the logarithm of a chance that a survey cannot see. A control with curvature κ gets there for this over |κ|.
const OUT_OF_SIGHT: f64 = 8.0;

/// A group of paths, stopped at one time.
pub(super) struct Snapshot {
    pub walker: Walker,
    /// What the paths had collected by the end.
    pub total: Group,
}

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Remainder {
    /// The curvature in z that the estimate corrects for.
    pub curvature: f64,
    /// How far the rest may lower the value, and how far it may raise it.
    pub bounds: [f64; 2],
}

impl Remainder {
    fn size(&self) -> f64 {
        self.bounds[0].max(self.bounds[1])
    }
}

/// A direction of z, as `[packet][noise]`, and the largest share of the error that lies along it.
struct Restriction {
    direction: Vec<Packet>,
    share: f64,
}

/// Means over one snapshot, of the size of the discounted gap.
struct Gaps {
    at_random: f64,
    /// Below the tangent, and above it.
    at_worst: [f64; 2],
    /// The change in ∇z h at the worst direction.
    turn: Vec<Packet>,
}

pub(super) struct Survey<'s, 'a> {
    pub sampler: &'s Sampler<'a>,
    pub steps: usize,
    pub snapshots: &'s [Snapshot],
    /// Of the totals.
    pub spread: Moments,
    pub value_size: f64,
    /// For each snapshot, the square of the error in z over its mean square. Empty for the same everywhere.
    pub profile: Vec<Group>,
}

impl Survey<'_, '_> {
    /// `can_sample` says whether the mean of exp(κF) can be sampled, for a curvature κ.
    pub fn remainder(&mut self, can_sample: impl Fn(f64) -> bool) -> Result<Remainder, Error> {
        let structure = self.sampler.equation.setup.structure;
        let in_slope = self.sampler.equation.setup.on_slope() == Dependence::Nonlinear;
        if !self.sampler.equation.setup.is_nonlinear() {
            return Ok(Remainder::default());
        }
        let y_share = if structure.on_y == Dependence::Nonlinear { self.predictable_share()? } else { 0.0 };
        if !in_slope {
            return self.bound(0.0, y_share);
        }
        let (curvature, variance) = (self.mean_curvature()?, self.spread.variance());
        let correctable = curvature != 0.0 && can_sample(curvature);
        // If the correction leaves only rounding, it does not matter where the error lies.
        if correctable
            && let even = self.bound(curvature, y_share)?
            && even.size() <= 1e-6 * curvature.abs() * variance
        {
            return Ok(even);
        }
        self.profile = self.measure_profile()?;
        let mut plain = self.bound(0.0, y_share)?;
        if !correctable && curvature * curvature * variance <= 1.0 {
            // The variance is small, and yet a few paths gain much: it is they that make the remainder.
            let side = &mut plain.bounds[usize::from(curvature > 0.0)];
            *side = side.max(SAFETY * SAFETY * self.exponential_mean(curvature).abs());
        }
        let corrected = if correctable { self.bound(curvature, y_share)? } else { plain };
        Ok(if corrected.size() < 0.5 * plain.size() { corrected } else { plain })
    }

    /// What a control could gain by going where the total is that far below or above its mean, and no path has been.
    pub fn worth_of_steering_to(self, extremes: [f64; 2]) -> Result<f64, Error> {
        let far = extremes[0].max(extremes[1]);
        let curvature = Survey { spread: Moments::of([-far, far]), profile: Vec::new(), ..self }.mean_curvature()?;
        Ok((extremes[usize::from(curvature > 0.0)] - OUT_OF_SIGHT / curvature.abs()).max(0.0))
    }

    /// (1/κ) ln of the mean of exp(κF), less the mean of F.
    fn exponential_mean(&self, curvature: f64) -> f64 {
        let transform = Transform { curvature, centre: self.spread.mean };
        let mean = Moments::of(self.snapshots.iter().map(|own| transform.apply(&own.total).mean())).mean;
        transform.invert(mean).0 - transform.centre
    }

    fn measure_profile(&self) -> Result<Vec<Group>, Error> {
        let totals = self.sampler.finest_totals(self.steps, self.snapshots.len(), Variation::Window)?;
        let rate = |(group, (own, other)): (usize, (&Snapshot, Group))| {
            (own.total - other).map(|change| change * change) / self.sampler.ladder(self.steps, group).window()
        };
        let rates: Vec<Group> = self.snapshots.iter().zip(totals).enumerate().map(rate).collect();
        let mean = Moments::of(rates.iter().map(Group::mean)).mean;
        Ok(rates.into_iter().filter(|_| mean > 0.0).map(|rate| rate / mean + Group::splat(EVERYWHERE)).collect())
    }

    /// Runs `work` on a probe at each snapshot, with a random error in z of the right size.
    fn each_probe<T: Send>(
        &self,
        work: impl Fn(usize, &mut Probe<'_, '_>, Vec<Packet>, Group) -> T + Sync,
    ) -> Result<Vec<T>, Error> {
        let (setup, variance) = (self.sampler.equation.setup, self.spread.variance());
        self.sampler.each_group(0..self.snapshots.len(), |tools: &mut Tools<'_>, group| {
            let walker = &self.snapshots[group].walker;
            let stream = self.sampler.stream.purpose(Purpose::Perturbation).at(group);
            let own =
                self.profile.get(group).unwrap_or(&Group::ONE).map(|share| (share * variance / setup.horizon).sqrt());
            let size = ratio(own, walker.discount.map(|discount| discount.max(1e-3)));
            let mut error = Packet::zeros(PACKETS * setup.noise);
            stream.fill_normals(setup.isa, 1.0, &mut error);
            set_length(setup.isa, &mut error, size);
            Ok(work(group, &mut Probe::new(tools, self.sampler.model.at(walker.t), &walker.x, stream)?, error, size))
        })
    }

    fn mean_curvature(&self) -> Result<f64, Error> {
        let sums = self.each_probe(|group, probe, error, size| {
            let discount = self.snapshots[group].walker.discount;
            [(probe.respond(Group::ZERO, &error).gap * discount).sum(), (size * size * discount * discount).sum()]
        })?;
        let [gaps, squares] = [0, 1].map(|k| sums.iter().map(|sums| sums[k]).sum::<f64>());
        Ok(if squares > 0.0 { 2.0 * gaps / squares } else { 0.0 })
    }

    fn bound(&self, curvature: f64, y_share: f64) -> Result<Remainder, Error> {
        let sides = |all: &[Gaps]| [0, 1].map(|side| Moments::of(all.iter().map(|gaps| gaps.at_worst[side])).mean);
        let free = self.gaps(curvature, y_share, None)?;
        let mut worst = sides(&free);
        // If h bends along few directions, it matters how much of the error lies along them.
        if worst[0].max(worst[1]) > 3.0 * Moments::of(free.iter().map(|gaps| gaps.at_random)).mean
            && let Some(direction) = self.main_direction(&free)
        {
            let restriction = Restriction { share: self.share_along(&direction)?, direction };
            let restricted = sides(&self.gaps(curvature, y_share, Some(&restriction))?);
            worst = [0, 1].map(|side| worst[side].min(restricted[side]));
        }
        Ok(Remainder { curvature, bounds: worst.map(|gap| SAFETY * self.sampler.equation.setup.horizon * gap) })
    }

    fn gaps(&self, curvature: f64, y_share: f64, restriction: Option<&Restriction>) -> Result<Vec<Gaps>, Error> {
        let setup = self.sampler.equation.setup;
        let (isa, rounds) = (setup.isa, if setup.on_slope() == Dependence::Nonlinear { 3 } else { 1 });
        self.each_probe(|group, probe, random, size| {
            let Snapshot { walker, total } = &self.snapshots[group];
            let dy = ratio(*total - walker.total, walker.discount) * y_share.sqrt();
            let corrected_for = walker.discount * size * size * (0.5 * curvature);
            let (mut direction, mut worst, mut at_random, mut turn) =
                (random.clone(), [Group::ZERO; 2], 0.0, Vec::new());
            // The power method, on the change in ∇z h, finds the worst direction.
            for round in 0..rounds {
                let error = restricted(isa, direction, size, restriction);
                turn = Packet::zeros(error.len());
                for (y_sign, z_sign) in [(1.0, 1.0), (-1.0, -1.0), (1.0, -1.0), (-1.0, 1.0)] {
                    let mut signed = error.clone();
                    isa.scale(&mut signed, z_sign);
                    let response = probe.respond(dy * y_sign, &signed);
                    let gap = response.gap - corrected_for;
                    worst = [Group::from_fn(|k| worst[0][k].max(-gap[k])), Group::from_fn(|k| worst[1][k].max(gap[k]))];
                    isa.add_scaled(&mut turn, 0.25 * z_sign, &response.turn);
                }
                at_random = if round == 0 { ((worst[0] + worst[1]) * walker.discount).mean() } else { at_random };
                isa.add_weighted(&mut turn, &(walker.discount * -curvature).0, &error);
                direction = turn.clone();
                // Where ∇z h did not change, a kink may still be near: such samples go on from where they were.
                let still = isa.dot(&turn, &turn).map(|square| f64::from(square == 0.0));
                isa.add_weighted(&mut direction, &still.0, &random);
            }
            let unseen =
                probe.gap_without_noise(self.sampler.stream.purpose(Purpose::Check).at(group), self.value_size);
            Gaps { at_random, at_worst: worst.map(|worst| ((worst + unseen) * walker.discount).mean()), turn }
        })
    }

    /// The leading principal direction of the changes in ∇z h, as `[packet][noise]`.
    fn main_direction(&self, all: &[Gaps]) -> Option<Vec<Packet>> {
        let setup = self.sampler.equation.setup;
        let mut direction = Packet::zeros(PACKETS * setup.noise);
        self.sampler.stream.purpose(Purpose::Start).fill_normals(setup.isa, 1.0, &mut direction);
        for _ in 0..5 {
            let mut image = Packet::zeros(direction.len());
            all.iter().for_each(|gaps| {
                setup.isa.add_weighted(&mut image, &setup.isa.dot(&gaps.turn, &direction).0, &gaps.turn)
            });
            let sums = Packet::component_sums(&image, setup.noise);
            let length = Some(norm(&sums)).filter(|length| length.is_normal())?;
            direction.iter_mut().zip(sums.iter().cycle()).for_each(|(entry, sum)| *entry = Packet::splat(sum / length));
        }
        Some(direction)
    }

    /// An upper estimate of the mean of `term`, which gets a snapshot and its totals on varied paths.
    fn on_varied_paths(
        &self,
        variation: Variation<'_>,
        term: impl Fn(&Snapshot, Group) -> Group,
    ) -> Result<f64, Error> {
        let totals = self.sampler.finest_totals(self.steps, self.snapshots.len(), variation)?;
        let terms =
            Moments::of(self.snapshots.iter().zip(totals).map(|(snapshot, other)| term(snapshot, other).mean()));
        Ok(terms.mean.max(0.0) + 2.0 * terms.standard_error())
    }

    /// The share of the variance that goes when the noise along `direction` is drawn anew (its total Sobol index),
    /// which bounds the share of the error in z along it.
    fn share_along(&self, direction: &[Packet]) -> Result<f64, Error> {
        let changed =
            self.on_varied_paths(Variation::Redraw(direction), |own, other| (own.total - other).map(|x| 0.5 * x * x))?;
        Ok((changed / self.spread.variance()).min(1.0))
    }

    /// The share of the square of what a path has still to collect that is the error in y, and not noise to come:
    /// two independent continuations have only the former in common.
    fn predictable_share(&self) -> Result<f64, Error> {
        let product = |own: &Snapshot, other: Group| (own.total - own.walker.total) * (other - own.walker.total);
        let whole = Moments::of(self.snapshots.iter().map(|own| product(own, own.total).mean())).mean;
        Ok((self.on_varied_paths(Variation::Branch, product)? / whole).min(1.0))
    }
}

/// `direction` at the length `size`; under a restriction, with just the allowed share along its direction.
fn restricted(isa: Isa, mut direction: Vec<Packet>, size: Group, restriction: Option<&Restriction>) -> Vec<Packet> {
    let Some(Restriction { direction: along, share }) = restriction else {
        set_length(isa, &mut direction, size);
        return direction;
    };
    // Twice: the first time may leave only rounding, which points anywhere.
    for _ in 0..2 {
        let overlap = isa.dot(&direction, along) * -1.0;
        isa.add_weighted(&mut direction, &overlap.0, along);
        set_length(isa, &mut direction, size * (1.0 - share).sqrt());
    }
    isa.add_weighted(&mut direction, &(size * share.sqrt()).0, along);
    direction
}
