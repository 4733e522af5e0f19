//! Fits the continuation value, from the horizon back to time zero.
//!
//! As in Longstaff–Schwartz, the target of a step is the *realised* value: what each path goes on to earn under the
//! rule fitted so far, here less its hedge. That target fades into the fitted value over a short time, as in TD(λ),
//! which keeps the noise of far steps out of it without piling up the errors of the fit.

use rayon::prelude::*;

use super::fitted::{Fitted, SAMPLED_GROUPS, SAMPLED_TIMES, Sample, cap_on_z, report};
use super::increments::Expander;
use super::jump_hedge::{Destination, JumpHedger, Jumped};
use super::lead::steering;
use super::plan::{Ground, Plan};
use super::rates::{Exit, Rates};
use super::slices::{Rows, SliceFit};
use super::times::date_of;
use super::trail::{Mover, Steered, Trail};
use crate::Error;
use crate::lanes::{Group, Isa, Packet};
use crate::model::{Blend, Chart, Charted, Jet, Model, Placement, Slice, Space, Tangent};
use crate::numerics::blocks::{PerThread, concatenate};
use crate::paths::{
    Checkpoints, Exits, JumpLaw, Leap, Place, Purpose, Push, Steering, Stream, Stride, Timeline, Visitor, WalkBuffers,
};
use crate::problem::kernels::Dependence;
use crate::problem::{Formulas, Points};
use crate::schemes::Step;

/// The number of groups that one thread takes at a time.
const CHUNK: usize = 4;
/// A residual's part in the targets of earlier steps falls by a factor of e over this share of the horizon.
const MEMORY: f64 = 0.03;
/// A negative source term counts as rounding if it is below this share of |h|.
const ROUNDING: f64 = 1e-12;

/// One group of paths, at the step that is being fitted.
struct Track {
    trail: Trail,
    rows: Rows,
    /// The fitted continuation value at the end of the step, or after `settle` at its beginning.
    value: Group,
    /// The realised value at the same moment as `value`, with the later residuals partly faded.
    realised: Group,
    /// The linearised h at the end of the step, or after `write_rows` at its beginning.
    rates: Rates,
    /// The part of the later residuals that has faded out of `realised`. The sum of the two is the unfaded value.
    faded: Group,
    /// The exits from the domain during the step.
    exit: Exit,
    /// The realised value just before the end of the step, with what the step's jumps pay less their hedge.
    earned: Group,
    /// The linearised h at the end of the step. It is `None` where that at the beginning must stand in.
    end_rates: Option<Rates>,
    /// The extra drift that steered the step, which may be empty.
    shift: Vec<Packet>,
}

/// Scratch space for one thread.
struct Worker<'a> {
    formulas: Formulas<'a>,
    mover: Mover<'a>,
    steering: Box<dyn Steering + 'a>,
    jet: Jet,
    tangent: Tangent,
    charted: Charted,
    expander: Expander,
    hedger: JumpHedger,
    /// The points to which a date moves the paths.
    after: Vec<Packet>,
}

/// What all groups share at one step.
#[derive(Clone, Copy)]
struct Stage<'a> {
    step: usize,
    timeline: &'a Timeline,
    checkpoints: Checkpoints,
    space: &'a Space,
    placement: &'a Placement,
    pairs: &'a [[usize; 2]],
    /// The slice at the end of the step.
    later: &'a Slice,
    /// Whether the rates depend on the model.
    needs_model: bool,
}

