//! The paths of a fit: where they begin, and how they are made again from checkpoints as the fit runs backward.

use super::fitted::{SAMPLED_GROUPS, SAMPLED_TIMES};
use super::layout::Axis;
use super::plan::{Ground, Plan, ROWS_PER_SAMPLE};
use super::times::date_of;
use crate::Error;
use crate::lanes::{GROUP, Group, PACKETS, Packet};
use crate::paths::{
    Checkpoints, JumpLaw, Place, Purpose, Push, Steering, Stream, Timeline, Visitor, Walk, WalkBuffers, Walker,
    jump_at_once, replace_ended,
};
use crate::problem::{Date, Formulas, Points};

/// The paths begin scattered around the start, as far as they would diffuse in this share of the horizon.
const SCATTER: f64 = 0.02;
/// One path in 4 begins with a jump, and one in 16 with another, so that the model learns where jumps lead.
const JUMPS_AT_START: [usize; 2] = [4, 16];
/// A coordinate that must keep its sign is scattered by at most this share of its start.
const MOST_RELATIVE_SCATTER: f64 = 0.8;
/// If it takes at most this many bytes more, storing all of the paths is faster than making them twice.
const STORED_WHOLE: f64 = (128 << 20) as f64;
/// Checkpoints take at most this many bytes beyond the leanest scheme, since walking the paths once more costs little
/// beside evaluating the chart.
const MOST_SPARE_BYTES: f64 = (512 << 20) as f64;

/// A group of points around the start, inside the domain and after any date at time zero. Paths from a single point
/// would tell only V and z there.
pub(super) fn scattered_start(
    ground: Ground<'_>,
    formulas: &mut Formulas<'_>,
    stream: Stream,
) -> Result<Vec<Packet>, Error> {
    let setup = formulas.setup;
    let isa = formulas.setup.isa;
    let start = Packet::repeated(&setup.start, PACKETS);
    let mut x = Walker::scattered(setup, stream).x;
    let [mut increment, mut noise] = [setup.noise, setup.dim].map(|width| Packet::zeros(PACKETS * width));
    stream.purpose(Purpose::Perturbation).fill_normals(isa, (SCATTER * setup.horizon).sqrt(), &mut increment);
    formulas.diffuse(&start, 0.0, &increment, &mut noise);
    for &i in [&ground.motion.geometric, &ground.motion.roots, &ground.motion.steep].into_iter().flatten() {
        let limit = MOST_RELATIVE_SCATTER * setup.start[i].abs();
        noise[i..]
            .iter_mut()
            .step_by(setup.dim)
            .for_each(|noise| noise.0 = noise.0.map(|noise| noise.clamp(-limit, limit)));
    }
    isa.add_scaled(&mut x, 1.0, &noise);
    let keep_inside = |formulas: &mut Formulas<'_>, x: &mut [Packet]| {
        let is_outside = formulas.is_outside(Points { x, t: 0.0 });
        replace_ended(x, &is_outside, &start);
    };
    keep_inside(formulas, &mut x);
    pass_date(formulas, &mut x, ground.stopping.date_at(0.0, setup.horizon))?;
    for period in JUMPS_AT_START.into_iter().filter(|_| setup.has_jumps()) {
        jump_at_once(formulas, &mut x, period, stream.purpose(Purpose::Start).at(period))?;
        keep_inside(formulas, &mut x);
    }
    Ok(x)
}

/// Moves the paths of a fit to just after a date. One that ends there goes on as a copy of another.
pub(super) fn pass_date(formulas: &mut Formulas<'_>, x: &mut Vec<Packet>, date: Option<&Date>) -> Result<(), Error> {
    let Some(Date { t, .. }) = date else { return Ok(()) };
    let mut after = Vec::new();
    let is_out = formulas.ruling(Points { x, t: *t }, 0.0, date, &mut after)?.is_out;
    if !after.is_empty() {
        *x = after;
    }
    if !(Group::ONE - is_out).is_zero() {
        replace_ended(x, &is_out, &[]);
    }
    Ok(())
}

/// Takes the steps of a fit's paths, one at a time.
pub(super) struct Mover<'a> {
    pub ground: Ground<'a>,
    pub timeline: &'a Timeline,
    pub buffers: WalkBuffers,
}

impl Mover<'_> {
    /// Returns where the paths are at the end of the `step`, just before any date there.
    pub fn take_step(
        &mut self,
        formulas: &mut Formulas<'_>,
        (x, step): (Vec<Packet>, usize),
        stream: Stream,
        visitor: &mut dyn Visitor,
    ) -> Result<Vec<Packet>, Error> {
        let walk = Walk { timeline: self.timeline, noise: &stream, motion: self.ground.motion, until: step + 1 };
        let mut walkers = [Walker::new(x, step)];
        walk.run(formulas, &mut self.buffers, &mut walkers, visitor)?;
        let [Walker { x, .. }] = walkers;
        Ok(x)
    }
}

