//! The timelines of a problem whose paths can end early.

use crate::paths::{Moment, Timeline, switching_times};
use crate::problem::{Date, Formulas, SAME_TIME, Setup};

/// The number of nested time grids. Grid 0 is the finest, and each further grid has every second moment of the last.
pub(crate) const GRIDS: usize = 3;
/// The number of steps of the finest grid in one step of the coarsest.
pub(crate) const SUBSTEPS: usize = 1 << (GRIDS - 1);
/// The time left to the next stop goes like this power of the steps left. A date or the horizon leaves a kink or a
/// jump in V, which the last steps before it must resolve; a higher power would make the first ones too long.
const GRADING: f64 = 1.5;

/// The moments that every grid meets: the dates, the switches in t, and last the horizon. A *stretch* is the time up to
/// one stop from the stop before, or from zero.
#[derive(Clone, Debug)]
pub(crate) struct Stops {
    moments: Vec<Moment>,
    /// Each stretch's share of the horizon, by which it gets its steps.
    lengths: Vec<f64>,
    /// Whether the steps shorten toward each stop, by `GRADING`.
    is_graded: bool,
    /// How many nested grids a timeline has. One is enough if the steps have no bias.
    pub grids: usize,
}

impl Stops {
    pub fn new(formulas: &Formulas<'_>) -> Self {
        let setup = formulas.setup;
        let horizon = formulas.setup.horizon;
        let dates =
            setup.stopping.iter().flat_map(|stopping| &stopping.dates).filter(|date| 0.0 < date.t && date.t < horizon);
        // A formula that switches on a date does so within rounding of it.
        let mut moments: Vec<Moment> = dates.map(|date| Moment::new(date.t, 0.25 * SAME_TIME * horizon)).collect();
        let is_date = |t: f64| setup.stopping.as_ref().is_some_and(|stopping| stopping.date_at(t, horizon).is_some());
        moments.extend(switching_times(formulas).into_iter().filter(|switch| !is_date(switch.t)));
        moments.sort_by(|a, b| a.t.total_cmp(&b.t));
        moments.push(Moment::new(horizon, 0.0));
        let beginnings = [0.0].into_iter().chain(moments.iter().map(|moment| moment.t));
        let lengths = beginnings.zip(&moments).map(|(from, end)| (end.t - from) / horizon).collect();
        Self { moments, lengths, is_graded: !setup.is_stationary(), grids: GRIDS }
    }

    /// Gives each stretch as many steps as its counterpart in `pattern`, so that two problems can be walked on common
    /// random numbers. Nothing changes if their numbers of stretches differ.
    pub fn like(self, pattern: &Self) -> Self {
        if self.count() == pattern.count() { Self { lengths: pattern.lengths.clone(), ..self } } else { self }
    }

    /// The number of stops, which is also the number of stretches.
    pub fn count(&self) -> usize {
        self.moments.len()
    }

    /// The number of steps of the finest grid in one step of the coarsest.
    pub fn substeps(&self) -> usize {
        1 << (self.grids - 1)
    }

    /// Each stretch's beginning, end and number of coarse steps. Half of the `steps` go by length and half are shared
    /// equally, so that more steps refine a short stretch too.
    fn stretches(&self, steps: usize) -> impl Iterator<Item = (f64, Moment, usize)> {
        let beginnings = [0.0].into_iter().chain(self.moments.iter().map(|moment| moment.t));
        beginnings.zip(&self.moments).zip(&self.lengths).map(move |((from, &end), length)| {
            let share = 0.5 * (length + 1.0 / self.count() as f64);
            (from, end, ((steps as f64 * share).round() as usize).max(1))
        })
    }

    /// The number of steps in the finest grid of `timeline(steps)`.
    pub fn step_count(&self, steps: usize) -> usize {
        self.stretches(steps).map(|(.., steps)| self.substeps() * steps).sum()
    }

    /// The nested grids. The coarsest has about `steps` steps, and at least one in each stretch.
    pub fn timeline(&self, steps: usize) -> Timeline {
        let mut moments = vec![Moment::new(0.0, 0.0)];
        for (from, end, steps) in self.stretches(steps) {
            for step in 1..self.substeps() * steps {
                let left = 1.0 - step as f64 / (self.substeps() * steps) as f64;
                let t = end.t - (end.t - from) * if self.is_graded { libm::pow(left, GRADING) } else { left };
                if moments[moments.len() - 1].after() < t && t < end.before() {
                    moments.push(Moment { t, date_offset: 0.0, coarsest_grid: step.trailing_zeros() as usize });
                }
            }
            moments.push(end);
        }
        Timeline { moments }
    }

    /// A single grid with one step for each stretch.
    pub fn sparsest(&self) -> Timeline {
        Timeline { moments: [&[Moment::new(0.0, 0.0)], &self.moments[..]].concat() }
    }
}

/// The date that falls on a moment of the timeline.
pub(crate) fn date_of<'a>(setup: &'a Setup, timeline: &Timeline, moment: usize) -> Option<&'a Date> {
    let Moment { t, date_offset, .. } = timeline.moments[moment];
    let is_stop = date_offset > 0.0 || moment == 0 || moment == timeline.steps();
    setup.stopping.as_ref().filter(|_| is_stop)?.date_at(t, setup.horizon)
}
