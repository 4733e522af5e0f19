//! What one element of θ does to a problem: how far it must move to matter, and whether it moves only the start.

use super::call::{Base, Call};
use super::family::{Family, Neighbour, TRIAL_GROUPS};
use super::leg::Leg;
use super::placement::{place, stencil};
use crate::Error;
use crate::derivative::{Quotients, Scale, Search, Stencil, Trial};
use crate::estimate::Outcome;
use crate::lanes::{Group, PACKETS, Packet};
use crate::solver::manner::Manner;

/// The search for a scale begins with a step of this share of |θ|, or of one if θ is zero.
const FIRST_STEP: f64 = 2e-3;
/// The search for a scale ends at a step of this multiple of |θ|, or of one if that is larger.
const LONGEST_STEP: f64 = 1e4;
/// V is often singular where θ is zero, so a scale is cut to |θ|, unless |θ| is below this share of the scale.
const LEAST_SHARE_OF_SCALE: f64 = 0.03;
/// A scale is halved at most this often for the sake of its stencil.
const MOST_HALVINGS: usize = 6;
/// Whether h stays linear is tested at this share of the scale away from θ.
const TESTED_SHARE: f64 = 0.1;
/// Two totals are the same if they differ by less than this share of their standard deviation.
const SAME: f64 = 1e-9;

/// What one element of θ does to the problem.
#[derive(Clone, Copy, Debug)]
pub(super) struct Effect {
    pub scale: Scale,
    /// Whether the element changes nothing but the start. The solve's own model is then as good for the neighbours as
    /// their own would be.
    pub moves_only_start: bool,
}

/// Each path's total in `own`, less its total at the `centre`.
pub(super) fn changes(own: &[Outcome], centre: &[Outcome]) -> Vec<Group> {
    own.iter().zip(centre).map(|(own, centre)| own.value - centre.value).collect()
}

/// Whether two problems give the same totals on the same paths, up to rounding.
pub(super) fn agree(base: &Base<'_>, own: &[Outcome], centre: &[Outcome]) -> bool {
    changes(own, centre).iter().all(|change| change.abs().mean() <= SAME * base.deviation())
}

/// Finds the effect of each element of θ, with a scale that suits a derivative of this `order`. Tells the `base` if its
/// neighbours need a hedge.
pub(super) fn find_effects(
    call: &mut Call,
    base: &mut Base<'_>,
    family: Family<'_, '_>,
    order: i32,
) -> Result<Vec<Effect>, Error> {
    let manner = call.plain_manner(base);
    let centre = Leg::of_base(call, base, manner)?.walk(call, 0..TRIAL_GROUPS)?;
    let effects = (0..family.theta.len()).map(|element| find_effect(call, base, family, element, &centre));
    let mut effects = effects.collect::<Result<Vec<_>, _>>()?;
    if brings_in_nonlinearity(call, base, family, &effects)? {
        log::info!("hedge the paths, because h is nonlinear beside θ");
        base.needs_hedge = true;
        return find_effects(call, base, family, order);
    }
    shorten_scales(call, base, family, order, &centre, &mut effects)?;
    Ok(effects)
}

/// Halves each scale for as long as that changes the derivative of this `order` on a few paths (Lepski's test).
fn shorten_scales(
    call: &mut Call,
    base: &Base<'_>,
    family: Family<'_, '_>,
    order: i32,
    centre: &[Outcome],
    effects: &mut [Effect],
) -> Result<(), Error> {
    let in_scales = stencil(base, &call.plain_manner(base), order, effects.len());
    if in_scales.nodes <= 2 {
        return Ok(());
    }
    for (element, Effect { scale, .. }) in effects.iter_mut().enumerate().filter(|(_, effect)| effect.scale.slope > 0.0)
    {
        let mut try_length = |length: f64| {
            try_stencil(call, base, family, element, Stencil { width: in_scales.width * length, ..in_scales }, centre)
        };
        let mut wide = try_length(scale.length)?;
        for _ in 0..MOST_HALVINGS {
            let half = try_length(0.5 * scale.length)?;
            if !wide.is_too_wide(&half) {
                break;
            }
            (wide, scale.length) = (half, 0.5 * scale.length);
        }
    }
    Ok(())
}

/// Whether the neighbours need a model, though the solve went without one. Paths without a hedge take h at V = 0, so
/// they are blind to a term such as θy² at θ = 0. The neighbours are put to the test that the solve itself had to pass.
fn brings_in_nonlinearity(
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
        if !neighbour.is_ok_and(|neighbour| neighbour.leg.audit.can_go_unhedged) {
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
    let mut quotients = vec![Quotients::default(); TRIAL_GROUPS];
    let manner = call.plain_manner(base);
    for (node, neighbour) in place(call, base, manner, family, element, stencil)? {
        let outcomes = neighbour.as_ref().map_or(centre, |neighbour| &neighbour.outcomes);
        for (quotients, outcome) in quotients.iter_mut().zip(outcomes) {
            // Under the model of another θ the upper bound has a kink in θ, and the lower one has none.
            quotients.add(&node, &Outcome { value: outcome.value - outcome.gap * 0.5, ..*outcome });
        }
    }
    Ok(Trial::of(&quotients))
}

fn find_effect(
    call: &mut Call,
    base: &Base<'_>,
    family: Family<'_, '_>,
    element: usize,
    centre: &[Outcome],
) -> Result<Effect, Error> {
    let theta = family.theta[element].abs();
    let manner = call.plain_manner(base);
    let size = if theta == 0.0 { 1.0 } else { theta };
    let search = Search {
        first_step: FIRST_STEP * size,
        longest_step: LONGEST_STEP * size.max(1.0),
        idle_length: size,
        deviation: base.deviation(),
    };
    let mut reason = String::new();
    let mut latest = None;
    let scale = search.run(|step| {
        match family.neighbour(call, base, (element, step), manner)? {
            Ok(Neighbour { leg, outcomes }) => {
                latest = Some((step, leg));
                return Ok(Some(changes(&outcomes, centre)));
            }
            Err(why) => reason = why,
        }
        Ok(None)
    })?;
    let (Some(mut scale), Some((step, leg))) = (scale, latest) else {
        return Err(family.no_neighbour_error(element, &reason));
    };
    if theta >= LEAST_SHARE_OF_SCALE * scale.length {
        scale.length = scale.length.min(theta);
    }
    // V is singular at a horizon of zero too, so the scale is cut to the step that would change the horizon by all of
    // itself.
    scale.length = scale.length.min((step * base.setup.horizon / (leg.setup.horizon - base.setup.horizon)).abs());
    let start = Packet::repeated(&base.setup.start, PACKETS);
    let moves_only_start = (leg.setup.start != base.setup.start || scale.slope == 0.0)
        && leg.walk_from(call, 0..TRIAL_GROUPS, &|_| start.clone()).is_ok_and(|own| agree(base, &own, centre));
    Ok(Effect { scale, moves_only_start })
}
