//! Tells a solver's observers how its work goes.

use std::ops::ControlFlow;

use super::observer::Observer;
use super::settings::Solver;
use crate::team::Team;
use crate::{Error, Step};

impl Solver {
    /// Tells the observers of a step. It fails if an observer on any rank of the `team` stops the solve.
    pub(super) fn observe_step(&self, team: Team<'_>, step: &Step) -> Result<(), Error> {
        team.agree(self.tell(|observer| observer.step(step)))
    }

    /// Tells the observers of an estimate. It fails if an observer on any rank of the `team` stops the solve.
    pub(super) fn observe_estimate(&self, team: Team<'_>, value: f64, error: f64) -> Result<(), Error> {
        team.agree(self.tell(|observer| observer.estimate(value, error)))
    }

    pub(super) fn observe_end(&self) {
        self.observers.iter().for_each(|observer| observer.finished());
    }

    fn tell(&self, news: impl Fn(&dyn Observer) -> ControlFlow<()>) -> Result<(), Error> {
        if self.observers.iter().any(|observer| news(&**observer).is_break()) { Err(Error::Stopped) } else { Ok(()) }
    }
}
