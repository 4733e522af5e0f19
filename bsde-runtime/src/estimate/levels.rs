//! Multilevel Monte Carlo: most paths walk one coarse grid, and few measure what finer grids add to that.
//!
//! The mean of the extrapolated total X is split as E[X − Gₐ] + E[Gₐ − G_b] + … + E[G_z], for the totals G on ever
//! coarser grids. Each of those means has paths of its own, as many as its error and its cost call for.

use serde::{Deserialize, Serialize};

use super::design::Design;
use super::route::Totals;
use super::sampler::{GRIDS, Sampler};
use super::terms::{SCRAMBLES, Terms};
use super::transform::Transform;
use crate::Error;
use crate::lanes::Group;
use crate::numerics::statistics::Range;
use crate::paths::Purpose;

/// Levels are used if they are expected to bring the work down to this share.
const WORTHWHILE: f64 = 0.7;
/// The error of a mean of totals is expected to fall like the number of Sobol points to minus this power.
const SOBOL_TOTAL_RATE: f64 = 0.8;
/// The counterpart of `SOBOL_TOTAL_RATE` for differences between grids, which are rougher functions of the noise.
const SOBOL_DIFFERENCE_RATE: f64 = 0.6;
/// The factor by which one round of the allocation multiplies the pseudo-random paths of a level.
const GROWTH: f64 = 1.15;

/// How a level leads to the next coarser one, whose totals it subtracts from its own.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Link {
    /// The grid of the next level, counted from the finest.
    pub grid: usize,
    /// Whether each of the level's own paths is averaged with an antithetic one: its mirror image in the chords of the
    /// Brownian path on the next level's grid.
    pub is_mirrored: bool,
}

impl Link {
    /// The work of a level whose own grids cost `own`, where `next` is what the next level's grid adds.
    pub fn cost(self, own: f64, next: f64) -> f64 {
        own * if self.is_mirrored { 2.0 } else { 1.0 } + next
    }

    /// The work of a path of the first level, which walks the three grids and has this link.
    pub fn first_cost(self, costs: &[f64]) -> f64 {
        self.cost(costs[0] + costs[1], costs[2] + if self.grid < GRIDS { 0.0 } else { costs[self.grid] })
    }
}

/// One of the multilevel means after the first, which is that of the three grids.
#[derive(Clone, Debug)]
pub(super) struct Level {
    pub grid: usize,
    /// The link to the next level, or `None` for the coarsest level.
    pub link: Option<Link>,
    pub terms: Terms,
    /// The least and the greatest total on its grid, before the transform.
    pub range: Range,
}

impl Level {
    /// The work of one path, where `costs` has that of each grid.
    pub fn cost(&self, costs: &[f64]) -> f64 {
        self.link.map_or(costs[self.grid], |link| link.cost(costs[self.grid], costs[link.grid]))
    }

    /// Adds that many groups, which must be at least one.
    pub fn extend(&mut self, sampler: &Sampler<'_>, transform: Transform, groups: usize) -> Result<(), Error> {
        let first = self.terms.groups();
        let stream = sampler.design.stream.purpose(Purpose::Level).at(self.grid);
        let grids: Vec<usize> = [self.grid].into_iter().chain(self.link.map(|link| link.grid)).collect();
        let is_mirrored = self.link.is_some_and(|link| link.is_mirrored);
        let route = sampler.route(&grids, stream).recorded(is_mirrored);
        let (terms, range) = sampler.fold(
            first..first + groups,
            || (self.terms.continuation(), Range::default()),
            |tools, group, (terms, range)| {
                sampler.follow(tools, &route, group, &sampler.start)?;
                let accounts = &tools.residuals.accounts;
                *range = range.merge(Range::of(accounts[0].total.numbers()));
                let mut own = transform.apply(&accounts[0].total);
                let next = accounts.get(1).map_or(Group::ZERO, |next| transform.apply(&next.total));
                if is_mirrored {
                    sampler.follow_mirrored(tools, &route, group, 0..1)?;
                    own = (own + transform.apply(&tools.residuals.accounts[0].total)) * 0.5;
                }
                terms.add(sampler.scramble_of(group), &(own - next));
                Ok(())
            },
            |a, b| (a.0.merge(b.0), a.1.merge(b.1)),
        )?;
        self.terms = std::mem::take(&mut self.terms).merge(terms);
        self.range = self.range.merge(range);
        Ok(())
    }
}

