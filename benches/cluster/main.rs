//! What a second rank gains, and an estimate for many: `cargo bench --features mpi --bench cluster`.
//!
//! It starts itself under Open MPI's `mpirun`, with one thread in each rank, and runs one rank and two in turn.

#[allow(dead_code, reason = "the example has a `main` of its own")]
#[path = "../../examples/coupled_well.rs"]
mod coupled_well;
mod forecast;

use std::error::Error;
use std::time::Instant;

use bsde_runtime::{Cluster, Solver};

const ROUNDS: usize = 3;
const SOLVES: [&str; 2] = ["to 1e-5", "pass with 200 000 samples"];
/// The first argument of a rank, which is followed by the number of a solve.
const AS_RANK: &str = "--as-rank";

fn solver(solve: usize) -> Solver {
    let solvers = [Solver::new().tolerance(1e-5), Solver::new().samples(200_000).steps(30).degree(7).rank(4)];
    solvers[solve].clone().threads(1)
}

/// The most memory that this process has held, as Linux counts it.
fn peak_megabytes() -> Option<f64> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let kilobytes = status.lines().find_map(|line| line.strip_prefix("VmHWM:"))?.trim().strip_suffix(" kB")?;
    Some(kilobytes.parse::<f64>().ok()? / 1024.0)
}

/// Solves, and prints one line: this rank's seconds and megabytes, then the value and the ending.
fn run_as_rank(solve: usize) -> Result<(), Box<dyn Error>> {
    let cluster = Cluster::join()?;
    let recorder = (cluster.size() == 1).then(forecast::Recorder::install).transpose()?;
    let began = Instant::now();
    let solution = solver(solve).cluster(&cluster).solve(coupled_well::problem())?;
    let seconds = began.elapsed().as_secs_f64();
    println!("{seconds} {} {:?} {:?}", peak_megabytes().unwrap_or(f64::NAN), solution.value(), solution.ending());
    recorder.into_iter().for_each(|recorder| eprintln!("  {}", recorder.forecast(seconds)));
    Ok(())
}

/// The seconds and the megabytes of the slowest and the largest rank, and the result.
fn measure(solve: usize, ranks: usize) -> Result<([f64; 2], String), Box<dyn Error>> {
    let mut mpirun = bsde_examples::mpirun(ranks, 3600);
    mpirun.args(["--bind-to", "core"]).arg(std::env::current_exe()?).args([AS_RANK, &solve.to_string()]);
    let output = mpirun.stderr(std::process::Stdio::inherit()).output()?;
    let (mut figures, mut result) = ([0f64; 2], None);
    for line in String::from_utf8(output.stdout)?.lines() {
        let mut words = line.splitn(3, ' ');
        for figure in &mut figures {
            *figure = figure.max(words.next().unwrap_or_default().parse()?);
        }
        result = words.next().map(str::to_owned);
    }
    Ok((figures, result.ok_or("the job has failed")?))
}

fn main() -> Result<(), Box<dyn Error>> {
    if let [_, flag, solve] = &Vec::from_iter(std::env::args())[..]
        && flag == AS_RANK
    {
        return run_as_rank(solve.parse()?);
    }
    for (solve, name) in SOLVES.into_iter().enumerate() {
        println!("coupled_well, {name}");
        for _ in 0..ROUNDS {
            let [([alone, whole], result), ([together, part], shared)] = [measure(solve, 1)?, measure(solve, 2)?];
            let (speedup, share) = (alone / together, 100.0 * part / whole);
            println!(
                "  one rank {alone:.1} s and {whole:.0} MB; two are {speedup:.2} times as fast, \
                 each in {share:.0} % of that"
            );
            if result != shared {
                return Err(format!("one rank gives {result}, and two give {shared}").into());
            }
        }
    }
    Ok(())
}
