//! The sums over groups of fresh paths. Their size does not grow with the number of groups.

use serde::{Deserialize, Serialize};

use super::accounts::OFFBEAT;
use super::bias::{Bias, Trend};
use super::sampler::Walked;
use super::times::GRIDS;
use crate::estimate::bias_rules::BiasRange;
use crate::estimate::{Changes, Mean, OnGrids, Order, Tail, Terms};
use crate::lanes::{GROUP, Group, Packet};
use crate::numerics::statistics::{Moments, Range};

/// Two grids agree if they differ by less than this share of their size.
const ROUNDING: f64 = 1e-10;

/// The Monte Carlo terms of the lower and the upper bound under one correction of the time step, less the centre.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct Sides {
    pub lower: Terms,
    /// The terms of the dual bound. There are none without exercise.
    pub upper: Terms,
}

/// The statistics of all groups of fresh paths so far.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct Tally {
    /// The bounds with the cautious correction of `BiasRange`.
    pub cautious: Sides,
    /// The bounds with Richardson extrapolation. They have no terms on a single grid.
    pub extrapolated: Sides,
    /// How the totals change from grid to grid, for the bias that the cautious correction leaves.
    pub step_trend: Trend,
    /// How the totals change from grid to grid, for the bias that Richardson extrapolation leaves.
    pub changes: Changes,
    /// How the totals change with the moments at which the holder may stop.
    exercise_trend: Trend,
    /// What the holder who may stop on the middle grid earns beyond the `OFFBEAT` holder, who may stop in between.
    offbeat_gap: Mean,
    /// The totals of the lower bound on the finest grid, without centre or correction.
    pub raw_totals: Moments,
    /// The range of the totals of both bounds.
    pub range: Range,
    /// The totals on each grid, for a holder who may stop only at the moments that all grids share.
    pub totals_by_grid: [Moments; GRIDS],
    /// Each group's mean of `Account::hedge_square`.
    pub hedge_square: Moments,
    /// The tail of |unhedged total − centre| + |hedged total − centre|.
    pub whole_tail: Tail,
    /// The number of steps that all groups have taken on the finest grid.
    pub steps: usize,
    /// The sum of `Accounts::exposure`.
    pub exposure: [f64; 2],
    /// Whether the coarsest grid has led any path elsewhere than the finest, or paid it otherwise.
    pub have_grids_differed: bool,
}

/// What a tally must know before it takes any totals.
#[derive(Clone, Copy, Debug)]
pub(super) struct Basis {
    /// A guess of the mean total, which is subtracted from every term.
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
    /// An empty tally for further groups, to be merged into this one later.
    pub fn continuation(&self) -> Self {
        Self {
            cautious: self.cautious.continuation(),
            extrapolated: self.extrapolated.continuation(),
            whole_tail: self.whole_tail.continuation(),
            ..Self::default()
        }
    }

    pub fn add(&mut self, basis: Basis, scramble: Option<usize>, Walked { accounts, walkers, steps }: &Walked) {
        let fine = &accounts.grids[0];
        let lower = accounts.lower(0, 0);
        let mut shift = Group::splat(-basis.centre);
        if basis.is_american {
            let by_dates = std::array::from_fn(|exercise_grid| accounts.lower(0, exercise_grid));
            self.exercise_trend.add(scramble, &by_dates);
            self.offbeat_gap.add(scramble, &(by_dates[1] - accounts.lower(0, OFFBEAT)));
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
            self.step_trend.add(scramble, &by_grid);
            self.changes.add(scramble, &on_grids);
            add_to(&mut self.extrapolated, shift + on_grids.extrapolate() - by_grid[0]);
            shift += BiasRange::OF_PATHS.correction(&by_grid);
            self.totals_by_grid =
                std::array::from_fn(|grid| self.totals_by_grid[grid].merge(Moments::of_group(&by_grid[grid], GROUP)));
            let size = lower.abs().mean();
            self.have_grids_differed = self.have_grids_differed
                || differ(&walkers[0].x, &walkers[GRIDS - 1].x, 0.0)
                || differ(&fine.unhedged.0, &coarse.unhedged.0, size)
                || differ(&fine.jump_signature.0, &coarse.jump_signature.0, 0.0);
        }
        add_to(&mut self.cautious, shift);
        self.raw_totals = self.raw_totals.merge(Moments::of_group(&lower, GROUP));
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
            step_trend: self.step_trend.merge(other.step_trend),
            changes: self.changes.merge(other.changes),
            exercise_trend: self.exercise_trend.merge(other.exercise_trend),
            offbeat_gap: self.offbeat_gap.merge(other.offbeat_gap),
            raw_totals: self.raw_totals.merge(other.raw_totals),
            range: self.range.merge(other.range),
            totals_by_grid: std::array::from_fn(|grid| self.totals_by_grid[grid].merge(other.totals_by_grid[grid])),
            hedge_square: self.hedge_square.merge(other.hedge_square),
            whole_tail: self.whole_tail.merge(other.whole_tail),
            steps: self.steps + other.steps,
            exposure: [0, 1].map(|k| self.exposure[k] + other.exposure[k]),
            have_grids_differed: self.have_grids_differed || other.have_grids_differed,
        }
    }

    /// The bias that is left from stopping only at the moments of the finest grid. If all paths stop at about one time,
    /// and every grid has the moment nearest to it, then only the `OFFBEAT` holder shows a loss.
    pub fn bias_of_dates(&self) -> Bias {
        self.exercise_trend.bias(BiasRange::OF_EXERCISE, false).at_least(&self.offbeat_gap)
    }

    /// The share of the finest grid's variance that comes from its steps. Each halving divides that by two to four.
    pub fn step_noise(&self) -> f64 {
        let [fine, middle, coarse] = self.totals_by_grid.map(|totals| totals.variance());
        let factor = ((coarse - middle) / (middle - fine)).clamp(2.0, 4.0);
        if middle > fine { ((middle - fine) / (factor - 1.0) / fine).min(1.0) } else { 0.0 }
    }

    pub fn groups(&self) -> usize {
        self.cautious.lower.groups()
    }
}

/// Whether any two entries differ by more than the rounding of their own size, or of `least_size` if that is larger.
fn differ(a: &[Packet], b: &[Packet], least_size: f64) -> bool {
    Packet::numbers(a).zip(Packet::numbers(b)).any(|(a, b)| (a - b).abs() > ROUNDING * a.abs().max(least_size))
}
