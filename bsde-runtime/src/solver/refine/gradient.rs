//! The last stage: correcting the gradient at the start on fresh paths.

use super::candidate::Candidate;
use super::cost;
use super::workshop::Workshop;
use crate::Error;
use crate::estimate::{Bumps, Design, Slope};
use crate::paths::Purpose;
use crate::solver::answer::Answer;

/// The gradient may take this much work, and this share of what the value took.
const LEAST_WORK: f64 = 1e9;
const SHARE_OF_WORK: f64 = 0.5;
/// The gradient aims at this multiple of the value's relative tolerance, kept within `AIM`.
const TOLERANCE_FACTOR: f64 = 3.5;
const AIM: std::ops::RangeInclusive<f64> = 1e-3..=1e-2;
/// The first batch takes this share of the work, within this range of groups. It only sizes up the noise.
const FIRST_SHARE: f64 = 0.02;
const FIRST_GROUPS: std::ops::RangeInclusive<usize> = 16..=256;
/// The sizes of the bumps. A wide one smooths the slope a little, so it is tried only if the narrow one's relative
/// noise would stay above `TOO_NOISY`.
const NARROW: f64 = 0.03;
const WIDE: f64 = 0.25;
const TOO_NOISY: f64 = 0.03;
/// More pairs are walked only if they could bring the model's own error down to this share.
const WORTHWHILE: f64 = 0.5;
/// One batch multiplies the pairs by at most this factor, since the forecast of their number is rough.
const GROWTH: f64 = 8.0;

/// What fresh paths add to the model's gradient. `None` if they fail, as beside the edge of a formula's domain.
pub(super) fn gradient_correction(
    workshop: &mut Workshop<'_>,
    candidate: &Candidate,
    answer: &Answer,
    allowed: f64,
    z_error: f64,
) -> Option<Vec<f64>> {
    let (run, Candidate { plan, pass, estimate, .. }) = (workshop.run, candidate);
    let relative_tolerance = allowed / candidate.measured().value.abs().max(f64::MIN_POSITIVE);
    let aim = (TOLERANCE_FACTOR * relative_tolerance).clamp(*AIM.start(), *AIM.end());
    // The gradient's aim is looser than the value's, so coarser grids will do.
    let (stable_steps, value_steps) = (workshop.stable_steps, estimate.design.steps);
    let steps = (value_steps / 2).clamp(stable_steps, 4 * stable_steps).min(value_steps);
    let pair_cost = 2.0 * workshop.group_cost(cost::fitted_step(run.equation.setup, plan, pass), steps);
    let least_work = run.settings.work_limit.map_or(LEAST_WORK, |limit| limit.min(LEAST_WORK));
    let affordable = (least_work + SHARE_OF_WORK * workshop.spent) / pair_cost;
    let design = Design { steps, stream: estimate.design.stream.purpose(Purpose::Start), ..estimate.design };
    let bumps = workshop.sample(plan, pass, design, |sampler| {
        let first_batch = |size: f64| {
            let slope = Slope { gradient: &answer.gradient, z: &answer.z };
            let mut bumps = Bumps::new(run.equation.setup, run.start_noise, slope, size);
            let groups = ((FIRST_SHARE * affordable) as usize).clamp(*FIRST_GROUPS.start(), *FIRST_GROUPS.end());
            bumps.extend(sampler, estimate, groups).map(|()| bumps)
        };
        let final_noise = |bumps: &Bumps<'_>| bumps.relative_noise() * (bumps.groups as f64 / affordable).sqrt();
        let mut bumps = first_batch(NARROW)?;
        if final_noise(&bumps) > TOO_NOISY {
            bumps = first_batch(WIDE).ok().filter(|wide| wide.noise() < 0.5 * bumps.noise()).unwrap_or(bumps);
        }
        loop {
            let (noise, done) = (bumps.relative_noise(), bumps.groups as f64);
            let useful = (done * (noise / aim).powi(2)).min(affordable);
            // The model is taken to be as good at the start as elsewhere, unless the pairs show that it is worse.
            let model_error = z_error.max(bumps.sure_square().max(0.0).sqrt() * noise / bumps.noise());
            let gains_little = noise * (done / useful).sqrt() > WORTHWHILE * model_error;
            // A gradient that all the work could not lift out of the noise is zero, or nearly.
            let is_futile = final_noise(&bumps) > 1.0 || gains_little;
            let wanted = if is_futile { done } else { useful };
            let groups = (wanted.min(GROWTH * done) - done) as usize;
            if groups < *FIRST_GROUPS.start() || bumps.extend(sampler, estimate, groups).is_err() {
                return Ok::<_, Error>(bumps);
            }
        }
    });
    match bumps {
        Ok(bumps) => {
            let (groups, noise) = (bumps.groups, bumps.relative_noise());
            log::info!(
                "correct the gradient on {groups} groups of pairs: its relative noise is {noise:.1e}, against an aim of {aim:.1e}"
            );
            Some(bumps.tilt(run.equation.setup))
        }
        Err(error) => {
            log::warn!("keep the model's own gradient, because its correction has failed: {error}");
            None
        }
    }
}
