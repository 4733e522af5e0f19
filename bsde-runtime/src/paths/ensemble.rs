//! The paths on which a backward pass fits, visited from the last step to the first.

use super::checkpoints::Checkpoints;
use super::motion::Motion;
use super::normals::{Purpose, Stream};
use super::steering::{Push, Steering};
use super::timeline::Timeline;
use super::walk::{Place, Stride, Visitor, Walk, WalkBuffers, Walker};
use crate::Error;
use crate::lanes::{GROUP, PACKETS, Packet, Real, dispatch};
use crate::numerics::Deadline;
use crate::numerics::blocks::Span;
use crate::problem::{Formulas, Setup};

/// The law of the paths, and how much of them is stored.
#[derive(Clone, Copy)]
pub(crate) struct Process<'a> {
    pub stream: Stream,
    pub timeline: &'a Timeline,
    pub motion: &'a Motion,
    pub checkpoints: Checkpoints,
    /// The time limit. It is checked before each group, since in high dimension a whole block's walk takes too long.
    pub deadline: Deadline,
}

/// The state of a group of paths at one step, and that step's increments, which are empty if they were not kept.
#[derive(Default)]
pub(crate) struct Frame {
    step: usize,
    pub x: Vec<Packet>,
    /// The noise σΔW.
    pub noise: Vec<Packet>,
    /// The martingale increment that the step has really added to the paths, or empty if that equals `noise`.
    martingale: Vec<Packet>,
    /// The extra drift from a control or a guide, or empty if there is none.
    pub shift: Vec<Packet>,
}

impl Frame {
    /// The martingale increment ΔM in the step's control variate ∇V·ΔM.
    pub fn hedged_direction(&self) -> &[Packet] {
        if self.martingale.is_empty() { &self.noise } else { &self.martingale }
    }
}

/// The stored part of one group's paths.
struct Track {
    stream: Stream,
    /// The checkpoints, by rising step. The last is the current step.
    kept: Vec<Frame>,
    /// The state one step after the last kept frame.
    later: Vec<Packet>,
}

/// The paths of one block of samples.
pub(crate) struct PathBlock {
    pub span: Span,
    tracks: Vec<Track>,
    /// Vectors to use again: fresh memory costs more in page faults than a step costs in arithmetic.
    spare: Vec<Vec<Packet>>,
    /// The least and the greatest value of each coordinate, in each lane.
    extent: Vec<[Packet; 2]>,
}

impl PathBlock {
    pub fn new(setup: &Setup, process: &Process<'_>, span: Span) -> Self {
        let stream = process.stream.purpose(if span.held_out { Purpose::HeldOut } else { Purpose::Fit });
        let track = |group: usize| {
            let stream = stream.at(span.first / GROUP + group);
            let x = Walker::scattered(setup, stream).x;
            Track { stream, kept: vec![Frame { x, ..Frame::default() }], later: Vec::new() }
        };
        let extent = setup.start.iter().map(|&start| [Packet::splat(start); 2]).collect();
        Self { span, tracks: (0..span.groups()).map(track).collect(), spare: Vec::new(), extent }
    }

    /// Before the first walk, moves each start by the noise of a step of length `dt`.
    pub fn scatter(&mut self, formulas: &mut Formulas<'_>, dt: f64) {
        let setup = formulas.setup;
        let [mut increment, mut noise] = [setup.noise, setup.dim].map(|width| Packet::zeros(PACKETS * width));
        for Track { stream, kept, .. } in &mut self.tracks {
            stream.purpose(Purpose::Perturbation).fill_normals(setup.isa, dt.sqrt(), &mut increment);
            formulas.diffuse(&kept[0].x, 0.0, &increment, &mut noise);
            setup.isa.add_scaled(&mut kept[0].x, 1.0, &noise);
        }
    }

    /// A group at the step that was last asked for, and its state one step later.
    pub fn group(&self, group: usize) -> (&Frame, &[Packet]) {
        let track = &self.tracks[group];
        (&track.kept[track.kept.len() - 1], &track.later)
    }

    /// Writes the Brownian increment ΔW of a group's first step.
    pub fn first_increment(&self, setup: &Setup, process: &Process<'_>, group: usize, out: &mut [Packet]) {
        self.tracks[group].stream.at(0).fill_normals(setup.isa, process.timeline.duration(0).sqrt(), out);
    }

    /// The least and the greatest value that each coordinate takes at any step.
    pub fn extent(&self) -> Vec<[f64; 2]> {
        let fold = |packet: Packet, pick: fn(f64, f64) -> f64| packet.0.into_iter().fold(packet.0[0], pick);
        self.extent.iter().map(|&[low, high]| [fold(low, f64::min), fold(high, f64::max)]).collect()
    }

