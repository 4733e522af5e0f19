//! Whole solves against their peers: quasi-Monte Carlo and the same method in NumPy, QuantLib, and a neural solver.

use std::error::Error;
use std::process::Command;
use std::time::{Duration, Instant};

use crate::known::{max_call, named, paper};
use bsde_runtime::{Problem, Solver};
use serde_json::{Value, json};

use crate::Outcome;

/// The flag with which this benchmark calls itself for one solve.
pub const ALONE: &str = "--alone";
const SEEDS: u64 = 8;

struct Run {
    value: f64,
    seconds: f64,
    megabytes: f64,
}

fn run(command: &mut Command) -> Result<Run, Box<dyn Error>> {
    let output = command.output().map_err(|error| format!("{:?}: {error}", command.get_program()))?;
    let report: Value =
        serde_json::from_slice(&output.stdout).map_err(|_| String::from_utf8_lossy(&output.stderr).into_owned())?;
    let number = |key: &str| report[key].as_f64().unwrap_or(f64::NAN);
    Ok(Run { value: number("value"), seconds: number("seconds"), megabytes: number("peak_bytes") / 1e6 })
}

fn ours(name: &str, seed: u64) -> Result<Run, Box<dyn Error>> {
    run(Command::new(std::env::current_exe()?).args([ALONE, name, &seed.to_string()]))
}

fn python(script: &str) -> Command {
    let mut command = Command::new(std::env::var("PYTHON").unwrap_or("python3".into()));
    command.arg(format!("{}/benches/speed/{script}", env!("CARGO_MANIFEST_DIR")));
    // These can force OpenBLAS onto an old kernel.
    command.env_remove("OPENBLAS_CORETYPE").env_remove("OPENBLAS_L2_SIZE");
    command
}

pub fn solve_alone(name: &str, seed: u64) -> Outcome {
    let [(_, hjb_settings), ..] = paper();
    let (known, solver) =
        paper().into_iter().find(|(known, _)| known.name == name).unwrap_or((named("hjb_1000"), hjb_settings));
    let (problem, solver): (&dyn Problem, _) = match name {
        "max_call" => (&max_call::MaxCall { assets: 500 }, Solver::new().tolerance(1e-3)),
        _ => (&known.problem, solver),
    };
    let began = Instant::now();
    let value = solver.seed(seed).solve(problem)?.value();
    let seconds = began.elapsed().as_secs_f64();
    // Only Linux has this file; elsewhere the memory shows as NaN.
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let kilobytes =
        status.lines().find_map(|line| line.strip_prefix("VmHWM:")?.trim().strip_suffix(" kB")?.parse::<f64>().ok());
    println!("{}", json!({ "value": value, "seconds": seconds, "peak_bytes": kilobytes.map(|size| size * 1024.0) }));
    Ok(())
}

pub fn plain() -> Outcome {
    const TOLERANCE: f64 = 1e-4;
    println!(
        "To {TOLERANCE:.0e}. Ours is the median over the seeds. NumPy's is the least, on one BLAS thread and on all in turn."
    );
    println!("{:14}{:>9}{:>9}{:>8}{:>12}{:>12}", "", "ours s", "NumPy s", "ratio", "ours worst", "NumPy error");
    for (name, seeds) in [("basket", 9), ("asian_call", 9), ("cir", 5), ("best_of", 1)] {
        let (known, mut seconds, mut worst) = (named(name), Vec::new(), 0f64);
        let (mut their_seconds, mut their_error) = (f64::INFINITY, 0.0);
        for seed in 0..seeds {
            let began = Instant::now();
            let solution = Solver::new().tolerance(TOLERANCE).seed(seed).solve(&known.problem)?;
            seconds.push(if solution.converged() { began.elapsed().as_secs_f64() } else { f64::INFINITY });
            worst = worst.max(known.relative_error(solution.value()).abs());
            let threads = (seed % 2 == 1).then_some(("OPENBLAS_NUM_THREADS", "1"));
            let theirs = run(python("plain.py").args([name, &TOLERANCE.to_string()]).envs(threads))?;
            (their_seconds, their_error) =
                (their_seconds.min(theirs.seconds), known.relative_error(theirs.value).abs());
        }
        seconds.sort_by(f64::total_cmp);
        let (time, ratio) = (seconds[seconds.len() / 2], their_seconds / seconds[seconds.len() / 2]);
        println!("{name:14}{time:9.3}{their_seconds:9.3}{ratio:7.1}×{worst:12.1e}{their_error:12.1e}");
    }
    Ok(())
}

