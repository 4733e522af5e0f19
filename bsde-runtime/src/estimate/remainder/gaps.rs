//! The gap between h and its tangent along the paths, for errors of a given size in the worst direction.

use serde::{Deserialize, Serialize};

use super::probe::Probe;
use crate::Error;
use crate::estimate::sampler::Sampler;
use crate::estimate::snapshot::Snapshot;
use crate::lanes::{Group, Isa, PACKETS, Packet};
use crate::numerics::dense::norm;
use crate::paths::Purpose;
use crate::problem::Points;
use crate::team::Portable;

/// The number of rounds of the power method for the worst direction at a point. The main direction of all points gets
/// twice as many.
const POWER_ROUNDS: usize = 3;
/// The power method has settled once the cosine between a direction and its image reaches this. It never does if h
/// bends as much up as down.
const SETTLED: f64 = 0.8;
/// The floor under a path's weight. A path with less says next to nothing of the error where it is.
const LEAST_WEIGHT: f64 = 1e-3;

/// A size for each side of the tangent.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(in crate::estimate) struct Sides {
    pub below: f64,
    pub above: f64,
}

impl Sides {
    pub fn larger(self) -> f64 {
        self.below.max(self.above)
    }

    pub fn scaled(self, factor: f64) -> Self {
        Self { below: factor * self.below, above: factor * self.above }
    }
}

/// A direction of z, as `[packet][noise]`, and the largest share of the error that lies along it.
pub(super) struct Restriction {
    pub direction: Vec<Packet>,
    pub share: f64,
}

/// What is assumed of the model's errors.
#[derive(Clone, Copy, Default)]
pub(super) struct Errors<'a> {
    /// The mean over the horizon of the squared weighted error in z.
    pub z_square: f64,
    /// For each snapshot, the squared error in z over `z_square`. It is empty for the same error everywhere.
    pub profile: &'a [Group],
    pub restriction: Option<&'a Restriction>,
    /// The squared error in y, as a share of the square of what a path has still to collect.
    pub y_share: f64,
    /// The curvature in z that the estimate corrects for, and that is therefore no part of the gap.
    pub corrected_curvature: f64,
}

/// Means of the weighted gap over the paths and the horizon.
#[derive(Serialize, Deserialize)]
pub(super) struct Gaps {
    /// The mean gap for an error in z in a random direction.
    pub at_random: f64,
    /// The mean gap on each side of the tangent, for an error in z in the worst direction.
    pub at_worst: Sides,
    /// For each snapshot, the change in ∇z h that the worst error makes.
    slope_changes: Vec<Vec<Packet>>,
}

/// Probes h at the snapshots of a survey.
#[derive(Clone, Copy)]
pub(in crate::estimate) struct Prober<'s, 'a> {
    pub sampler: &'s Sampler<'a>,
    pub snapshots: &'s [Snapshot],
}

impl Prober<'_, '_> {
    /// Runs `work` on a probe at each snapshot. It also gets the snapshot's index.
    pub(super) fn each<T: Portable>(
        &self,
        work: impl Fn(usize, &mut Probe<'_, '_>) -> T + Sync,
    ) -> Result<Vec<T>, Error> {
        self.try_each(|index, probe| Ok(work(index, probe)))
    }

    pub(super) fn try_each<T: Portable>(
        &self,
        work: impl Fn(usize, &mut Probe<'_, '_>) -> Result<T, Error> + Sync,
    ) -> Result<Vec<T>, Error> {
        self.sampler.map(self.snapshots.len(), |tools, index| {
            let Snapshot { x, t, .. } = &self.snapshots[index];
            let stream = self.sampler.design.stream.purpose(Purpose::Perturbation).at(index);
            work(index, &mut Probe::new(tools, self.sampler.model, Points { x, t: *t }, stream)?)
        })
    }

    /// The mean over the horizon of `values`, which has one number for each snapshot.
    pub fn mean(&self, values: impl IntoIterator<Item = f64>) -> f64 {
        self.snapshots.iter().zip(values).map(|(snapshot, value)| snapshot.share * value).sum()
    }

