//! Sends *scouts* to see whether the fresh paths have missed a payoff that matters. Scouts are strongly tilted paths,
//! as in importance sampling, but what they find goes into the error bar, and not into the value.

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

/// The middle scout of a group is tilted by this many standard deviations, and the others by 0.5 to 1.5 times that.
const STRENGTH: f64 = 5.0;
/// Scouts follow at most this many faces, as many features, and as many coordinates.
const MOST_OF_A_KIND: usize = 4;
/// The chance of a scout's find is taken to be this many times its likelihood ratio, since few scouts go its way.
const CHANCE_FACTOR: f64 = 8.0;

/// What the scouts of one survey have found.
#[derive(Clone, Debug, Default)]
pub(super) struct Scouted {
    pub findings: Findings,
    /// The lead of the scout whose find adds most to the mean.
    pub best_lead: Option<Lead>,
    /// The number of steps that all groups of scouts have taken.
    pub steps: usize,
}

/// The functions that scouts climb and descend: the faces with the least margins at the start, the first features, and
/// in low dimension the coordinates.
fn slopes(sampler: &Sampler<'_>) -> Vec<Slope> {
    let setup = sampler.ground.setup();
    let mut margins = Vec::new();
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

/// One tilt for each group of scouts: up and down each of the `slopes`, and each oddity of each block of jumps.
fn tilts(sampler: &Sampler<'_>) -> Vec<Tilt> {
    let both_ways = |slope| [STRENGTH, -STRENGTH].map(|strength| Tilt::Scouting(Lead::Along { slope, strength }));
    let oddities = |block| Oddity::ALL.map(|oddity| Tilt::ScoutingJumps(JumpScouts { block, oddity }));
    let blocks = 0..sampler.ground.setup().jump_sources().len();
    slopes(sampler).into_iter().flat_map(both_ways).chain(blocks.flat_map(oddities)).collect()
}

/// The drift that one scout has followed, if any.
fn lead_of(tilt: Tilt, path: usize) -> Option<Lead> {
    let Tilt::Scouting(Lead::Along { slope, strength }) = tilt else { return None };
    Some(Lead::Along { slope, strength: strength * scout_share(path) })
}

/// Sends all scouts, and keeps those whose totals lie outside the `range` of the fresh paths' totals. `centre` is the
/// mean of the latter.
pub(super) fn scout(sampler: &Sampler<'_>, range: Range, centre: f64) -> Result<Scouted, Error> {
    let tilts = tilts(sampler);
    let add = |(finds, steps): &mut (Vec<(Find, Option<Lead>)>, usize), tools: &mut _, index: usize| {
        let tilt = tilts[index];
        let stream = sampler.design.stream.purpose(Purpose::Pilot);
        let design = Design { tilt, stream, grids: 1, is_sobol: false, ..sampler.design.clone() };
        let walked = Sampler::new(sampler.ground, sampler.model, &design).walk_as_far_as_possible(tools, index)?;
        let account = &walked.accounts.grids[0];
        let lost = &walked.walkers[0].lost;
        let totals = if sampler.ground.stopping.has_exercise { account.upper() } else { account.lower(0) };
        for path in 0..GROUP {
            // A scout that leaves the domain of a formula counts as if the whole value were lost there.
            let is_lost = lost[path] != 0.0 || !totals[path].is_finite();
            let total = if is_lost { range.low - centre.abs() } else { totals[path] };
            let find = Find::new(total, libm::log(CHANCE_FACTOR) + account.log_ratio[path]);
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
