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

/// One step of one grid.
#[derive(Clone, Copy)]
pub(super) struct Passage {
    /// The model's value of going on, at the beginning of the step.
    pub value: Group,
    /// That of the diffusion, and that of the jumps.
    pub hedge: Group,
    pub jump_hedge: Group,
    /// As `Leap::signature`.
    pub jump_signature: Group,
    pub carry: Carry,
    pub exit: Exit,
    pub dt: f64,
    /// The likelihood ratio of the step, whose mean is one.
    pub ratio: Group,
    /// The logarithm of the ratio that scouts leave out.
    pub omitted_log_ratio: Group,
}

/// A group of paths at one moment.
pub(super) struct Arrival<'a> {
    pub place: Place<'a>,
    /// The number of the coarsest grid that has this moment.
    pub coarsest_grid: usize,
    pub ruling: &'a Ruling,
    /// Where the paths go on from, after any date.
    pub after: &'a [Packet],
    /// The model's value of going on from there. At the horizon it is g.
    pub jet: &'a Jet,
    pub slice: &'a Slice,
    pub slice_number: usize,
    pub is_last: bool,
}

impl Arrival<'_> {
    /// One where the fitted rule stops, and zero elsewhere.
    pub fn stops(&self) -> Group {
        self.ruling.stops(&self.jet.y.max(&self.slice.floor()))
    }
}

/// Keeps the books of a journey. Each step of a grid ends with `pass` and then `arrive`.
pub(super) trait Ledger {
    fn pass(&mut self, grid: usize, passage: &Passage);

    fn arrive(&mut self, formulas: &mut Formulas<'_>, arrival: Arrival<'_>) -> Result<(), Error>;

    /// Sees the increments of a step, before it is passed.
    fn expand(&mut self, _increments: &Increments) {}

    /// Sees where paths have left the domain, before the step is passed.
    fn exit(&mut self, _exits: &Exits) {}

    fn has_finished(&self) -> bool {
        false
    }
}

/// A drift of the Brownian motions.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Tilt {
    None,
    /// That many paths of each group stay untilted, and the likelihood ratios make up for the others.
    Weighted(Lead, usize),
    /// Nothing makes up for it. The journey only keeps the logarithm of each path's likelihood ratio.
    Scouting(Lead),
    /// The same with unusual jumps, in place of a drift.
    ScoutingJumps(JumpScouts),
}

impl Tilt {
    pub fn is_scouting(self) -> bool {
        matches!(self, Self::Scouting(_) | Self::ScoutingJumps(_))
    }
}

/// The multiple of a lead that one scout of a group follows.
pub(super) fn scout_share(path: usize) -> f64 {
    0.5 + path as f64 / GROUP as f64
}

/// What a step has left for its end to complete.
#[derive(Default)]
struct Pending {
    step: Option<Passage>,
    paid_by_jumps: Group,
    rates: Rates,
    shift: Vec<Packet>,
    weights: Option<Group>,
}

/// Scratch space for one thread.
pub(super) struct Luggage {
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
    /// Where the paths go on from after a date that moves them.
    after: Vec<Packet>,
}

impl Luggage {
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

pub(super) struct Journey<'a, L> {
    /// It has one slice for each moment of the timeline, or else the first serves for all but the horizon.
    pub model: &'a Model,
    pub timeline: &'a Timeline,
    /// Pairs of axes whose increments the ledger wants, beside those of the model.
    pub pairs: &'a [[usize; 2]],
    pub tilt: Tilt,
    pub lots: Option<Stream>,
    pub jumps: Option<JumpLaw>,
    pub luggage: &'a mut Luggage,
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

    fn exit_lots(&self) -> Option<Stream> {
        self.lots
    }

    fn jump_law(&self) -> Option<JumpLaw> {
        let scouts = if let Tilt::ScoutingJumps(scouts) = self.tilt { Some(scouts) } else { None };
        self.jumps.map(|law| JumpLaw { casts_shadows: self.hedges(), scouts, ..law })
    }

    fn state_after_date(&self) -> &[Packet] {
        &self.luggage.after
    }

    fn has_finished(&self) -> bool {
        self.ledger.has_finished()
    }

