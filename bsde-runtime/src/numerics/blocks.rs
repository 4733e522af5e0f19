//! Blocks of samples, which are the tasks of threads and ranks, and common ways to merge their results.

use std::sync::{Mutex, PoisonError};

use super::statistics::Moments;
use crate::lanes::{GROUP, Group};

/// The number of groups in a full block.
pub(crate) const BLOCK_GROUPS: usize = 8;
/// The number of samples in a full block, which is the unit of work for a thread.
pub(crate) const BLOCK: usize = BLOCK_GROUPS * GROUP;

/// Which samples a block holds.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Span {
    /// The index of the block's first sample among the fitted ones, or among the held-out ones.
    pub first: usize,
    /// The number of samples in the block. Its last group is padded with samples that do not count.
    pub count: usize,
    pub held_out: bool,
}

impl Span {
    pub fn groups(self) -> usize {
        self.count.div_ceil(GROUP)
    }

    /// The moments of one number for each of the block's samples. A held-out block gives empty moments.
    pub fn fitted_moments(self, groups: &[Group]) -> Moments {
        let fitted = if self.held_out { &[] } else { &groups[..self.groups()] };
        let moments =
            fitted.iter().enumerate().map(|(index, group)| Moments::of_group(group, self.count - index * GROUP));
        moments.fold(Moments::default(), Moments::merge)
    }

    /// Whether this block belongs to a subsample of about `wanted` of the `fitted` samples, made of evenly spread
    /// blocks. A held-out block never does.
    pub fn is_among(self, wanted: usize, fitted: usize) -> bool {
        let chosen_before = |block: usize| (block * wanted.div_ceil(BLOCK)).div_ceil(fitted.div_ceil(BLOCK));
        !self.held_out && chosen_before(self.first / BLOCK + 1) > chosen_before(self.first / BLOCK)
    }

    /// Cuts the fitted and the held-out samples into one list of blocks, beginning with a fitted one. The held-out
    /// blocks are spread evenly, so that any run of the list has its fair share of work whether or not they take part.
    pub fn split(fitted: usize, held_out: usize) -> Vec<Self> {
        let spans = |total: usize, size: usize, held_out| {
            (0..total).step_by(size).map(move |first| Self { first, count: size.min(total - first), held_out })
        };
        let position = |span: &Self| match span.held_out {
            true => (span.first as f64 + 0.5 * span.count as f64) / held_out as f64,
            false => span.first as f64 / fitted as f64,
        };
        let mut all: Vec<Self> = spans(fitted, BLOCK, false).chain(spans(held_out, BLOCK / 2, true)).collect();
        all.sort_by(|a, b| position(a).total_cmp(&position(b)));
        all
    }
}

/// Merges lists by joining them.
pub(crate) fn concatenate<T>(mut left: Vec<T>, right: Vec<T>) -> Vec<T> {
    left.extend(right);
    left
}

/// Merges sums entry by entry. An empty list stands for zeros.
pub(crate) fn add(mut left: Vec<f64>, right: Vec<f64>) -> Vec<f64> {
    if left.is_empty() {
        return right;
    }
    for (left, right) in left.iter_mut().zip(right) {
        *left += right;
    }
    left
}

/// Scratch space that stays with its thread, and so in that core's cache.
pub(crate) struct PerThread<T>(Vec<Slot<T>>);

/// One thread's scratch space, aligned so that two threads never write to one cache line.
#[repr(align(128))]
struct Slot<T>(Mutex<Option<Box<T>>>);

impl<T> PerThread<T> {
    pub fn new() -> Self {
        Self((0..rayon::current_num_threads()).map(|_| Slot(Mutex::new(None))).collect())
    }

    pub fn with<R>(&self, create: impl FnOnce() -> T, work: impl FnOnce(&mut T) -> R) -> R {
        let slot = &self.0[rayon::current_thread_index().unwrap_or(0) % self.0.len()].0;
        let lock = || slot.lock().unwrap_or_else(PoisonError::into_inner);
        // Taken out, not held locked: a user's formula may itself call rayon, and so re-enter here.
        let kept = lock().take();
        let mut scratch = kept.unwrap_or_else(|| Box::new(create()));
        let result = work(&mut scratch);
        *lock() = Some(scratch);
        result
    }
}
