//! What single paths earn, for differences between neighbouring problems or starts.

use std::ops::Range;

use super::accounts::Accounts;
use super::sampler::{Sampler, Tools};
use super::tally::{Basis, Tally};
use super::times::GRIDS;
use crate::Error;
use crate::estimate::{Outcome, Starts};
use crate::lanes::Group;
use crate::numerics::blocks::concatenate;

impl Sampler<'_> {
    /// Walks these `groups`. Returns their outcomes, and the number of steps that they have taken on the finest grid.
    pub fn outcomes(&self, groups: Range<usize>, starts: &Starts<'_>) -> Result<(Vec<Outcome>, usize), Error> {
        let stopping = self.ground.stopping;
        let grids = self.design.grids;
        let add = |(outcomes, steps): &mut (Vec<Outcome>, usize), tools: &mut Tools<'_>, group: usize| {
            let accounts = Accounts::new(stopping, grids).ruled_from_start();
            let walked = self.walk_from(tools, (starts(group), accounts), group, 0)?;
            let accounts = &walked.accounts;
            let lower = walked.accounts.lower(0, 0);
            let gap = if stopping.has_exercise { accounts.grids[0].upper() - lower } else { Group::ZERO };
            outcomes.push(Outcome {
                value: lower + gap * 0.5,
                by_steps: Outcome::changes(&Vec::from_iter((0..grids).map(|grid| accounts.lower(grid, GRIDS - 1)))),
                by_dates: Outcome::changes(&Vec::from_iter((0..GRIDS).map(|dates| accounts.lower(0, dates)))),
                gap,
            });
            *steps += walked.steps;
            Ok(())
        };
        self.fold(groups, Default::default, add, |a, b| (concatenate(a.0, b.0), a.1 + b.1))
    }

    /// Whether the finest and the coarsest grid give the same paths and payments, on that many `groups`.
    pub fn are_steps_exact(&self, groups: usize) -> Result<bool, Error> {
        let basis = Basis { centre: 0.0, has_exercise: false, is_american: false };
        let add = |tally: &mut Tally, tools: &mut Tools<'_>, group: usize| {
            self.walk(tools, group, 0).map(|walked| tally.add(basis, None, &walked))
        };
        Ok(!self.fold(0..groups, Tally::default, add, Tally::merge)?.have_grids_differed)
    }
}