    fn arrive(&mut self, formulas: &mut Formulas<'_>, place: Place<'_>) -> Result<(), Error> {
        let (setup, moment) = (formulas.setup, self.timeline.moments[place.moment]);
        let (slice, is_last) = (self.slice_of(setup, place.moment), self.is_last(setup, place.moment));
        let Luggage { jet, tangent, pending, after, .. } = &mut *self.luggage;
        let (date, pending) = (date_of(setup, self.timeline, place.moment), &mut pending[place.grid]);
        let ruling = &formulas.ruling(Points { t: moment.t, ..place.points }, moment.margin, date, after)?;
        let (blend, onward) = (self.model.slice_at(slice, place.points.t), place.points.moved_to(after).x);
        jet.evaluate(formulas, blend, onward)?;
        tangent.of_jet(formulas, blend, place.points.x, jet)?;
        if let Some(mut passage) = pending.step.take() {
            // The model holds V after a date, which is not what h saw on the way there.
            let is_beyond = date.is_some() && setup.is_nonlinear() || !after.is_empty() && !pending.shift.is_empty();
            let end = if is_beyond { pending.rates } else { Rates::new(setup.isa, tangent, jet, &pending.shift) };
            passage.carry = pending.rates.carry(setup.isa, &end, passage.dt, &passage.exit);
            if self.jumps.is_some() {
                passage.carry.flow += passage.carry.discount * pending.paid_by_jumps;
            }
            self.ledger.pass(place.grid, &passage);
        }
        if !after.is_empty() {
            tangent.of_jet(formulas, blend, onward, jet)?;
        }
        let (slice_number, slice, coarsest_grid) = (slice, &self.model.slices[slice], moment.coarsest_grid);
        let arrival = Arrival { place, coarsest_grid, ruling, after: onward, jet, slice, slice_number, is_last };
        self.ledger.arrive(formulas, arrival)
    }

    fn cross(&mut self, formulas: &mut Formulas<'_>, place: Place<'_>) -> Result<(), Error> {
        if formulas.setup.structure.autonomous {
            return Ok(());
        }
        let blend = self.model.slice_at(self.slice_of(formulas.setup, place.moment), place.points.t);
        self.luggage.tangent.of_jet(formulas, blend, place.points.x, &self.luggage.jet)
    }

    fn steer(&mut self, formulas: &mut Formulas<'_>, place: Place<'_>, mut push: Push<'_>) -> Result<(), Error> {
        let (isa, Luggage { jet, tangent, leader, pending, exit, log_ratio, .. }) =
            (formulas.setup.isa, &mut *self.luggage);
        pending[place.grid].rates = Rates { growth: tangent.dy, source: Rates::unsteered_source(tangent, jet) };
        tangent.hand_over_pull(push.shift);
        (*exit, *log_ratio) = (Exit::NONE, Group::ZERO);
        match self.tilt {
            Tilt::None | Tilt::ScoutingJumps(_) => {}
            Tilt::Weighted(lead, defensive) => push.tilt(isa, leader.drift(formulas, lead, place.points)?, defensive),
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
        Exit::new(formulas, exits, [place.points.t, until]).map(|exit| self.luggage.exit = exit)
    }

    fn leap(&mut self, formulas: &mut Formulas<'_>, moment: usize, leap: &Leap) -> Result<(), Error> {
        let blend = self.model.slice_at(self.slice_of(formulas.setup, moment), self.timeline.time(moment));
        let destination = self.hedges().then(|| Destination::new(formulas.setup, self.timeline, moment, blend));
        let Luggage { hedger, exit, jumped, .. } = &mut *self.luggage;
        hedger.account(formulas, leap, exit, destination).map(|account| *jumped = Some(account))
    }

    fn leave(&mut self, formulas: &mut Formulas<'_>, stride: Stride<'_>) {
        let (isa, is_hedged) = (formulas.setup.isa, self.hedges());
        let Luggage { jet, expander, increments, pending, exit, log_ratio, jumped, .. } = &mut *self.luggage;
        let (pending, charted, mut hedge) = (&mut pending[stride.grid], &mut jet.evaluator.charted, Group::ZERO);
        if is_hedged {
            let own = charted.twists.iter().map(|&(pair, _)| pair).filter(|_| self.pairs.is_empty());
            expander.expand(
                formulas,
                &mut charted.chart,
                own.chain(self.pairs.iter().copied()),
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
