//! Walks groups of fresh paths from the start to their ends.

use super::accounts::Accounts;
use super::journey::{Journey, JourneyScratch, Tilt};
use super::lifetime::endless;
use super::plan::Ground;
use crate::Error;
use crate::estimate::SCRAMBLES;
use crate::lanes::{Group, PACKETS, Packet};
use crate::model::Model;
use crate::numerics::blocks::PerThread;
use crate::paths::{
    Bridge, BridgeSource, JumpLaw, Noise, Purpose, SobolGroup, Stream, Timeline, Walk, WalkBuffers, Walker,
};
use crate::problem::{Formulas, explore};
use crate::team::Portable;

/// The paths of a stationary problem may last this many lifetimes.
const MOST_LIFETIMES: usize = 1000;
/// Russian roulette begins once all weights of a group are below this: half of such groups end, and the others count
/// double.
const ROULETTE_BELOW: f64 = 0.05;
/// The most groups that one thread takes at a time.
const CHUNK: usize = 16;

/// Which fresh paths an estimate walks.
#[derive(Clone, Debug)]
pub(crate) struct Design {
    /// The time grids. A stationary problem walks them again and again, one lifetime at a time.
    pub timeline: Timeline,
    /// How many of the timeline's nested grids are walked.
    pub grids: usize,
    pub tilt: Tilt,
    pub is_sobol: bool,
    pub stream: Stream,
}

/// Scratch space for one thread.
pub(super) struct Tools<'a> {
    pub formulas: Formulas<'a>,
    buffers: WalkBuffers,
    scratch: JourneyScratch,
    bridge: Bridge,
}

/// A group of paths that has ended.
pub(super) struct Walked {
    pub accounts: Accounts,
    /// Where the paths of each grid have ended, from the finest grid.
    pub walkers: Vec<Walker>,
    /// The number of steps that the group took on the finest grid.
    pub steps: usize,
}

/// Walks the fresh paths of one design under one model.
pub(crate) struct Sampler<'a> {
    pub(super) ground: Ground<'a>,
    pub(super) model: &'a Model,
    pub(super) design: &'a Design,
    tools: PerThread<Tools<'a>>,
}

impl<'a> Sampler<'a> {
    pub fn new(ground: Ground<'a>, model: &'a Model, design: &'a Design) -> Self {
        Self { ground, model, design, tools: PerThread::new() }
    }

    /// Folds each run of the `items` into a total of its own, in parallel, and merges those in a fixed order. It is
    /// collective: the runs are shared out among the ranks, and every rank gets the total or the first error.
    pub(super) fn fold<T: Portable>(
        &self,
        items: std::ops::Range<usize>,
        empty: impl Fn() -> T + Sync,
        add: impl Fn(&mut T, &mut Tools<'a>, usize) -> Result<(), Error> + Sync,
        merge: impl Fn(T, T) -> T + Sync,
    ) -> Result<T, Error> {
        let setup = self.ground.setup();
        let chunk = (items.len() / CHUNK).clamp(1, CHUNK);
        let new_tools = || Tools {
            formulas: self.ground.equation.formulas(),
            buffers: WalkBuffers::new(setup),
            scratch: JourneyScratch::new(setup),
            bridge: Bridge::default(),
        };
        let of_run = |run: usize| {
            let first = items.start + run * chunk;
            self.tools.with(new_tools, |tools| {
                let mut total = empty();
                for item in first..items.end.min(first + chunk) {
                    self.ground.deadline.check()?;
                    add(&mut total, tools, item)?;
                }
                Ok(total)
            })
        };
        if items.is_empty() {
            Ok(empty())
        } else {
            self.ground.equation.team.try_reduce_indices(items.len().div_ceil(chunk), of_run, merge)
        }
    }

    /// Walks one group. A path on which a formula fails is marked as lost, and the others go on.
    pub(super) fn walk_as_far_as_possible(&self, tools: &mut Tools<'_>, group: usize) -> Result<Walked, Error> {
        tools.formulas.tolerate_failures(true);
        let walked = explore(|| self.walk(tools, group, 0));
        tools.formulas.tolerate_failures(false);
        walked
    }

    /// Walks one group, and takes that many `snapshots` of it in each pass over the timeline.
    pub(super) fn walk(&self, tools: &mut Tools<'_>, group: usize, snapshots: usize) -> Result<Walked, Error> {
        let start = Packet::repeated(&self.ground.setup().start, PACKETS);
        self.walk_from(tools, (start, Accounts::new(self.ground.stopping, self.design.grids)), group, snapshots)
    }

    /// Walks one group from the given points, and records it in the given `accounts`, which must be new.
    pub(super) fn walk_from(
        &self,
        tools: &mut Tools<'_>,
        (start, mut accounts): (Vec<Packet>, Accounts),
        group: usize,
        snapshots: usize,
    ) -> Result<Walked, Error> {
        let Self { ground, model, design, .. } = self;
        let Tools { formulas, buffers, scratch, bridge } = tools;
        let setup = ground.setup();
        let Design { timeline, grids, tilt, .. } = design;
        let mut walkers = vec![Walker::new(start, 0); *grids];
        let mut steps = 0;
        scratch.clear();
        for stream in (0..MOST_LIFETIMES).map(|lifetime| design.stream.at(group).at(lifetime)) {
            let mut noise: &dyn Noise = &stream;
            if design.is_sobol && steps == 0 {
                let scramble = design.stream.purpose(Purpose::Scramble).at(group % SCRAMBLES);
                let points = SobolGroup { scramble, index: group / SCRAMBLES };
                bridge.build(setup, timeline, BridgeSource { points, padding: stream, lead: None });
                noise = bridge;
            }
            let offset = stream.purpose(Purpose::Level).uniform();
            let moment = |k: usize| ((k as f64 + offset) / snapshots as f64 * timeline.steps() as f64) as usize;
            accounts.wanted = (0..snapshots).rev().map(moment).collect();
            accounts.wanted.dedup();
            walkers.iter_mut().for_each(|walker| walker.moment = 0);
            // Scouts that were tilted for ever might never end, and nor might the weights of hastened jumps.
            let jumps = JumpLaw::own(setup, stream).map(|law| JumpLaw { is_hastened: steps == 0, ..law });
            let tilt = if tilt.is_scouting() && steps > 0 { Tilt::None } else { *tilt };
            let exit_stream = ground.exit_stream(stream);
            let mut journey =
                Journey { model, timeline, pairs: &[], tilt, exit_stream, jumps, scratch, ledger: &mut accounts };
            Walk { timeline, noise, motion: ground.motion, until: timeline.steps() }.run(
                formulas,
                buffers,
                &mut walkers,
                &mut journey,
            )?;
            steps += walkers[0].moment;

            let largest_weight = accounts.grids.iter().flat_map(|account| account.weight.numbers()).fold(0.0, f64::max);
            if 0.0 < largest_weight && largest_weight < ROULETTE_BELOW {
                let ratio =
                    if stream.purpose(Purpose::Check).uniform() < 0.5 { Group::ZERO } else { Group::splat(2.0) };
                accounts
                    .grids
                    .iter_mut()
                    .zip(accounts.values)
                    .for_each(|(account, value)| account.reweigh(ratio, value));
            }
            if !ground.stopping.is_stationary
                || accounts.grids.iter().all(|account| account.weight.exceeds(&Group::ZERO).is_zero())
            {
                return Ok(Walked { accounts, walkers, steps });
            }
            ground.deadline.check()?;
        }
        Err(endless(format_args!("{MOST_LIFETIMES} times their typical lifetime of {:.1e}", setup.horizon)))
    }
}
