//! What each example does with its problem.

use std::error::Error;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::time::{Duration, Instant};

use bsde_runtime::{EndReason, Problem, Progress, Scheme, Solution, Solver, plot};
use clap::builder::{PossibleValuesParser, TypedValueParser};
use clap::{ArgMatches, Command, arg, value_parser};

use crate::{Job, paper_settings};

const SCHEMES: [(&str, Scheme); 5] = [
    ("explicit", Scheme::Explicit),
    ("implicit", Scheme::Implicit),
    ("fixed-point", Scheme::FixedPoint),
    ("projection", Scheme::Projection),
    ("backward-ito", Scheme::BackwardIto),
];

/// Solves the problem as the command line says, by default to `tolerance`, and prints the value, the reference,
/// the error and the time.
pub fn run(name: &'static str, problem: &dyn Problem, tolerance: f64, reference: f64) -> ExitCode {
    let paper = paper_settings().into_iter().find(|(known, _)| *known == name).map(|(_, solver)| solver);
    let flags = command(name, tolerance, paper.is_some()).get_matches();
    let base = match paper.filter(|_| flags.get_flag("paper")) {
        Some(solver) => solver,
        None => Solver::new().tolerance(flags.get_one("tolerance").copied().unwrap_or(tolerance)),
    };
    let folder = flags.get_one::<PathBuf>("plot");
    let job = match Job::join() {
        Ok(job) => job,
        Err(error) => return report(&error),
    };
    let solver = job.share(configured(base, &flags));
    if !job.is_root() {
        // An error is the same on all ranks, and the root reports it.
        drop(solver.solve(problem));
        return ExitCode::SUCCESS;
    }
    // The progress bar and the log would write over each other.
    let solver = if flags.get_flag("verbose") {
        log_decisions();
        solver
    } else {
        solver.observer(Progress::new())
    };
    let plots = folder.map(|folder| (folder.as_path(), name));
    solve(solver, problem, reference, plots).map_or_else(|error| report(&*error), |()| ExitCode::SUCCESS)
}

fn report(error: &dyn Error) -> ExitCode {
    eprintln!("error: {error}");
    ExitCode::FAILURE
}

/// Reads a time limit from the command line.
pub fn parse_seconds(text: &str) -> Result<Duration, &'static str> {
    text.parse().ok().and_then(|seconds| Duration::try_from_secs_f64(seconds).ok()).ok_or("not a time in seconds")
}

/// Prints the solver's log on the standard error stream.
pub fn log_decisions() {
    env_logger::Builder::new()
        .filter_module("bsde_runtime", log::LevelFilter::Info)
        .format(|out, record| writeln!(out, "{}", record.args()))
        .init();
}

fn command(name: &'static str, tolerance: f64, in_paper: bool) -> Command {
    let scheme = PossibleValuesParser::new(SCHEMES.map(|(name, _)| name))
        .map(|chosen| SCHEMES.iter().find(|(name, _)| *name == chosen).map_or(Scheme::Explicit, |&(_, scheme)| scheme));
    let counts = [
        arg!(--samples <N> "Paths of each backward pass"),
        arg!(--steps <N> "Time steps of each backward pass"),
        arg!(--degree <N> "Degree of the polynomials"),
        arg!(--rank <N> "Rank of the tensor train"),
    ];
    let paper = arg!(--paper "The paper's settings: one pass, with no tolerance and no error bar")
        .conflicts_with_all(["tolerance", "z-tolerance"]);
    Command::new(name)
        .about("Solves the problem, and compares the value with a reference. What is not set is chosen by the solver.")
        .arg(
            arg!(--tolerance <RELATIVE>)
                .help(format!("Error to reach [default: {tolerance:e}]"))
                .value_parser(value_parser!(f64)),
        )
        .arg(
            arg!(--"z-tolerance" <RELATIVE> "Error to reach in z, which gives the feedback")
                .value_parser(value_parser!(f64)),
        )
        .args(in_paper.then_some(paper))
        .arg(arg!(--scheme <SCHEME> "Discretisation of each step").value_parser(scheme))
        .args(counts.map(|count| count.value_parser(value_parser!(usize))))
        .arg(arg!(--seed <N> "Seed of all random numbers [default: 0]").value_parser(value_parser!(u64)))
        .arg(arg!(--"time-limit" <SECONDS> "Return the best value after this long").value_parser(parse_seconds))
        .arg(arg!(--verbose "Print each decision of the solver, with what was measured and why"))
        .arg(
            arg!(--plot [FOLDER] "Write SVG plots [default: target/plots]")
                .default_missing_value("target/plots")
                .value_parser(value_parser!(PathBuf)),
        )
}

