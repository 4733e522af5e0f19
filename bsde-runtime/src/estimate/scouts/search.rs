//! Decides which scouts to send, and weighs what they bring back.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::contrary::StrongControl;
use super::findings::{Coverage, Find, Findings};
use super::rays::{Heading, Ray};
use super::scout::{Detour, Report, send};
use crate::Error;
use crate::estimate::remainder::{Prober, Sides};
use crate::estimate::sampler::Tools;
use crate::lanes::{GROUP, Group};
use crate::numerics::statistics::{Moments, Range};
use crate::paths::{Purpose, Stream};

/// Few scouts go the best way to a region, so they underrate its chance, and it is raised by this factor.
const SAFETY: f64 = 8.0;
/// The depth of the deepest ray, in standard deviations. A chance of exp(−50) leaves nothing of any payoff that a
/// problem is likely to state.
const DEPTH: f64 = 10.0;
/// The depth of the deepest ray under a feedback control, whose cost grows only with the square of the depth.
const CONTROLLED_DEPTH: f64 = 20.0;
/// This many coordinates get a whole ladder of rays. With more, one pair of rays for each picks the most promising.
const LADDERED_COORDINATES: usize = 3;
/// If a scout's totals on two grids differ by more than this factor, the steps have not resolved its path.
const AGREEMENT: f64 = 4.0;
/// A scout's total may exceed its total by the Euler rule by this much, in the exponent of the Cole–Hopf transform.
const EULER_NOISE: f64 = 3.0;
/// One ladder of rays may underrate a chance by this factor.
const LADDER_ERROR: f64 = 1e3;
/// The ladder with most at stake is sent this many times in all, if its `LADDER_ERROR` could matter.
const REPEATS: usize = 8;
/// A stake of up to this many of the survey's standard errors, twice its sampling error, is within the bar anyway.
const TOLERATED_STAKE: f64 = 4.0;
/// The curvature of h at the size of a find is probed on this many snapshots.
const CURVATURE_SNAPSHOTS: usize = 8;

/// What a search starts from.
pub(in crate::estimate) struct Search<'s, 'a> {
    pub prober: Prober<'s, 'a>,
    /// The moments of the survey's totals on the finest grid.
    pub totals: Moments,
    /// The least and the greatest of the survey's totals on the finest grid.
    pub range: Range,
    pub value_size: f64,
    /// The fastest rate at which the drift reverts.
    pub reversion_rate: f64,
    /// The number of groups that go against a strong control.
    pub contrary_groups: usize,
    /// Whether there is time to try every coordinate.
    pub tries_all_coordinates: bool,
    /// The grid of the coarsest level, if scouts are to tell how much of their finds that level can see.
    pub base_grid: Option<usize>,
}

/// Keeps the random numbers of each kind of scout apart.
#[derive(Clone, Copy)]
enum Party {
    Coordinates,
    Rays,
    Contrary,
}

/// One ladder of rays to send.
#[derive(Clone, Copy)]
struct Mission {
    heading: Heading,
    depth: f64,
    ramp_rate: f64,
    /// The number of similar headings for which the ladder stands, since not every coordinate gets one.
    multiplicity: f64,
}

/// Sends scouts along rays and against any strong control, and collects what they find.
pub(in crate::estimate) fn search(search: &Search<'_, '_>) -> Result<Findings, Error> {
    let setup = search.prober.sampler.equation.setup;
    let curvatures = &mut Curvatures::new(search.prober);
    let relative_curvature = curvatures.at(search.value_size / setup.horizon.sqrt())?.larger() * search.value_size;
    let is_controlled = relative_curvature > f64::EPSILON.sqrt();
    let mut finds = search.along_rays(if is_controlled { CONTROLLED_DEPTH } else { DEPTH }, curvatures)?;
    if is_controlled && let Some(control) = StrongControl::find(search.prober)? {
        finds.extend(search.against(&control, curvatures)?);
    }
    Ok(Findings { centre: search.totals.mean, finds })
}

