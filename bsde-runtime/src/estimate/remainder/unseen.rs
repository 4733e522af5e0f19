//! The linearisation error from a derivative that the paths cannot see.
//!
//! The variance of the totals tells the error of z = σᵀ∇V, and nothing of ∇V in the null space of σᵀ. If h bends in
//! such a direction, the model's derivative there may be entirely wrong, and nothing would show it.

use super::gaps::Prober;
use super::probe::Probe;
use crate::Error;
use crate::lanes::{Group, PACKETS, Packet};
use crate::problem::kernels::Dependence;
use crate::problem::{Diffusion, NoiseMatrix, Points, Setup};

/// Factorising a dense σ at all snapshots may take this many multiplications. Past that, fewer snapshots are used.
const MOST_MULTIPLICATIONS: usize = 1 << 26;

/// Whether a zero on the diagonal is the only way for σ to be singular.
fn has_plain_null_space(setup: &Setup) -> bool {
    setup.form == Diffusion::Diagonal && setup.correlation.as_ref().is_none_or(|matrix| !matrix.is_singular())
}

/// The effect on the value if the unseen derivatives, and y with them, are off by their whole typical size.
pub(in crate::estimate) fn unseen_derivative(prober: Prober<'_, '_>, value_size: f64) -> Result<f64, Error> {
    let setup = prober.sampler.equation.setup;
    if setup.structure.on_grad != Dependence::Nonlinear {
        return Ok(0.0);
    }
    let cost = if has_plain_null_space(setup) { 1 } else { setup.dim.saturating_mul(setup.noise.pow(2)) };
    let snapshots = &prober.snapshots[..(MOST_MULTIPLICATIONS / cost).clamp(1, prober.snapshots.len())];
    let prober = Prober { snapshots, ..prober };
    let domain = &prober.sampler.model.space.domain;
    let gaps = prober.try_each(|index, probe| {
        let error = probe.gradient_of_typical_size(value_size, &domain.scale);
        let gap_for = |error: &[Packet], probe: &mut Probe<'_, '_>| {
            probe.respond_to_gradient(Group::splat(value_size), error).gap
        };
        let seen = seen_part(probe, &error)?;
        // Where h fails for only one of the two, the unseen part matters as much as it can.
        let fallback_gap = probe.size_of_terms(Group::splat(value_size), &[]);
        let (with, without) = (gap_for(&error, probe), gap_for(&seen, probe));
        let difference = Group::from_fn(|k| match (with[k].is_nan(), without[k].is_nan()) {
            (true, true) if error == seen => 0.0,
            (false, false) => (with[k] - without[k]).abs(),
            _ => fallback_gap[k],
        });
        let weighted = difference * snapshots[index].weight;
        Ok(if has_plain_null_space(setup) { weighted.mean() } else { weighted[0] })
    })?;
    Ok(setup.horizon * prober.mean(gaps) / prober.mean(std::iter::repeat(1.0)))
}

/// A change in ∇V with the same z as `error`, and no part in the null space of σᵀ. For a σ whose null space is not
/// plain, that holds on the first path only.
fn seen_part(probe: &mut Probe<'_, '_>, error: &[Packet]) -> Result<Vec<Packet>, Error> {
    let setup = probe.formulas.setup;
    if has_plain_null_space(setup) {
        let keep = |(error, length): (&Packet, Packet)| Packet::from_fn(|k| error.0[k] * f64::from(length.0[k] != 0.0));
        return Ok(error.iter().zip(probe.row_lengths()).map(keep).collect());
    }
    let point: Vec<f64> = Packet::sample(probe.at.x, setup.dim, 0).collect();
    let x = Packet::repeated(&point, 1);
    let sigma = NoiseMatrix::new(probe.formulas, Points { x: &x, t: probe.at.t }, &vec![0.0; setup.dim])?;
    if sigma.covers_all_directions {
        return Ok(error.to_vec());
    }
    let z: Vec<f64> = Packet::sample(&probe.diffuse_transposed(error), setup.noise, 0).collect();
    Ok(Packet::repeated(&sigma.gradient_for(&z), PACKETS))
}
