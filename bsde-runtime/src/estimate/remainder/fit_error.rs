//! How large the model's errors in y and z are, measured without knowing V.
//!
//! The variance of the totals is E ∫ D² |z − z̄|² dt, which gives the size of the error in z. Where it lies shows in
//! how much a path's total changes when part of its noise is drawn anew.

use crate::Error;
use crate::estimate::residuals::Account;
use crate::estimate::sampler::Sampler;
use crate::estimate::snapshot::Snapshot;
use crate::lanes::{Group, Packet};
use crate::numerics::statistics::Moments;
use crate::paths::{Purpose, RedrawnAlong, RedrawnDuring, Stream, Walker};

/// This share of the mean squared error in z is added at every point, since one redrawing can miss it by chance.
const EVERYWHERE: f64 = 0.15;

/// The stream of a snapshot's own paths, and an independent one.
fn streams(sampler: &Sampler<'_>, snapshot: &Snapshot) -> (Stream, Stream) {
    let original = sampler.design.stream.at(snapshot.group);
    (original, original.purpose(Purpose::Perturbation))
}

/// The mean of some numbers, raised by two standard errors.
fn upper_mean(terms: impl IntoIterator<Item = f64>) -> f64 {
    let terms = Moments::of(terms);
    terms.mean.max(0.0) + 2.0 * terms.standard_error()
}

/// For each path of each snapshot, the squared error in z there over `z_square`, its mean along the paths.
///
/// New noise in a window also moves the later residuals, so the changes add up to more than the variance, and are
/// scaled down. That would understate a spike, whose change arises mostly within its window. So that part is measured
/// too, as the covariance of two changes whose later noise is independent.
pub(super) fn profile(sampler: &Sampler<'_>, snapshots: &[Snapshot], z_square: f64) -> Result<Vec<Group>, Error> {
    let rates = sampler.map(snapshots.len(), |tools, index| {
        let snapshot = &snapshots[index];
        let timeline = sampler.timeline(snapshot.group);
        let (original, other) = streams(sampler, snapshot);
        let mut total_with = |window: Stream, later: Stream| {
            let noise = RedrawnDuring { original: later, other: window, steps: snapshot.moment..snapshot.window_end };
            snapshot.continued(sampler, tools, &noise)
        };
        let change = snapshot.total - total_with(other, original)?;
        let rate = change / (timeline.time(snapshot.window_end) - snapshot.t);
        let mut own_rate = 0.0;
        if snapshot.is_in_spike {
            let third = other.purpose(Purpose::Perturbation);
            own_rate = 0.5 * (rate * (total_with(original, third)? - total_with(other, third)?)).mean();
        }
        Ok((rate * change, own_rate))
    })?;
    let (mut mean, mut in_spikes, mut own_in_spikes) = (0.0, 0.0, 0.0);
    for ((rate, own_rate), snapshot) in rates.iter().zip(snapshots) {
        mean += snapshot.share * rate.mean();
        in_spikes += f64::from(snapshot.is_in_spike) * snapshot.share * rate.mean();
        own_in_spikes += snapshot.share * own_rate;
    }
    let unit_in_spikes = if own_in_spikes > 0.0 { mean.min(z_square * in_spikes / own_in_spikes) } else { mean };
    let relative = |((rate, _), snapshot): ((Group, f64), &Snapshot)| {
        let unit = if snapshot.is_in_spike { unit_in_spikes } else { mean };
        if unit > 0.0 { rate / unit + EVERYWHERE } else { Group::ONE }
    };
    Ok(rates.into_iter().zip(snapshots).map(relative).collect())
}

/// An upper estimate of the share of the error in z that lies along `direction`. It is the share of the `variance`
/// that goes when the noise in that direction is drawn anew, which is that noise's total Sobol index.
pub(super) fn share_along(
    sampler: &Sampler<'_>,
    snapshots: &[Snapshot],
    direction: &[Packet],
    variance: f64,
) -> Result<f64, Error> {
    let halved_squares = sampler.map(snapshots.len(), |tools, index| {
        let snapshot = &snapshots[index];
        let timeline = sampler.timeline(snapshot.group);
        let (original, other) = streams(sampler, snapshot);
        let noise = RedrawnAlong { original, other, direction };
        let walker = Walker::new(sampler.start.clone(), 0);
        tools.residuals.open_accounts(1, &Account::default());
        sampler.walk(&mut tools.mover, &timeline, &noise, &mut [walker], &mut tools.residuals)?;
        let change = snapshot.total - tools.residuals.accounts[0].total;
        Ok(0.5 * (change * change).mean())
    })?;
    Ok((upper_mean(halved_squares) / variance).min(1.0))
}

/// An upper estimate of how much of what a path has still to collect is the error in y, and not noise to come, as a
/// share of its square. Two independent continuations of a path have only that error in common.
pub(super) fn predictable_share(sampler: &Sampler<'_>, snapshots: &[Snapshot]) -> Result<f64, Error> {
    let weighted_product = |snapshot: &Snapshot, other_total: Group| {
        snapshot.share * ((snapshot.total - snapshot.collected()) * (other_total - snapshot.collected())).mean()
    };
    let products = sampler.map(snapshots.len(), |tools, index| {
        let snapshot = &snapshots[index];
        Ok(weighted_product(snapshot, snapshot.continued(sampler, tools, &streams(sampler, snapshot).1)?))
    })?;
    let squares = Moments::of(snapshots.iter().map(|snapshot| weighted_product(snapshot, snapshot.total)));
    Ok((upper_mean(products) / squares.mean).min(1.0))
}