/// The totals of one group of a survey, from which the levels are chosen.
#[derive(Serialize, Deserialize)]
pub(super) struct Sample {
    pub totals: Totals,
    /// The totals of the antithetic paths on each grid from grid 2 on, mirrored in the chords of the next grid.
    pub mirrored: Vec<Group>,
}

/// The levels that a survey recommends.
#[derive(Clone, Debug)]
pub(super) struct Hierarchy {
    /// The links from the three grids down to the coarsest level. There are none if levels would not pay.
    pub links: Vec<Link>,
    /// The work with these levels over that without, for the same error.
    pub relative_work: f64,
}

impl Hierarchy {
    /// Chooses the levels that need the least work. `costs` has the work of one path on each grid.
    ///
    /// With the best numbers of paths, a power of the work is the sum over the levels of the same power of what each
    /// would take alone. So the best hierarchy is a shortest path through the grids.
    pub fn choose(design: &Design, samples: &[Sample], transform: Transform, costs: &[f64]) -> Self {
        let (total_rate, difference_rate) =
            if design.is_sobol() { (SOBOL_TOTAL_RATE, SOBOL_DIFFERENCE_RATE) } else { (0.5, 0.5) };
        let power = 2.0 * difference_rate / (1.0 + 2.0 * difference_rate);
        let each = |term: &dyn Fn(&Sample) -> Option<Group>| samples.iter().map(term).collect::<Option<Vec<Group>>>();
        let on_grids: Vec<Vec<Group>> = (0..costs.len())
            .filter_map(|grid| each(&|sample| Some(transform.apply(sample.totals.on_grid(grid)))))
            .collect();
        let length = |own: &[Group], link: Option<Link>, cost: f64| {
            let mut terms = Terms::without_tail();
            for (index, (sample, &own)) in samples.iter().zip(own).enumerate() {
                terms.add(sample.totals.scramble, &link.map_or(own, |link| own - on_grids[link.grid][index]));
            }
            let error_over_goal = terms.sampling_error(0.0).total() / if design.goal > 0.0 { design.goal } else { 1.0 };
            let rate = if link.is_some() { difference_rate } else { total_rate };
            libm::pow(cost * libm::pow(error_over_goal, 1.0 / rate), power)
        };
        // For each grid from the coarsest on, the length of the best way down from it, and its links.
        let mut ways: Vec<(usize, f64, Vec<Link>)> = Vec::new();
        let best_way = |ways: &[(usize, f64, Vec<Link>)], alone: f64, first_length: &dyn Fn(Link) -> Option<f64>| {
            let mut best = (alone, Vec::new());
            for (&(grid, rest, ref links), is_mirrored) in ways.iter().flat_map(|way| [(way, false), (way, true)]) {
                let link = Link { grid, is_mirrored };
                if let Some(first) = first_length(link).filter(|first| first + rest < best.0) {
                    best = (first + rest, [&[link], &links[..]].concat());
                }
            }
            best
        };
        for grid in (0..costs.len()).rev() {
            let mean = |sample: &Sample| {
                let mirrored = sample.mirrored.get(grid.checked_sub(GRIDS - 1)?)?;
                Some((transform.apply(sample.totals.on_grid(grid)) + transform.apply(mirrored)) * 0.5)
            };
            let means = each(&mean);
            let (rest, links) = best_way(&ways, length(&on_grids[grid], None, costs[grid]), &|link| {
                let own =
                    if link.is_mirrored { means.as_ref().filter(|_| link.grid == grid + 1)? } else { &on_grids[grid] };
                Some(length(own, Some(link), link.cost(costs[grid], costs[link.grid])))
            });
            ways.push((grid, rest, links));
        }
        let values = each(&|sample| Some(sample.totals.on_grids.map(|totals| transform.apply(totals)).extrapolate()))
            .unwrap_or_default();
        let means = each(&|sample| Some(sample.totals.mirrored?.extrapolate()));
        let single = length(&values, None, costs[..GRIDS].iter().sum());
        let (best, links) = best_way(&ways, single * libm::pow(WORTHWHILE, power), &|link| {
            let own = if link.is_mirrored { means.as_ref().filter(|_| link.grid == GRIDS - 1)? } else { &values };
            Some(length(own, Some(link), link.first_cost(costs)))
        });
        Self { relative_work: if links.is_empty() { 1.0 } else { libm::pow(best / single, 1.0 / power) }, links }
    }

