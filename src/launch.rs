//! Starts ranks on this machine, for the tests and the benchmark of clusters.

use std::process::Command;

/// An `mpirun` of Open MPI whose ranks talk through shared memory and loopback alone. It ends a job that takes longer
/// than that many `seconds`. The program and its arguments are still to be added.
pub fn mpirun(ranks: usize, seconds: u32) -> Command {
    let mut command = Command::new("mpirun");
    command.args(["-n", &ranks.to_string(), "--timeout", &seconds.to_string(), "--oversubscribe"]);
    command.args(["--mca", "btl", "self,vader", "--mca", "oob_tcp_if_include", "lo"]);
    // Containers often run as root, which Open MPI otherwise refuses.
    command.env("OMPI_ALLOW_RUN_AS_ROOT", "1").env("OMPI_ALLOW_RUN_AS_ROOT_CONFIRM", "1");
    command
}
