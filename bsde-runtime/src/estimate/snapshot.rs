//! Groups of paths stopped at one moment, where h is then probed.
//!
//! Each group of a survey is stopped at a step of its own, so that together they cover the timeline. A spike in h
//! would slip between those, so the steps in spikes are a stratum of their own, with a second snapshot.

use serde::{Deserialize, Serialize};

use super::onlooker::Onlooker;
use super::residuals::{Account, Residuals};
use super::route::Totals;
use super::sampler::{Sampler, Tools};
use crate::Error;
use crate::lanes::{Group, Packet};
use crate::numerics::statistics::Moments;
use crate::paths::{Noise, Place, Push, Timeline, Visitor, Walker};
use crate::problem::Formulas;

/// A step is a spike if a derivative of h is this many times larger there than on average.
const SPIKE: f64 = 4.0;
/// A snapshot's window is at most one of this many equal parts of the steps, and ends at any date or with its spike. A
/// shorter one would locate the model's error better, and measure it worse.
const WINDOWS: usize = 16;

/// The state of one group of paths at one moment of the finest grid.
#[derive(Serialize, Deserialize)]
pub(super) struct Snapshot {
    pub group: usize,
    /// The index of the moment in the group's timeline.
    pub moment: usize,
    /// The time just after the moment.
    pub t: f64,
    pub x: Vec<Packet>,
    account: Account,
    /// The factor with which a residual here enters the total: the discount times the likelihood ratio.
    pub weight: Group,
    /// The index of the moment up to which the error of the model is much the same as here.
    pub window_end: usize,
    /// The share of the horizon that this snapshot stands for.
    pub share: f64,
    pub is_in_spike: bool,
    /// What the paths had collected on the finest grid by the horizon.
    pub total: Group,
}

impl Snapshot {
    /// What the paths had collected by this moment.
    pub fn collected(&self) -> Group {
        self.account.total
    }

    /// The totals that the paths reach on the finest grid, if they go on from here with other `noise`.
    pub fn continued(&self, sampler: &Sampler<'_>, tools: &mut Tools<'_>, noise: &dyn Noise) -> Result<Group, Error> {
        let walker = Walker { weights: self.account.weights, ..Walker::new(self.x.clone(), self.moment) };
        tools.residuals.open_accounts(1, &self.account);
        sampler.walk(&mut tools.mover, &sampler.timeline(self.group), noise, &mut [walker], &mut tools.residuals)?;
        Ok(tools.residuals.accounts[0].total)
    }
}

/// Looks on while the residuals are collected, and keeps the paths' state at one moment of the finest grid.
struct Photographer {
    moment: usize,
    taken: Option<(Vec<Packet>, Account)>,
    /// For each moment, the mean size of h's terms in y and in the gradient.
    activity: Vec<[f64; 2]>,
}

/// For each step, how far h's terms stand out from their mean there. It is zero outside the spikes.
struct Spikes(Vec<f64>);

impl Spikes {
    fn of(activity: &[[f64; 2]]) -> Self {
        let means = [0, 1].map(|kind| Moments::of(activity.iter().map(|sizes| sizes[kind])).mean);
        let height = |size: f64, mean: f64| if size > SPIKE * mean { size / mean } else { 0.0 };
        Self(activity.iter().map(|sizes| height(sizes[0], means[0]).max(height(sizes[1], means[1]))).collect())
    }

    fn contain(&self, step: usize) -> bool {
        self.0.get(step).is_some_and(|&height| height > 0.0)
    }

    /// Draws the step at this `quantile`, with probabilities in proportion to the heights. The number of steps that it
    /// stands for is one over its probability.
    fn draw(&self, quantile: f64) -> Option<Stop> {
        let total = self.0.iter().sum::<f64>();
        let mut passed = 0.0;
        let moment = self.0.iter().position(|height| {
            passed += height;
            passed > quantile * total
        })?;
        let window = (moment..).take_while(|&step| self.contain(step)).count();
        Some(Stop { moment, steps_covered: total / self.0[moment], window })
    }
}