    pub fn levels(&self) -> Vec<Level> {
        let level = |(index, link): (usize, &Link)| Level {
            grid: link.grid,
            link: self.links.get(index + 1).copied(),
            terms: Terms::default(),
            range: Range::default(),
        };
        self.links.iter().enumerate().map(level).collect()
    }
}

/// What the allocation knows of one mean.
#[derive(Clone, Copy, Debug)]
pub(super) struct Part {
    pub error: f64,
    pub groups: usize,
    /// The work of one group.
    pub cost: f64,
}

impl Part {
    pub fn work(&self) -> f64 {
        self.groups as f64 * self.cost
    }
}

/// The number of groups to add to each part, so that their joint error falls to the `share` of what it is, or else for
/// about this `work`. Sobol points come in powers of two, and their error is hoped to fall like 1/n.
pub(super) fn allocate(parts: &[Part], is_sobol: bool, share: f64, work: f64) -> Vec<usize> {
    let squared_error = |parts: &[Part]| parts.iter().map(|part| part.error * part.error).sum::<f64>();
    let mut planned = parts.to_vec();
    let goal = share * share * squared_error(parts);
    let mut left = work;
    loop {
        let merit = |part: &Part| (is_sobol && !part.groups.is_power_of_two(), part.error * part.error / part.work());
        let better =
            |a: &&mut Part, b: &&mut Part| merit(a).partial_cmp(&merit(b)).unwrap_or(std::cmp::Ordering::Equal);
        let Some(part) = planned.iter_mut().max_by(better) else { break };
        let wanted =
            if is_sobol { (part.groups + 1).next_power_of_two() } else { (part.groups as f64 * GROWTH) as usize };
        // Whole rounds of the scrambles also keep the threads evenly busy.
        let added = (wanted - part.groups).min((work / part.cost) as usize).max(1).next_multiple_of(SCRAMBLES);
        let ratio = part.groups as f64 / (part.groups + added) as f64;
        (part.groups, part.error) = (part.groups + added, part.error * if is_sobol { ratio } else { ratio.sqrt() });
        left -= added as f64 * part.cost;
        if left <= 0.0 || squared_error(&planned) <= goal && share < 1.0 {
            break;
        }
    }
    planned.iter().zip(parts).map(|(planned, part)| planned.groups - part.groups).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn paths_go_where_they_lower_the_error_most() {
        let parts = [Part { error: 1.0, groups: 64, cost: 1.0 }, Part { error: 10.0, groups: 64, cost: 0.01 }];
        let added = allocate(&parts, false, 0.01, f64::MAX);
        let ratio = (added[1] + 64) as f64 / (added[0] + 64) as f64;
        assert!((80.0..125.0).contains(&ratio), "{added:?}");
        assert_eq!(allocate(&parts, true, 0.3, f64::MAX), [0, 192]);
        assert_eq!(allocate(&parts, true, 0.3, 0.3), [0, 32]);
    }
}
