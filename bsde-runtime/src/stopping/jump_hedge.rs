//! The hedge of a step's jumps: what they add to the model's value, less the compensator of that.

use super::rates::Exit;
use super::times::date_of;
use crate::Error;
use crate::lanes::{Group, Packet};
use crate::model::{Blend, Jet};
use crate::paths::{Leap, Timeline};
use crate::problem::{Date, Formulas, Points, Setup};

/// What the jumps of one step mean for the paths that its diffusion has left in the domain. It is zero for the others.
#[derive(Clone, Copy, Default)]
pub(super) struct Jumped {
    pub paid: Group,
    /// Its mean is zero whatever the model. Both are as of the end of the step.
    pub hedge: Group,
    /// As in `Leap`.
    pub log_ratio: Group,
    pub scouts_log_ratio: Group,
    pub signature: Group,
}

/// The model at the end of a step.
#[derive(Clone, Copy)]
pub(super) struct Destination<'a> {
    blend: Blend<'a>,
    date: Option<&'a Date>,
}

impl<'a> Destination<'a> {
    /// `blend` is the model at that `moment` of the timeline.
    pub fn new(setup: &'a Setup, timeline: &Timeline, moment: usize, blend: Blend<'a>) -> Self {
        Self { blend, date: date_of(setup, timeline, moment) }
    }
}

/// Scratch space for one thread.
#[derive(Default)]
pub(super) struct JumpHedger {
    jet: Jet,
    after: Vec<Packet>,
}

impl JumpHedger {
    /// Without a `destination` there is no hedge. `exit` is that of the whole step.
    pub fn account(
        &mut self,
        formulas: &mut Formulas<'_>,
        leap: &Leap,
        exit: &Exit,
        destination: Option<Destination<'_>>,
    ) -> Result<Jumped, Error> {
        let hedge = destination.map(|destination| self.hedge(formulas, leap, destination)).transpose()?;
        let has_left_before = exit.has_left - exit.has_jumped;
        let if_inside = |all: &Group| has_left_before.select(&Group::ZERO, all);
        Ok(Jumped {
            paid: if_inside(&leap.paid),
            hedge: if_inside(&hedge.unwrap_or_default()),
            log_ratio: if_inside(&leap.log_ratio),
            scouts_log_ratio: if_inside(&leap.scouts_log_ratio),
            signature: leap.signature,
        })
    }

    fn hedge(
        &mut self,
        formulas: &mut Formulas<'_>,
        leap: &Leap,
        destination: Destination<'_>,
    ) -> Result<Group, Error> {
        let mut value = |x: &[Packet]| self.value(formulas, destination, x, &leap.before);
        let before = value(&leap.before)?;
        let [landed, witnessed] =
            [&leap.landed, &leap.shadows.witness].map(|x| if x.is_empty() { Ok(before) } else { value(x) });
        let (mut hedge, witnessed) = (landed? + leap.paid - before, witnessed?);
        for shadow in leap.shadows.iter() {
            hedge = hedge - shadow.weight * (value(&shadow.x)? + shadow.paid - witnessed);
        }
        Ok(hedge)
    }

    /// V just before the moment. The points `inside` the domain stand in where the model need not be defined.
    fn value(
        &mut self,
        formulas: &mut Formulas<'_>,
        Destination { blend, date }: Destination<'_>,
        x: &[Packet],
        inside: &[Packet],
    ) -> Result<Group, Error> {
        let at = Points { x, t: blend.t };
        let ruling = formulas.ruling_anywhere(at, date, &mut self.after)?;
        if !ruling.is_out.is_zero() {
            self.after.extend_from_slice(if self.after.is_empty() { x } else { &[] });
            formulas.setup.isa.copy_where(&mut self.after, &ruling.is_out, inside);
        }
        self.jet.evaluate_value(formulas, blend, at.moved_to(&self.after).x)?;
        Ok(ruling.before(&self.jet.y.max(&blend.parts()[0].1.floor())))
    }
}
