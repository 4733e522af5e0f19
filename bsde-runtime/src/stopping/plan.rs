//! What all fits and estimates of one solve share, and what defines one fit.

use super::layout::{Layout, Outlook};
use super::lead::Lead;
use super::times::{Stops, date_of};
use crate::lanes::GROUP;
use crate::numerics::Deadline;
use crate::paths::{Motion, Purpose, Stream, Timeline};
use crate::problem::{Equation, Setup, Stopping};

/// A stationary problem has only one slice, and so can afford this many regression rows for each sample of a plan.
pub(super) const ROWS_PER_SAMPLE: usize = 4;
/// One group of samples is held out for every this many that are fitted.
const FITTED_PER_HELD_OUT: usize = 32;

/// The context that all fits and estimates of one solve share: the problem, how its paths step, and the deadline.
#[derive(Clone, Copy)]
pub(crate) struct Ground<'a> {
    pub equation: &'a Equation<'a>,
    pub stopping: &'a Stopping,
    pub motion: &'a Motion,
    pub stops: &'a Stops,
    /// The total intensity of the jumps at the start.
    pub intensity: f64,
    pub deadline: Deadline,
}

/// The settings of one fit.
#[derive(Clone, Debug)]
pub(crate) struct Plan {
    pub samples: usize,
    /// The number of time steps that is asked of the coarsest grid. A stationary problem takes them in one lifetime.
    pub steps: usize,
    pub layout: Layout,
    /// The importance-sampling drift that draws some of the paths toward a rare payoff.
    pub lead: Option<Lead>,
    pub stream: Stream,
}

impl Plan {
    /// The numbers of groups of samples that are fitted, and that are held out to report a loss.
    pub fn groups(&self) -> [usize; 2] {
        let fitted = self.samples.div_ceil(GROUP);
        [fitted, fitted.div_ceil(FITTED_PER_HELD_OUT)]
    }
}

impl<'a> Ground<'a> {
    pub fn setup(&self) -> &'a Setup {
        self.equation.setup
    }

    /// The random numbers that decide which paths of the `group` cross the edge of the domain between two moments. The
    /// result is `None` without a domain.
    pub(super) fn exit_stream(&self, group: Stream) -> Option<Stream> {
        self.stopping.has_domain().then(|| group.purpose(Purpose::Exit))
    }

    /// The `Outlook` at the beginning of each step of the timeline.
    pub(super) fn outlooks(&self, timeline: &Timeline) -> Vec<Outlook> {
        let horizon = self.setup().horizon;
        let can_end_at_any_time = self.stopping.is_american || self.stopping.has_domain();
        let mut next_ending = horizon;
        let outlook = |step: usize| {
            if can_end_at_any_time || date_of(self.setup(), timeline, step + 1).is_some() {
                next_ending = timeline.time(step + 1);
            }
            Outlook { t: timeline.time(step), next_ending, horizon }
        };
        let mut outlooks: Vec<Outlook> = (0..timeline.steps()).rev().map(outlook).collect();
        outlooks.reverse();
        outlooks
    }
}
