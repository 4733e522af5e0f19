//! The sums over groups of paths, for each component of a derivative.
//!
//! The groups take some batches in turn, which are the scrambles if the paths have Sobol points. Batches are
//! independent, so any combination of the sums has its standard error from their variance.

use super::stencil::Node;
use crate::estimate::{Outcome, SCRAMBLES};
use crate::lanes::{GROUP, Group};

/// The number of independent batches, which the groups take in turn.
pub(crate) const BATCHES: usize = SCRAMBLES;

/// A quantity that is summed: the derivative of one part of an `Outcome`, or the stencil's estimate of its own
/// truncation error.
#[derive(Clone, Copy)]
pub(super) enum Channel {
    Value,
    FinerSteps,
    CoarserSteps,
    FinerDates,
    CoarserDates,
    Gap,
    Width,
}

const CHANNELS: usize = Channel::Width as usize + 1;

/// The difference quotients of one group of paths, for each `Channel`.
#[derive(Clone, Copy, Default)]
pub(crate) struct Quotients(pub [Group; CHANNELS]);

impl Quotients {
    pub fn add(&mut self, node: &Node, outcome: &Outcome) {
        let Outcome { value, by_steps: [finer, coarser], by_dates: [finer_dates, coarser_dates], gap } = outcome;
        for (sum, part) in self.0.iter_mut().zip([value, finer, coarser, finer_dates, coarser_dates, gap]) {
            *sum += *part * node.weight;
        }
        self.0[Channel::Width as usize] += *value * node.weight_in_error;
    }

    pub fn value(&mut self) -> &mut Group {
        &mut self.0[Channel::Value as usize]
    }
}

/// The sums of a derivative's quotients over all groups so far.
pub(crate) struct Tally {
    /// The sums of the groups' means, as `[component][channel][batch]`.
    sums: Vec<[[f64; BATCHES]; CHANNELS]>,
    /// For each component, the largest distance of one path from the mean of its group.
    farthest: Vec<f64>,
    /// The largest distance in norm of one path's whole vector from the mean, if that is known.
    farthest_in_norm: Option<f64>,
    /// The number of groups so far. It is a multiple of `BATCHES` between two rounds.
    pub groups: usize,
}

impl Tally {
    pub fn new(components: usize) -> Self {
        let sums = vec![[[0.0; BATCHES]; CHANNELS]; components];
        Self { sums, farthest: vec![0.0; components], farthest_in_norm: None, groups: 0 }
    }

    pub fn components(&self) -> usize {
        self.sums.len()
    }

    /// Adds the quotients of a `group` along one component.
    pub fn add(&mut self, group: usize, component: usize, Quotients(channels): &Quotients) {
        self.add_means(group, component, channels.iter().map(Group::mean));
        let values = &channels[Channel::Value as usize];
        self.farthest[component] = (*values - values.mean()).abs().numbers().fold(self.farthest[component], f64::max);
    }

    /// Adds the means of the first channels. The caller must `note_distance` too.
    pub fn add_means(&mut self, group: usize, component: usize, means: impl IntoIterator<Item = f64>) {
        self.sums[component].iter_mut().zip(means).for_each(|(sums, mean)| sums[group % BATCHES] += mean);
    }

    /// Notes how far one path's whole vector lies from the mean.
    pub fn note_distance(&mut self, distance: f64) {
        self.farthest_in_norm = Some(self.farthest_in_norm.unwrap_or(0.0).max(distance));
    }

    /// The mean of each batch.
    pub(super) fn means(&self, component: usize, channel: Channel) -> [f64; BATCHES] {
        self.sums[component][channel as usize].map(|sum| sum * BATCHES as f64 / self.groups as f64)
    }

    /// The most that one path has moved the mean of these components, or that one at an `unseen` distance would.
    pub(super) fn largest_move(&self, components: std::ops::Range<usize>, unseen: f64) -> f64 {
        let of_components = crate::numerics::dense::norm(&self.farthest[components]);
        self.farthest_in_norm.unwrap_or(of_components).max(unseen) / (self.groups * GROUP) as f64
    }
}
