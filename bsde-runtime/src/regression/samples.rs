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

/// The number of rows from which Gram matrices are recycled. They are then so large that the allocator would give
/// their pages back between the fits of two tensor cores.
const RECYCLED_FROM: usize = 48;

/// The number of blocks that share one result, where that is too large to make for each. Fewer balance the threads
/// better.
const CHUNK: usize = 4;

/// The response of a local regression, and whether the given functions are among its regressors.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Goal {
    /// The target is fitted, with the given functions as further regressors.
    Target,
    /// The blocks' residuals are fitted, with the given functions as further regressors.
    Residual,
    /// The blocks' residuals are fitted, without the given functions.
    ResidualAlone,
}

/// The numbers of samples that a regression has on all MPI ranks together, and the kind of their rows.
#[derive(Clone, Copy)]
pub(crate) struct SampleCounts {
    pub fitted: usize,
    pub held_out: usize,
    /// Whether the rows are sparse. Only then may `pass_over_chunks` be used.
    pub is_sparse: bool,
}

/// The samples of one regression, of which each MPI rank holds a share.
pub(crate) struct Samples<'a> {
    pub isa: Isa,
    pub team: Team<'a>,
    /// The blocks that this MPI rank holds.
    pub blocks: Vec<SampleBlock>,
    /// The place of `blocks` among those of all MPI ranks.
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
    pub fn new(isa: Isa, team: Team<'a>, SampleCounts { fitted, held_out, is_sparse }: SampleCounts) -> Self {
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

    /// Runs `work` on every block, with scratch rows, and merges the results.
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

    /// Must follow the loading of the blocks. Returns the normal equations of the given functions alone, and the
    /// target's moments.
    pub(super) fn finish_loading(&mut self) -> (NormalEquations, Moments) {
        let describe = |block: &SampleBlock| (block.extra_rows().count(), block.span.fitted_moments(&block.target));
        let blocks = self.team.gather(self.share.own.clone().zip(self.blocks.iter().map(describe)));
        self.extras = blocks[0].0;
        self.fixed_tiles.clear();
        let extras_only = self.normal_equations(Goal::Target, |_, rows| rows.reset(0));
        self.fixed_tiles = extras_only.tiles[..gram::position(extras_only.extras / TILE * TILE, 0)].to_vec();
        (extras_only, blocks.into_iter().map(|(_, target)| target).fold(Moments::default(), Moments::merge))
    }

    /// The normal equations for the rows that `write` makes. `write` is also called on the held-out blocks, whose rows
    /// do not count.
    pub(super) fn normal_equations(
        &mut self,
        goal: Goal,
        write: impl Fn(&mut SampleBlock, &mut Rows) + Sync,
    ) -> NormalEquations {
        let isa = self.isa;
        let extras = if goal == Goal::ResidualAlone { 0 } else { self.extras };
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
            let all = all.collect::<Vec<_>>();
            let mut tiles = Vec::new();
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
        // The sums that arrive from other ranks are recycled too, so the stock is cut to what one pass can have in use.
        spare().truncate(rayon::current_num_threads() * (self.share.count.ilog2() as usize + 2));
        self.spare_tiles = spare_tiles;
        if known > 0 {
            tiles.splice(..0, self.fixed_tiles.iter().copied());
        }
        NormalEquations { tiles, extras, samples: self.fitted }
    }
}
