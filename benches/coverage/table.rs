//! One solve held against its known answer, and the table of many.

use std::time::Instant;

use bsde_runtime::Solver;

use crate::known::Known;
use crate::options::Options;

/// A solve that ends in an `Error` counts as one with an infinite bar.
pub struct Run {
    pub name: &'static str,
    seconds: f64,
    work: f64,
    converged: bool,
    bar: f64,
    /// The distance to the reference, and the same less the reference's own doubt.
    distance: f64,
    miss: f64,
    /// The error that the tolerance allows.
    allowed: f64,
}

impl Run {
    pub fn measure(options: &Options, solver: Solver, known: &Known, tolerance: f64, seed: u64) -> Self {
        let solver = options.time_limit.into_iter().fold(solver.tolerance(tolerance), Solver::time_limit);
        let solver = options.z_tolerance.into_iter().fold(solver, Solver::z_tolerance);
        let began = Instant::now();
        let result = solver.solve(&known.problem);
        let (seconds, solution) = (began.elapsed().as_secs_f64(), result.as_ref().ok());
        let value = solution.map_or(0.0, |solution| solution.value());
        let run = Self {
            name: known.name,
            seconds,
            work: solution.map_or(0.0, |solution| solution.__work()),
            converged: solution.is_some_and(|solution| solution.converged()),
            bar: solution.and_then(|solution| solution.error()).unwrap_or(f64::INFINITY),
            distance: (value - known.reference).abs(),
            miss: known.miss(value),
            allowed: tolerance * known.reference.abs(),
        };
        if options.lists_runs {
            let ending = result.map_or_else(|error| error.to_string(), |solution| format!("{:?}", solution.ending()));
            println!(
                "{:20} seed {seed:<6} d {:<5} bar/tol {:<9.2e} error/bar {:<6.2} work {:<8.2e} {seconds:7.3} s  {ending}",
                run.name,
                known.problem.dim(),
                run.bar / run.allowed,
                run.miss / run.bar,
                run.work,
            );
        }
        run
    }
}

pub fn print_header(section: &str) {
    println!(
        "\n{:26}{:>40}{:>20}{:>10}{:>19}{:>10}",
        format!("== {section}"),
        "",
        "worst converged",
        "median",
        "seconds",
        "mean"
    );
    println!(
        "{:20}{:>6} runs converged rightly  held infinite  error/tol error/bar bar/error    median  longest      work  worst error/bar",
        "", "tol"
    );
}

/// "Rightly" is converged and within the tolerance.
pub fn print_row(name: &str, tolerance: &str, runs: &[Run]) {
    if runs.is_empty() {
        return;
    }
    let count = |holds: fn(&Run) -> bool| runs.iter().filter(|run| holds(run)).count();
    let worst = |figure: fn(&Run) -> f64| runs.iter().map(figure).fold(0.0, f64::max);
    let median = |figure: fn(&Run) -> f64| {
        let mut figures: Vec<f64> = runs.iter().map(figure).collect();
        figures.sort_by(f64::total_cmp);
        figures[figures.len() / 2]
    };
    println!(
        "{name:20}{tolerance:>6}{:5}{:10}{:8}{:6}{:9}{:11.2}{:10.2}{:10.1}{:10.3}{:9.2}{:10.2e}{:7.2}",
        runs.len(),
        count(|run| run.converged),
        count(|run| run.converged && run.miss <= run.allowed),
        count(|run| run.miss <= run.bar),
        count(|run| run.bar.is_infinite()),
        worst(|run| if run.converged { run.miss / run.allowed } else { 0.0 }),
        worst(|run| if run.converged { run.miss / run.bar } else { 0.0 }),
        median(|run| run.bar / run.distance),
        median(|run| run.seconds),
        worst(|run| run.seconds),
        runs.iter().map(|run| run.work).sum::<f64>() / runs.len() as f64,
        worst(|run| run.miss / run.bar),
    );
}