fn configured(solver: Solver, flags: &ArgMatches) -> Solver {
    fn set<T: Copy + Send + Sync + 'static>(
        solver: Solver,
        flags: &ArgMatches,
        name: &str,
        setter: fn(Solver, T) -> Solver,
    ) -> Solver {
        flags.get_one(name).into_iter().fold(solver, |solver, &value| setter(solver, value))
    }
    let solver = set(solver, flags, "z-tolerance", Solver::z_tolerance);
    let solver = set(solver, flags, "scheme", Solver::scheme);
    let solver = set(solver, flags, "samples", Solver::samples);
    let solver = set(solver, flags, "steps", Solver::steps);
    let solver = set(solver, flags, "degree", Solver::degree);
    let solver = set(solver, flags, "rank", Solver::rank);
    let solver = set(solver, flags, "seed", Solver::seed);
    set(solver, flags, "time-limit", Solver::time_limit)
}

fn solve(
    solver: Solver,
    problem: &dyn Problem,
    reference: f64,
    plots: Option<(&Path, &str)>,
) -> Result<(), Box<dyn Error>> {
    let began = Instant::now();
    let solution = solver.solve(problem)?;
    let (seconds, error) = (began.elapsed().as_secs_f64(), (solution.value() - reference).abs());
    println!("{solution}");
    println!("reference  {reference}");
    println!("error      {error:.1e} ({:.1e} relative)", error / reference.abs());
    println!("time       {seconds:.2} s");
    plots.map_or(Ok(()), |(folder, name)| write_plots(&solution, folder, name))
}

fn write_plots(solution: &Solution<&dyn Problem>, folder: &Path, name: &str) -> Result<(), Box<dyn Error>> {
    let (sample, metrics) = (solution.simulate(100, 0)?, solution.metrics(256, 0)?);
    // A slice through one path, halfway, over the range that the paths have in the first coordinate there.
    let halfway: Vec<_> = sample.iter().filter_map(|mut path| path.nth(sample.times().len() / 2)).collect();
    let range = |i: usize| {
        let values = || halfway.iter().map(|point| point.x[i]);
        values().fold(f64::MAX, f64::min)..=values().fold(f64::MIN, f64::max)
    };
    let (through, horizon) = (halfway[0].x, solution.problem().horizon());
    let t = if horizon.is_finite() { halfway[0].t } else { 0.0 };
    let plots = [
        ("paths", plot::paths(solution, 3, 0)),
        ("loss", Ok(plot::loss_and_ranks(solution))),
        ("slice", plot::slice(solution, through, t, 0, range(0))),
    ];
    let of_error = metrics.reference_loss.map(|_| ("error", plot::error_over_time(&[(name, &metrics)])));
    let of_work = solution.error().map(|_| ("convergence", plot::convergence(solution)));
    let of_exercise = solution.bounds().map(|_| {
        // Halfway need not be a date, but the time at which some path stops is one.
        let stop = sample.ends().iter().find(|end| end.reason == EndReason::Exercise && end.t < horizon);
        ("exercise", plot::exercise_region(solution, through, stop.map_or(t, |end| end.t), [0, 1], [0, 1].map(range)))
    });
    std::fs::create_dir_all(folder).map_err(|error| format!("cannot create {}: {error}", folder.display()))?;
    for (kind, plot) in plots.into_iter().chain(of_error).chain(of_work).chain(of_exercise) {
        let path = folder.join(format!("{name}_{kind}.svg"));
        plot?.save(&path)?;
        println!("plot       {}", path.display());
    }
    Ok(())
}
