//! The data of one regression, block by block, and the passes over it.

use std::sync::{Mutex, PoisonError};

use super::block::SampleBlock;
use super::gram::{self, TILE};
use super::normal_equations::NormalEquations;
use super::rows::{Rows, Stack};
use crate::lanes::{Group, Isa};
use crate::numerics::blocks::{self, PerThread, Span};
use crate::numerics::statistics::Moments;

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

pub(crate) struct Samples {
    pub isa: Isa,
    pub blocks: Vec<SampleBlock>,
    pub fitted: usize,
    pub held_out: usize,
    /// The tiles that hold only given functions, which are the same for every core.
    fixed_tiles: Vec<f64>,
    spare_tiles: Mutex<Vec<Vec<f64>>>,
    rows: PerThread<Rows>,
}

impl Samples {
    pub fn new(isa: Isa, fitted: usize, held_out: usize) -> Self {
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
        let blocks = Span::split(fitted, held_out).into_iter().map(block).collect();
        Self {
            isa,
            blocks,
            fitted,
            held_out,
            fixed_tiles: Vec::new(),
            spare_tiles: Mutex::default(),
            rows: PerThread::new(),
        }
    }

    /// The number of given functions, the constant included.
    pub(super) fn extras(&self) -> usize {
        self.blocks[0].extra_rows().count()
    }

    /// Runs `work` on every block, with scratch rows.
    pub(super) fn pass<T: Send>(
        &mut self,
        work: impl Fn(&mut SampleBlock, &mut Rows) -> T + Sync,
        merge: impl Fn(T, T) -> T + Sync,
    ) -> T {
        let rows = &self.rows;
        blocks::reduce(&mut self.blocks, &|block| rows.with(Rows::default, |rows| work(block, rows)), &merge)
    }

    /// Runs `work` on chunks of consecutive blocks.
    pub(super) fn pass_over_chunks<T: Send>(
        &mut self,
        work: impl Fn(&mut [SampleBlock]) -> T + Sync,
        merge: impl Fn(T, T) -> T + Sync,
    ) -> T {
        blocks::reduce(&mut self.blocks.chunks_mut(CHUNK).collect::<Vec<_>>(), &|chunk| work(chunk), &merge)
    }

    /// To be called after loading. Returns the regression on the given functions alone, and the target's moments.
    pub(super) fn finish_loading(&mut self) -> (NormalEquations, Moments) {
        self.fixed_tiles.clear();
        let alone = self.normal_equations(Goal::Target, |_, rows| rows.reset(0));
        self.fixed_tiles = alone.tiles[..gram::position(alone.extras / TILE * TILE, 0)].to_vec();
        let groups = self.blocks.iter().map(|block| block.span.fitted_moments(&block.target));
        (alone, groups.fold(Moments::default(), Moments::merge))
    }

    /// The normal equations for the rows that `write` makes. It sees the held-out blocks too, which do not count.
    pub(super) fn normal_equations(
        &mut self,
        goal: Goal,
        write: impl Fn(&mut SampleBlock, &mut Rows) + Sync,
    ) -> NormalEquations {
        let (isa, extras) = (self.isa, if goal == Goal::ResidualAlone { 0 } else { self.extras() });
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
