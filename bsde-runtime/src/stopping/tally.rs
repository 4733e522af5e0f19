//! The sums over groups of fresh paths. Their size does not grow with the number of groups.

use serde::{Deserialize, Serialize};

use super::accounts::OFFBEAT;
use super::bias::{Bias, Range as BiasRange, Trend};
use super::sampler::Walked;
use super::times::GRIDS;
use crate::estimate::{Changes, Mean, OnGrids, Order, Tail, Terms};
use crate::lanes::{GROUP, Group, Packet};
use crate::numerics::statistics::{Moments, Range};

/// Two grids agree if they differ by less than this share of their size.
const ROUNDING: f64 = 1e-10;

/// The terms of both bounds under one correction of the time step, less the centre.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct Sides {
    pub lower: Terms,
    /// It is empty without exercise.
    pub upper: Terms,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct Tally {
    /// With the cautious correction of `Trend`, and with Richardson's. The latter is empty on a single grid.
    pub cautious: Sides,
    pub extrapolated: Sides,
    /// How the totals change with the steps of the paths, and with the moments at which the holder may stop.
    pub paths: Trend,
    pub changes: Changes,
    dates: Trend,
    /// What the holder of the middle grid earns beyond the one who may stop in between.
    phase: Mean,
    /// The totals of the lower bound as they are, and the range of those of both bounds.
    pub plain: Moments,
    pub range: Range,
    /// The totals on each grid, under the same chances to stop.
    pub alike: [Moments; GRIDS],
    pub hedge_square: Moments,
    /// The sizes of the totals with and without their hedge, added up.
    pub whole_tail: Tail,
    /// The steps of the finest grid in all groups.
    pub steps: usize,
    /// The sum of `Accounts::exposure`.
    pub exposure: [f64; 2],
    /// Whether the coarsest grid has led any path elsewhere than the finest, or paid it otherwise.
    pub have_grids_differed: bool,
}

/// What the totals are held against.
#[derive(Clone, Copy, Debug)]
pub(super) struct Basis {
    /// A guess of their mean.
    pub centre: f64,
    pub has_exercise: bool,
    pub is_american: bool,
}

impl Sides {
    fn continuation(&self) -> Self {
        Self { lower: self.lower.continuation(), upper: self.upper.continuation() }
    }

    fn merge(self, other: Self) -> Self {
        Self { lower: self.lower.merge(other.lower), upper: self.upper.merge(other.upper) }
    }
}

impl Tally {
    /// None yet, to be merged into this one later.
    pub fn continuation(&self) -> Self {
        Self {
            cautious: self.cautious.continuation(),
            extrapolated: self.extrapolated.continuation(),
            whole_tail: self.whole_tail.continuation(),
            ..Self::default()
        }
    }

    pub fn add(&mut self, basis: Basis, scramble: Option<usize>, Walked { accounts, walkers, steps }: &Walked) {
        let (fine, lower) = (&accounts.grids[0], accounts.lower(0, 0));
        let mut shift = Group::splat(-basis.centre);
        if basis.is_american {
            let by_dates = std::array::from_fn(|dates| accounts.lower(0, dates));
            self.dates.add(scramble, &by_dates);
            self.phase.add(scramble, &(by_dates[1] - accounts.lower(0, OFFBEAT)));
            shift += BiasRange::OF_EXERCISE.correction(&by_dates);
        }
        let add_to = |sides: &mut Sides, shift: Group| {
            sides.lower.add(scramble, &(lower + shift));
            if basis.has_exercise {
                sides.upper.add(scramble, &(fine.upper() + shift));
            }
        };
        if let [_, _, coarse] = &accounts.grids[..] {
            let by_grid: [Group; GRIDS] = std::array::from_fn(|grid| accounts.lower(grid, GRIDS - 1));
            let on_grids = OnGrids::from_fn(Order::First, |grid| by_grid[grid]);
            self.paths.add(scramble, &by_grid);
            self.changes.add(scramble, &on_grids);
            add_to(&mut self.extrapolated, shift + on_grids.extrapolate() - by_grid[0]);
            shift += BiasRange::OF_PATHS.correction(&by_grid);
            self.alike = std::array::from_fn(|grid| self.alike[grid].merge(Moments::of_group(&by_grid[grid], GROUP)));
            let size = lower.abs().mean();
            self.have_grids_differed = self.have_grids_differed
                || differ(&walkers[0].x, &walkers[GRIDS - 1].x, 0.0)
                || differ(&fine.unhedged.0, &coarse.unhedged.0, size)
                || differ(&fine.jump_signature.0, &coarse.jump_signature.0, 0.0);
        }
        add_to(&mut self.cautious, shift);
        self.plain = self.plain.merge(Moments::of_group(&lower, GROUP));
        self.range = self.range.merge(Range::of(
            lower.numbers().chain(basis.has_exercise.then(|| fine.upper()).iter().flat_map(Group::numbers)),
        ));
        self.hedge_square = self.hedge_square.merge(Moments::one(fine.hedge_square.mean()));
        let hedged = if basis.has_exercise { fine.upper() } else { lower };
        self.whole_tail.add(&((fine.unhedged - basis.centre).abs() + (hedged - basis.centre).abs()));
        self.steps += steps;
        self.exposure = [0, 1].map(|k| self.exposure[k] + accounts.exposure[k]);
    }

    pub fn merge(self, other: Self) -> Self {
        Self {
            cautious: self.cautious.merge(other.cautious),
            extrapolated: self.extrapolated.merge(other.extrapolated),
            paths: self.paths.merge(other.paths),
            changes: self.changes.merge(other.changes),
            dates: self.dates.merge(other.dates),
            phase: self.phase.merge(other.phase),
            plain: self.plain.merge(other.plain),
            range: self.range.merge(other.range),
            alike: std::array::from_fn(|grid| self.alike[grid].merge(other.alike[grid])),
            hedge_square: self.hedge_square.merge(other.hedge_square),
            whole_tail: self.whole_tail.merge(other.whole_tail),
            steps: self.steps + other.steps,
            exposure: [0, 1].map(|k| self.exposure[k] + other.exposure[k]),
            have_grids_differed: self.have_grids_differed || other.have_grids_differed,
        }
    }

    /// What is left of the loss from stopping only at the moments of the finest grid. If all paths stop at about one
    /// time, and every grid has the moment nearest to it, then only the holder who lacks that moment shows a loss.
    pub fn bias_of_dates(&self) -> Bias {
        self.dates.bias(BiasRange::OF_EXERCISE, false).at_least(&self.phase)
    }

    /// The share of the finest grid's variance that comes from its steps. Each halving divides that by two to four.
    pub fn step_noise(&self) -> f64 {
        let [fine, middle, coarse] = self.alike.map(|totals| totals.variance());
        let factor = ((coarse - middle) / (middle - fine)).clamp(2.0, 4.0);
        if middle > fine { ((middle - fine) / (factor - 1.0) / fine).min(1.0) } else { 0.0 }
    }

    pub fn groups(&self) -> usize {
        self.cautious.lower.groups()
    }
}

/// Whether they differ by more than the rounding of their own size, or of `least_size`.
fn differ(a: &[Packet], b: &[Packet], least_size: f64) -> bool {
    Packet::numbers(a).zip(Packet::numbers(b)).any(|(a, b)| (a - b).abs() > ROUNDING * a.abs().max(least_size))
}
