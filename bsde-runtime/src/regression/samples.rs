//! The data of one regression, block by block, and the passes over it.

use std::sync::{Mutex, PoisonError};

use super::block::SampleBlock;
use super::gram::{self, TILE};
use super::normal_equations::NormalEquations;
use super::rows::{Rows, Stack};
use crate::lanes::{Group, Isa};
use crate::numerics::blocks::{PerThread, Span};
use crate::numerics::statistics::Moments;
use crate::team::{Portable, Share, Team};

/// With this many rows, a Gram matrix is so large that the allocator gives its pages back between two cores.
const RECYCLED_FROM: usize = 48;

/// The blocks that share one result, where that is too large to make for each. Fewer balance the threads better.
const CHUNK: usize = 4;

/// What a local fit is to match.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Goal {
    /// The target, together with the given functions.
    Target,
    /// The blocks' residuals, together with the given functions.
    Residual,
    /// The blocks' residuals, alone.
    ResidualAlone,
}

/// How many samples a regression has on all ranks together, and what kind of rows.
#[derive(Clone, Copy)]
pub(crate) struct Census {
    pub fitted: usize,
    pub held_out: usize,
    /// Only samples with sparse rows can be passed over in chunks.
    pub is_sparse: bool,
}

pub(crate) struct Samples<'a> {
    pub isa: Isa,
    pub team: Team<'a>,
    /// This rank's blocks, and their place among all.
    pub blocks: Vec<SampleBlock>,
    pub share: Share,
    pub fitted: usize,
    pub held_out: usize,
    /// The number of given functions, the constant included. It is known once the samples are loaded.
    extras: usize,
    /// The tiles that hold only given functions, which are the same for every core.
    fixed_tiles: Vec<f64>,
    spare_tiles: Mutex<Vec<Vec<f64>>>,
    rows: PerThread<Rows>,
}

impl<'a> Samples<'a> {
    pub fn new(isa: Isa, team: Team<'a>, Census { fitted, held_out, is_sparse }: Census) -> Self {
        let block = |span: Span| SampleBlock {
            span,
            coordinates: Vec::new(),
            extras: Vec::new(),
            runs: Vec::new(),
            target: vec![Group::ZERO; span.groups()],
            residual: vec![Group::ZERO; span.groups()],
            stacks: Vec::new(),
            spare: Stack::new(),
        };
        let spans = Span::split(fitted, held_out);
        let share = team.share(spans.len(), if is_sparse { CHUNK } else { 1 });
        Self {
            isa,
            team,
            blocks: spans[share.own.clone()].iter().copied().map(block).collect(),
            share,
            extras: 0,
            fitted,
            held_out,
            fixed_tiles: Vec::new(),
            spare_tiles: Mutex::default(),
            rows: PerThread::new(),
        }
    }

    /// Runs `work` on every block, with scratch rows.
    pub(crate) fn for_each(&mut self, work: impl Fn(&mut SampleBlock, &mut Rows) + Sync) {
        let rows = &self.rows;
        self.team.for_each(&self.share, &mut self.blocks, |block| rows.with(Rows::default, |rows| work(block, rows)));
    }

    /// The same, and merges the results.
    pub(super) fn pass<T: Portable>(
        &mut self,
        work: impl Fn(&mut SampleBlock, &mut Rows) -> T + Sync,
        merge: impl Fn(T, T) -> T + Sync,
    ) -> T {
        let of_block = |block: &mut SampleBlock| self.rows.with(Rows::default, |rows| work(block, rows));
        self.team.reduce(&self.share, &mut self.blocks, of_block, merge)
    }

    /// Runs `work` on chunks of consecutive blocks, and merges the results.
    pub(super) fn pass_over_chunks<T: Portable>(
        &mut self,
        work: impl Fn(&mut [SampleBlock]) -> T + Sync,
        merge: impl Fn(T, T) -> T + Sync,
    ) -> T {
        let chunks = &mut Vec::from_iter(self.blocks.chunks_mut(CHUNK));
        self.team.reduce(&self.share.in_chunks(CHUNK), chunks, |chunk| work(chunk), merge)
    }

    /// To be called after loading. Returns the regression on the given functions alone, and the target's moments.
    pub(super) fn finish_loading(&mut self) -> (NormalEquations, Moments) {
        let describe = |block: &SampleBlock| (block.extra_rows().count(), block.span.fitted_moments(&block.target));
        let blocks = self.team.gather(self.share.own.clone().zip(self.blocks.iter().map(describe)));
        self.extras = blocks[0].0;
        self.fixed_tiles.clear();
        let alone = self.normal_equations(Goal::Target, |_, rows| rows.reset(0));
        self.fixed_tiles = alone.tiles[..gram::position(alone.extras / TILE * TILE, 0)].to_vec();
        (alone, blocks.into_iter().map(|(_, target)| target).fold(Moments::default(), Moments::merge))
    }

    /// The normal equations for the rows that `write` makes. It sees the held-out blocks too, which do not count.
    pub(super) fn normal_equations(
        &mut self,
        goal: Goal,
        write: impl Fn(&mut SampleBlock, &mut Rows) + Sync,
    ) -> NormalEquations {
        let (isa, extras) = (self.isa, if goal == Goal::ResidualAlone { 0 } else { self.extras });
        let known = if self.fixed_tiles.is_empty() { 0 } else { extras / TILE * TILE };
        let spare_tiles = std::mem::take(&mut self.spare_tiles);
        let spare = || spare_tiles.lock().unwrap_or_else(PoisonError::into_inner);
        let work = |block: &mut SampleBlock, rows: &mut Rows| {
            write(block, rows);
            if block.span.held_out {
                return Vec::new();
            }
            let target = if goal == Goal::Target { &block.target[..] } else { &block.residual[..] };
            let all = block.extra_rows().take(extras).chain([target]).chain(rows.iter(block.span.groups()));
            let (all, mut tiles) = (all.collect::<Vec<_>>(), Vec::new());
            if all.len() >= RECYCLED_FROM {
                tiles = spare().pop().unwrap_or_default();
            }
            gram::tiles(isa, &all, known, &mut tiles);
            tiles
        };
        let merge = |mut left: Vec<f64>, right: Vec<f64>| {
            if left.is_empty() {
                return right;
            }
            left.iter_mut().zip(&right).for_each(|(left, right)| *left += right);
            if right.len() >= gram::position(RECYCLED_FROM, 0) {
                spare().push(right);
            }
            left
        };
        let mut tiles = self.pass(work, merge);
        self.spare_tiles = spare_tiles;
        if known > 0 {
            tiles.splice(..0, self.fixed_tiles.iter().copied());
        }
        NormalEquations { tiles, extras, samples: self.fitted }
    }
}