    /// Makes `goal` the current step. The first goal is the last step, and each next one is one less.
    pub fn go_to(
        &mut self,
        formulas: &mut Formulas<'_>,
        buffers: &mut WalkBuffers,
        steering: &mut dyn Steering,
        process: &Process<'_>,
        goal: usize,
    ) -> Result<(), Error> {
        let Self { tracks, spare, extent, .. } = self;
        let is_first_visit = goal + 1 == process.timeline.steps();
        for Track { stream, kept, later } in tracks {
            process.deadline.check()?;
            let walk = Walk { timeline: process.timeline, noise: stream, motion: process.motion, until: goal + 1 };
            let is_retraced = process.checkpoints.retraces() && goal > 0;
            if let Some(frame) = kept.last_mut().filter(|frame| is_retraced && frame.step == goal + 1) {
                std::mem::swap(later, &mut frame.x);
                walk.last_noise(formulas, buffers, later, &mut frame.noise);
                formulas.setup.isa.sum_scaled(&mut frame.x, later, -1.0, &frame.noise);
                frame.step = goal;
            }
            if let Some(passed) = kept.pop_if(|frame| frame.step > goal) {
                let freed = [std::mem::replace(later, passed.x), passed.noise, passed.martingale, passed.shift];
                spare.extend(freed.into_iter().filter(|vector| !vector.is_empty()));
            }
            let Some(checkpoint) = kept.pop_if(|frame| frame.step < goal || frame.noise.is_empty()) else { continue };
            let mut walkers = [Walker::new(checkpoint.x, checkpoint.step)];
            let extent = is_first_visit.then_some(&mut extent[..]);
            steering.begin(*stream);
            let mut keeper = Keeper { steering, checkpoints: process.checkpoints, goal, kept, spare, extent };
            walk.run(formulas, buffers, &mut walkers, &mut keeper)?;
            let [Walker { x: end, .. }] = walkers;
            if is_first_visit {
                *later = end;
            } else {
                spare.push(end);
            }
        }
        Ok(())
    }
}

/// Keeps the frames that the way back from `goal` will need.
struct Keeper<'a, 's> {
    steering: &'a mut (dyn Steering + 's),
    checkpoints: Checkpoints,
    goal: usize,
    kept: &'a mut Vec<Frame>,
    spare: &'a mut Vec<Vec<Packet>>,
    /// The extent of the paths, which only their first walk measures.
    extent: Option<&'a mut [[Packet; 2]]>,
}

impl Visitor for Keeper<'_, '_> {
    fn hedges(&self) -> bool {
        true
    }

    fn steer(&mut self, formulas: &mut Formulas<'_>, place: Place<'_>, push: Push<'_>) -> Result<(), Error> {
        self.steering.shift(formulas, place.points, push.shift)
    }

    fn leave(&mut self, formulas: &mut Formulas<'_>, stride: Stride<'_>) {
        if let Some(extent) = &mut self.extent {
            widen(formulas.setup, extent, stride.to);
        }
        let step = stride.moment;
        if self.checkpoints.keeps_state(step, self.goal) {
            let mut frame = Frame { step, x: exchange(stride.from, self.spare), ..Frame::default() };
            if self.checkpoints.keeps_increments(step, self.goal) {
                frame.noise = exchange(stride.noise, self.spare);
                frame.martingale = exchange(stride.martingale, self.spare);
                frame.shift = exchange(stride.shift, self.spare);
            }
            self.kept.push(frame);
        }
    }
}

/// Takes the contents of `vector`, and leaves a spare vector of the same length in its place.
fn exchange(vector: &mut Vec<Packet>, spare: &mut Vec<Vec<Packet>>) -> Vec<Packet> {
    if vector.is_empty() {
        return Vec::new();
    }
    let replacement = spare.pop().unwrap_or_else(|| Packet::zeros(vector.len()));
    std::mem::replace(vector, replacement)
}

fn widen(setup: &Setup, extent: &mut [[Packet; 2]], x: &[Packet]) {
    dispatch!(setup.isa, simd => for (i, [low, high]) in extent.iter_mut().enumerate() {
        let (mut least, mut greatest) = (Real::load(simd, low), Real::load(simd, high));
        for packet in 0..PACKETS {
            let x = Real::load(simd, &x[packet * setup.dim + i]);
            (least, greatest) = (least.fast_min(x), greatest.fast_max(x));
        }
        (*low, *high) = (least.packet(), greatest.packet());
    });
}