impl Search<'_, '_> {
    fn along_rays(&self, depth: f64, curvatures: &mut Curvatures<'_, '_>) -> Result<Vec<Find>, Error> {
        let setup = self.prober.sampler.equation.setup;
        let ramp_rates =
            if self.reversion_rate * setup.horizon > 1.0 { &[0.0, self.reversion_rate][..] } else { &[0.0] };
        let mut missions = Vec::new();
        for &ramp_rate in ramp_rates {
            let mission = |heading, multiplicity| Mission { heading, depth, ramp_rate, multiplicity };
            missions.extend(Heading::of_formulas(setup).map(|heading| mission(heading, 1.0)));
            let (coordinates, multiplicity) = self.promising_coordinates(depth, ramp_rate)?;
            missions.extend(coordinates.into_iter().map(|i| mission(Heading::Coordinate(i), multiplicity)));
        }
        let mut finds = self.carry_out(&missions, 0, curvatures)?;
        // One ladder gives a chance only to a few orders of magnitude, so the one with most at stake is repeated.
        let stake = |finds: &Vec<Find>| {
            let raised =
                finds.iter().map(|find| Find { log_chance: find.log_chance + libm::log(LADDER_ERROR), ..find.clone() });
            Findings { centre: self.totals.mean, finds: raised.collect() }
                .unvisited(Coverage::whole(self.range, self.totals.count))
        };
        let greatest = finds.iter().map(stake).enumerate().max_by(|a, b| a.1.total_cmp(&b.1));
        if let Some((index, _)) = greatest.filter(|&(_, stake)| stake > TOLERATED_STAKE * self.totals.standard_error())
        {
            let share = Mission { multiplicity: missions[index].multiplicity / REPEATS as f64, ..missions[index] };
            finds[index].iter_mut().for_each(|find| find.log_chance -= libm::log(REPEATS as f64));
            finds.extend(self.carry_out(&[share; REPEATS - 1], missions.len(), curvatures)?);
        }
        Ok(finds.concat())
    }

    /// The finds of each mission. Their groups are numbered from `first_group`.
    fn carry_out(
        &self,
        missions: &[Mission],
        first_group: usize,
        curvatures: &mut Curvatures<'_, '_>,
    ) -> Result<Vec<Vec<Find>>, Error> {
        let sampler = self.prober.sampler;
        let reports = sampler.map(missions.len(), |tools, index| {
            let Mission { heading, depth, ramp_rate, multiplicity } = missions[index];
            let group = first_group + index;
            let mut ray = Ray::ladder(heading, depth, ramp_rate);
            let report = self.send(tools, Party::Rays, group, &mut ray)?;
            Ok((report, ray.shares() * multiplicity))
        })?;
        reports.iter().map(|(report, shares)| self.weigh_all(report, shares, curvatures)).collect()
    }

    fn against(&self, control: &StrongControl, curvatures: &mut Curvatures<'_, '_>) -> Result<Vec<Find>, Error> {
        let sampler = self.prober.sampler;
        let reports = sampler.map(self.contrary_groups, |tools, group| {
            let mut detour = control.detour(group, self.contrary_groups);
            Ok((self.send(tools, Party::Contrary, group, &mut detour)?, Group::splat(detour.share)))
        })?;
        let finds = reports.iter().map(|(report, shares)| self.weigh_all(report, shares, curvatures));
        Ok(finds.collect::<Result<Vec<_>, _>>()?.concat())
    }

    /// Sends one group of scouts on a `detour`. They walk the two finest grids, and that of the coarsest level.
    fn send(
        &self,
        tools: &mut Tools<'_>,
        party: Party,
        group: usize,
        detour: &mut dyn Detour,
    ) -> Result<Report, Error> {
        let sampler = self.prober.sampler;
        let grids: Vec<usize> = [0, 1].into_iter().chain(self.base_grid.filter(|&grid| grid > 1)).collect();
        send(
            sampler,
            tools,
            &sampler.timeline(group).with_grids(&grids),
            grids.len(),
            self.stream(party, group),
            detour,
        )
    }

    fn stream(&self, party: Party, group: usize) -> Stream {
        self.prober.sampler.design.stream.purpose(Purpose::Check).at(party as usize).at(group)
    }

    fn weigh_all(
        &self,
        report: &Report,
        shares: &Group,
        curvatures: &mut Curvatures<'_, '_>,
    ) -> Result<Vec<Find>, Error> {
        let weighed =
            (0..GROUP).map(|path| Ok(self.weigh(report, path, shares[path], curvatures)?.map(|find| (path, find))));
        let mut finds: Vec<(usize, Find)> = weighed.filter_map(Result::transpose).collect::<Result<_, Error>>()?;
        let stake = |(_, find): &&mut (usize, Find)| find.log_stake(self.range);
        if let Some((path, find)) = finds.iter_mut().max_by(|a, b| stake(a).total_cmp(&stake(b))) {
            find.course = Some(Arc::new(report.course(self.prober.sampler.equation.setup, *path)));
        }
        Ok(finds.into_iter().map(|(_, find)| find).collect())
    }

