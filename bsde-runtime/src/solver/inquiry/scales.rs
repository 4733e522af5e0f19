//! What one element of θ does to a problem: how far it must move to matter, and whether it moves only the start.

use super::call::{Base, Call};
use super::family::{Family, is_fault_of_problem};
use super::leg::Leg;
use super::placement::{place, stencil};
use crate::Error;
use crate::derivative::{Scale, Search, Stencil, Trial};
use crate::estimate::Outcome;
use crate::lanes::{Group, PACKETS, Packet};
use crate::solver::manner::Manner;

/// The groups on which a scale is sought.
pub(super) const SCALE_GROUPS: usize = 8;
/// The search begins at this share of θ, and ends at that multiple of it, or of one.
const FIRST_STEP: f64 = 2e-3;
const LONGEST_STEP: f64 = 1e4;
/// V is often singular where θ is zero, so θ itself is the longest scale, unless it is below this share of the scale.
const LEAST_SHARE_OF_SCALE: f64 = 0.03;
/// A scale is halved at most this often for the sake of its stencil.
const MOST_HALVINGS: usize = 6;
/// The form of h is tested at this share of the scale from θ.
const TESTED_SHARE: f64 = 0.1;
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

/// One for each element, for a derivative of this `order`.
pub(super) fn find_effects(
    call: &mut Call,
    base: &Base<'_>,
    family: Family<'_, '_>,
    order: i32,
) -> Result<Vec<Effect>, Error> {
    let manner = call.plain_manner(base);
    let centre = Leg::of_base(call, base, manner)?.walk(call, 0..SCALE_GROUPS)?;
    let in_scales = stencil(base, &manner, order, family.theta.len());
    let of_element = |element: usize| {
        let mut effect = find_effect(call, base, family, element, &centre)?;
        if in_scales.nodes > 2 && effect.scale.slope > 0.0 {
            // Paths that fail at a distant node only show that it is too far.
            let mut try_length = |length: f64| {
                let stencil = Stencil { width: in_scales.width * length, ..in_scales };
                match try_stencil(call, base, family, element, stencil, &centre) {
                    Err(error) if is_fault_of_problem(&error) => Ok(None),
                    trial => trial.map(Some),
                }
            };
            let mut wide = try_length(effect.scale.length)?;
            for _ in 0..MOST_HALVINGS {
                let half = try_length(0.5 * effect.scale.length)?;
                if wide.as_ref().zip(half.as_ref()).is_some_and(|(wide, half)| !wide.is_too_wide(half)) {
                    break;
                }
                (wide, effect.scale.length) = (half, 0.5 * effect.scale.length);
            }
        }
        log::info!("θ[{element}] has {effect:?}");
        Ok(effect)
    };
    (0..family.theta.len()).map(of_element).collect()
}

/// Whether the solve went without a model, which a neighbour cannot. Paths without a hedge take h at V = 0, so they
/// are blind to a term such as θy² at θ = 0. The neighbours are put to the test that the solve itself had to pass.
pub(super) fn brings_in_nonlinearity(
    call: &mut Call,
    base: &Base<'_>,
    family: Family<'_, '_>,
    effects: &[Effect],
) -> Result<bool, Error> {
    let plain = call.plain_manner(base);
    if plain.is_hedged || !base.setup.is_nonlinear() {
        return Ok(false);
    }
    let hedged = Manner { is_hedged: true, is_exact: false, audits: true, ..plain };
    for (element, Effect { scale, .. }) in effects.iter().enumerate() {
        let step = TESTED_SHARE * scale.length;
        let neighbour = match family.neighbour(call, base, (element, step), hedged)? {
            Err(_) => family.neighbour(call, base, (element, -step), hedged)?,
            valid => valid,
        };
        if !neighbour.is_ok_and(|leg| leg.audit.can_go_unhedged) {
            return Ok(true);
        }
    }
    Ok(false)
}

/// Walks a few paths at each node, under the base's own model.
fn try_stencil(
    call: &mut Call,
    base: &Base<'_>,
    family: Family<'_, '_>,
    element: usize,
    stencil: Stencil,
    centre: &[Outcome],
) -> Result<Trial, Error> {
    let mut trial = Trial { quotients: vec![Group::ZERO; SCALE_GROUPS], errors: vec![Group::ZERO; SCALE_GROUPS] };
    let manner = call.plain_manner(base);
    for (node, leg) in place(call, base, manner, family, element, stencil)? {
        let own = leg.map(|leg| leg.walk(call, 0..SCALE_GROUPS)).transpose()?;
        for (group, outcome) in own.as_deref().unwrap_or(centre).iter().enumerate() {
            // Under the model of another θ the upper bound has a kink in θ, and the lower one has none.
            let lower = outcome.value - outcome.gap * 0.5;
            trial.quotients[group] += lower * node.weight;
            trial.errors[group] += lower * node.weight_in_error;
        }
    }
    Ok(trial)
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
    Ok(Effect { scale, moves_only_start })
}
