//! A *meeting* is one all-reduce: messages climb a binomial tree of the ranks, and the root broadcasts the result.
//!
//! Every meeting has this one pattern, whatever it is about. So ranks that have come for different reasons still
//! meet, learn of the mismatch, and end the solve together. None is left waiting.

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};

use super::message::{Parting, Topic, decode, encode};
use super::tree::{self, Sum};
use super::{Portable, Team};
use crate::Error;

/// The transport between ranks: MPI in a cluster, and channels in the tests.
pub(crate) trait Link: Sync {
    /// This rank's number, and the number of ranks.
    fn place(&self) -> (usize, usize);

    /// Waits for one message from each of these ranks.
    fn receive(&self, ranks: Vec<usize>) -> Vec<Vec<u8>>;

    /// Sends the message to the `parent`, if there is one, and returns the message that the root then broadcasts.
    fn pass_on(&self, parent: Option<usize>, message: Vec<u8>) -> Vec<u8>;
}

/// The children of a rank in the binomial tree, in rising order. Their subtrees hold the next ranks without a gap, so
/// partial sums arrive in the order of the list.
fn children(rank: usize, ranks: usize) -> Vec<usize> {
    (0..rank.trailing_zeros()).map(|bit| rank + (1 << bit)).take_while(|&child| child < ranks).collect()
}

fn parent(rank: usize) -> Option<usize> {
    (rank > 0).then(|| rank & (rank - 1))
}

/// Runs `work` on every rank. If it fails on one, it ends on all with the same `Parting`. The last thing in `work` that
/// can fail must be followed by a meeting, or else a rank could return before it hears that another has failed.
pub(crate) fn together<T>(link: &dyn Link, work: impl FnOnce(Team<'_>) -> Result<T, Error>) -> Result<T, Parting> {
    match catch_unwind(AssertUnwindSafe(|| work(Team::linked(link)))) {
        Ok(outcome) => outcome.map_err(|error| Parting::Failed(error).announce(link)),
        Err(payload) => Err(*payload.downcast().unwrap_or_else(|panic| resume_unwind(panic))),
    }
}

/// The total of the `sums` of all ranks, over a list of `count` items.
///
/// If the ranks part instead, this unwinds to `together` with the `Parting` as its payload. An `Error` would not do,
/// since the solve answers some errors by trying again.
pub(super) fn merge<T: Portable>(link: &dyn Link, count: usize, sums: Vec<Sum<T>>, merge: &dyn Fn(T, T) -> T) -> T {
    meet(link, Topic::of::<T>(count), Ok(sums), &|sums| tree::join(count, sums, merge))
        .and_then(|mut sums| sums.pop().filter(|sum| sum.items == (0..count)).ok_or(Parting::OutOfStep))
        .map_or_else(|parting| resume_unwind(Box::new(parting)), |sum| sum.total)
}

impl Parting {
    /// Tells the other ranks, wherever they are waiting. Returns the parting that all of them hear of.
    pub fn announce(self, link: &dyn Link) -> Self {
        meet::<()>(link, Topic::of::<()>(0), Err(self), &|sums| sums).err().unwrap_or(Self::OutOfStep)
    }
}

type Sums<T> = Result<Vec<Sum<T>>, Parting>;

fn meet<T: Portable>(
    link: &dyn Link,
    topic: Topic,
    mut sums: Sums<T>,
    join: &dyn Fn(Vec<Sum<T>>) -> Vec<Sum<T>>,
) -> Sums<T> {
    let (rank, ranks) = link.place();
    log::trace!("meet");
    for message in link.receive(children(rank, ranks)) {
        sums = match (sums, decode::<Vec<Sum<T>>>(topic, &message)) {
            (Ok(own), Ok(other)) => Ok(own.into_iter().chain(other).collect()),
            (Err(own), Err(other)) => Err(own.or(other)),
            (Err(parting), Ok(_)) | (Ok(_), Err(parting)) => Err(parting),
        };
    }
    let sums = sums.map(join);
    let result = link.pass_on(parent(rank), encode(topic, &sums));
    log::trace!("met with {} bytes", result.len());
    if rank == 0 { sums } else { decode(topic, &result) }
}
