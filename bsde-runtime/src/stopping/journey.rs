//! Walks paths under a finished model, and tells a ledger what each step has earned and hedged.

use super::increments::{Expander, Increments};
use super::jump_hedge::{Destination, JumpHedger, Jumped};
use super::lead::{Lead, Leader};
use super::rates::{Carry, Exit, Rates};
use super::times::{GRIDS, date_of};
use crate::Error;
use crate::lanes::{GROUP, Group, Packet};
use crate::model::{Jet, Model, Slice, Tangent};
use crate::paths::{Exits, JumpLaw, JumpScouts, Leap, Place, Push, Stream, Stride, Timeline, Visitor};
use crate::problem::{Formulas, Points, Ruling, Setup};

/// What happens to a group of paths in one step of one grid.
#[derive(Clone, Copy)]
pub(super) struct Passage {
    /// The model's continuation value at the beginning of the step.
    pub value: Group,
    /// The martingale control variate for the step's diffusion.
    pub hedge: Group,
    /// The martingale control variate for the step's jumps.
    pub jump_hedge: Group,
    /// The step's `Leap::signature`, by which two grids can tell that they have had the same jumps.
    pub jump_signature: Group,
    pub carry: Carry,
    pub exit: Exit,
    pub dt: f64,
    /// The likelihood ratio of the step, whose mean is one.
    pub ratio: Group,
    /// The logarithm of the likelihood ratio of a scout's tilt, which is recorded but does not weight the path.
    pub omitted_log_ratio: Group,
}

/// A group of paths at one moment.
pub(super) struct Arrival<'a> {
    pub place: Place<'a>,
    /// The number of the coarsest grid that has this moment.
    pub coarsest_grid: usize,
    pub ruling: &'a Ruling,
    /// The points from which the paths go on, after any date.
    pub after: &'a [Packet],
    /// The model's continuation value and its gradient at those points. At the horizon the value is g.
    pub jet: &'a Jet,
    pub slice: &'a Slice,
    pub slice_number: usize,
    pub is_last: bool,
}

impl Arrival<'_> {
    /// A mask that is one where the fitted exercise rule stops, and zero elsewhere.
    pub fn stops(&self) -> Group {
        self.ruling.stops(&self.jet.y.max(&self.slice.floor()))
    }
}

/// Records what the paths of a `Journey` earn. Each step of a grid ends with `pass` and then `arrive`.
pub(super) trait Ledger {
    fn pass(&mut self, grid: usize, passage: &Passage);

    fn arrive(&mut self, formulas: &mut Formulas<'_>, arrival: Arrival<'_>) -> Result<(), Error>;

    /// Sees the increments of a step, before `pass`.
    fn expand(&mut self, _increments: &Increments) {}

    /// Sees where paths have left the domain in a step, before `pass`.
    fn exit(&mut self, _exits: &Exits) {}

    fn has_finished(&self) -> bool {
        false
    }
}

/// A change of measure for importance sampling, mostly by a drift of the Brownian motions.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Tilt {
    None,
    /// The paths follow the lead, and are weighted by Girsanov's likelihood ratio. The given number of paths in each
    /// group stay untilted, as a defensive mixture.
    Weighted(Lead, usize),
    /// The paths follow the lead without weights. The journey only records the logarithm of each likelihood ratio.
    Scouting(Lead),
    /// The paths get unusual jumps in place of a drift, and are not weighted for them either.
    ScoutingJumps(JumpScouts),
}

impl Tilt {
    pub fn is_scouting(self) -> bool {
        matches!(self, Self::Scouting(_) | Self::ScoutingJumps(_))
    }
}

/// The multiple of a lead that the scout with this number in its group follows, from a half to three halves.
pub(super) fn scout_share(path: usize) -> f64 {
    0.5 + path as f64 / GROUP as f64
}

/// A step that has been taken, and waits for the rates at its end.
#[derive(Default)]
struct Pending {
    step: Option<Passage>,
    paid_by_jumps: Group,
    rates: Rates,
    shift: Vec<Packet>,
    /// The likelihood ratios of the paths so far, under `Tilt::Weighted`.
    weights: Option<Group>,
}

/// One thread's scratch space for a `Journey`.
pub(super) struct JourneyScratch {
    jet: Jet,
    tangent: Tangent,
    expander: Expander,
    increments: Increments,
    leader: Leader,
    pending: [Pending; GRIDS],
    exit: Exit,
    /// Under `Tilt::Scouting`, the logarithm of the present step's likelihood ratio.
    log_ratio: Group,
    hedger: JumpHedger,
    jumped: Option<Jumped>,
    /// The points from which the paths go on after a date. It is empty unless the date moves them.
    after: Vec<Packet>,
}

