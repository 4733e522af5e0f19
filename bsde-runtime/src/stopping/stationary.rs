//! Fits the one slice of a stationary problem, again and again on new paths.
//!
//! Each round evaluates the rule and the linearisation of the round before, with its model as the hedge. That is policy
//! iteration, and the noise of the targets falls with the error of the model, as in Gobet and Maire's sequential
//! method.

use std::collections::{BTreeMap, BTreeSet};

use super::fitted::{Fitted, SAMPLED_GROUPS, SAMPLED_TIMES, Sample, report};
use super::increments::Increments;
use super::journey::{Arrival, Journey, JourneyScratch, Ledger, Passage, Tilt};
use super::plan::{Ground, Plan, ROWS_PER_SAMPLE};
use super::slices::{Rows, SliceFit};
use super::trail::scattered_start;
use crate::Error;
use crate::lanes::{Group, Packet};
use crate::model::{Model, Slice};
use crate::numerics::blocks::PerThread;
use crate::paths::{JumpLaw, Purpose, Stream, Timeline, Walk, WalkBuffers, Walker};
use crate::problem::Formulas;
use crate::schemes::Step;
use crate::team::{Share, Team};

/// The paths of a round run for this many lifetimes. The model stands in for what comes after, so a longer run makes
/// each round gain more.
pub(crate) const WINDOW: usize = 4;
/// The paths give regression rows in this many lifetimes from their beginning.
const SAMPLED_LIFETIMES: f64 = 2.0;
/// The number of rows that each path gives. More would lie so close together that they tell nothing new.
const ROWS_PER_PATH: usize = 16;
/// This many paths of each group follow no lead, so that the fit also sees where they go without one.
const UNLED_PATHS: usize = 8;
/// A round has stalled if its loss is at least this share both of the last round's loss and of the mean squared
/// residual that its own rows had before the fit.
const STALL: f64 = 0.6;
/// The fewest and the most rounds on the plan's full number of steps.
const ROUNDS: std::ops::RangeInclusive<usize> = 2..=16;
/// A negative running payment counts as rounding if it is below this share of the model's value.
const ROUNDING: f64 = 1e-12;

/// The ledger of a stationary fit: what one group of paths has done, step by step.
#[derive(Default)]
struct Diary {
    passages: Vec<Passage>,
    /// For the end of each step, the mask of the paths that the rule stops, and the exercise payoff.
    decisions: Vec<[Group; 2]>,
    last_value: Group,
    /// The steps that are still to give rows, in falling order.
    wanted: Vec<usize>,
    keeps_points: bool,
    entries: Vec<Entry>,
}

/// The regression rows that one step of a group of paths gives.
struct Entry {
    step: usize,
    rows: Rows,
    /// The points at which the step began, if they are kept.
    x: Vec<Packet>,
    /// The realised value: what the paths went on to earn from the beginning of the step, less their hedge.
    realised: Group,
}

impl Ledger for Diary {
    fn pass(&mut self, _: usize, passage: &Passage) {
        self.passages.push(*passage);
    }

    fn arrive(&mut self, _: &mut Formulas<'_>, arrival: Arrival<'_>) -> Result<(), Error> {
        let step = self.passages.len();
        self.last_value = arrival.jet.y;
        if self.decisions.len() < step {
            self.decisions.push([arrival.stops(), arrival.ruling.exercise]);
        }
        if self.wanted.pop_if(|wanted| *wanted == step).is_some() {
            let x = if self.keeps_points { arrival.place.points.x.to_vec() } else { Vec::new() };
            self.entries.push(Entry { step, rows: Rows::default(), x, realised: Group::ZERO });
        }
        Ok(())
    }

    fn expand(&mut self, increments: &Increments) {
        if let Some(entry) = self.entries.last_mut().filter(|entry| entry.step == self.passages.len()) {
            entry.rows.increments.clone_from(increments);
        }
    }
}

