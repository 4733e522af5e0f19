//! The builder of a solve's settings.

use std::sync::Arc;
use std::time::Duration;

use super::observer::Observer;
use crate::Scheme;
use crate::lanes::Isa;

/// The settings of a solve. Every one has a default that works; bad values are reported by [`solve`](Self::solve).
///
/// Usually a [`tolerance`](Self::tolerance) is all that you need to set. The solver then chooses the model, the time
/// steps and the number of paths, and refines them until the error bar meets it. Whatever you do set stays fixed. With
/// no tolerance, it aims at a relative error of 10⁻³ within a second or two of work.
///
/// With *fixed settings*, that is [`degree`](Self::degree) and [`rank`](Self::rank) (or [`max_rank`](Self::max_rank))
/// and no tolerance, it instead runs one backward pass on Euler paths: the algorithm of Richter, Sallandt and Nüsken.
/// That has no error bar unless you ask for one with [`error_bar`](Self::error_bar).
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
    pub(super) model_goal: Option<ModelGoal>,
    pub(super) memory_limit: Option<usize>,
    pub(super) observers: Vec<Arc<dyn Observer>>,
    pub(super) isa: Option<Isa>,
    #[cfg(feature = "mpi")]
    pub(super) seat: Option<crate::cluster::Seat>,
}

/// Where a solve ends, if a later call wants only a better model and not a value.
#[derive(Clone, Copy, Debug)]
pub(super) struct ModelGoal {
    pub error: f64,
    /// Whether the call's paths go without the Cole–Hopf transform, so that its correction counts as error too.
    pub lacks_transform: bool,
}

// A solve changes nothing in its solver, so a panic cannot leave one half-changed.
impl std::panic::UnwindSafe for Solver {}
impl std::panic::RefUnwindSafe for Solver {}

/// The rank of the train's bonds: `largest` exactly, or at most that if it is `adaptive`.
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

    /// Sets the relative tolerance: the solver refines whatever was not set until [`error`](crate::Solution::error) is
    /// at most `relative` times |value|. [`converged`](crate::Solution::converged) says whether it got there.
    pub fn tolerance(self, relative: f64) -> Self {
        Self { tolerance: Some(relative), ..self }
    }

    /// Sets the absolute tolerance for [`error`](crate::Solution::error), which a value near zero needs. If
    /// [`tolerance`](Self::tolerance) is set too, the looser of the two counts.
    pub fn absolute_tolerance(self, absolute: f64) -> Self {
        Self { absolute_tolerance: Some(absolute), ..self }
    }

    /// Sets the tolerance for [`z_error`](crate::Solution::z_error), the relative error of z = σᵀ∇V along the paths. If
    /// no other tolerance is set, nothing is asked of the value.
    pub fn z_tolerance(self, relative: f64) -> Self {
        Self { z_tolerance: Some(relative), ..self }
    }

    /// Whether a pass with fixed settings is followed by a correction of the value on fresh paths, which gives it an
    /// error bar; off by default. Every other solve does this anyway. [`fitted_value`](crate::Solution::fitted_value)
    /// is the value before the correction.
    pub fn error_bar(self, error_bar: bool) -> Self {
        Self { error_bar, ..self }
    }

    /// The number of paths in the regressions of a backward pass. With fixed settings it is 2000 by default, and
    /// otherwise the solver chooses it.
    pub fn samples(self, samples: usize) -> Self {
        Self { samples: Some(samples), ..self }
    }

    /// The number of time steps of a backward pass. With fixed settings it is 100 by default, and otherwise the solver
    /// chooses it.
    pub fn steps(self, steps: usize) -> Self {
        Self { steps: Some(steps), ..self }
    }

    /// The degree of the tensor train's polynomials in each coordinate. At zero the train is a constant.
    pub fn degree(self, degree: usize) -> Self {
        Self { degree: Some(degree), ..self }
    }

    /// The rank of every bond of the tensor train. It replaces an earlier [`max_rank`](Self::max_rank).
    pub fn rank(self, rank: usize) -> Self {
        Self { rank: Some(Rank { largest: rank, adaptive: false }), ..self }
    }

    /// Lets the rank of each bond grow and shrink up to `max_rank`, as held-out samples decide. It replaces an earlier
    /// [`rank`](Self::rank).
    pub fn max_rank(self, max_rank: usize) -> Self {
        Self { rank: Some(Rank { largest: max_rank, adaptive: true }), ..self }
    }

    /// How each time step is discretised. The default is [`Scheme::Explicit`] with fixed settings, and otherwise a
    /// trapezoidal scheme.
    pub fn scheme(self, scheme: Scheme) -> Self {
        Self { scheme: Some(scheme), ..self }
    }

    /// Whether to drop the degrees that the samples do not support, so that a high `degree` needs fewer `samples`; off
    /// by default.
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

    /// The longest that a solve may take. It replaces the default cap on work of a solve with a tolerance.
    ///
    /// When it passes, a solve that refines returns its best value so far, with that value's error bar. A pass with
    /// fixed settings has no value yet, and returns [`Error::OutOfTime`](crate::Error::OutOfTime). Each later call on
    /// the solution that walks fresh paths has the limit afresh.
    pub fn time_limit(self, limit: Duration) -> Self {
        Self { time_limit: Some(limit), ..self }
    }

    /// The bytes that a solve may use; 4 GiB by default. To stay within the limit, paths are simulated again instead of
    /// stored, with the same bits. A request that cannot fit is refused at once, with
    /// [`Error::Memory`](crate::Error::Memory).
    pub fn memory_limit(self, bytes: usize) -> Self {
        Self { memory_limit: Some(bytes), ..self }
    }

    /// Adds an [`Observer`], which is told of each fitted time step and each estimate, and can stop the solve.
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
