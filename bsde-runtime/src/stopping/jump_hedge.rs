//! The hedge of a step's jumps: what they add to the model's value, less its compensator.
//!
//! The compensator is estimated without bias from *shadows*, which are jumps that are drawn but do not happen.

use super::rates::Exit;
use super::times::date_of;
use crate::Error;
use crate::lanes::{Group, Packet};
use crate::model::{Blend, Jet};
use crate::paths::{Leap, Timeline};
use crate::problem::{Date, Formulas, Points, Setup};

/// The effect of one step's jumps. All but the `signature` is zero for paths that had diffused out of the domain.
#[derive(Clone, Copy, Default)]
pub(super) struct Jumped {
    /// What the jumps have paid, valued at the end of the step.
    pub paid: Group,
    /// The control variate of the jumps, valued at the end of the step. Its mean is zero whatever the model.
    pub hedge: Group,
    /// The logarithm of the likelihood ratio that makes up for hastened jumps.
    pub log_ratio: Group,
    /// The logarithm of the likelihood ratio of the unusual jumps of scouts.
    pub scouts_log_ratio: Group,
    /// The step's `Leap::signature`.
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

/// One thread's scratch space for hedging jumps.
#[derive(Default)]
pub(super) struct JumpHedger {
    jet: Jet,
    after: Vec<Packet>,
}

impl JumpHedger {
    /// The effect of the `leap`, without a hedge if there is no `destination`. `exit` covers the whole step, with its
    /// jumps.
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
        let mut hedge = landed? + leap.paid - before;
        let witnessed = witnessed?;
        for shadow in leap.shadows.iter() {
            hedge = hedge - shadow.weight * (value(&shadow.x)? + shadow.paid - witnessed);
        }
        Ok(hedge)
    }

    /// The model's V at `x`, just before any date at the destination. Where a path ends, the model need not be defined,
    /// and is evaluated at the points `inside` the domain instead.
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
        Ok(ruling.value_before(&self.jet.y.max(&blend.parts()[0].1.floor())))
    }
}