/// Fits one slice for each step of the `plan`, on paths that the `guide` steers. `observe` gets the report on each
/// step.
pub(crate) fn fit_backward(
    ground: Ground<'_>,
    plan: &Plan,
    checkpoints: Checkpoints,
    guide: &Model,
    observe: &mut dyn FnMut(&Step) -> Result<(), Error>,
) -> Result<Fitted, Error> {
    let setup = ground.setup();
    let timeline = &ground.stops.timeline(plan.steps);
    let space = &plan.layout.space(setup.dim);
    let pairs = &plan.layout.pairs();
    let count = timeline.steps();
    let [fitted, held_out] = plan.groups();
    let formulas = &mut ground.equation.formulas();
    let team = ground.equation.team;
    let workers = PerThread::new();
    let mut regression = SliceFit::new(setup, team, fitted, held_out);
    let mut track = |group| Trail::new(ground, formulas, plan.stream.purpose(Purpose::Fit).at(group)).map(Track::new);
    let blocks = regression.blocks().map(|groups| groups.map(&mut track).collect()).collect();
    let mut blocks: Vec<Vec<Track>> = team.agree(blocks)?;
    let share = regression.share().clone();
    let new_worker = || Worker::new(ground, timeline, steering(setup, guide, plan.lead));
    let each_track = |blocks: &mut [Vec<Track>],
                      work: &(dyn Fn(&mut Worker<'_>, &mut Track) -> Result<f64, Error> + Sync)| {
        let of_chunk = |chunk: &mut [Track]| -> Result<Vec<f64>, Error> {
            ground.deadline.check()?;
            workers.with(new_worker, |worker| chunk.iter_mut().map(|track| work(worker, track)).collect())
        };
        let of_block = |block: &mut Vec<Track>| {
            let chunks: Vec<_> = block.par_chunks_mut(CHUNK).map(of_chunk).collect();
            chunks.into_iter().try_fold(Vec::new(), |all, chunk| Ok(concatenate(all, chunk?)))
        };
        team.try_reduce(&share, blocks, of_block, concatenate)
    };
    let needs_model = setup.is_nonlinear() || setup.dependence_on_gradient() != Dependence::None || plan.lead.is_some();
    let mut slices = vec![Slice::terminal(space)];
    let mut steps = Vec::with_capacity(count);
    let mut samples = Vec::new();

    for (step, outlook) in ground.outlooks(timeline).into_iter().enumerate().rev() {
        let placement = &plan.layout.placement(outlook);
        let later = &slices[slices.len() - 1];
        let stage = Stage { step, timeline, checkpoints, space, placement, pairs, later, needs_model };
        let least_payments = each_track(&mut blocks, &|worker, track| worker.write_rows(stage, track))?;
        let mut rows: Vec<&mut Rows> = blocks.iter_mut().flatten().map(|track| &mut track.rows).collect();
        let mut outcome = regression.run(&plan.layout, &mut rows);
        if step + 1 == count || date_of(setup, timeline, step + 1).is_some() {
            // Only now do the residuals show the new kinks, toward which the knots move.
            outcome = regression.run(&plan.layout, &mut rows);
        }
        let step_report = report(setup, (step, count), timeline.time(step), &outcome)?;
        let is_nonnegative =
            (later.is_nonnegative || step + 1 == count) && least_payments.iter().all(|&payment| payment >= 0.0);
        let mut slice = Slice { is_nonnegative, cap: later.cap, ..regression.slice(space, placement.clone()) };
        let memory = libm::exp(-timeline.duration(step) / (MEMORY * setup.horizon));
        let mut largest_z = each_track(&mut blocks, &|worker, track| worker.settle(stage, &slice, memory, track))?;
        slice.cap = cap_on_z(&mut largest_z);
        if (0..SAMPLED_TIMES).any(|k| (2 * k + 1) * count / (2 * SAMPLED_TIMES) == step) {
            let sample = |track: &Track| (track.trail.present().to_vec(), track.realised + track.faded);
            let tracks = regression.blocks().flatten().zip(blocks.iter().flatten());
            let kept = tracks.filter(|&(group, _)| group < fitted.min(SAMPLED_GROUPS));
            samples.push(Sample { outlook, groups: team.gather(kept.map(|(group, track)| (group, sample(track)))) });
        }
        observe(&step_report)?;
        slices.push(slice);
        steps.push(step_report);
    }
    slices.reverse();
    steps.reverse();
    samples.reverse();
    Ok(Fitted { model: Model { space: space.clone(), timeline: timeline.clone(), slices }, steps, samples })
}

impl Track {
    fn new(trail: Trail) -> Self {
        let rows = Rows::default();
        let rates = Rates::default();
        let zero = Group::ZERO;
        Self {
            trail,
            rows,
            value: zero,
            realised: zero,
            rates,
            faded: zero,
            exit: Exit::NONE,
            earned: zero,
            end_rates: None,
            shift: Vec::new(),
        }
    }
}

impl<'a> Worker<'a> {
    fn new(ground: Ground<'a>, timeline: &'a Timeline, steering: Box<dyn Steering + 'a>) -> Self {
        Self {
            formulas: ground.equation.formulas(),
            mover: Mover { ground, timeline, buffers: WalkBuffers::new(ground.setup()) },
            steering,
            jet: Jet::default(),
            tangent: Tangent::new(ground.setup()),
            charted: Charted::default(),
            expander: Expander::default(),
            hedger: JumpHedger::default(),
            after: Vec::new(),
        }
    }

    fn rates(&mut self, stage: Stage<'_>, slice: &Slice, at: Points<'_>, shift: &[Packet]) -> Result<Rates, Error> {
        if stage.needs_model {
            self.jet.evaluate(&mut self.formulas, Blend::single(stage.space, slice, at.t), at.x)?;
        }
        self.tangent.linearise(&mut self.formulas, at, &self.jet, slice.cap)?;
        Ok(Rates::new(self.formulas.setup.isa, &self.tangent, &self.jet, shift))
    }

    /// Takes the step and sets its regression rows. Returns the least that any path is paid in the step, or at its end.
    fn write_rows(&mut self, stage: Stage<'_>, track: &mut Track) -> Result<f64, Error> {
        let Self { formulas, mover, steering, charted, expander, hedger, after, .. } = self;
        let setup = formulas.setup;
        let stream = track.trail.stream;
        let Stage { step, timeline, .. } = stage;
        let mut steered = Steered::new(mover.ground, &mut **steering, stream);
        let x = track.trail.at(formulas, mover, &mut steered, stage.checkpoints, step)?.to_vec();
        track.exit = Exit::NONE;
        let mut recorder = Recorder {
            steered,
            stage,
            chart: &mut charted.chart,
            expander,
            hedger,
            jumped: Jumped::default(),
            least_payment: 0.0,
            track,
        };
        let end = mover.take_step(formulas, (x.clone(), step), stream, &mut recorder)?;
        let Recorder { jumped, least_payment, .. } = recorder;

        let arrival = timeline.moments[step + 1];
        let is_last = step + 1 == timeline.steps();
        let date = date_of(setup, timeline, step + 1);
        let ruling = formulas.ruling(Points { x: &end, t: arrival.t }, arrival.date_offset, date, after)?;
        if is_last {
            formulas.terminal(if after.is_empty() { &end } else { after }, arrival.t, &mut track.value.0, None)?;
            track.realised = track.value;
        }
        let held = ruling.continuation_value(&track.realised);
        let stops = ruling.stops(&track.value.max(&stage.later.floor()));
        track.earned = track.exit.has_left.select(&track.exit.payoff, &stops.select(&ruling.exercise, &held));
        track.earned += jumped.paid - jumped.hedge;
        let paid = track.exit.has_left.select(
            &track.exit.payoff,
            &if is_last { ruling.value_before(&track.value) } else { ruling.continuation_value(&Group::ZERO) },
        );

        // The rates that were taken at a stop belong to its other side.
        track.end_rates = (arrival.date_offset == 0.0 && !is_last).then_some(track.rates);
        if track.end_rates.is_none() && !stage.needs_model {
            track.end_rates = Some(self.rates(stage, stage.later, Points { x: &end, t: arrival.before() }, &[])?);
        }
        track.rates =
            self.rates(stage, stage.later, Points { x: &x, t: timeline.moments[step].after() }, &track.shift)?;
        track.rows.target = track.target(stage, self.formulas.setup.isa);
        track.faded = (track.exit.has_left + stops + ruling.is_out).select(&Group::ZERO, &track.faded);
        let source = Rates::unsteered_source(&self.tangent, &self.jet) + self.tangent.h.abs() * ROUNDING;
        Ok(paid.numbers().chain(source.numbers()).fold(least_payment, f64::min))
    }

    /// Moves the track to the beginning of the step, under the `slice` that was fitted there. Of each residual, the
    /// share `memory` is carried along. Returns the largest |z|, where h needs a cap on that.
    fn settle(&mut self, stage: Stage<'_>, slice: &Slice, memory: f64, track: &mut Track) -> Result<f64, Error> {
        let setup = self.formulas.setup;
        let t = stage.timeline.moments[stage.step].after();
        let mut correction = Group::ZERO;
        if stage.needs_model {
            track.rates = self.rates(stage, slice, Points { x: track.trail.present(), t }, &track.shift)?;
            (track.value, correction) = (self.jet.y, track.target(stage, setup.isa) - track.rows.target);
        } else {
            track.value = Group::splat(slice.constant);
            self.charted.chart.values.clone_from(&track.rows.increments.values);
            self.charted.add_splines(setup, Blend::single(stage.space, slice, t), &mut track.value.0);
        }
        track.faded += track.rows.residual * (1.0 - memory);
        track.realised = track.value + track.rows.residual * memory + correction;
        Ok(self.tangent.slopes.size.numbers().fold(0.0, f64::max))
    }
}

impl Track {
    /// The regression target: the step's running payment, plus the discounted value that is realised at its end.
    fn target(&self, stage: Stage<'_>, isa: Isa) -> Group {
        let end_rates = self.end_rates.as_ref().unwrap_or(&self.rates);
        let carry = self.rates.carry(isa, end_rates, stage.timeline.duration(stage.step), &self.exit);
        carry.flow + carry.discount * self.earned
    }
}

/// The visitor that records one step of a track: its increments, exits and jumps.
struct Recorder<'a, 's> {
    steered: Steered<'a, 's>,
    stage: Stage<'a>,
    chart: &'a mut Chart,
    expander: &'a mut Expander,
    hedger: &'a mut JumpHedger,
    jumped: Jumped,
    /// The least payment of any jump or shadow, or zero if none is negative.
    least_payment: f64,
    track: &'a mut Track,
}

impl Visitor for Recorder<'_, '_> {
    fn hedges(&self) -> bool {
        true
    }

    fn exit_stream(&self) -> Option<Stream> {
        self.steered.exit_stream()
    }

    fn jump_law(&self) -> Option<JumpLaw> {
        self.steered.jump_law().map(|law| JumpLaw { casts_shadows: true, ..law })
    }

    fn leap(&mut self, formulas: &mut Formulas<'_>, moment: usize, leap: &Leap) -> Result<(), Error> {
        let Stage { timeline, space, later, .. } = self.stage;
        let payments = leap.shadows.iter().map(|shadow| &shadow.paid).chain([&leap.paid]);
        self.least_payment = payments.filter(|paid| !paid.is_zero()).flat_map(Group::numbers).fold(0.0, f64::min);
        let blend = Blend::single(space, later, timeline.time(moment));
        let destination = Destination::new(formulas.setup, timeline, moment, blend);
        self.hedger.account(formulas, leap, &self.track.exit, Some(destination)).map(|jumped| self.jumped = jumped)
    }

    fn steer(&mut self, formulas: &mut Formulas<'_>, place: Place<'_>, push: Push<'_>) -> Result<(), Error> {
        self.steered.steer(formulas, place, push)
    }

    fn exit(&mut self, formulas: &mut Formulas<'_>, place: Place<'_>, until: f64, exits: &Exits) -> Result<(), Error> {
        Exit::new(formulas, exits, [place.points.t, until]).map(|exit| self.track.exit = exit)
    }

    fn leave(&mut self, formulas: &mut Formulas<'_>, stride: Stride<'_>) {
        let Self { stage, chart, expander, track, .. } = self;
        chart.place(formulas, stage.space, &[(1.0, stage.placement)], stride.from, true);
        expander.expand(
            formulas,
            chart,
            stage.pairs.iter().copied(),
            &stride,
            track.exit.share,
            &mut track.rows.increments,
        );
        track.shift.clone_from(stride.shift);
    }
}
