//! The builder that users hold.

use std::sync::Arc;
use std::time::Duration;

use super::observer::Observer;
use crate::Scheme;
use crate::lanes::Isa;

/// The settings of a solve. Every one has a default that works; bad values are reported by [`solve`](Self::solve).
///
/// With `degree` and `rank` (or `max_rank`) set and no tolerance, it runs one backward pass on Euler paths: the
/// algorithm of Richter, Sallandt and Nüsken. Otherwise it chooses whatever was not set, and gives an error bar.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Solver {
    pub(super) samples: Option<usize>,
    pub(super) steps: Option<usize>,
    pub(super) degree: Option<usize>,
    pub(super) rank: Option<Rank>,
    pub(super) scheme: Option<Scheme>,
    pub(super) sparse: bool,
    pub(crate) tolerance: Option<f64>,
    pub(crate) absolute_tolerance: Option<f64>,
    pub(super) z_tolerance: Option<f64>,
    pub(super) error_bar: bool,
    pub(crate) seed: u64,
    pub(super) threads: Option<usize>,
    pub(super) time_limit: Option<Duration>,
    pub(super) work_limit: Option<f64>,
    /// If it is set, only a model is wanted, and the solve ends once the model's error is within this.
    pub(super) model_goal: Option<f64>,
    pub(super) memory_limit: Option<usize>,
    pub(super) observers: Vec<Arc<dyn Observer>>,
    pub(super) isa: Option<Isa>,
    #[cfg(feature = "mpi")]
    pub(super) seat: Option<crate::cluster::Seat>,
}

// A solve changes nothing in its solver, so a panic cannot leave one half-changed.
impl std::panic::UnwindSafe for Solver {}
impl std::panic::RefUnwindSafe for Solver {}

#[derive(Clone, Copy, Debug)]
pub(super) struct Rank {
    pub largest: usize,
    pub adaptive: bool,
}

impl Solver {
    /// A solver with nothing set.
    pub fn new() -> Self {
        Self::default()
    }

    /// Refines whatever was not set until the error bar is within this share of the value.
    pub fn tolerance(self, relative: f64) -> Self {
        Self { tolerance: Some(relative), ..self }
    }

    /// Refines until the error bar is within this, for values near zero. With `tolerance` too, the looser one counts.
    pub fn absolute_tolerance(self, absolute: f64) -> Self {
        Self { absolute_tolerance: Some(absolute), ..self }
    }

    /// Refines the model until [`z_error`](crate::Solution::z_error) is within this. By itself it asks nothing of the value.
    pub fn z_tolerance(self, relative: f64) -> Self {
        Self { z_tolerance: Some(relative), ..self }
    }

    /// With fixed settings: after the backward pass, corrects the value on fresh paths and gives it an error bar,
    /// as every other solve does. [`fitted_value`](crate::Solution::fitted_value) is then the value before that correction.
    pub fn error_bar(self, error_bar: bool) -> Self {
        Self { error_bar, ..self }
    }

    /// The number of paths that a backward pass fits. 2000 by default with fixed settings.
    pub fn samples(self, samples: usize) -> Self {
        Self { samples: Some(samples), ..self }
    }

    /// The number of time steps of a backward pass. 100 by default with fixed settings.
    pub fn steps(self, steps: usize) -> Self {
        Self { steps: Some(steps), ..self }
    }

    /// The degree of the polynomials in each coordinate. At zero the train is a constant.
    pub fn degree(self, degree: usize) -> Self {
        Self { degree: Some(degree), ..self }
    }

    /// The rank of every bond of the tensor train. Replaces `max_rank`.
    pub fn rank(self, rank: usize) -> Self {
        Self { rank: Some(Rank { largest: rank, adaptive: false }), ..self }
    }

    /// Lets each bond grow and shrink, up to this rank, as held-out samples decide. Replaces `rank`.
    pub fn max_rank(self, max_rank: usize) -> Self {
        Self { rank: Some(Rank { largest: max_rank, adaptive: true }), ..self }
    }

    /// How each time step is discretised. [`Scheme::Explicit`] by default with fixed settings.
    pub fn scheme(self, scheme: Scheme) -> Self {
        Self { scheme: Some(scheme), ..self }
    }

    /// Drops the degrees that the samples do not support, so that a high `degree` needs fewer `samples`.
    pub fn sparse(self, sparse: bool) -> Self {
        Self { sparse, ..self }
    }

    /// The seed of all random numbers; 0 by default. One seed gives the same bits on any number of threads.
    pub fn seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    /// The number of threads. By default it is that of rayon's current pool, or fewer while many solves run at once.
    pub fn threads(self, threads: usize) -> Self {
        Self { threads: Some(threads), ..self }
    }

    /// Ends a solve that takes longer. One that refines returns its best value so far, with an honest error bar;
    /// a pass with fixed settings has none yet, and returns [`Error::OutOfTime`](crate::Error::OutOfTime).
    /// Each later call of the solution that walks fresh paths has the limit afresh.
    pub fn time_limit(self, limit: Duration) -> Self {
        Self { time_limit: Some(limit), ..self }
    }

    /// The bytes that a solve may use; 4 GiB by default. To stay within it, paths are made again instead of
    /// stored, with the same bits. A request that cannot fit is refused at once, with [`Error::Memory`](crate::Error::Memory).
    pub fn memory_limit(self, bytes: usize) -> Self {
        Self { memory_limit: Some(bytes), ..self }
    }

    /// Adds an observer, which is told of each time step and can stop the solve.
    pub fn observer(mut self, observer: impl Observer + 'static) -> Self {
        self.observers.push(Arc::new(observer));
        self
    }

    /// Forces an instruction set, for tests and benchmarks.
    #[doc(hidden)]
    pub fn __isa(self, isa: Isa) -> Self {
        Self { isa: Some(isa), ..self }
    }

    /// Replaces the cap on work, for tests and benchmarks that must repeat whatever the machine's speed.
    #[doc(hidden)]
    pub fn __work_limit(self, work: f64) -> Self {
        Self { work_limit: Some(work), ..self }
    }
}