/// A visitor that steers a fit's paths and keeps them in the domain, but records nothing.
pub(super) struct Steered<'a, 's> {
    pub steering: &'a mut (dyn Steering + 's),
    pub exit_stream: Option<Stream>,
    jumps: Option<JumpLaw>,
}

impl<'a, 's> Steered<'a, 's> {
    pub fn new(ground: Ground<'_>, steering: &'a mut (dyn Steering + 's), group: Stream) -> Self {
        steering.begin(group);
        Self { steering, exit_stream: ground.exit_stream(group), jumps: JumpLaw::own(ground.setup(), group) }
    }
}

impl Visitor for Steered<'_, '_> {
    fn exit_stream(&self) -> Option<Stream> {
        self.exit_stream
    }

    fn jump_law(&self) -> Option<JumpLaw> {
        self.jumps
    }

    fn steer(&mut self, formulas: &mut Formulas<'_>, place: Place<'_>, push: Push<'_>) -> Result<(), Error> {
        self.steering.shift(formulas, place.points, push.shift)
    }
}

/// One group of a fit's paths, stored as checkpoints.
pub(super) struct Trail {
    pub stream: Stream,
    /// The checkpoints as points and moment, by rising moment. Each is just after any date there.
    kept: Vec<(Vec<Packet>, usize)>,
}

impl Trail {
    pub fn new(ground: Ground<'_>, formulas: &mut Formulas<'_>, stream: Stream) -> Result<Self, Error> {
        Ok(Self { stream, kept: vec![(scattered_start(ground, formulas, stream)?, 0)] })
    }

    /// The paths at the moment that was last asked for.
    pub fn present(&self) -> &[Packet] {
        &self.kept[self.kept.len() - 1].0
    }

    /// The paths at the moment `goal`, which must not be later than that of the last call.
    pub fn at(
        &mut self,
        formulas: &mut Formulas<'_>,
        mover: &mut Mover<'_>,
        visitor: &mut Steered<'_, '_>,
        checkpoints: Checkpoints,
        goal: usize,
    ) -> Result<&[Packet], Error> {
        self.kept.truncate(self.kept.partition_point(|&(_, moment)| moment <= goal));
        while let Some((x, step)) = self.kept.pop_if(|(_, moment)| *moment < goal) {
            mover.ground.deadline.check()?;
            if checkpoints.keeps_state(step, goal) {
                self.kept.push((x.clone(), step));
            }
            let mut x = mover.take_step(formulas, (x, step), self.stream, visitor)?;
            pass_date(formulas, &mut x, date_of(formulas.setup, mover.timeline, step + 1))?;
            self.kept.push((x, step + 1));
        }
        Ok(self.present())
    }
}

/// The fastest checkpointing scheme that keeps a fit within `limit` bytes. The error holds the bytes that the leanest
/// scheme needs.
pub(crate) fn checkpoints(ground: Ground<'_>, plan: &Plan, limit: usize) -> Result<Checkpoints, f64> {
    let dim = ground.setup().dim as f64;
    let steps = ground.stops.step_count(plan.steps);
    let layout = &plan.layout;
    let samples = (plan.groups().iter().sum::<usize>() * GROUP) as f64;
    let rows = 16.0 + 4.0 * layout.axes.len() as f64 + 2.5 * layout.runs() as f64;
    let (slices, rows) = if ground.stopping.is_stationary { (2, ROWS_PER_SAMPLE as f64 * rows) } else { (steps, rows) };
    let directions = layout.axes.iter().filter(|axis| matches!(axis, Axis::Turning(_))).count() as f64;
    let model = slices as f64 * (100.0 + 20.0 * layout.weights() as f64 + (2.0 * directions + 1.0) * dim);
    let sampled = (SAMPLED_TIMES * SAMPLED_GROUPS * GROUP) as f64 * dim;
    let bytes_for = |walks: u32| {
        let states =
            if ground.stopping.is_stationary { 0 } else { Checkpoints::walking(walks, steps).vectors(steps, 0) };
        8.0 * (samples * (states as f64 * (dim + 0.5) + rows)
            + model
            + 2.0 * sampled.min(samples * dim * SAMPLED_TIMES as f64))
    };
    let walks = if bytes_for(1) - bytes_for(2) <= STORED_WHOLE { 1 } else { 2 }..=steps.ilog2() + 2;
    match walks
        .clone()
        .find(|&walks| bytes_for(walks) <= (limit as f64).min(bytes_for(steps.ilog2() + 2) + MOST_SPARE_BYTES))
    {
        Some(walks) => Ok(Checkpoints::walking(walks, steps)),
        None => Err(walks.map(bytes_for).fold(f64::INFINITY, f64::min)),
    }
}
