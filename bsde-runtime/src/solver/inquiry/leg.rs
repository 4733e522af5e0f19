//! One of the problems between which a difference is taken.

use std::ops::Range;

use super::call::{Base, Call};
use crate::estimate::{Outcome, Starts};
use crate::lanes::{PACKETS, Packet};
use crate::problem::Setup;
use crate::solver::manner::{Audit, Manner};
use crate::solver::recipe::Variant;
use crate::{Error, Problem};

/// One of the problems in a finite difference, ready to be walked on the same random numbers as the others.
pub(super) struct Leg<'p> {
    pub problem: Box<dyn Problem + 'p>,
    pub setup: Setup,
    pub variant: Variant,
    pub audit: Audit,
}

impl<'p> Leg<'p> {
    /// Prepares a `problem` to be walked like the base. It must be of the base's kind, as `setup_beside` checks.
    pub fn new(
        call: &mut Call,
        base: &Base<'_>,
        problem: Box<dyn Problem + 'p>,
        setup: Setup,
        manner: Manner,
    ) -> Result<Self, Error> {
        let recipe = &base.recipe;
        let (variant, audit) = call.run(&*problem, &setup, |task| recipe.variant(task, manner))?;
        call.spent += audit.work;
        Ok(Self { problem, setup, variant, audit })
    }

    /// The leg of the base's own problem.
    pub fn of_base(call: &mut Call, base: &Base<'p>, manner: Manner) -> Result<Self, Error> {
        Self::new(call, base, Box::new(base.problem), base.setup.clone(), manner)
    }

    /// This leg with a model fitted to its own problem if the `manner` asks for that, and otherwise unchanged.
    pub fn in_manner(self, call: &mut Call, base: &Base<'_>, manner: Manner) -> Result<Self, Error> {
        if manner.refits { Self::new(call, base, self.problem, self.setup, manner) } else { Ok(self) }
    }

    /// Walks these `groups` from the problem's own start.
    pub fn walk(&self, call: &mut Call, groups: Range<usize>) -> Result<Vec<Outcome>, Error> {
        let start = Packet::repeated(&self.setup.start, PACKETS);
        self.walk_from(call, groups, &|_| start.clone())
    }

    pub fn walk_from(&self, call: &mut Call, groups: Range<usize>, starts: &Starts<'_>) -> Result<Vec<Outcome>, Error> {
        let variant = &self.variant;
        let (outcomes, work) = call.run(&*self.problem, &self.setup, |task| variant.outcomes(task, groups, starts))?;
        call.spent += work;
        Ok(outcomes)
    }
}