impl JourneyScratch {
    pub fn new(setup: &Setup) -> Self {
        Self {
            jet: Jet::default(),
            tangent: Tangent::new(setup),
            expander: Expander::default(),
            increments: Increments::default(),
            leader: Leader::default(),
            pending: Default::default(),
            exit: Exit::NONE,
            log_ratio: Group::ZERO,
            hedger: JumpHedger::default(),
            jumped: None,
            after: Vec::new(),
        }
    }

    /// Forgets the paths that went before.
    pub fn clear(&mut self) {
        self.pending.iter_mut().for_each(|pending| (pending.step, pending.weights) = (None, None));
    }
}

/// The visitor of a walk under a fitted model. It works out each step's discount, payments and hedge for its `ledger`.
pub(super) struct Journey<'a, L> {
    /// The model has one slice for each moment of the timeline, or else its first slice serves for all but the horizon.
    pub model: &'a Model,
    pub timeline: &'a Timeline,
    /// Pairs of axes whose increments the ledger wants, beside those of the model.
    pub pairs: &'a [[usize; 2]],
    pub tilt: Tilt,
    /// The random numbers that decide exits from the domain, from `Ground::exit_stream`.
    pub exit_stream: Option<Stream>,
    pub jumps: Option<JumpLaw>,
    pub scratch: &'a mut JourneyScratch,
    pub ledger: &'a mut L,
}

impl<L> Journey<'_, L> {
    fn is_last(&self, setup: &Setup, moment: usize) -> bool {
        moment == self.timeline.steps() && !setup.is_stationary()
    }

    fn slice_of(&self, setup: &Setup, moment: usize) -> usize {
        match self.model.slices.len() {
            count if self.is_last(setup, moment) => count - 1,
            count if count == self.timeline.moments.len() => moment,
            _ => 0,
        }
    }
}

