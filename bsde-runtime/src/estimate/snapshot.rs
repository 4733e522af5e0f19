//! Groups of paths stopped at one moment, where h is then probed.
//!
//! Each group of a survey is stopped at a step of its own, so that together they cover the timeline. A spike in h
//! that is shorter than a step would slip between those, so a group that meets one is stopped there as well.

use super::residuals::{Account, Residuals};
use super::sampler::{Sampler, Tools, Totals};
use crate::Error;
use crate::lanes::{Group, Packet};
use crate::paths::{Noise, Place, Push, Stride, Timeline, Visitor, Walker};
use crate::problem::Formulas;

/// A step is a spike if a derivative of h is this many times larger there than on average.
const SPIKE: f64 = 4.0;
/// A snapshot's window has one in this many steps, and ends at any date. A shorter one would locate the model's
/// error better, and measure it worse.
const WINDOWS: usize = 16;

pub(super) struct Snapshot {
    pub group: usize,
    /// The index of the moment in the group's timeline, and the time just after it.
    pub moment: usize,
    pub t: f64,
    pub x: Vec<Packet>,
    account: Account,
    /// The factor with which a residual here enters the total.
    pub weight: Group,
    /// The index of the moment up to which the error of the model is much the same as here.
    pub window_end: usize,
    /// The share of the horizon that this snapshot stands for.
    pub share: f64,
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
struct Photographer<'r, 'a> {
    residuals: &'r mut Residuals<'a>,
    moment: usize,
    taken: Option<(Vec<Packet>, Account)>,
    /// For each moment, the mean size of h's terms in y and in the gradient.
    activity: Vec<[f64; 2]>,
}

impl Photographer<'_, '_> {
    /// The moment at which either kind of term is largest, if it stands out.
    fn spike(&self) -> Option<usize> {
        let peak = |kind: usize| {
            let sizes = self.activity.iter().map(|sizes| sizes[kind]);
            let mean = sizes.clone().sum::<f64>() / self.activity.len() as f64;
            sizes.enumerate().max_by(|a, b| a.1.total_cmp(&b.1)).filter(|&(_, size)| size > SPIKE * mean)
        };
        peak(1).or_else(|| peak(0)).map(|(moment, _)| moment)
    }
}

impl<'a> AsMut<Residuals<'a>> for Photographer<'_, 'a> {
    fn as_mut(&mut self) -> &mut Residuals<'a> {
        self.residuals
    }
}

impl Visitor for Photographer<'_, '_> {
    fn arrive(&mut self, formulas: &mut Formulas<'_>, place: Place<'_>) -> Result<(), Error> {
        self.residuals.arrive(formulas, place)
    }

    fn cross(&mut self, formulas: &mut Formulas<'_>, place: Place<'_>) -> Result<(), Error> {
        self.residuals.cross(formulas, place)
    }

    fn steer(&mut self, formulas: &mut Formulas<'_>, place: Place<'_>, push: Push<'_>) -> Result<(), Error> {
        if place.grid == 0 {
            let Residuals { tangent, accounts, .. } = &*self.residuals;
            self.activity.push([tangent.dy, tangent.h - tangent.intercept].map(|term| term.map(f64::abs).mean()));
            if place.moment == self.moment {
                self.taken = Some((place.points.x.to_vec(), accounts[0].clone()));
            }
        }
        self.residuals.steer(formulas, place, push)
    }

    fn leave(&mut self, formulas: &mut Formulas<'_>, stride: Stride<'_>) {
        self.residuals.leave(formulas, stride);
    }
}

/// A group's totals, its regular snapshot, and its snapshot of a spike if it has met one.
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
    // `steps_covered` is the number of the group's steps for which the snapshot stands.
    let mut walk = |moment: usize, steps_covered: usize| {
        let mut visitor = Photographer { residuals: &mut tools.residuals, moment, taken: None, activity: Vec::new() };
        let totals = sampler.watched_totals(&mut tools.mover, group, &sampler.start, &mut visitor)?;
        let share = steps_covered as f64 * timeline.duration(moment) / (groups as f64 * sampler.calendar.horizon);
        let farthest = (moment + (steps_covered / WINDOWS).max(1)).min(timeline.steps());
        let window_end = (moment + 1..farthest).find(|&end| timeline.moments[end].margin > 0.0).unwrap_or(farthest);
        let (t, total, spike) = (timeline.moments[moment].after(), totals.on_grids.fine, visitor.spike());
        let snapshot = visitor.taken.map(|(x, account)| {
            let weight = account.discount * account.weights.values(sampler.equation.setup.isa);
            Snapshot { group, moment, t, x, account, weight, window_end, share, total }
        });
        Ok::<_, Error>((totals, snapshot, spike))
    };
    let scheduled = (sampler.stagger(group, std::f64::consts::SQRT_2) * timeline.steps() as f64) as usize;
    let (totals, regular, spike) = walk(scheduled, timeline.steps())?;
    let spike = match spike {
        Some(moment) => walk(moment, 1)?.1,
        None => None,
    };
    Ok(Shots { totals, regular, spike })
}
