//! Reductions over samples with a fixed order of summation, across threads and across the ranks of a cluster.
//!
//! Every rank runs the whole solve, but holds only its `Share` of each list of blocks or paths. Results are merged
//! along a `tree` that depends on the length of the list alone, and every rank gets the total. So all ranks take the
//! same decisions, and a seed gives the same bits on any number of ranks and threads.

// Only a cluster links ranks together.
#![cfg_attr(not(feature = "mpi"), allow(dead_code))]

mod facts;
mod meeting;
mod message;
mod tree;

use std::ops::Range;

use rayon::prelude::*;
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::Error;
use crate::numerics::blocks::concatenate;
pub(crate) use meeting::Link;
use message::SentError;
#[cfg(feature = "mpi")]
pub(crate) use {facts::Difference, meeting::together, message::Parting};

/// A value that can be sent between ranks.
pub(crate) trait Portable: Send + Serialize + DeserializeOwned {}

impl<T: Send + Serialize + DeserializeOwned> Portable for T {}

/// The ranks that work on one solve, as one of them sees them.
///
/// A method that merges is *collective*: all ranks must call it in the same order, and never from inside the work of
/// another one.
#[derive(Clone, Copy)]
pub(crate) struct Team<'a>(Option<&'a dyn Link>);

/// The items of a list that one rank works on.
#[derive(Clone, Debug)]
pub(crate) struct Share {
    pub own: Range<usize>,
    /// The length of the whole list.
    pub count: usize,
}

impl Share {
    /// The share in chunks of `size` items. The list must have been cut at multiples of `size`.
    pub fn in_chunks(&self, size: usize) -> Self {
        Self { own: self.own.start.div_ceil(size)..self.own.end.div_ceil(size), count: self.count.div_ceil(size) }
    }
}

impl<'a> Team<'a> {
    pub const ALONE: Self = Self(None);

    pub fn linked(link: &'a dyn Link) -> Self {
        Self(Some(link))
    }

    /// This rank's number, and the number of ranks.
    pub fn place(self) -> (usize, usize) {
        self.0.map_or((0, 1), Link::place)
    }

    /// This rank's part of a list of `count` items, which is cut only at multiples of `granule`. The first item always
    /// falls to the first rank.
    pub fn share(self, count: usize, granule: usize) -> Share {
        let (rank, ranks) = self.place();
        let cut = |rank: usize| {
            let nearest = (2 * rank * count + ranks * granule) / (2 * ranks * granule);
            if rank == ranks { count } else { (nearest.max(rank.min(1)) * granule).min(count) }
        };
        Share { own: cut(rank)..cut(rank + 1), count }
    }

    /// Works on this rank's `items` in parallel. No message is sent.
    pub fn for_each<B: Send>(self, share: &Share, items: &mut [B], work: impl Fn(&mut B) + Sync) {
        self.note_work(share, || items.par_iter_mut().for_each(&work));
    }

    /// Maps the `items` of every rank's `share` in parallel, and merges all results. The list must not be empty.
    pub fn reduce<B: Send, T: Portable>(
        self,
        share: &Share,
        items: &mut [B],
        map: impl Fn(&mut B) -> T + Sync,
        merge: impl Fn(T, T) -> T + Sync,
    ) -> T {
        let mut sums = self.note_work(share, || tree::reduce(0..share.count, share.own.start, items, &map, &merge));
        match self.0 {
            Some(link) if cfg!(any(test, feature = "mpi")) => meeting::merge(link, share.count, sums, &merge),
            _ => sums.swap_remove(0).total,
        }
    }

    /// `reduce` for work that can fail. Every rank gets the error of the first item that has one.
    pub fn try_reduce<B: Send, T: Portable>(
        self,
        share: &Share,
        items: &mut [B],
        map: impl Fn(&mut B) -> Result<T, Error> + Sync,
        merge: impl Fn(T, T) -> T + Sync,
    ) -> Result<T, Error> {
        let map = |item: &mut B| map(item).map_err(SentError);
        self.reduce(share, items, map, |left, right| Ok(merge(left?, right?))).map_err(|SentError(error)| error)
    }

    /// `try_reduce` over the indices below `count`, which are shared out evenly.
    pub fn try_reduce_indices<T: Portable>(
        self,
        count: usize,
        map: impl Fn(usize) -> Result<T, Error> + Sync,
        merge: impl Fn(T, T) -> T + Sync,
    ) -> Result<T, Error> {
        let share = self.share(count, 1);
        self.try_reduce(&share, &mut Vec::from_iter(share.own.clone()), |&mut index| map(index), merge)
    }

    /// Shares out the `items`, which all ranks have, and lists the results of all.
    pub fn map<B: Sync, T: Portable>(self, items: &[B], map: impl Fn(&B) -> T + Sync) -> Vec<T> {
        if items.is_empty() {
            return Vec::new();
        }
        let share = self.share(items.len(), 1);
        self.reduce(&share, &mut Vec::from_iter(&items[share.own.clone()]), |item| vec![map(item)], concatenate)
    }

    /// Merges one value from each rank, in their order. The result must not depend on how the work was shared out, so
    /// this is no place for a sum of floating-point numbers.
    pub fn combine<T: Portable>(self, own: T, merge: impl Fn(T, T) -> T) -> T {
        match self.0 {
            Some(link) if cfg!(any(test, feature = "mpi")) => {
                let (rank, ranks) = link.place();
                meeting::merge(link, ranks, vec![tree::Sum { items: rank..rank + 1, total: own }], &merge)
            }
            _ => own,
        }
    }

    /// `combine` for values that may be errors. Every rank gets the error of the first rank that has one.
    pub fn try_combine<T: Portable>(self, own: Result<T, Error>, merge: impl Fn(T, T) -> T) -> Result<T, Error> {
        self.combine(own.map_err(SentError), |left, right| Ok(merge(left?, right?))).map_err(|SentError(error)| error)
    }

    /// Turns an `outcome` that is an error on one rank into that error on all. Otherwise each keeps its own value.
    pub fn agree<T>(self, outcome: Result<T, Error>) -> Result<T, Error> {
        match outcome {
            Ok(own) => self.try_combine(Ok(()), |(), ()| ()).map(|()| own),
            Err(error) => self.try_combine(Err::<(), _>(error), |(), ()| ()).and(Err(Error::Stopped)),
        }
    }

    /// Gathers the items of all ranks on every rank, in the order of the indices that they come with.
    pub fn gather<T: Portable>(self, own: impl IntoIterator<Item = (usize, T)>) -> Vec<T> {
        let mut all = self.combine(Vec::from_iter(own), concatenate);
        all.sort_by_key(|&(index, _)| index);
        all.into_iter().map(|(_, item)| item).collect()
    }

    /// Computes the `answer` on the first rank, which holds the first item of every list, and broadcasts it.
    pub fn ask_first<T: Portable>(self, answer: impl FnOnce() -> T) -> T {
        let own = Vec::from_iter((self.place().0 == 0).then(answer));
        self.combine(own, concatenate).swap_remove(0)
    }

    /// Runs shared `work` between two lines of the log. From these, and those of each meeting, the benchmark `cluster`
    /// estimates what more ranks would gain.
    fn note_work<T>(self, share: &Share, work: impl FnOnce() -> T) -> T {
        if self.0.is_none() {
            return work();
        }
        log::trace!("share {} items", share.count);
        let result = work();
        log::trace!("done");
        result
    }
}

#[cfg(test)]
mod tests;