    /// The length of the error in z on each path of a snapshot.
    fn error_size(&self, errors: &Errors<'_>, index: usize) -> Group {
        let weighted = errors.profile.get(index).unwrap_or(&Group::ONE).map(|share| (share * errors.z_square).sqrt());
        weighted / self.snapshots[index].weight.map(|weight| weight.max(LEAST_WEIGHT))
    }

    /// The κ for which κ|δz|²/2 is the mean gap, where `error` gives each probe its δz.
    fn secant_curvature(&self, error: impl Fn(usize, &Probe<'_, '_>) -> Vec<Packet> + Sync) -> Result<f64, Error> {
        let isa = self.sampler.equation.setup.isa;
        let means = self.each(|index, probe| {
            let weight = self.snapshots[index].weight;
            let error = error(index, probe);
            let gap = probe.respond(Group::ZERO, &error).gap;
            let square = isa.dot(&error, &error) * weight * weight;
            let mean_where_defined =
                |term: Group| Group::from_fn(|k| if gap[k].is_finite() { term[k] } else { 0.0 }).mean();
            (mean_where_defined(gap * weight), mean_where_defined(square))
        })?;
        let (gap, square) = (self.mean(means.iter().map(|mean| mean.0)), self.mean(means.iter().map(|mean| mean.1)));
        Ok(if square > 0.0 { 2.0 * gap / square } else { 0.0 })
    }

    /// The mean curvature of h, for errors in z in random directions.
    pub(super) fn mean_curvature(&self, errors: &Errors<'_>) -> Result<f64, Error> {
        self.secant_curvature(|index, probe| probe.random_error(self.error_size(errors, index)))
    }

    /// The secant curvature of h between the model's z and −z, which a reversal of the control would meet.
    pub fn reversal_curvature(&self) -> Result<f64, Error> {
        self.secant_curvature(|_, probe| {
            let mut error = probe.z().to_vec();
            self.sampler.equation.setup.isa.scale(&mut error, -2.0);
            error
        })
    }

    /// The model's z at each snapshot.
    pub fn slopes(&self) -> Result<Vec<Vec<Packet>>, Error> {
        self.each(|_, probe| probe.z().to_vec())
    }

    /// The largest curvature of h to either side of its tangent, for errors in z of this `size`.
    pub fn worst_curvature(&self, size: f64) -> Result<Sides, Error> {
        let gaps = self.gaps(&Errors { z_square: size * size, ..Errors::default() })?;
        Ok(gaps.at_worst.scaled(2.0 / (size * size * self.mean(std::iter::repeat(1.0)))))
    }

    pub(super) fn gaps(&self, errors: &Errors<'_>) -> Result<Gaps, Error> {
        let each = self.each(|index, probe| self.gaps_at(index, probe, errors))?;
        let below = self.mean(each.iter().map(|gaps| gaps.at_worst.below));
        let above = self.mean(each.iter().map(|gaps| gaps.at_worst.above));
        let at_random = self.mean(each.iter().map(|gaps| gaps.at_random));
        Ok(Gaps {
            at_random,
            at_worst: Sides { below, above },
            slope_changes: each.into_iter().flat_map(|gaps| gaps.slope_changes).collect(),
        })
    }