impl Diary {
    /// Sets the targets from the end backward, and returns whether no payment was negative.
    fn close(&mut self) -> bool {
        let mut realised = self.last_value;
        let mut is_nonnegative = true;
        let mut entries = self.entries.iter_mut().rev().peekable();
        for (step, (passage, [stops, exercise])) in self.passages.iter().zip(&self.decisions).enumerate().rev() {
            let Passage { value, hedge, jump_hedge, carry, exit, ratio, .. } = *passage;
            let earned = exit.has_left.select(&exit.payoff, &stops.select(exercise, &realised));
            let residual = (carry.flow + carry.discount * earned - hedge - jump_hedge - value) * ratio;
            let target = value + residual + hedge;
            realised = value + residual;
            is_nonnegative &=
                exit.payoff.numbers().chain((carry.flow + value.abs() * ROUNDING).numbers()).all(|paid| paid >= 0.0);
            if let Some(entry) = entries.next_if(|entry| entry.step == step) {
                (entry.rows.target, entry.rows.residual, entry.realised) = (target, residual, value + residual);
            }
        }
        is_nonnegative
    }
}

/// The steps that give rows, all different and in falling order. They are a stratified sample of an exponential time
/// whose mean is one lifetime of `steps` steps, cut off at `SAMPLED_LIFETIMES`.
fn sampled_steps(steps: usize, stream: Stream) -> Vec<usize> {
    let offset = stream.purpose(Purpose::Level).uniform();
    let reached = -libm::expm1(-SAMPLED_LIFETIMES);
    let time = |row: usize| -libm::log1p(-reached * (row as f64 + offset) / ROWS_PER_PATH as f64);
    let later = |least: &mut usize, row: usize| {
        *least = (*least).max((time(row) * steps as f64) as usize) + 1;
        Some(*least - 1)
    };
    let mut sampled: Vec<usize> = (0..ROWS_PER_PATH).scan(0, later).collect();
    sampled.reverse();
    sampled
}

struct Worker<'a> {
    formulas: Formulas<'a>,
    buffers: WalkBuffers,
    scratch: JourneyScratch,
}

/// What all paths of one round share.
#[derive(Clone, Copy)]
struct Round<'a> {
    ground: Ground<'a>,
    model: &'a Model,
    timeline: &'a Timeline,
    pairs: &'a [[usize; 2]],
    tilt: Tilt,
}

impl Round<'_> {
    /// Walks one group. Returns its entries, and whether no payment was negative.
    fn walk(&self, worker: &mut Worker<'_>, stream: Stream, keeps_points: bool) -> Result<(Vec<Entry>, bool), Error> {
        let Self { ground, model, timeline, pairs, tilt } = *self;
        let Worker { formulas, buffers, scratch } = worker;
        let mut diary = Diary { wanted: sampled_steps(timeline.steps(), stream), keeps_points, ..Diary::default() };
        let mut walkers = [Walker::new(scattered_start(ground, formulas, stream)?, 0)];
        scratch.clear();
        for noise in (0..WINDOW).map(|lifetime| stream.at(lifetime)) {
            ground.deadline.check()?;
            let exit_stream = ground.exit_stream(noise);
            let jumps = JumpLaw::own(ground.setup(), noise);
            let mut journey = Journey { model, timeline, pairs, tilt, exit_stream, jumps, scratch, ledger: &mut diary };
            walkers[0].moment = 0;
            Walk { timeline, noise: &noise, motion: ground.motion, until: timeline.steps() }.run(
                formulas,
                buffers,
                &mut walkers,
                &mut journey,
            )?;
        }
        let is_nonnegative = diary.close();
        Ok((diary.entries, is_nonnegative))
    }
}

/// Walks the paths that give this rank's `rows`. Returns the entry for each of those, and whether no payment of the
/// paths was negative. A group of paths whose rows fall to several ranks is walked by each of them.
fn entries_for(
    team: Team<'_>,
    share: &Share,
    rows: &[usize],
    walk: impl Fn(usize) -> Result<(Vec<Entry>, bool), Error> + Sync,
) -> Result<(Vec<Entry>, bool), Error> {
    let mut seen = BTreeSet::new();
    let groups = rows.iter().map(|row| row / ROWS_PER_PATH).filter(|&group| seen.insert(group));
    let mut walks = Vec::from_iter(groups.map(|group| (group, Ok((Vec::new(), true)))));
    team.for_each(share, &mut walks, |(group, outcome)| *outcome = walk(*group));
    let mut by_row = BTreeMap::new();
    let mut is_nonnegative = true;
    for (group, outcome) in walks {
        let (entries, is_own_nonnegative) = outcome?;
        by_row.extend((group * ROWS_PER_PATH..).zip(entries));
        is_nonnegative &= is_own_nonnegative;
    }
    Ok((rows.iter().filter_map(|row| by_row.remove(row)).collect(), is_nonnegative))
}

