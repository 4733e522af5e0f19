//! This process as one rank of an MPI job. It is the only part of the library that calls MPI.

mod machine;
mod relay;

use std::cell::{Cell, RefCell};
use std::fmt;
use std::rc::{Rc, Weak};
use std::sync::atomic::{AtomicU64, Ordering};

use mpi::Threading;
use mpi::environment::{Universe, is_finalized, is_initialized, processor_name};
use mpi::topology::{Communicator, SimpleCommunicator};

use crate::Error;
use crate::team::{Parting, Team, together};
pub(crate) use machine::Machine;
use relay::{PANIC_STATUS, serve};

/// The ranks of an MPI job, which share the work of a [`solve`](crate::Solver::solve).
///
/// Every rank runs the same program, and calls `solve` with the same problem and settings on the thread that has
/// joined. Each gets the whole solution. If all ranks have the same kind of processor, it has the same bits as without
/// a cluster. Only `solve` is collective: any method of a solution may be called on one rank alone.
///
/// Dropping it waits for the other ranks, and then ends MPI if [`join`](Self::join) has started it. Dropping it in a
/// panic ends the whole job.
///
/// ```no_run
/// use bsde_runtime::{Cluster, Solver, pde};
///
/// pde! {
///     struct Control;
///     dim = 100;  horizon = 1;  start = 0;  diffusion = sqrt(2);
///     nonlinearity = -dot(grad, grad);
///     terminal = ln((1 + dot(x, x)) / 2);
/// }
/// let cluster = Cluster::join()?;
/// let solution = Solver::new().tolerance(1e-5).cluster(&cluster).solve(Control)?;
/// if cluster.is_root() {
///     println!("{solution}");
/// }
/// # Ok::<(), bsde_runtime::Error>(())
/// ```
pub struct Cluster(Rc<Member>);

/// The state of this process as a rank of one cluster.
struct Member {
    seat: Seat,
    /// A duplicate of the user's communicator, so that no message of the user's own can be mistaken for one of ours.
    communicator: Option<SimpleCommunicator>,
    /// This rank's number, and the number of ranks.
    place: (usize, usize),
    host: String,
    /// The rank that has dropped its cluster, once this one has heard of that.
    left_by: Cell<Option<usize>>,
    /// The handle that ends MPI when dropped. It is the last field, so that MPI ends after the communicator is
    /// freed.
    _universe: Option<Universe>,
}

/// The key by which a `Solver` finds its cluster. Unlike the cluster, it can be sent to other threads.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Seat(u64);

thread_local!(static MEMBERS: RefCell<Vec<Weak<Member>>> = const { RefCell::new(Vec::new()) });

impl Cluster {
    /// Starts MPI, and joins all ranks of the job. Without `mpirun`, this process is a cluster of one.
    ///
    /// # Errors
    /// If MPI has been started before, since a process can do that only once.
    pub fn join() -> Result<Self, Error> {
        let (universe, _) = mpi::initialize_with_threading(Threading::Funneled).ok_or_else(|| {
            Error::cluster(
                "MPI can be started only once in a process: keep the first `Cluster`, or hand a communicator to \
                 `Cluster::from_communicator`",
            )
        })?;
        Ok(Self::of(&universe.world(), Some(universe)))
    }

    /// The ranks of a `communicator`, for a program that has started MPI itself, which it should do with at least
    /// [`Threading::Funneled`]. All of those ranks must make this call, and drop the cluster before they end MPI.
    ///
    /// # Errors
    /// If MPI is not running, or it is an intercommunicator.
    pub fn from_communicator(communicator: &impl Communicator) -> Result<Self, Error> {
        if !is_initialized() || is_finalized() {
            Err(Error::cluster("MPI is not running: start it first, or call `Cluster::join`"))
        } else if communicator.test_inter() {
            Err(Error::cluster("it was given an intercommunicator: merge its two groups first"))
        } else {
            Ok(Self::of(communicator, None))
        }
    }

    fn of(communicator: &impl Communicator, universe: Option<Universe>) -> Self {
        static SEATS: AtomicU64 = AtomicU64::new(0);
        let member = Rc::new(Member {
            seat: Seat(SEATS.fetch_add(1, Ordering::Relaxed)),
            communicator: Some(communicator.duplicate()),
            place: (communicator.rank() as usize, communicator.size() as usize),
            host: processor_name().unwrap_or_default(),
            left_by: Cell::new(None),
            _universe: universe,
        });
        MEMBERS.with_borrow_mut(|members| {
            members.retain(|member| member.strong_count() > 0);
            members.push(Rc::downgrade(&member));
        });
        Self(member)
    }

    /// This process's number, from zero.
    pub fn rank(&self) -> usize {
        self.0.place.0
    }

    /// The number of ranks.
    pub fn size(&self) -> usize {
        self.0.place.1
    }

    /// Whether this is rank zero, which is the one to print and to save.
    pub fn is_root(&self) -> bool {
        self.rank() == 0
    }

    pub(crate) fn seat(&self) -> Seat {
        self.0.seat
    }
}

impl Seat {
    /// Runs `work` as this rank's part of one collective call. An error on any rank is the result on all.
    pub fn work<T: Send>(self, work: impl FnOnce(Team<'_>, Machine) -> Result<T, Error> + Send) -> Result<T, Error> {
        let find = |members: &Vec<Weak<Member>>| members.iter().filter_map(Weak::upgrade).find(|own| own.seat == self);
        let member = MEMBERS.with_borrow(find);
        let Some((member, communicator)) = member.as_ref().and_then(|own| Some((own, own.communicator.as_ref()?)))
        else {
            return Err(Error::cluster(
                "its `Cluster` has been dropped, or belongs to another thread: call `solve` on the thread that has \
                 joined, while the cluster lives",
            ));
        };
        let outcome = match member.left_by.get() {
            Some(rank) => Err(Parting::Left(rank)),
            None if is_finalized() => {
                return Err(Error::cluster("MPI has ended: solve before its `Universe` is dropped"));
            }
            None => {
                let machine = Machine::here(member.host.clone());
                serve(communicator, |link| together(link, |team| work(team, machine)))
            }
        };
        outcome.map_err(|parting| match parting {
            Parting::Failed(error) => error,
            Parting::Left(rank) => {
                member.left_by.set(Some(rank));
                Error::cluster(format!("rank {rank} has dropped its `Cluster`: every rank must call each `solve`"))
            }
            Parting::OutOfStep => Error::cluster(OUT_OF_STEP),
        })
    }
}

/// The reason that an error gives if ranks with the same problem and settings have computed different numbers.
pub(crate) const OUT_OF_STEP: &str = "its ranks have computed different numbers from the same samples: the problem's \
    formulas must give the same values on every rank and in every call, and all ranks should run one executable";

impl Drop for Member {
    fn drop(&mut self) {
        let Some(communicator) = self.communicator.take() else { return };
        if is_finalized() {
            // Freeing a communicator after MPI has ended is a fatal MPI error.
            return std::mem::forget(communicator);
        } else if std::thread::panicking() {
            communicator.abort(PANIC_STATUS);
        }
        if self.left_by.get().is_none() {
            // A rank that is waiting in a solve would otherwise wait for ever.
            let rank = self.place.0;
            serve(&communicator, |link| Parting::Left(rank).announce(link));
        }
    }
}

impl fmt::Debug for Cluster {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("Cluster").field("rank", &self.rank()).field("size", &self.size()).finish()
    }
}
