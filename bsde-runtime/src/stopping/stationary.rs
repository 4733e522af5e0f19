//! Fits the one slice of a stationary problem, again and again on new paths.
//!
//! Each round evaluates the rule and the linearisation of the round before, with its model as the hedge. That is policy
//! iteration, and the noise of the targets falls with the error of the model, as in Gobet and Maire's sequential
//! method.

use std::collections::{BTreeMap, BTreeSet};

use super::fitted::{Fitted, SAMPLED_GROUPS, SAMPLED_TIMES, Sample, report};
use super::increments::Increments;
use super::journey::{Arrival, Journey, Ledger, Luggage, Passage, Tilt};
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

/// The paths run for this many lifetimes, and give rows in the first `SAMPLED_LIFETIMES`. The model stands in for what
/// comes after, so a longer run makes each round gain more.
pub(crate) const WINDOW: usize = 4;
const SAMPLED_LIFETIMES: f64 = 2.0;
/// The rows that each path gives. More would lie so close together that they tell nothing new.
const ROWS_PER_PATH: usize = 16;
/// This many paths of each group follow no lead, so that the fit also sees where they go without one.
const UNLED_PATHS: usize = 8;
/// A round has gained nothing if it leaves this share of the loss of the one before, and of the error that it found.
const STALL: f64 = 0.6;
/// The rounds on the plan's own steps.
const ROUNDS: std::ops::RangeInclusive<usize> = 2..=16;

/// What one group of paths has done, step by step.
#[derive(Default)]
struct Diary {
    passages: Vec<Passage>,
    /// At the end of each step: where the rule stops, and what that pays.
    decisions: Vec<[Group; 2]>,
    last_value: Group,
    /// The steps that are still to give rows, falling.
    wanted: Vec<usize>,
    keeps_points: bool,
    entries: Vec<Entry>,
}

struct Entry {
    step: usize,
    rows: Rows,
    /// The points at which the step began, if they are kept.
    x: Vec<Packet>,
    /// What the paths went on to earn from there, less their hedge.
    worth: Group,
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
            self.entries.push(Entry { step, rows: Rows::default(), x, worth: Group::ZERO });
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
        let (mut worth, mut is_nonnegative, mut entries) =
            (self.last_value, true, self.entries.iter_mut().rev().peekable());
        for (step, (passage, [stops, exercise])) in self.passages.iter().zip(&self.decisions).enumerate().rev() {
            let Passage { value, hedge, jump_hedge, carry, exit, ratio, .. } = *passage;
            let earned = exit.has_left.select(&exit.payoff, &stops.select(exercise, &worth));
            let residual = (carry.flow + carry.discount * earned - hedge - jump_hedge - value) * ratio;
            let target = value + residual + hedge;
            worth = value + residual;
            is_nonnegative &=
                exit.payoff.numbers().chain((carry.flow + value.abs() * 1e-12).numbers()).all(|paid| paid >= 0.0);
            if let Some(entry) = entries.next_if(|entry| entry.step == step) {
                (entry.rows.target, entry.rows.residual, entry.worth) = (target, residual, value + residual);
            }
        }
        is_nonnegative
    }
}

