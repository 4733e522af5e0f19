//! Sends paths far out, to see whether the fresh paths have missed a payoff that matters.

use super::journey::{Tilt, scout_share};
use super::lead::{Lead, Slope};
use super::sampler::{Design, Sampler};
use crate::Error;
use crate::estimate::{Find, Findings};
use crate::lanes::{GROUP, PACKETS, Packet};
use crate::model::Reduction;
use crate::numerics::blocks::concatenate;
use crate::numerics::statistics::Range;
use crate::paths::{JumpScouts, Oddity, Purpose};
use crate::problem::Points;

/// The middle scout of a group is tilted by this many standard deviations, and the others by a half to three halves of
/// it.
const STRENGTH: f64 = 5.0;
/// Scouts follow this many faces, features and coordinates at most.
const MOST_OF_A_KIND: usize = 4;
/// A scout stands for this many times its own likelihood ratio, since few go its way.
const GENEROSITY: f64 = 8.0;

#[derive(Clone, Debug, Default)]
pub(super) struct Scouted {
    pub findings: Findings,
    /// The lead of the scout whose find adds most to the mean.
    pub best_lead: Option<Lead>,
    /// The steps that all groups have taken.
    pub steps: usize,
}

/// The faces with the least margins at the start, the first features, and in low dimension the coordinates.
fn slopes(sampler: &Sampler<'_>) -> Vec<Slope> {
    let (setup, mut margins) = (sampler.ground.setup(), Vec::new());
    let start = Points { x: &Packet::repeated(&setup.start, PACKETS), t: 0.0 };
    sampler.ground.equation.formulas().margins(start, &mut margins);
    let mut faces: Vec<usize> = (0..sampler.ground.stopping.faces()).filter(|_| setup.dim > 1).collect();
    faces.sort_by(|&a, &b| margins[a].0[0].total_cmp(&margins[b].0[0]));
    let features = (0..setup.structure.features.len()).map(Reduction::Feature).chain([Reduction::Terminal]);
    let features =
        features.take(if setup.dim > 1 { setup.structure.features.len().clamp(1, MOST_OF_A_KIND) } else { 0 });
    let coordinates = (0..setup.dim).filter(|_| setup.dim <= MOST_OF_A_KIND).map(Reduction::Coordinate);
    faces.into_iter().take(MOST_OF_A_KIND).map(Slope::Face).chain(features.chain(coordinates).map(Slope::Of)).collect()
}

/// Each way up and down the `slopes`, and each oddity of the jumps.
fn tilts(sampler: &Sampler<'_>) -> Vec<Tilt> {
    let both_ways = |slope| [STRENGTH, -STRENGTH].map(|strength| Tilt::Scouting(Lead::Along { slope, strength }));
    let oddities = |block| Oddity::ALL.map(|oddity| Tilt::ScoutingJumps(JumpScouts { block, oddity }));
    let blocks = 0..sampler.ground.setup().sources().len();
    slopes(sampler).into_iter().flat_map(both_ways).chain(blocks.flat_map(oddities)).collect()
}

/// The drift that one scout has followed, if any.
fn lead_of(tilt: Tilt, path: usize) -> Option<Lead> {
    let Tilt::Scouting(Lead::Along { slope, strength }) = tilt else { return None };
    Some(Lead::Along { slope, strength: strength * scout_share(path) })
}

/// `range` is that of the fresh paths' totals, and `centre` their mean.
pub(super) fn scout(sampler: &Sampler<'_>, range: Range, centre: f64) -> Result<Scouted, Error> {
    let tilts = tilts(sampler);
    let add = |(finds, steps): &mut (Vec<(Find, Option<Lead>)>, usize), tools: &mut _, index: usize| {
        let (tilt, stream) = (tilts[index], sampler.design.stream.purpose(Purpose::Pilot));
        let design = Design { tilt, stream, grids: 1, is_sobol: false, ..sampler.design.clone() };
        let walked = Sampler::new(sampler.ground, sampler.model, &design).walk_as_far_as_possible(tools, index)?;
        let (account, lost) = (&walked.accounts.grids[0], &walked.walkers[0].lost);
        let totals = if sampler.ground.stopping.has_exercise { account.upper() } else { account.lower(0) };
        for path in 0..GROUP {
            // A scout that leaves the domain of a formula counts as if the whole value were lost there.
            let is_lost = lost[path] != 0.0 || !totals[path].is_finite();
            let total = if is_lost { range.low - centre.abs() } else { totals[path] };
            let find = Find::new(total, libm::log(GENEROSITY) + account.log_ratio[path]);
            finds.extend((range.distance(total) > 0.0).then(|| (find, lead_of(tilt, path))));
        }
        *steps += walked.steps;
        Ok(())
    };
    let merge = |a: (Vec<_>, usize), b: (Vec<_>, usize)| (concatenate(a.0, b.0), a.1 + b.1);
    let (finds, steps) = sampler.fold(0..tilts.len(), || (Vec::new(), 0), add, merge)?;
    let led = finds.iter().filter_map(|(find, lead)| Some((find.log_stake(range), (*lead)?)));
    let best_lead = led.max_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, lead)| lead);
    Ok(Scouted {
        findings: Findings { centre, finds: finds.into_iter().map(|(find, _)| find).collect() },
        best_lead,
        steps,
    })
}
