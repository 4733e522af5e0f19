//! One way to measure a derivative, and what it has measured.

use std::ops::Range;

use super::call::{Base, Call};
use crate::Error;
use crate::derivative::{BATCHES, FIRST_GROUPS, Foreknowledge, Narrowing, Reading, Tally};
use crate::solver::manner::Manner;
use crate::team::Team;

/// The most work between two calls of the observers.
const BATCH_WORK: f64 = 1e8;
/// The most groups between two calls of the observers.
const BATCH_GROUPS: usize = 1024;

/// The choices behind one attempt at a derivative, which are all that a remedy can change.
#[derive(Clone)]
pub(super) struct Approach<'p> {
    pub base: Base<'p>,
    pub manner: Manner,
    /// Whether hedged legs are wrong to first order in the model's error, unless each has a fit of its own.
    pub fits_are_needed: bool,
    /// The factor by which the finite differences are narrower than their scales suggest.
    pub narrowing: f64,
}

/// What is known of an instrument before its paths are walked.
#[derive(Default)]
pub(super) struct Nature {
    pub known: Foreknowledge,
    pub is_sobol: bool,
    /// How the error and the noise depend on the width of the differences. It is `None` for an adjoint, which has none.
    pub narrowing: Option<Narrowing>,
}

/// An estimator of a derivative, which turns groups of paths into samples of it.
pub(super) trait Instrument {
    fn nature(&self) -> &Nature;

    fn walk(&self, call: &mut Call, groups: Range<usize>, tally: &mut Tally) -> Result<(), Error>;
}

/// Makes the instrument of an approach.
pub(super) type Prepare<'f, 'p> = dyn FnMut(&mut Call, &Approach<'p>) -> Result<Box<dyn Instrument + 'p>, Error> + 'f;

/// How a derivative is reported.
#[derive(Clone, Copy)]
pub(super) enum Report {
    /// Each component gets its own bar, and the observers hear of the derivative.
    ByComponent,
    /// The derivative gets one bar on its norm, and the observers hear of this `value` and `error` instead.
    InNorm { value: f64, error: f64 },
}

/// A measured derivative: the reading of the whole vector, and under `Report::ByComponent` that of each component.
#[derive(Default)]
pub(super) struct Finding {
    pub whole: Reading,
    pub parts: Vec<Reading>,
    /// The reason why the bars are infinite, if they are.
    pub distrust: Option<&'static str>,
}

impl Finding {
    /// Makes every bar infinite for this `reason`, and keeps the values.
    pub fn void(&mut self, reason: &'static str) {
        self.distrust = Some(reason);
        self.parts.iter_mut().chain([&mut self.whole]).for_each(|reading| reading.irreducible = f64::INFINITY);
    }
}

/// One instrument, with the samples that it has taken so far.
pub(super) struct Attempt<'p> {
    pub approach: Approach<'p>,
    pub instrument: Box<dyn Instrument + 'p>,
    /// The finding after the last whole batch, even if a later one was cut short.
    pub finding: Finding,
    /// The work of making the instrument.
    pub preparation_work: f64,
    /// The work of the paths so far.
    path_work: f64,
    tally: Tally,
    report: Report,
}

impl<'p> Attempt<'p> {
    /// Makes the instrument, and takes a first reading.
    pub fn new(
        call: &mut Call,
        prepare: &mut Prepare<'_, 'p>,
        approach: Approach<'p>,
        report: Report,
    ) -> Result<Self, Error> {
        let before = call.spent;
        let instrument = prepare(call, &approach)?;
        let tally = Tally::new(instrument.nature().known.allowances.len());
        let preparation_work = call.spent - before;
        let mut attempt =
            Self { approach, instrument, finding: Finding::default(), preparation_work, path_work: 0.0, tally, report };
        attempt.walk(call, FIRST_GROUPS).map(|()| attempt)
    }

    pub fn groups(&self) -> usize {
        self.tally.groups
    }

    pub fn group_cost(&self) -> f64 {
        self.path_work / self.groups() as f64
    }

    /// Adds that many `groups`, in batches between which the observers have their say.
    pub fn extend(&mut self, call: &mut Call, groups: usize) -> Result<(), Error> {
        let batch = ((BATCH_WORK / self.group_cost()) as usize).clamp(1, BATCH_GROUPS).next_multiple_of(BATCHES);
        for done in (0..groups).step_by(batch) {
            if done > 0 {
                self.tell_observers(call)?;
            }
            self.walk(call, batch.min(groups - done))?;
        }
        Ok(())
    }

    pub fn tell_observers(&self, call: &Call) -> Result<(), Error> {
        let [value, error] = match self.report {
            Report::ByComponent => [self.finding.whole.headline(), self.finding.whole.error()],
            Report::InNorm { value, error } => [value, error],
        };
        call.settings.observe_estimate(Team::ALONE, value, error)
    }

    fn walk(&mut self, call: &mut Call, groups: usize) -> Result<(), Error> {
        let tally = &mut self.tally;
        let before = call.spent;
        self.instrument.walk(call, tally.groups..tally.groups + groups, tally)?;
        tally.groups += groups;
        self.path_work += call.spent - before;
        let read = |components| Reading::new(tally, components, &self.instrument.nature().known);
        let whole = read(0..tally.components());
        if !whole.size().is_finite() {
            let reason = "the differences between its paths overflowed; scale V down".to_owned();
            return Err(Error::Diverged { time: self.approach.base.setup.convert_time(0.0), reason });
        }
        let parts = (0..tally.components()).filter(|_| matches!(self.report, Report::ByComponent));
        self.finding = Finding { whole, parts: parts.map(|part| read(part..part + 1)).collect(), distrust: None };
        if !self.approach.base.recipe.summary.is_trusted {
            self.finding.void("the value itself has no bar: see `Solution::ending`");
        }
        Ok(())
    }
}
