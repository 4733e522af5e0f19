//! A bound on the linearisation error, and the choice of whether the Cole–Hopf transform removes most of it.

use super::fit_error::{predictable_share, profile, share_along};
use super::gaps::{Errors, Prober, Restriction, Sides};
use crate::Error;
use crate::estimate::time_error::OnGrids;
use crate::estimate::transform::Transform;
use crate::lanes::{GROUP, Group};
use crate::numerics::statistics::Moments;
use crate::problem::kernels::Dependence;

/// The measured gaps are raised by this factor, for the noise of a survey.
const SAFETY: f64 = 1.6;
/// The mean of exp(κF) is sampled only while κ² times its variance is below this. Paths that a coarse grid has
/// thrown off show there before they show in F.
const MOST_TRANSFORMED_VARIANCE: f64 = 30.0;
/// h counts as exactly quadratic if the bound after the transform is below this share of |κ| times the variance. That
/// is rounding, so it does not matter where the error lies.
const EXACTLY_QUADRATIC: f64 = 1e-6;
/// If the worst direction gives this many times the gap of a random one, h bends along few directions.
const FEW_DIRECTIONS: f64 = 3.0;
/// The transform adds noise, so it is used only if it lowers the bound to this share.
const WORTH_TRANSFORMING: f64 = 0.5;

/// The linearisation error: the part that the Cole–Hopf transform removes, and bounds on the rest.
#[derive(Clone, Copy, Debug, Default)]
pub(in crate::estimate) struct Remainder {
    /// The curvature κ of h in z that the Cole–Hopf transform corrects for. It is zero without the transform.
    pub curvature: f64,
    /// How far the uncorrected error may lower the value, and how far it may raise it.
    pub bounds: Sides,
}

impl Remainder {
    /// Bounds the error from a survey. `totals` are those of its groups, and `finest` their moments on the finest grid.
    pub fn measure(prober: Prober<'_, '_>, totals: &[OnGrids], finest: Moments) -> Result<Self, Error> {
        // A variance below the rounding of the totals cannot show, and a model that has blown up must not look exact.
        let setup = prober.sampler.equation.setup;
        let variance = finest.variance().max((f64::EPSILON * finest.mean).powi(2));
        let mut errors = Errors { z_square: variance / setup.horizon, ..Errors::default() };
        if setup.structure.on_y == Dependence::Nonlinear {
            errors.y_share = predictable_share(prober.sampler, prober.snapshots)?;
        }
        if !setup.has_feedback() {
            return Self::bound(prober, errors);
        }
        let kappa = prober.mean_curvature(&errors)?;
        let transform = Transform { curvature: kappa, centre: finest.mean };
        let transformed = |of: fn(&OnGrids) -> Group| {
            let groups = totals.iter().map(|totals| of(&totals.map(|totals| transform.apply(totals))));
            groups.map(|group| Moments::of_group(&group, GROUP)).fold(Moments::default(), Moments::merge)
        };
        let is_mild = kappa * kappa * variance <= 1.0;
        // The transform applies to whole totals, while under a tilt each step has a likelihood ratio of its own.
        let can_transform = kappa != 0.0
            && is_mild
            && prober.sampler.design.tilt.is_none()
            && kappa * kappa * transformed(OnGrids::extrapolate).variance() <= MOST_TRANSFORMED_VARIANCE;
        if can_transform {
            let without_profile = Self::bound(prober, Errors { corrected_curvature: kappa, ..errors })?;
            if without_profile.bounds.larger() <= EXACTLY_QUADRATIC * kappa.abs() * variance {
                return Ok(without_profile);
            }
        }
        let profile = profile(prober.sampler, prober.snapshots, errors.z_square)?;
        let errors = Errors { profile: &profile, ..errors };
        let mut plain = Self::bound(prober, errors)?;
        if can_transform {
            let corrected = Self::bound(prober, Errors { corrected_curvature: kappa, ..errors })?;
            let pays = corrected.bounds.larger() < WORTH_TRANSFORMING * plain.bounds.larger();
            return Ok(if pays { corrected } else { plain });
        }
        if is_mild {
            // The variance is small, and yet a few paths gain much: it is they that make the remainder.
            let gain = transform.invert(transformed(|totals| totals.fine).mean) - finest.mean;
            let side = if kappa > 0.0 { &mut plain.bounds.above } else { &mut plain.bounds.below };
            *side = side.max(SAFETY * SAFETY * gain.abs());
        }
        Ok(plain)
    }

    fn bound(prober: Prober<'_, '_>, errors: Errors<'_>) -> Result<Self, Error> {
        let horizon = prober.sampler.calendar.horizon;
        let unrestricted = prober.gaps(&errors)?;
        let mut worst = unrestricted.at_worst;
        if worst.larger() > FEW_DIRECTIONS * unrestricted.at_random
            && let Some(direction) = prober.main_direction(&unrestricted)
        {
            let share = share_along(prober.sampler, prober.snapshots, &direction, errors.z_square * horizon)?;
            let restriction = Restriction { direction, share };
            let restricted = prober.gaps(&Errors { restriction: Some(&restriction), ..errors })?.at_worst;
            worst = Sides { below: worst.below.min(restricted.below), above: worst.above.min(restricted.above) };
        }
        Ok(Self { curvature: errors.corrected_curvature, bounds: worst.scaled(SAFETY * horizon) })
    }
}