/// Fits the slice by policy iteration, starting from an `earlier` fit if there is one. Without one, the first rounds
/// take as few as `stable_steps` steps. Those are cheap, and the edge of the exercise region moves only by about one
/// step's noise in a round.
pub(crate) fn fit_stationary(
    ground: Ground<'_>,
    plan: &Plan,
    stable_steps: usize,
    earlier: Option<&Fitted>,
    observe: &mut dyn FnMut(&Step) -> Result<(), Error>,
) -> Result<Fitted, Error> {
    let setup = ground.setup();
    let pairs = &plan.layout.pairs();
    let timeline = ground.stops.timeline(plan.steps);
    let space = plan.layout.space(setup.dim);
    let outlook = ground.outlooks(&timeline)[0];
    let (first, mut steps) = match earlier {
        Some(earlier) => (earlier.samples[0].refit(ground, &plan.layout, outlook).slice, plan.steps),
        None => {
            let placement = Some(plan.layout.placement(outlook));
            (Slice { placement, ..Slice::zero(&space) }, stable_steps.min(plan.steps))
        }
    };
    let mut model = Model { slices: vec![first; 2], space, timeline: ground.stops.sparsest() };
    let [fitted, held_out] = plan.groups().map(|groups| (groups * ROWS_PER_SAMPLE).div_ceil(ROWS_PER_PATH));
    let team = ground.equation.team;
    let workers = PerThread::new();
    let mut regression = SliceFit::new(setup, team, fitted * ROWS_PER_PATH, held_out * ROWS_PER_PATH);
    let own_rows = Vec::from_iter(regression.blocks().flatten());
    let tilt = plan.lead.map_or(Tilt::None, |lead| Tilt::Weighted(lead, UNLED_PATHS));
    let mut round_number = 0;
    let mut full_rounds = 0;
    let mut loss = f64::INFINITY;
    loop {
        let round = Round { ground, model: &model, timeline: &ground.stops.timeline(steps), pairs, tilt };
        let new_worker = || Worker {
            formulas: ground.equation.formulas(),
            buffers: WalkBuffers::new(setup),
            scratch: JourneyScratch::new(setup),
        };
        let walk = |group: usize| {
            let stream = plan.stream.purpose(Purpose::Fit).at(round_number).at(group);
            let keeps_points = group * ROWS_PER_PATH < SAMPLED_TIMES * SAMPLED_GROUPS;
            workers.with(new_worker, |worker| round.walk(worker, stream, keeps_points))
        };
        let (mut entries, is_nonnegative) = team.agree(entries_for(team, regression.share(), &own_rows, walk))?;
        let is_nonnegative = team.combine(is_nonnegative, |own, other| own && other);
        let mut rows: Vec<&mut Rows> = entries.iter_mut().map(|entry| &mut entry.rows).collect();
        let squares = regression.gather(&rows, |_| true, |rows| (rows.residual * rows.residual).mean());
        let loss_before_fit = squares.iter().sum::<f64>() / squares.len() as f64;
        if round_number == 0 {
            // This shows the regression how noisy its rows are.
            regression.run(&plan.layout, &mut rows);
        }
        let outcome = regression.run(&plan.layout, &mut rows);
        let step = report(setup, (0, 1), 0.0, &outcome)?;
        observe(&step)?;
        model.slices.fill(Slice { is_nonnegative, ..regression.slice(&model.space, plan.layout.placement(outlook)) });
        log::debug!("round {round_number} on {steps} steps: loss {:.3e} of {loss_before_fit:.3e}", outcome.loss);

        full_rounds += usize::from(steps == plan.steps);
        let has_stalled = outcome.loss >= STALL * std::mem::replace(&mut loss, outcome.loss).max(loss_before_fit);
        if full_rounds >= *ROUNDS.end() || full_rounds >= *ROUNDS.start() && has_stalled {
            let kept = own_rows.into_iter().zip(entries).filter(|(_, entry)| !entry.x.is_empty());
            let groups = team.gather(kept.map(|(row, entry)| (row, (entry.x, entry.realised))));
            let samples = vec![Sample { outlook, groups }];
            return Ok(Fitted { model, steps: vec![Step { iterations: round_number + 1, ..step }], samples });
        }
        (steps, round_number) = (plan.steps.min(2 * steps), round_number + 1);
    }
}
