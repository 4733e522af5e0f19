//! Chooses the instruction set that all ranks use, and the number of threads of this rank.

use std::io::Write;
use std::sync::Once;

use serde::{Deserialize, Serialize};

use crate::Error;
use crate::cluster::Machine;
use crate::lanes::Isa;
use crate::solver::pool::Pool;
use crate::solver::settings::Solver;
use crate::team::Team;

/// What one rank tells the others of its hardware.
#[derive(Serialize, Deserialize)]
struct Offer {
    machine: Machine,
    /// The names of the instruction sets that the machine has.
    available: Vec<String>,
    /// The names of those instruction sets that the rank's settings allow.
    allowed: Vec<String>,
    /// Whether the user has said how many threads the rank is to have.
    has_threads: bool,
}

pub(super) fn settle(team: Team<'_>, settings: &Solver, machine: Machine) -> Result<(Isa, Pool), Error> {
    let is_too_wide = |isa: &Isa| settings.isa.is_some_and(|forced| forced.name() != isa.name());
    let allowed = || Isa::available().skip_while(is_too_wide);
    let offer = Offer {
        machine,
        available: Isa::available().map(|isa| isa.name().to_owned()).collect(),
        allowed: allowed().map(|isa| isa.name().to_owned()).collect(),
        has_threads: settings.threads.is_some() || std::env::var_os("RAYON_NUM_THREADS").is_some(),
    };
    let (rank, offers) = (team.place().0, team.gather([(team.place().0, offer)]));
    let is_common = |isa: &Isa| offers.iter().all(|offer| offer.allowed.iter().any(|name| name == isa.name()));
    let (isa, own) = (allowed().find(is_common).unwrap_or(Isa::portable()), &offers[rank]);
    if rank == 0 && offers.iter().any(|offer| offer.machine.is_bound_to_one_core && !offer.has_threads) {
        explain_binding();
    }

    let sharers = offers.iter().filter(|offer| offer.machine.shares_cpus_with(&own.machine)).count();
    let fair_share = std::thread::available_parallelism().map_or(1, |cores| (cores.get() / sharers).max(1));
    let pool = Pool::new(if own.has_threads { settings.threads } else { Some(fair_share) })?;
    if offers.iter().any(|offer| offer.available != own.available || offer.machine.processor != own.machine.processor) {
        log::info!("use {} and plain dense algebra, because the ranks have different processors", isa.name());
        pool.use_plain_algebra();
    }
    Ok((isa, pool))
}

fn explain_binding() {
    const NOTE: &str = "note: the launcher has bound ranks to one core each, so they solve on that core alone. Start \
                        one rank for each core, or pass `--bind-to none` to mpirun. Setting `threads` silences this \
                        note.";
    static ONCE: Once = Once::new();
    // `eprintln!` would panic if the stream is closed.
    ONCE.call_once(|| drop(writeln!(std::io::stderr(), "{NOTE}")));
}
