//! The first estimate under a model: a pilot run of fresh paths, on which every source of error is sized up.

use super::dynamics::Dynamics;
use super::remainder::{Prober, Remainder, unseen_derivative};
use super::sampler::Sampler;
use super::scouts::{Search, search};
use super::snapshot::{Shots, photograph};
use super::tally::Tally;
use super::time_error::OnGrids;
use super::transform::Transform;
use super::value::{Estimate, Surveyed};
use crate::Error;
use crate::lanes::GROUP;
use crate::numerics::statistics::Moments;

/// The groups of paths in a survey. They give a normal variance to 3 %, and cost about as much as a small fit.
pub(crate) const SURVEY_GROUPS: usize = 64;
/// The groups of a hasty survey, and the factor by which its statistical errors are raised.
const HASTY_GROUPS: usize = 8;
const HASTY_INFLATION: f64 = 3.0;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Thoroughness {
    Full,
    /// For an answer that must be ready before a short time limit.
    Hasty,
}

pub(crate) fn survey(sampler: &Sampler<'_>, thoroughness: Thoroughness, dynamics: Dynamics) -> Result<Estimate, Error> {
    let (setup, is_full) = (sampler.equation.setup, thoroughness == Thoroughness::Full);
    let groups = if is_full { SURVEY_GROUPS } else { HASTY_GROUPS };
    let shots = sampler.map(groups, |tools, group| {
        if setup.is_nonlinear() {
            return photograph(sampler, tools, group, groups);
        }
        Ok(Shots { totals: sampler.totals(tools, group, &sampler.start)?, regular: None, spike: None })
    })?;
    let (mut totals, mut snapshots, mut spikes) = (Vec::new(), Vec::new(), Vec::new());
    for shot in shots {
        totals.push(shot.totals);
        snapshots.extend(shot.regular);
        spikes.extend(shot.spike);
    }
    snapshots.extend(spikes);

    let fitted = sampler.map(1, |tools, _| sampler.fitted(tools, &sampler.start))?[0][0];
    let on_grids: Vec<OnGrids> = totals.iter().map(|totals| totals.on_grids).collect();
    let finest =
        on_grids.iter().map(|totals| Moments::of_group(&totals.fine, GROUP)).fold(Moments::default(), Moments::merge);
    let terminal_size = Moments::of(totals.iter().map(|totals| totals.terminal_size)).mean;
    let value_size = (fitted + finest.mean).abs().max(terminal_size);

    let prober = Prober { sampler, snapshots: &snapshots };
    let remainder =
        if setup.is_nonlinear() { Remainder::measure(prober, &on_grids, finest)? } else { Remainder::default() };
    let transform = Transform { curvature: remainder.curvature, centre: finest.mean };
    let tally = totals.iter().map(|totals| Tally::of(transform, totals)).fold(Tally::default(), Tally::merge);
    let findings = search(&Search {
        prober,
        totals: finest,
        range: tally.range,
        value_size,
        reversion: dynamics.drift_rate,
        contrary_groups: groups / 2,
        tries_all_coordinates: is_full,
    })?;
    let surveyed = Surveyed {
        fitted,
        value_size,
        transform,
        remainder: remainder.bounds,
        model_variance: tally.finest.variance(),
        unseen_derivative: unseen_derivative(prober, value_size)?,
        findings,
        stiffness: totals.iter().map(|totals| totals.stiffness).fold(0.0, f64::max),
        dynamics,
        inflation: if is_full { 1.0 } else { HASTY_INFLATION },
    };
    Ok(Estimate::new(sampler.design, surveyed, tally))
}
