//! The value under one model, and each source of its error.

use std::fmt;

use super::bias::Bias;
use super::lead::Lead;
use super::remainder::{Probe, Remainder, unseen_derivative};
use super::sampler::{Sampler, Tools};
use super::scouts::{Scouted, scout};
use super::tally::{Basis, Sides, Tally};
use super::times::date_of;
use crate::Error;
use crate::estimate::bias_rules::BiasRange;
use crate::estimate::{Budget, Coverage, Distrust, ErrorBar, Lever, SCRAMBLES, Source, Terms};
use crate::lanes::{Group, PACKETS, Packet};
use crate::model::{Jet, Model};
use crate::numerics::blocks::concatenate;
use crate::problem::{Formulas, Points, Ruling};

/// A heavy tail or an unseen derivative voids the bar if its effect is over this share of the value's size.
const MATERIAL: f64 = 1e-3;
/// The number of snapshots that a survey takes of each group, in one pass over the timeline.
const SNAPSHOTS: usize = 2;
/// The value is shifted by this share of the net bound on the linearisation error, `above` less `below`.
const SHARE_OF_REMAINDER: f64 = 1.0 / 3.0;
/// Without a model there is no guess of the mean to centre the totals on, so this many groups are walked to find one.
const CENTRING_GROUPS: usize = 2;

/// All that fresh paths have shown under one model.
#[derive(Clone, Debug)]
pub(crate) struct Evidence {
    basis: Basis,
    tally: Tally,
    remainder: Remainder,
    unseen_derivative: f64,
    scouted: Scouted,
    /// The exercise, payment and exit at the start, at time zero.
    start: Ruling,
    /// Whether σ jumps in x.
    is_rough: bool,
    has_domain: bool,
}

/// An `Evidence` reduced to plain numbers: the value and the parts of its error bar.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Appraisal {
    pub value: f64,
    /// The continuation value at the start, to which the rules of time zero have not been applied.
    pub continuation_value: f64,
    pub budget: Budget,
    pub distrust: Option<Distrust>,
    /// The interval that the bar stands for. It is lopsided only where stopping at once may be best.
    pub bounds: [f64; 2],
    /// The statistically significant part of the bias from the steps and the exercise dates. More paths will not lower
    /// it.
    pub significant_time_error: f64,
    pub groups: usize,
    pub is_sobol: bool,
    /// The share of the totals' variance that comes from the length of the steps, and not from the error of the model.
    pub step_noise: f64,
    /// An estimate of the relative error of z: the standard deviation of the hedged totals over that of unhedged ones.
    pub z_error: f64,
}

/// The rules of time zero at the start, and the model's continuation value after them.
pub(crate) fn at_start(formulas: &mut Formulas<'_>, model: &Model) -> Result<(Ruling, f64), Error> {
    let setup = formulas.setup;
    let mut after = Vec::new();
    let mut jet = Jet::default();
    let at = Points { x: &Packet::repeated(&setup.start, PACKETS), t: 0.0 };
    let ruling = formulas.ruling(at, 0.0, date_of(setup, &model.timeline, 0), &mut after)?;
    jet.evaluate_value(formulas, model.slice_at(0, 0.0), at.moved_to(&after).x).map(|()| (ruling, jet.y[0]))
}