/// Where a snapshot is taken.
struct Stop {
    moment: usize,
    /// The number of the group's steps for which the snapshot stands.
    steps_covered: f64,
    /// The largest number of steps that the snapshot's window may have.
    window: usize,
}

impl Onlooker for Photographer {
    // h is probed where the paths are, so none of them is held back.
    const MAY_ABSORB: bool = false;

    fn steer(
        &mut self,
        residuals: &mut Residuals<'_>,
        formulas: &mut Formulas<'_>,
        place: Place<'_>,
        push: Push<'_>,
    ) -> Result<(), Error> {
        if place.grid == 0 {
            let Residuals { tangent, accounts, .. } = &*residuals;
            self.activity.push([tangent.dy, tangent.h - tangent.intercept].map(|term| term.abs().mean()));
            if place.moment == self.moment {
                self.taken = Some((place.points.x.to_vec(), accounts[0].clone()));
            }
        }
        residuals.steer(formulas, place, push)
    }
}

/// A group's totals, its regular snapshot unless that fell into a spike, and its snapshot of a spike if it has met one.
#[derive(Serialize, Deserialize)]
pub(super) struct Shots {
    pub totals: Totals,
    pub regular: Option<Snapshot>,
    pub spike: Option<Snapshot>,
}

/// Walks one of the `groups` of a survey, and takes its snapshots.
pub(super) fn photograph<'a>(
    sampler: &Sampler<'a>,
    tools: &mut Tools<'a>,
    group: usize,
    groups: usize,
) -> Result<Shots, Error> {
    let timeline: Timeline = sampler.timeline(group);
    let steps = timeline.steps();
    let mut walk = |Stop { moment, steps_covered, window }| {
        let mut photographer = Photographer { moment, taken: None, activity: Vec::new() };
        let totals = sampler.totals(tools, &sampler.pseudo_random_route(), group, &mut photographer)?;
        let share = steps_covered * timeline.duration(moment) / (groups as f64 * sampler.calendar.horizon);
        let farthest = (moment + window.min(steps / WINDOWS).max(1)).min(steps);
        let window_end =
            (moment + 1..farthest).find(|&end| timeline.moments[end].date_offset > 0.0).unwrap_or(farthest);
        let t = timeline.moments[moment].after();
        let total = totals.on_grids.fine;
        let spikes = Spikes::of(&photographer.activity);
        let is_in_spike = spikes.contain(moment);
        let snapshot = photographer.taken.map(|(x, account)| {
            let weight = account.discount * account.weights.values(sampler.equation.setup.isa);
            Snapshot { group, moment, t, x, account, weight, window_end, share, is_in_spike, total }
        });
        Ok::<_, Error>((totals, snapshot, spikes))
    };
    let quantile = sampler.stagger(group, std::f64::consts::SQRT_2);
    let moment = (quantile * steps as f64) as usize;
    let (totals, regular, spikes) = walk(Stop { moment, steps_covered: steps as f64, window: steps })?;
    let spike = match spikes.draw(quantile) {
        Some(stop) => walk(stop)?.1,
        None => None,
    };
    Ok(Shots { totals, regular: regular.filter(|snapshot| !snapshot.is_in_spike), spike })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_snapshots_of_spikes_stand_for_all_their_steps() {
        let mut activity = vec![[0.0, 1.0]; 200];
        activity[50..53].copy_from_slice(&[[0.0, 30.0], [0.0, 90.0], [0.0, 30.0]]);
        activity[120..122].fill([7.0, 1.0]);
        let spikes = Spikes::of(&activity);
        let stops: Vec<Stop> = (0..10_000).filter_map(|k| spikes.draw(f64::from(k) / 1e4)).collect();
        let covered = Moments::of(stops.iter().map(|stop| stop.steps_covered)).mean;
        assert!((covered - 5.0).abs() < 0.01, "{covered}");
        assert!(stops.iter().all(|stop| [53, 122].contains(&(stop.moment + stop.window))));
        assert!(Spikes::of(&activity[..50]).draw(0.5).is_none());
    }
}