impl<L: Ledger> Visitor for Journey<'_, L> {
    fn hedges(&self) -> bool {
        self.model.slices[0].placement.is_some()
    }

    fn exit_stream(&self) -> Option<Stream> {
        self.exit_stream
    }

    fn jump_law(&self) -> Option<JumpLaw> {
        let scouts = if let Tilt::ScoutingJumps(scouts) = self.tilt { Some(scouts) } else { None };
        self.jumps.map(|law| JumpLaw { casts_shadows: self.hedges(), scouts, ..law })
    }

    fn state_after_date(&self) -> &[Packet] {
        &self.scratch.after
    }

    fn has_finished(&self) -> bool {
        self.ledger.has_finished()
    }

    fn arrive(&mut self, formulas: &mut Formulas<'_>, place: Place<'_>) -> Result<(), Error> {
        let setup = formulas.setup;
        let moment = self.timeline.moments[place.moment];
        let slice = self.slice_of(setup, place.moment);
        let is_last = self.is_last(setup, place.moment);
        let JourneyScratch { jet, tangent, pending, after, .. } = &mut *self.scratch;
        let date = date_of(setup, self.timeline, place.moment);
        let pending = &mut pending[place.grid];
        let ruling = &formulas.ruling(Points { t: moment.t, ..place.points }, moment.date_offset, date, after)?;
        let blend = self.model.slice_at(slice, place.points.t);
        let onward = place.points.moved_to(after).x;
        jet.evaluate(formulas, blend, onward)?;
        tangent.of_jet(formulas, blend, place.points.x, jet)?;
        if let Some(mut passage) = pending.step.take() {
            // The model holds V after a date, which is not what h saw on the way there.
            let is_nonlinear_on_date = date.is_some() && setup.is_nonlinear();
            let is_steered_and_moved = !after.is_empty() && !pending.shift.is_empty();
            let keeps_rates = is_nonlinear_on_date || is_steered_and_moved;
            let end = if keeps_rates { pending.rates } else { Rates::new(setup.isa, tangent, jet, &pending.shift) };
            passage.carry = pending.rates.carry(setup.isa, &end, passage.dt, &passage.exit);
            if self.jumps.is_some() {
                passage.carry.flow += passage.carry.discount * pending.paid_by_jumps;
            }
            self.ledger.pass(place.grid, &passage);
        }
        if !after.is_empty() {
            tangent.of_jet(formulas, blend, onward, jet)?;
        }
        let slice_number = slice;
        let slice = &self.model.slices[slice];
        let coarsest_grid = moment.coarsest_grid;
        let arrival = Arrival { place, coarsest_grid, ruling, after: onward, jet, slice, slice_number, is_last };
        self.ledger.arrive(formulas, arrival)
    }

    fn cross(&mut self, formulas: &mut Formulas<'_>, place: Place<'_>) -> Result<(), Error> {
        if formulas.setup.structure.autonomous {
            return Ok(());
        }
        let blend = self.model.slice_at(self.slice_of(formulas.setup, place.moment), place.points.t);
        self.scratch.tangent.of_jet(formulas, blend, place.points.x, &self.scratch.jet)
    }

    fn steer(&mut self, formulas: &mut Formulas<'_>, place: Place<'_>, mut push: Push<'_>) -> Result<(), Error> {
        let isa = formulas.setup.isa;
        let JourneyScratch { jet, tangent, leader, pending, exit, log_ratio, .. } = &mut *self.scratch;
        pending[place.grid].rates = Rates { growth: tangent.dy, source: Rates::unsteered_source(tangent, jet) };
        tangent.hand_over_drift(push.shift);
        (*exit, *log_ratio) = (Exit::NONE, Group::ZERO);
        match self.tilt {
            Tilt::None | Tilt::ScoutingJumps(_) => {}
            Tilt::Weighted(lead, defensive_paths) => {
                push.tilt(isa, leader.drift(formulas, lead, place.points)?, defensive_paths)
            }
            Tilt::Scouting(lead) => {
                let drift = leader.drift(formulas, lead, place.points)?;
                isa.weigh(drift, &Group::from_fn(scout_share));
                *log_ratio = push.tilt_unweighted(isa, drift);
            }
        }
        Ok(())
    }

    fn exit(&mut self, formulas: &mut Formulas<'_>, place: Place<'_>, until: f64, exits: &Exits) -> Result<(), Error> {
        self.ledger.exit(exits);
        Exit::new(formulas, exits, [place.points.t, until]).map(|exit| self.scratch.exit = exit)
    }

    fn leap(&mut self, formulas: &mut Formulas<'_>, moment: usize, leap: &Leap) -> Result<(), Error> {
        let blend = self.model.slice_at(self.slice_of(formulas.setup, moment), self.timeline.time(moment));
        let destination = self.hedges().then(|| Destination::new(formulas.setup, self.timeline, moment, blend));
        let JourneyScratch { hedger, exit, jumped, .. } = &mut *self.scratch;
        hedger.account(formulas, leap, exit, destination).map(|account| *jumped = Some(account))
    }

    fn leave(&mut self, formulas: &mut Formulas<'_>, stride: Stride<'_>) {
        let isa = formulas.setup.isa;
        let is_hedged = self.hedges();
        let JourneyScratch { jet, expander, increments, pending, exit, log_ratio, jumped, .. } = &mut *self.scratch;
        let pending = &mut pending[stride.grid];
        let charted = &mut jet.evaluator.charted;
        let mut hedge = Group::ZERO;
        if is_hedged {
            let model_pairs = charted.mixed_derivatives.iter().map(|&(pair, _)| pair).filter(|_| self.pairs.is_empty());
            expander.expand(
                formulas,
                &mut charted.chart,
                model_pairs.chain(self.pairs.iter().copied()),
                &stride,
                exit.share,
                increments,
            );
            hedge = increments.hedge(charted);
            self.ledger.expand(increments);
        }
        let ratio = match self.tilt {
            Tilt::None | Tilt::Scouting(_) | Tilt::ScoutingJumps(_) => Group::ONE,
            Tilt::Weighted(..) => {
                let weights = stride.weights.values(isa);
                weights.ratio(pending.weights.replace(weights).unwrap_or(Group::ONE))
            }
        };
        pending.shift.clone_from(stride.shift);
        stride.motion.carry_shift(isa, &mut pending.shift, [stride.from, stride.to]);
        let carry = Carry { discount: Group::ONE, flow: Group::ZERO };
        let mut passage = Passage {
            value: jet.y,
            hedge,
            jump_hedge: Group::ZERO,
            jump_signature: Group::ZERO,
            carry,
            exit: *exit,
            dt: stride.dt,
            ratio,
            omitted_log_ratio: *log_ratio,
        };
        if let Some(jumped) = jumped.take() {
            // The step's own discount depends on the jumps, and a hedge under it would not have the mean zero.
            passage.jump_hedge = jumped.hedge * isa.exp(pending.rates.growth * stride.dt);
            (passage.jump_signature, pending.paid_by_jumps) = (jumped.signature, jumped.paid);
            passage.omitted_log_ratio += jumped.scouts_log_ratio;
            if !jumped.log_ratio.is_zero() {
                passage.ratio = passage.ratio * isa.exp(jumped.log_ratio);
            }
        }
        pending.step = Some(passage);
    }
}
