//! The one loop that moves paths. What is done along the way is up to a visitor.

use super::clocks::{Clocks, JumpLaw, JumpStep};
use super::exits::{ExitMonitor, Exits};
use super::jumps::{Jumper, Leap};
use super::motion::Motion;
use super::noise::Noise;
use super::normals::{Purpose, Stream};
use super::steering::{OwnControl, Push, Steering, Weights};
use super::step::{Forcing, Moved};
use super::stepper::Stepper;
use super::timeline::Timeline;
use crate::Error;
use crate::lanes::{Group, PACKETS, Packet};
use crate::problem::{Formulas, Points, Setup};

/// A group of paths on one grid.
#[derive(Clone)]
pub(crate) struct Walker {
    /// The positions, as `[packet][dim]`.
    pub x: Vec<Packet>,
    /// The index of the timeline's moment at which the paths stand.
    pub moment: usize,
    /// The importance sampling weights that the paths have gathered so far.
    pub weights: Weights,
    /// A mask of the *lost* paths: one where a formula was undefined or the path overflowed, and zero elsewhere.
    pub lost: Group,
}

impl Walker {
    pub fn new(x: Vec<Packet>, moment: usize) -> Self {
        Self { x, moment, weights: Weights::default(), lost: Group::ZERO }
    }

    /// Paths at time zero, normally distributed around x₀ with the problem's `spread`.
    pub fn scattered(setup: &Setup, stream: Stream) -> Self {
        let mut x = Packet::repeated(&setup.start, PACKETS);
        if setup.has_spread() {
            let mut normals = x.clone();
            stream.purpose(Purpose::Start).fill_normals(setup.isa, 1.0, &mut normals);
            for ((x, normals), spread) in x.iter_mut().zip(normals).zip(setup.spread.iter().cycle()) {
                *x = Packet::from_fn(|lane| x.0[lane] + spread * normals.0[lane]);
            }
        }
        Self::new(x, 0)
    }
}

/// The positions of a group of paths and their place on the timeline, as a visitor sees them.
#[derive(Clone, Copy)]
pub(crate) struct Place<'a> {
    pub points: Points<'a>,
    /// The index of the moment in the timeline.
    pub moment: usize,
    /// The number of the walker's grid, counted from the finest.
    pub grid: usize,
}

/// A step that has just been taken. A visitor may take any of its vectors, if it leaves another of that length.
pub(crate) struct Stride<'a> {
    /// The index of the moment at which the step began.
    pub moment: usize,
    /// The number of the walker's grid, counted from the finest.
    pub grid: usize,
    /// The time at which the step began.
    pub t: f64,
    pub dt: f64,
    /// The positions at the beginning of the step.
    pub from: &'a mut Vec<Packet>,
    /// The positions at the end of the step, after any jumps.
    pub to: &'a [Packet],
    /// The positions after the diffusion and before any jump.
    pub diffused: &'a [Packet],
    /// The noise σΔW, with any tilt. It is valid only if the visitor `hedges`.
    pub noise: &'a mut Vec<Packet>,
    /// The martingale increment that the step has really added to the paths, or empty if that equals `noise`. It is
    /// valid only if the visitor `hedges`.
    pub martingale: &'a mut Vec<Packet>,
    /// The extra drift, which may be empty.
    pub shift: &'a mut Vec<Packet>,
    /// The weights at the end of the step.
    pub weights: &'a Weights,
    pub motion: &'a Motion,
}

impl Stride<'_> {
    /// The martingale increment ΔM in the step's control variate ∇V·ΔM.
    pub fn hedged_direction(&self) -> &[Packet] {
        if self.martingale.is_empty() { self.noise } else { self.martingale }
    }
}

/// The callbacks that steer a walk and observe it.
///
/// For each step of each grid, the walk calls `arrive`, `cross` (at a date), `steer`, `exit` (under a domain), `leap`
/// (with jumps) and `leave`, with no call for another grid in between. At the end it calls `arrive` once more.
pub(crate) trait Visitor {
    /// Whether the visitor reads `Stride::noise` or `Stride::martingale`, as a control variate does.
    fn hedges(&self) -> bool {
        false
    }

    /// Whether a path that runs off to infinity is to stay where it was, and be marked as lost.
    fn absorbs(&self) -> bool {
        false
    }

    /// The random stream that decides which paths cross the domain's boundary, or `None` to ignore the domain.
    fn exit_stream(&self) -> Option<Stream> {
        None
    }

