//! The threads of one solve.
//!
//! A rayon thread that waits runs other jobs of its pool. In a shared pool that could be a whole other solve, while
//! the clock of the first runs on and its memory stays in use. So each solve has a pool to itself.

use std::sync::atomic::{AtomicUsize, Ordering};

use crate::Error;

static RUNNING_SOLVES: AtomicUsize = AtomicUsize::new(0);

/// Counts a solve as running, until it returns or unwinds.
struct Running {
    /// The number of solves that were running when this one began, counting itself.
    concurrent: usize,
}

impl Running {
    fn new() -> Self {
        Self { concurrent: RUNNING_SOLVES.fetch_add(1, Ordering::Relaxed) + 1 }
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        RUNNING_SOLVES.fetch_sub(1, Ordering::Relaxed);
    }
}

/// The number of threads if none is set: that of rayon's current pool. Solves that run at once share twice as many
/// threads as there are cores, since some will end early.
fn default_threads(running: &Running) -> usize {
    let threads = rayon::current_num_threads();
    if running.concurrent == 1 {
        return threads;
    }
    let cores = std::thread::available_parallelism().map_or(threads, usize::from);
    (2 * cores / running.concurrent).clamp(1, threads)
}

pub(super) struct Pool {
    threads: rayon::ThreadPool,
    _running: Running,
}

fn not_started(threads: usize, error: &dyn std::fmt::Display) -> Error {
    Error::setting("threads", threads, format!("they could not be started: {error}"))
}

impl Pool {
    pub fn new(threads: Option<usize>) -> Result<Self, Error> {
        let running = Running::new();
        let count = threads.unwrap_or_else(|| default_threads(&running));
        let threads = rayon::ThreadPoolBuilder::new().num_threads(count).build();
        Ok(Self { threads: threads.map_err(|error| not_started(count, &error))?, _running: running })
    }

    /// Makes the pool's threads do dense algebra in a way that gives the same bits on every processor.
    #[cfg(feature = "mpi")]
    pub fn use_plain_algebra(&self) {
        self.threads.broadcast(|_| crate::numerics::plain::adopt());
    }

    /// Runs `work` in the pool, and blocks the calling thread meanwhile.
    pub fn run<T: Send>(&self, work: impl FnOnce() -> Result<T, Error> + Send) -> Result<T, Error> {
        if rayon::current_thread_index().is_none() {
            return self.threads.install(work);
        }
        // A thread of another pool would run that pool's jobs while it waits, so a plain thread waits in its place.
        std::thread::scope(|scope| {
            let waiter = std::thread::Builder::new().spawn_scoped(scope, || self.threads.install(work));
            let waiter = waiter.map_err(|error| not_started(self.threads.current_num_threads(), &error))?;
            waiter.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
        })
    }
}