    /// The coordinates along which a deep ray finds most, and the factor by which all coordinates find more.
    fn promising_coordinates(&self, depth: f64, ramp_rate: f64) -> Result<(Vec<usize>, f64), Error> {
        let sampler = self.prober.sampler;
        let dim = self.prober.sampler.equation.setup.dim;
        if dim <= LADDERED_COORDINATES || !self.tries_all_coordinates {
            let count = dim.min(LADDERED_COORDINATES);
            return Ok(((0..count).collect(), dim as f64 / count as f64));
        }
        let pairs = GROUP / 2;
        let timeline = sampler.calendar.timeline(sampler.design.steps);
        let reports: Vec<Report> = sampler.map(dim.div_ceil(pairs), |tools, group| {
            let mut rays = Ray::new(Heading::CoordinatesFrom(group * pairs), |_| depth, ramp_rate);
            send(sampler, tools, &timeline, 1, self.stream(Party::Coordinates, group), &mut rays)
        })?;
        let distance = |i: usize, side: usize| {
            let total = reports[i / pairs].totals[0][2 * (i % pairs) + side];
            if total.is_nan() { self.value_size } else { (total - self.totals.mean).abs() }
        };
        let mut distances: Vec<(usize, f64)> = (0..dim).map(|i| (i, distance(i, 0).max(distance(i, 1)))).collect();
        distances.sort_by(|a, b| b.1.total_cmp(&a.1));
        let sum = |distances: &[(usize, f64)]| distances.iter().map(|&(_, distance)| distance).sum::<f64>();
        let chosen = &distances[..LADDERED_COORDINATES];
        Ok((chosen.iter().map(|&(i, _)| i).collect(), (sum(&distances) / sum(chosen)).max(1.0)))
    }

    /// What one scout has found, if it is anything that the survey has not.
    fn weigh(
        &self,
        report: &Report,
        path: usize,
        share: f64,
        curvatures: &mut Curvatures<'_, '_>,
    ) -> Result<Option<Find>, Error> {
        let log_chance = report.log_ratio[path] + libm::log(SAFETY * share);
        let [fine, coarse, base] =
            [0, 1, self.base_grid.unwrap_or(0).min(2)].map(|grid| report.totals[grid][path] - self.totals.mean);
        if fine.is_nan() {
            // Nothing is known of where this scout failed, so all of the value may be lost there.
            return Ok(Some(Find::new(self.range.high + self.value_size, log_chance)));
        }
        let is_resolved = (1.0 / AGREEMENT..=AGREEMENT).contains(&(coarse / fine));
        // A far path has a large bias from the time step. Extrapolation removes it, and leaves a real payoff.
        let size = if is_resolved {
            fine.abs() * (2.0 - coarse / fine).clamp(0.0, 1.0)
        } else {
            fine.abs().min(self.value_size)
        };
        let mut find = Find::new(self.totals.mean + size.copysign(fine), log_chance);
        if self.base_grid.is_some() {
            find.base_share = (1.0 - (base / fine - 1.0).abs()).max(0.0);
        }
        // A wild model biases the totals, which could feign an optimum or hide one. So what both grids and the Euler
        // rule all show is taken to be there, and nothing far beyond the total by the Euler rule.
        let by_euler = (report.euler_total[path] - self.totals.mean) * fine.signum();
        let agreed = by_euler.min(fine.abs()).min(coarse * fine.signum()).max(0.0);
        let gain = if is_resolved { size.max(agreed) } else { agreed };
        if gain > 0.0 && self.range.distance(self.totals.mean + gain.copysign(fine)) > 0.0 {
            // The scout has gained that over the distance that its likelihood ratio implies: an error in z.
            let distance = (-2.0 * report.log_ratio[path]).max(1.0).sqrt();
            let sides = curvatures.at(gain / (distance * self.prober.sampler.calendar.horizon.sqrt()))?;
            find.curvature = if fine > 0.0 { sides.above } else { sides.below };
        }
        if find.curvature > 0.0 {
            find.total = self.totals.mean + gain.min(by_euler + EULER_NOISE / find.curvature).max(0.0).copysign(fine);
        }
        Ok((self.range.distance(find.total) > 0.0).then_some(find))
    }
}

/// The curvature of h for errors in z of any size. It is probed once for each power of two.
struct Curvatures<'s, 'a> {
    prober: Prober<'s, 'a>,
    known: BTreeMap<i32, Sides>,
}

impl<'s, 'a> Curvatures<'s, 'a> {
    fn new(prober: Prober<'s, 'a>) -> Self {
        let snapshots = &prober.snapshots[..prober.snapshots.len().min(CURVATURE_SNAPSHOTS)];
        Self { prober: Prober { snapshots, ..prober }, known: BTreeMap::new() }
    }

    fn at(&mut self, size: f64) -> Result<Sides, Error> {
        if !(self.prober.sampler.equation.setup.has_feedback() && (size * size).is_normal()) {
            return Ok(Sides::default());
        }
        let exponent = libm::frexp(size).1;
        if let Some(&sides) = self.known.get(&exponent) {
            return Ok(sides);
        }
        let sides = self.prober.worst_curvature(libm::ldexp(1.0, exponent))?;
        self.known.insert(exponent, sides);
        Ok(sides)
    }
}