/// The steps that give rows, falling. They are spread evenly over an exponential lifetime, and are all different.
fn sampled_steps(steps: usize, stream: Stream) -> Vec<usize> {
    let (offset, reached) = (stream.purpose(Purpose::Level).uniform(), -libm::expm1(-SAMPLED_LIFETIMES));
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
    luggage: Luggage,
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
    fn walk(&self, worker: &mut Worker<'_>, stream: Stream, keeps_points: bool) -> Result<(Vec<Entry>, bool), Error> {
        let (Self { ground, model, timeline, pairs, tilt }, Worker { formulas, buffers, luggage }) = (*self, worker);
        let mut diary = Diary { wanted: sampled_steps(timeline.steps(), stream), keeps_points, ..Diary::default() };
        let mut walkers = [Walker::new(scattered_start(ground, formulas, stream)?, 0)];
        luggage.clear();
        for noise in (0..WINDOW).map(|lifetime| stream.at(lifetime)) {
            ground.deadline.check()?;
            let (lots, jumps) = (ground.exit_lots(noise), JumpLaw::own(ground.setup(), noise));
            let mut journey = Journey { model, timeline, pairs, tilt, lots, jumps, luggage, ledger: &mut diary };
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

/// The entries with these numbers, and whether no payment of their paths was negative. A group of paths whose rows
/// fall to two ranks is walked by both.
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
    let (mut by_row, mut is_nonnegative) = (BTreeMap::new(), true);
    for (group, outcome) in walks {
        let (entries, is_own_nonnegative) = outcome?;
        by_row.extend((group * ROWS_PER_PATH..).zip(entries));
        is_nonnegative &= is_own_nonnegative;
    }
    Ok((rows.iter().filter_map(|row| by_row.remove(row)).collect(), is_nonnegative))
}

/// The rounds begin with what an `earlier` fit has found. Without one, the first take as few as `stable_steps`. Those
/// are cheap, and the edge of the exercise region moves only by about one step's noise in a round.
pub(crate) fn fit_stationary(
    ground: Ground<'_>,
    plan: &Plan,
    stable_steps: usize,
    earlier: Option<&Fitted>,
    observe: &mut dyn FnMut(&Step) -> Result<(), Error>,
) -> Result<Fitted, Error> {
    let (setup, pairs) = (ground.setup(), &plan.layout.pairs());
    let timeline = ground.stops.timeline(plan.steps);
    let (space, outlook) = (plan.layout.space(setup.dim), ground.outlooks(&timeline)[0]);
    let (first, mut steps) = match earlier {
        Some(earlier) => (earlier.samples[0].refit(ground, &plan.layout, outlook).slice, plan.steps),
        None => {
            let placement = Some(plan.layout.placement(outlook));
            (Slice { placement, ..Slice::zero(&space) }, stable_steps.min(plan.steps))
        }
    };
    let mut model = Model { slices: vec![first; 2], space, timeline: ground.stops.sparsest() };
    let [fitted, held_out] = plan.groups().map(|groups| (groups * ROWS_PER_SAMPLE).div_ceil(ROWS_PER_PATH));
    let (team, workers) = (ground.equation.team, PerThread::new());
    let mut regression = SliceFit::new(setup, team, fitted * ROWS_PER_PATH, held_out * ROWS_PER_PATH);
    let own_rows = Vec::from_iter(regression.blocks().flatten());
    let tilt = plan.lead.map_or(Tilt::None, |lead| Tilt::Weighted(lead, UNLED_PATHS));
    let (mut number, mut full_rounds, mut loss) = (0, 0, f64::INFINITY);
    loop {
        let round = Round { ground, model: &model, timeline: &ground.stops.timeline(steps), pairs, tilt };
        let new_worker = || Worker {
            formulas: ground.equation.formulas(),
            buffers: WalkBuffers::new(setup),
            luggage: Luggage::new(setup),
        };
        let walk = |group: usize| {
            let stream = plan.stream.purpose(Purpose::Fit).at(number).at(group);
            let keeps_points = group * ROWS_PER_PATH < SAMPLED_TIMES * SAMPLED_GROUPS;
            workers.with(new_worker, |worker| round.walk(worker, stream, keeps_points))
        };
        let (mut entries, is_nonnegative) = team.agree(entries_for(team, regression.share(), &own_rows, walk))?;
        let is_nonnegative = team.combine(is_nonnegative, |own, other| own && other);
        let mut rows: Vec<&mut Rows> = entries.iter_mut().map(|entry| &mut entry.rows).collect();
        let squares = regression.gather(&rows, |_| true, |rows| (rows.residual * rows.residual).mean());
        let found = squares.iter().sum::<f64>() / squares.len() as f64;
        if number == 0 {
            // This shows the regression how noisy its rows are.
            regression.run(&plan.layout, &mut rows);
        }
        let outcome = regression.run(&plan.layout, &mut rows);
        let step = report(setup, (0, 1), 0.0, &outcome)?;
        observe(&step)?;
        model.slices.fill(Slice { is_nonnegative, ..regression.slice(&model.space, plan.layout.placement(outlook)) });
        log::debug!("round {number} on {steps} steps: loss {:.3e} of {found:.3e}", outcome.loss);

        full_rounds += usize::from(steps == plan.steps);
        let has_stalled = outcome.loss >= STALL * std::mem::replace(&mut loss, outcome.loss).max(found);
        if full_rounds >= *ROUNDS.end() || full_rounds >= *ROUNDS.start() && has_stalled {
            let kept = own_rows.into_iter().zip(entries).filter(|(_, entry)| !entry.x.is_empty());
            let groups = team.gather(kept.map(|(row, entry)| (row, (entry.x, entry.worth))));
            let samples = vec![Sample { outlook, groups }];
            return Ok(Fitted { model, steps: vec![Step { iterations: number + 1, ..step }], samples });
        }
        (steps, number) = (plan.steps.min(2 * steps), number + 1);
    }
}