    /// The law by which the paths jump, or `None` for no jumps.
    fn jump_law(&self) -> Option<JumpLaw> {
        None
    }

    /// The positions to which a date has moved the paths at the last `arrive`, or an empty slice if they stay.
    fn state_after_date(&self) -> &[Packet] {
        &[]
    }

    /// Called when the paths have made the jumps of the step that ends at `moment`.
    fn leap(&mut self, _formulas: &mut Formulas<'_>, _moment: usize, _leap: &Leap) -> Result<(), Error> {
        Ok(())
    }

    /// Whether all paths have ended. The walk then stops early, with no further calls.
    fn has_finished(&self) -> bool {
        false
    }

    /// Called with the paths, if any, that have left the domain in the step from `place` to the time `until`.
    fn exit(
        &mut self,
        _formulas: &mut Formulas<'_>,
        _place: Place<'_>,
        _until: f64,
        _exits: &Exits,
    ) -> Result<(), Error> {
        Ok(())
    }

    /// Called when the paths have reached a moment. At a date, the time is that just before it.
    fn arrive(&mut self, _formulas: &mut Formulas<'_>, _place: Place<'_>) -> Result<(), Error> {
        Ok(())
    }

    /// Called when the paths have passed a date, with the time just after it.
    fn cross(&mut self, _formulas: &mut Formulas<'_>, _place: Place<'_>) -> Result<(), Error> {
        Ok(())
    }

    /// Sets the extra drift of the coming step, and may tilt its noise for importance sampling.
    fn steer(&mut self, formulas: &mut Formulas<'_>, place: Place<'_>, push: Push<'_>) -> Result<(), Error>;

    /// Called when the paths have taken a step.
    fn leave(&mut self, _formulas: &mut Formulas<'_>, _stride: Stride<'_>) {}
}

/// Walks the problem's own forward process, and observes nothing.
impl Visitor for OwnControl {
    fn steer(&mut self, formulas: &mut Formulas<'_>, place: Place<'_>, push: Push<'_>) -> Result<(), Error> {
        self.shift(formulas, place.points, push.shift)
    }
}

/// Scratch space for the walks of one thread.
pub(crate) struct WalkBuffers {
    stepper: Stepper,
    monitor: ExitMonitor,
    jumper: Jumper,
    /// The jump clocks of each grid, if the paths jump.
    clocks: Vec<Clocks>,
    /// For each grid, the Brownian increment since its last moment.
    increments: Vec<Vec<Packet>>,
    /// The Brownian increment of the present step after a tilt, or empty if there is no tilt.
    tilted: Vec<Packet>,
    shift: Vec<Packet>,
}

impl WalkBuffers {
    pub fn new(setup: &Setup) -> Self {
        Self {
            stepper: Stepper::new(setup),
            monitor: ExitMonitor::default(),
            jumper: Jumper::default(),
            clocks: Vec::new(),
            increments: Vec::new(),
            tilted: Vec::new(),
            shift: Vec::new(),
        }
    }
}

/// The times, the noise and the stepping scheme of one group's walk.
#[derive(Clone, Copy)]
pub(crate) struct Walk<'a> {
    pub timeline: &'a Timeline,
    pub noise: &'a dyn Noise,
    pub motion: &'a Motion,
    /// The index of the moment at which the walk ends. All its grids must have that moment.
    pub until: usize,
}

/// One step of one grid, which ends at the moment `end`.
struct GridStep {
    grid: usize,
    end: usize,
}