    /// The gaps at one snapshot. The power method, on the change in ∇z h, finds the worst direction.
    fn gaps_at(&self, index: usize, probe: &mut Probe<'_, '_>, errors: &Errors<'_>) -> Gaps {
        let setup = self.sampler.equation.setup;
        let snapshot = &self.snapshots[index];
        let isa = setup.isa;
        let weight = snapshot.weight;
        let size = self.error_size(errors, index);
        let dy = (snapshot.total - snapshot.collected()).ratio(weight) * errors.y_share.sqrt();
        let corrected_for = weight * size * size * (0.5 * errors.corrected_curvature);
        let random = probe.random_error(size);
        // If h is not defined to any side, the error is as large as its domain, and the gap as large as its terms.
        let fallback_gap = probe.size_of_terms(dy, &random);
        let mean_size = |gap: Group| {
            (Group::from_fn(|k| if gap[k].is_nan() { fallback_gap[k] } else { gap[k].max(0.0) }) * weight).mean()
        };
        // NaN stands for a path on which h has had no value yet, and `max` passes over it.
        let (mut lowest, mut highest) = (Group::splat(f64::NAN), Group::splat(f64::NAN));
        // Returns the error in z along a direction, the change in ∇z h that it makes, and the worst gaps so far.
        let mut try_along = |direction: Vec<Packet>| {
            let error = restricted(isa, direction, size, errors.restriction);
            let mut slope_change = Packet::zeros(error.len());
            for (y_sign, z_sign) in [(1.0, 1.0), (-1.0, -1.0), (1.0, -1.0), (-1.0, 1.0)] {
                let mut signed = error.clone();
                isa.scale(&mut signed, z_sign);
                let response = probe.respond(dy * y_sign, &signed);
                let gap = response.gap - corrected_for;
                lowest = Group::from_fn(|k| lowest[k].min(gap[k]));
                highest = Group::from_fn(|k| highest[k].max(gap[k]));
                isa.add_scaled(&mut slope_change, 0.25 * z_sign, &response.slope_change);
            }
            isa.add_weighted(&mut slope_change, &(weight * -errors.corrected_curvature).0, &error);
            (error, slope_change, Sides { below: mean_size(lowest * -1.0), above: mean_size(highest) })
        };
        let (mut error, mut slope_change, mut at_worst) = try_along(random.clone());
        let at_random = at_worst.below + at_worst.above;
        for _ in 1..if setup.has_feedback() { POWER_ROUNDS } else { 1 } {
            // Where ∇z h did not change, a kink may still be near, so such paths go on from where they were.
            let is_unchanged = isa.dot(&slope_change, &slope_change).map(|square| f64::from(square == 0.0));
            isa.add_weighted(&mut slope_change, &is_unchanged.0, &random);
            (error, slope_change, at_worst) = try_along(slope_change);
        }
        // In a direction that mixes upward and downward curvature, the gaps cancel. Its sum with its own image, and its
        // difference from that, separate the two.
        let lengths = isa.dot(&slope_change, &slope_change).map(f64::sqrt) * size;
        if setup.has_feedback() && isa.dot(&error, &slope_change).abs().sum() < SETTLED * lengths.sum() {
            for side in [1.0, -1.0] {
                let mut direction = error.clone();
                isa.add_weighted(&mut direction, &(size * size * side).ratio(lengths).0, &slope_change);
                at_worst = try_along(direction).2;
            }
        }
        Gaps { at_random, at_worst, slope_changes: vec![slope_change] }
    }

    /// The leading principal direction of the changes in ∇z h, as `[packet][noise]`.
    pub(super) fn main_direction(&self, gaps: &Gaps) -> Option<Vec<Packet>> {
        let setup = self.sampler.equation.setup;
        let mut direction = Packet::zeros(PACKETS * setup.noise);
        self.sampler.design.stream.purpose(Purpose::Start).fill_normals(setup.isa, 1.0, &mut direction);
        for _ in 0..2 * POWER_ROUNDS {
            let mut image = Packet::zeros(direction.len());
            for slope_change in &gaps.slope_changes {
                setup.isa.add_weighted(&mut image, &setup.isa.dot(slope_change, &direction).0, slope_change);
            }
            let sums = Packet::component_sums(&image, setup.noise);
            let length = Some(norm(&sums)).filter(|length| length.is_normal())?;
            direction.iter_mut().zip(sums.iter().cycle()).for_each(|(entry, sum)| *entry = Packet::splat(sum / length));
        }
        Some(direction)
    }
}

/// Scales `direction` to the length `size`. Under a `restriction`, just the allowed share of its square lies along the
/// restricted direction.
fn restricted(isa: Isa, mut direction: Vec<Packet>, size: Group, restriction: Option<&Restriction>) -> Vec<Packet> {
    let Some(Restriction { direction: along, share }) = restriction else {
        isa.set_length(&mut direction, size);
        return direction;
    };
    // The first projection may leave only rounding, which points anywhere.
    for _ in 0..2 {
        let overlap = isa.dot(&direction, along) * -1.0;
        isa.add_weighted(&mut direction, &overlap.0, along);
        isa.set_length(&mut direction, size * (1.0 - share).sqrt());
    }
    isa.add_weighted(&mut direction, &(size * share.sqrt()).0, along);
    direction
}