impl Evidence {
    /// Makes a first estimate that sizes up every source of error: it walks `groups` groups, probes h on them, and
    /// sends scouts.
    pub fn survey(sampler: &Sampler<'_>, groups: usize, is_rough: bool) -> Result<Self, Error> {
        let setup = sampler.ground.setup();
        let stopping = sampler.ground.stopping;
        let formulas = &mut sampler.ground.equation.formulas();
        let (start, continuation_value) = at_start(formulas, sampler.model)?;
        let first_look = |sum: &mut f64, tools: &mut Tools<'_>, group| {
            sampler
                .walk(tools, group, 0)
                .map(|walked| *sum += walked.accounts.lower(0, 0).mean() / CENTRING_GROUPS as f64)
        };
        let centre = match sampler.model.slices[0].placement {
            Some(_) => continuation_value,
            None => sampler.fold(0..CENTRING_GROUPS, || 0.0, first_look, |a, b| a + b)?,
        };
        let mut estimate = Self {
            basis: Basis { centre, has_exercise: stopping.has_exercise, is_american: stopping.is_american },
            tally: Tally::default(),
            remainder: Remainder::default(),
            unseen_derivative: 0.0,
            scouted: Scouted::default(),
            start,
            is_rough,
            has_domain: stopping.has_domain(),
        };
        let probes = estimate.walk(sampler, groups, if setup.is_nonlinear() { SNAPSHOTS } else { 0 })?;
        // A variance below the rounding of the totals cannot show, and a model that has blown up must not look exact.
        let variance = estimate.tally.raw_totals.variance().max((f64::EPSILON * centre).powi(2));
        estimate.remainder = Remainder::measure(sampler, &probes, variance)?;
        estimate.unseen_derivative = unseen_derivative(sampler, &probes, estimate.size())?;
        estimate.send_scouts(sampler, &probes)?;
        Ok(estimate)
    }

    fn send_scouts(&mut self, sampler: &Sampler<'_>, probes: &[Probe]) -> Result<(), Error> {
        let range = self.tally.range;
        let centre = self.tally.raw_totals.mean;
        self.scouted = scout(sampler, range, centre)?;
        let finds = &mut self.scouted.findings.finds;
        let farthest = finds.iter().map(|find| (find.total - centre).abs()).fold(0.0, f64::max);
        if sampler.ground.setup().has_feedback() && farthest > 0.0 {
            // A curvature κ in z leaves a remainder of κ/2 times the variance. It is taken at errors as large as the
            // finds.
            let Remainder { below, above } = Remainder::measure(sampler, probes, farthest * farthest)?;
            for find in finds {
                find.curvature =
                    if find.total > centre { above - below } else { below - above }.max(0.0) / (farthest * farthest);
            }
        }
        Ok(())
    }

    /// Walks that many more `groups`.
    pub fn extend(&mut self, sampler: &Sampler<'_>, groups: usize) -> Result<(), Error> {
        self.walk(sampler, groups, 0).map(drop)
    }

    fn walk(&mut self, sampler: &Sampler<'_>, groups: usize, snapshots: usize) -> Result<Vec<Probe>, Error> {
        let first = self.tally.groups();
        let timeline = &sampler.design.timeline;
        let add = |(tally, probes): &mut (Tally, Vec<Probe>), tools: &mut Tools<'_>, group: usize| {
            let walked = sampler.walk(tools, group, snapshots)?;
            tally.add(self.basis, sampler.design.is_sobol.then_some(group % SCRAMBLES), &walked);
            let lower = walked.accounts.lower(0, 0);
            for snapshot in walked.accounts.snapshots.into_iter().filter(|snapshot| !snapshot.weight.is_zero()) {
                let duration =
                    timeline.duration(snapshot.moment) * timeline.steps() as f64 / (snapshots * groups) as f64;
                probes.push(Probe {
                    later_residual: (lower - snapshot.total).ratio(snapshot.weight),
                    snapshot,
                    duration,
                });
            }
            Ok(())
        };
        let merge = |a: (Tally, Vec<Probe>), b: (Tally, Vec<Probe>)| (a.0.merge(b.0), concatenate(a.1, b.1));
        let (tally, probes) =
            sampler.fold(first..first + groups, || (self.tally.continuation(), Vec::new()), add, merge)?;
        if !tally.raw_totals.sum_of_squares.is_finite() {
            let reason = "what the fresh paths earn has overflowed; use more `steps`, or scale V down".to_owned();
            return Err(Error::Diverged { time: sampler.ground.setup().convert_time(0.0), reason });
        }
        self.tally = std::mem::take(&mut self.tally).merge(tally);
        Ok(probes)
    }

    /// The numbers of steps on the finest grid that the groups of fresh paths, and those of scouts, have taken.
    pub fn steps(&self) -> [usize; 2] {
        [self.tally.steps, self.scouted.steps]
    }

    /// The mean time along the paths, weighted by their discount until they end. It is NaN if all end at once.
    pub fn lifetime(&self) -> f64 {
        self.tally.exposure[1] / self.tally.exposure[0]
    }

    /// Whether the grids have given the same paths and payments, so that one grid is enough.
    pub fn are_steps_exact(&self) -> bool {
        !self.tally.have_grids_differed && !self.has_domain
    }

    /// V at the start for this continuation value, under the rules of time zero.
    pub fn ruled_at_start(&self, continuation_value: f64) -> f64 {
        self.start.value_before(&Group::splat(continuation_value))[0]
    }

    /// The drift toward the payoff that the fresh paths have missed most, if scouts have found one.
    pub fn best_lead(&self) -> Option<Lead> {
        self.scouted.best_lead
    }

    /// The standard deviation of what a path earns without a hedge.
    pub fn deviation(&self) -> f64 {
        (self.tally.raw_totals.variance() + self.tally.hedge_square.mean).sqrt()
    }

    /// The size of the value, even where that is a difference of larger terms.
    pub fn size(&self) -> f64 {
        self.tally.raw_totals.mean.abs() + self.tally.hedge_square.mean.sqrt()
    }

    /// The value and its bar, under the cautious correction of the time step or under Richardson extrapolation,
    /// whichever leaves the smaller bar.
    pub fn appraise(&self) -> Appraisal {
        let Tally { cautious, extrapolated, step_trend, changes, .. } = &self.tally;
        let first = self.appraise_continuation(cautious, step_trend.bias(BiasRange::OF_PATHS, self.is_rough));
        let bias = Bias { bound: changes.bias(self.is_rough), significant: changes.significant_bias(self.is_rough) };
        let second = (extrapolated.lower.groups() > 0).then(|| self.appraise_continuation(extrapolated, bias));
        self.apply_start_rules(second.filter(|second| second.budget.total() < first.budget.total()).unwrap_or(first))
    }

    /// Appraises the continuation value at the start, from the terms of both bounds and the `bias` that is left in
    /// them.
    fn appraise_continuation(&self, sides: &Sides, bias: Bias) -> Appraisal {
        let tally = &self.tally;
        let Remainder { below, above } = self.remainder;
        let both = [&sides.lower, if self.basis.has_exercise { &sides.upper } else { &sides.lower }];
        let midpoint = |of: fn(&Terms) -> f64| 0.5 * (of(both[0]) + of(both[1]));
        let dates = tally.bias_of_dates();
        let shift = SHARE_OF_REMAINDER * (above - below);
        let coverage = Coverage::whole(tally.range, tally.raw_totals.count);
        let budget = Budget::from_fn(|source| match source {
            Source::Sampling => midpoint(|terms| terms.sampling_error(0.0).total()),
            Source::Tail => both[0].missing_tail().max(both[1].missing_tail()),
            Source::Unvisited => self.scouted.findings.unvisited(coverage),
            Source::TimeStep => bias.bound,
            Source::Rounding => {
                8.0 * f64::EPSILON
                    * self.size().max(self.basis.centre.abs())
                    * (tally.steps as f64 / tally.groups() as f64).sqrt()
            }
            Source::Linearisation => (above - shift).max(below + shift),
            Source::MissedOptima => self.scouted.findings.missed_optima(coverage),
            Source::UnseenDerivative => self.unseen_derivative,
            Source::ExerciseGap => 0.5 * (both[1].mean.value() - both[0].mean.value()).abs(),
            Source::ExerciseDates => dates.bound,
        });
        // Half of the difference of the two sides' noise moves the middle, so that the bar reaches both ends exactly.
        let noise_shift = 0.5 * (both[1].sampling_error(0.0).total() - both[0].sampling_error(0.0).total());
        let value = self.basis.centre + midpoint(|terms| terms.mean.value()) + shift + noise_shift;
        // Under a model that is nearly exact, the few paths beyond its knots look like a heavy tail by themselves.
        let is_heavy = |terms: &&Terms| {
            let tails = [&terms.tail, &tally.whole_tail];
            tails.iter().all(|tail| tail.is_heavy(terms.paths())) && terms.missing_tail() > MATERIAL * self.size()
        };
        let unseen = (self.unseen_derivative > MATERIAL * self.size()).then_some(Distrust::UnseenDerivative);
        let variance = tally.raw_totals.variance();
        Appraisal {
            value,
            continuation_value: value,
            budget,
            distrust: unseen.or(both.iter().any(is_heavy).then_some(Distrust::HeavyTails)),
            bounds: [value - budget.total(), value + budget.total()],
            significant_time_error: bias.significant + dates.significant,
            groups: tally.groups(),
            is_sobol: sides.lower.mean.has_scrambles(),
            step_noise: tally.step_noise(),
            z_error: if variance > 0.0 { (variance / (variance + tally.hedge_square.mean)).sqrt() } else { 0.0 },
        }
    }

    /// Applies the rules of time zero. Each part of the bar shrinks by as much as they shrink the interval.
    fn apply_start_rules(&self, before: Appraisal) -> Appraisal {
        let ruled = |value: f64| self.ruled_at_start(value);
        let (value, bounds) = (ruled(before.value), before.bounds.map(ruled));
        if bounds == before.bounds && value == before.value {
            return before;
        }
        let share = ((bounds[1] - value).max(value - bounds[0]) / before.budget.total()).min(1.0);
        Appraisal {
            value,
            bounds,
            budget: Budget::from_fn(|source| share * before.budget[source]),
            significant_time_error: share * before.significant_time_error,
            distrust: before.distrust.filter(|_| self.start.is_out.is_zero()),
            ..before
        }
    }
}

impl Appraisal {
    pub fn bar(&self) -> ErrorBar {
        self.budget.bar(self.distrust)
    }

    pub fn error(&self) -> f64 {
        self.bar().total()
    }

    /// The part of the bar that more paths will not lower.
    pub fn bias(&self) -> f64 {
        self.budget.under(Lever::Model) + self.budget.under(Lever::Nothing) + self.significant_time_error
    }

    /// The part of the bar that more paths will lower.
    pub fn noise(&self) -> f64 {
        (self.budget.total() - self.bias()).max(0.0)
    }
}

impl fmt::Display for Appraisal {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { value, budget, groups, step_noise, z_error, .. } = self;
        write!(formatter, "{value:.7e} ± {:.1e} ({budget}) on {groups} groups", self.error())?;
        write!(
            formatter,
            "; error of z {z_error:.1e}, with {:.0} % of its variance from the time step",
            100.0 * step_noise
        )
    }
}
