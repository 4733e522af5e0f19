//! The processes that run one example.

use bsde_runtime::{Error, Solver};

/// The processes that run an example: all ranks of the MPI job with the feature `mpi`, and otherwise this one alone.
pub struct Job {
    #[cfg(feature = "mpi")]
    cluster: bsde_runtime::Cluster,
}

#[cfg(feature = "mpi")]
impl Job {
    /// Joins the other ranks.
    pub fn join() -> Result<Self, Error> {
        Ok(Self { cluster: bsde_runtime::Cluster::join()? })
    }

    /// Makes the solver share its work among the ranks.
    pub fn share(&self, solver: Solver) -> Solver {
        solver.cluster(&self.cluster)
    }

    /// Whether this is the rank that prints.
    pub fn is_root(&self) -> bool {
        self.cluster.is_root()
    }
}

#[cfg(not(feature = "mpi"))]
impl Job {
    /// There is no other process to join.
    pub fn join() -> Result<Self, Error> {
        Ok(Self {})
    }

    /// The solver stays as it is.
    pub fn share(&self, solver: Solver) -> Solver {
        solver
    }

    /// This process always prints.
    pub fn is_root(&self) -> bool {
        true
    }
}
