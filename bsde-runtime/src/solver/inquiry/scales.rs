//! What one element of θ does to a problem: how far it must move to matter, and whether it moves only the start.

use super::call::{Base, Call};
use super::family::{Family, is_fault_of_problem};
use super::leg::Leg;
use crate::Error;
use crate::derivative::{Scale, Search};
use crate::estimate::Outcome;
use crate::lanes::{Group, PACKETS, Packet};

/// The groups on which a scale is sought.
pub(super) const SCALE_GROUPS: usize = 8;
/// The search begins at this share of θ, and ends at that multiple of it, or of one.
const FIRST_STEP: f64 = 2e-3;
const LONGEST_STEP: f64 = 1e4;
/// V is often singular where θ is zero, so θ itself is the longest scale, unless it is below this share of the scale.
const LEAST_SHARE_OF_SCALE: f64 = 0.03;
/// Two totals are the same if they differ by less than this share of their deviation.
const SAME: f64 = 1e-9;

#[derive(Clone, Copy, Debug)]
pub(super) struct Effect {
    pub scale: Scale,
    /// The solve's own model is then as good for the neighbours as their own would be.
    pub moves_only_start: bool,
}

pub(super) fn changes(own: &[Outcome], centre: &[Outcome]) -> Vec<Group> {
    own.iter().zip(centre).map(|(own, centre)| own.value - centre.value).collect()
}

pub(super) fn agree(base: &Base<'_>, own: &[Outcome], centre: &[Outcome]) -> bool {
    changes(own, centre).iter().all(|change| change.abs().mean() <= SAME * base.deviation())
}

/// One for each element.
pub(super) fn find_effects(call: &mut Call, base: &Base<'_>, family: Family<'_, '_>) -> Result<Vec<Effect>, Error> {
    let centre = Leg::of_base(call, base, call.plain_manner(base))?.walk(call, 0..SCALE_GROUPS)?;
    (0..family.theta.len()).map(|element| find_effect(call, base, family, element, &centre)).collect()
}

fn find_effect(
    call: &mut Call,
    base: &Base<'_>,
    family: Family<'_, '_>,
    element: usize,
    centre: &[Outcome],
) -> Result<Effect, Error> {
    let (theta, manner) = (family.theta[element].abs(), call.plain_manner(base));
    let size = if theta == 0.0 { 1.0 } else { theta };
    let search = Search {
        first_step: FIRST_STEP * size,
        longest_step: LONGEST_STEP * size.max(1.0),
        idle_length: size,
        deviation: base.deviation(),
    };
    let (mut reason, mut latest) = (String::new(), None);
    let scale = search.run(|step| {
        match family.neighbour(call, base, (element, step), manner)?.map(|leg| (leg.walk(call, 0..SCALE_GROUPS), leg)) {
            Ok((Ok(outcomes), leg)) => {
                latest = Some((step, leg));
                return Ok(Some(changes(&outcomes, centre)));
            }
            Ok((Err(error), _)) if !is_fault_of_problem(&error) => return Err(error),
            Ok((Err(error), _)) => reason = error.to_string(),
            Err(why) => reason = why,
        }
        Ok(None)
    })?;
    let (Some(mut scale), Some((step, leg))) = (scale, latest) else { return Err(family.is_stuck(element, &reason)) };
    if theta >= LEAST_SHARE_OF_SCALE * scale.length {
        scale.length = scale.length.min(theta);
    }
    // The same holds where the horizon is zero.
    scale.length = scale.length.min((step * base.setup.horizon / (leg.setup.horizon - base.setup.horizon)).abs());
    let start = Packet::repeated(&base.setup.start, PACKETS);
    let moves_only_start = (leg.setup.start != base.setup.start || scale.slope == 0.0)
        && leg.walk_from(call, 0..SCALE_GROUPS, &|_| start.clone()).is_ok_and(|own| agree(base, &own, centre));
    let effect = Effect { scale, moves_only_start };
    log::info!("θ[{element}] has {effect:?}");
    Ok(effect)
}