impl Walk<'_> {
    /// Moves the walkers along the same Brownian paths, the first on the finest grid and each next on a coarser one.
    pub fn run(
        &self,
        formulas: &mut Formulas<'_>,
        buffers: &mut WalkBuffers,
        walkers: &mut [Walker],
        visitor: &mut dyn Visitor,
    ) -> Result<(), Error> {
        let setup = formulas.setup;
        let moments = &self.timeline.moments;
        buffers
            .increments
            .resize_with(walkers.len().max(buffers.increments.len()), || Packet::zeros(PACKETS * setup.noise));
        buffers.increments[1..walkers.len()].iter_mut().for_each(|increment| increment.fill(Packet::ZERO));
        if let Some(law) = visitor.jump_law() {
            buffers.clocks.clear();
            buffers.clocks.resize(walkers.len(), Clocks::new(law.stream.at(walkers[0].moment)));
        }
        for step in walkers[0].moment..self.until {
            if visitor.has_finished() {
                return Ok(());
            }
            self.noise.fill(setup.isa, step, self.timeline.duration(step), &mut buffers.increments[0]);
            for grid in (0..walkers.len()).take_while(|&grid| grid <= moments[step + 1].coarsest_grid) {
                self.advance(formulas, buffers, &mut walkers[grid], GridStep { grid, end: step + 1 }, visitor)?;
                let (finer, coarser) = buffers.increments[..walkers.len()].split_at_mut(grid + 1);
                if let Some(coarser) = coarser.first_mut() {
                    setup.isa.add_scaled(coarser, 1.0, &finer[grid]);
                }
                if grid > 0 {
                    finer[grid].fill(Packet::ZERO);
                }
            }
        }
        for (grid, Walker { x, moment, .. }) in walkers.iter().enumerate().rev() {
            let points = Points { x, t: moments[*moment].before() };
            visitor.arrive(formulas, Place { points, moment: *moment, grid })?;
        }
        Ok(())
    }

    /// Writes the noise σΔW of the walk's last step. σ must not depend on x, so any points `x` will do.
    pub fn last_noise(&self, formulas: &mut Formulas<'_>, buffers: &mut WalkBuffers, x: &[Packet], out: &mut [Packet]) {
        let setup = formulas.setup;
        let step = self.until - 1;
        let increment = &mut buffers.tilted;
        increment.resize(PACKETS * setup.noise, Packet::ZERO);
        self.noise.fill(setup.isa, step, self.timeline.duration(step), increment);
        formulas.diffuse(x, self.timeline.moments[step].after(), increment, out);
    }

    fn advance(
        &self,
        formulas: &mut Formulas<'_>,
        buffers: &mut WalkBuffers,
        walker: &mut Walker,
        GridStep { grid, end }: GridStep,
        visitor: &mut dyn Visitor,
    ) -> Result<(), Error> {
        let WalkBuffers { stepper, monitor, jumper, clocks, increments, tilted, shift } = buffers;
        let Walker { x, moment, weights, lost } = walker;
        let beginning = self.timeline.moments[*moment];
        let until = self.timeline.moments[end].before();
        let (t, dt) = (beginning.after(), until - beginning.after());
        visitor.arrive(formulas, Place { points: Points { x, t: beginning.before() }, moment: *moment, grid })?;
        if let after @ [_, ..] = visitor.state_after_date() {
            x.copy_from_slice(after);
        }
        let place = Place { points: Points { x, t }, moment: *moment, grid };
        if beginning.date_offset > 0.0 {
            visitor.cross(formulas, place)?;
        }
        tilted.clear();
        visitor.steer(formulas, place, Push { dt, shift, increment: &mut increments[grid], tilted, weights })?;
        let increment = if tilted.is_empty() { &increments[grid] } else { &*tilted };
        let motion = self.motion;
        let exit_stream = visitor.exit_stream();
        let (is_hedged, absorbs) = (visitor.hedges(), visitor.absorbs());
        let forcing = Forcing { until, increment, shift, is_hedged, absorbs, may_leave: exit_stream.is_some() };
        stepper.advance(formulas, motion, place.points, forcing, lost)?;
        if let Some(exit_stream) = exit_stream {
            monitor.cut(formulas, place.points, until, &mut stepper.moved, exit_stream.at(*moment).at(grid));
        }
        let law = visitor.jump_law();
        if let Some(law) = &law {
            let step = JumpStep { t: t + 0.5 * dt, until, dt, grid, has_domain: exit_stream.is_some() };
            jumper.run(formulas, (law, &mut clocks[grid]), step, &mut stepper.moved.next, lost)?;
            monitor.exits.add_jumps(formulas.setup.isa, &jumper.leap);
        }
        if exit_stream.is_some() {
            visitor.exit(formulas, place, until, &monitor.exits)?;
        }
        if law.is_some() {
            visitor.leap(formulas, end, &jumper.leap)?;
        }
        let Moved { next, noise, martingale } = &mut stepper.moved;
        let weights = &*weights;
        let diffused = if law.is_some() { &jumper.leap.before } else { &*next };
        visitor.leave(
            formulas,
            Stride {
                moment: *moment,
                grid,
                t,
                dt,
                from: x,
                to: next,
                diffused,
                noise,
                martingale,
                shift,
                weights,
                motion,
            },
        );
        std::mem::swap(x, next);
        *moment = end;
        Ok(())
    }
}