pub fn american() -> Outcome {
    println!("max_call on five assets. Our time limit is the time that QuantLib has just taken.");
    println!("seed QuantLib s  its error   ours s  our error    our bar");
    for seed in 0..SEEDS {
        let theirs = run(python("american.py").arg(seed.to_string()))?;
        let solver = Solver::new().tolerance(1e-6).seed(seed).time_limit(Duration::from_secs_f64(theirs.seconds));
        let began = Instant::now();
        let solution = solver.solve(max_call::problem())?;
        let [their_error, error] = [theirs.value, solution.value()].map(|value| value / max_call::REFERENCE - 1.0);
        let (seconds, bar) =
            (began.elapsed().as_secs_f64(), solution.error().unwrap_or(f64::NAN) / max_call::REFERENCE);
        println!("{seed:4}{:11.2}{their_error:11.1e}{seconds:9.2}{error:11.1e}{bar:11.1e}", theirs.seconds);
    }
    Ok(())
}

pub fn baseline() -> Outcome {
    println!(
        "Explicit scheme at the paper's settings, {SEEDS} seeds. NumPy runs on one BLAS thread and on all, in turn."
    );
    println!(
        "{:14}{:>9}{:>9}{:>8}{:>11}{:>11}{:>9}{:>9}",
        "", "ours s", "NumPy s", "ratio", "ours RMSE", "NumPy RMSE", "ours MB", "NumPy MB"
    );
    for (known, _) in paper() {
        let mut runs = [Vec::new(), Vec::new()];
        for seed in 0..SEEDS {
            let mut numpy = python("baseline.py");
            numpy
                .args([known.name, "explicit", &seed.to_string()])
                .envs((seed % 2 == 1).then_some(("OPENBLAS_NUM_THREADS", "1")));
            runs[0].push(ours(known.name, seed)?);
            runs[1].push(run(&mut numpy)?);
        }
        let both = |figure: &dyn Fn(&[Run]) -> f64| runs.each_ref().map(|runs| figure(runs));
        let [time, their_time] = both(&|runs| runs.iter().map(|run| run.seconds).fold(f64::INFINITY, f64::min));
        let [rmse, their_rmse] = both(&|runs| {
            (runs.iter().map(|run| known.relative_error(run.value).powi(2)).sum::<f64>() / SEEDS as f64).sqrt()
        });
        let [memory, their_memory] = both(&|runs| runs[0].megabytes);
        let (name, ratio) = (known.name, their_time / time);
        println!(
            "{name:14}{time:9.3}{their_time:9.3}{ratio:7.1}×{rmse:11.1e}{their_rmse:11.1e}{memory:9.0}{their_memory:9.0}"
        );
    }
    Ok(())
}

pub fn memory() -> Outcome {
    let Run { value, seconds, megabytes } = ours("hjb_1000", 0)?;
    let error = named("hjb_1000").relative_error(value);
    println!(
        "hjb at d = 1000, 2000 samples, 100 steps: {megabytes:.0} MB at the peak, {seconds:.2} s, error {error:.1e}"
    );
    let Run { seconds, megabytes, .. } = ours("max_call", 0)?;
    println!("max_call at d = 500, to 1e-3: {megabytes:.0} MB at the peak, {seconds:.2} s");
    Ok(())
}

pub fn neural() -> Outcome {
    for known in ["hjb", "allen_cahn"].map(named) {
        let theirs = run(python("neural.py").arg(known.name))?;
        let (their_error, began) = (known.relative_error(theirs.value).abs(), Instant::now());
        let solution = Solver::new().tolerance(their_error).solve(&known.problem)?;
        let (seconds, error) = (began.elapsed().as_secs_f64(), known.relative_error(solution.value()).abs());
        println!(
            "{}: theirs {their_error:.1e} in {:.0} s; ours, with that as its tolerance, {error:.1e} in {seconds:.2} s ({:.0}×, {})",
            known.name,
            theirs.seconds,
            theirs.seconds / seconds,
            solution.ending()
        );
    }
    Ok(())
}
