//! A *survey* is the first estimate under a model: a pilot run of fresh paths that sizes up every source of error.

use super::levels::{Hierarchy, Sample};
use super::remainder::{Prober, Remainder, unseen_derivative};
use super::route::Totals;
use super::sampler::{GRIDS, Sampler};
use super::scouts::{Search, search};
use super::snapshot::{Snapshot, photograph};
use super::tally::Tally;
use super::time_error::OnGrids;
use super::transform::Transform;
use super::value::{Estimate, Surveyed};
use crate::Error;
use crate::lanes::GROUP;
use crate::numerics::statistics::Moments;

/// Without a hedge, h must be exactly quadratic. This many groups show whether it is.
const UNHEDGED_AUDIT_GROUPS: usize = 16;
/// The number of groups of paths in a hasty survey.
const HASTY_GROUPS: usize = 8;
/// A hasty survey has too few paths for its statistical errors to be trusted, so they are raised by this factor.
const HASTY_INFLATION: f64 = 3.0;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Thoroughness {
    Full,
    /// A small survey, for an answer that must be ready before a short time limit.
    Hasty,
}

/// The pseudo-random paths on which a nonlinear h is probed.
#[derive(Default)]
struct Audit {
    totals: Vec<Totals>,
    snapshots: Vec<Snapshot>,
}

impl Audit {
    fn take(sampler: &Sampler<'_>, groups: usize) -> Result<Self, Error> {
        let mut audit = Self::default();
        let mut spikes = Vec::new();
        for shot in sampler.map(groups, |tools, group| photograph(sampler, tools, group, groups))? {
            audit.totals.push(shot.totals);
            audit.snapshots.extend(shot.regular);
            spikes.extend(shot.spike);
        }
        audit.snapshots.extend(spikes);
        Ok(audit)
    }
}

fn moments_on_finest_grid<'a>(totals: impl Iterator<Item = &'a Totals>) -> Moments {
    totals.map(|totals| Moments::of_group(&totals.on_grids.fine, GROUP)).fold(Moments::default(), Moments::merge)
}

/// Walks all the grids that could serve as levels, and the antithetic paths of each level.
fn take_samples(sampler: &Sampler<'_>, groups: usize, transform: Transform) -> Result<Vec<Sample>, Error> {
    let grids = GRIDS + sampler.design.further_grids();
    let route = sampler.main_route(GRIDS..grids).recorded(sampler.can_mirror());
    sampler.map(groups, |tools, group| {
        let mut sample = Sample { totals: sampler.main_totals(tools, &route, group, transform)?, mirrored: Vec::new() };
        for grid in (GRIDS - 1..grids - 1).filter(|_| sampler.can_mirror()) {
            sampler.follow_mirrored(tools, &route, group, grid..grid + 1)?;
            sample.mirrored.push(tools.residuals.accounts[0].total);
        }
        Ok(sample)
    })
}

/// Walks the first paths of the sampler's design, probes h, chooses the levels and sends the scouts.
pub(crate) fn survey(sampler: &Sampler<'_>, thoroughness: Thoroughness) -> Result<Estimate, Error> {
    let setup = sampler.equation.setup;
    let design = sampler.design;
    let is_full = thoroughness == Thoroughness::Full;
    let groups = if is_full { design.survey_groups } else { HASTY_GROUPS };
    let audited_groups = if design.is_hedged { groups } else { UNHEDGED_AUDIT_GROUPS };
    let Audit { totals, snapshots } = Audit::take(sampler, if setup.is_nonlinear() { audited_groups } else { 0 })?;
    let prober = Prober { sampler, snapshots: &snapshots };
    let mut remainder = Remainder::default();
    if setup.is_nonlinear() {
        let on_grids: Vec<OnGrids> = totals.iter().map(|totals| totals.on_grids).collect();
        remainder = Remainder::measure(prober, &on_grids, moments_on_finest_grid(totals.iter()))?;
    }
    let grids = GRIDS + design.further_grids();
    let mut samples: Vec<Sample> = totals.into_iter().map(|totals| Sample { totals, mirrored: Vec::new() }).collect();
    let mut transform = Transform {
        curvature: remainder.curvature,
        centre: moments_on_finest_grid(samples.iter().map(|sample| &sample.totals)).mean,
    };
    if samples.is_empty() || design.is_sobol() || grids > GRIDS {
        samples = take_samples(sampler, groups, transform)?;
    }
    let totals = || samples.iter().map(|sample| &sample.totals);
    let finest = moments_on_finest_grid(totals());
    if !setup.is_nonlinear() {
        // No centre was known when the antithetic pairs were averaged. Without a curvature it is just an offset.
        transform.centre = finest.mean;
        samples
            .iter_mut()
            .filter_map(|sample| sample.totals.mirrored.as_mut())
            .for_each(|means| *means = means.map(|means| transform.apply(means)));
    }
    let totals = || samples.iter().map(|sample| &sample.totals);

    let fitted = sampler.map(1, |tools, _| sampler.fitted(tools, &sampler.start))?[0][0];
    let mean_of = |figure: fn(&Totals) -> f64| Moments::of(totals().map(figure)).mean;
    let value_size = (fitted + finest.mean).abs().max(mean_of(|totals| totals.terminal_size));
    let costs: Vec<f64> = (0..grids).map(|grid| sampler.grid_cost(grid)).collect();
    let hierarchy = Hierarchy::choose(design, &samples, transform, &costs);
    let mut tally = Tally::default();
    totals().for_each(|totals| tally.add(transform, totals, hierarchy.links.first().copied()));
    let findings = search(&Search {
        prober,
        totals: finest,
        range: tally.range,
        value_size,
        reversion_rate: sampler.dynamics.drift_rate,
        contrary_groups: audited_groups / 2,
        tries_all_coordinates: is_full,
        // Under a hedge a scout's total on a coarse grid is mostly the noise of its steps.
        base_grid: hierarchy.links.last().map(|link| link.grid).filter(|_| !design.is_hedged),
    })?;
    let surveyed = Surveyed {
        fitted,
        value_size,
        transform,
        remainder: remainder.bounds,
        model_variance: tally.finest.variance(),
        hedge_square: mean_of(|totals| totals.hedge_square),
        unseen_derivative: unseen_derivative(prober, value_size)?,
        findings,
        stiffness: totals().map(|totals| totals.stiffness).fold(0.0, f64::max),
        dynamics: *sampler.dynamics,
        inflation: if is_full { 1.0 } else { HASTY_INFLATION },
        hierarchy,
        costs,
    };
    Ok(Estimate::new(design.clone(), surveyed, tally))
}
