//! Solves to a tolerance on every problem with a known answer: `cargo bench --bench coverage [-- section …]`.
//!
//! `standard`, `further` and `optima` try the error bar over many seeds, `tight` tries small tolerances, and
//! `limits` tolerances that no time limit allows.

#[path = "../tests/known/mod.rs"]
mod known;

use std::time::{Duration, Instant};

use crate::known::gradients::{known_gradient, relative_distance};
use crate::known::{Known, branching, further, named, standard};
use bsde_runtime::{Error, Solver};

struct Run {
    seconds: f64,
    converged: bool,
    /// The true error over the tolerance, and over the bar, both less the reference's own doubt.
    of_tolerance: f64,
    of_bar: f64,
    /// The bar over the distance to the reference.
    slack: f64,
    gradient_error: Option<f64>,
}

fn run(solver: &Solver, known: &Known, tolerance: f64, seed: u64) -> Result<Run, Error> {
    let began = Instant::now();
    let solution = solver.clone().tolerance(tolerance).seed(seed).solve(&known.problem)?;
    let (seconds, miss, bar) =
        (began.elapsed().as_secs_f64(), known.miss(solution.value()), solution.error().unwrap_or(0.0));
    Ok(Run {
        seconds,
        converged: solution.converged(),
        of_tolerance: miss / (tolerance * known.reference.abs()),
        of_bar: miss / bar,
        slack: bar / (solution.value() - known.reference).abs(),
        gradient_error: known_gradient(known.name)
            .zip(solution.gradient().ok())
            .map(|(truth, got)| relative_distance(&got, &truth)),
    })
}

fn print_row(name: &str, tolerance: &str, runs: &[Run]) {
    let sorted = |figure: fn(&Run) -> f64| {
        let mut figures: Vec<f64> = runs.iter().map(figure).collect();
        figures.sort_by(f64::total_cmp);
        [figures[figures.len() / 2], figures[figures.len() - 1]]
    };
    let count = |holds: fn(&Run) -> bool| runs.iter().filter(|run| holds(run)).count();
    let (converged, held) = (count(|run| run.converged), count(|run| run.of_bar <= 1.0));
    let ([median, longest], [_, worst], [_, bars]) =
        (sorted(|run| run.seconds), sorted(|run| run.of_tolerance), sorted(|run| run.of_bar));
    let (slack, total) = (sorted(|run| run.slack)[0], runs.len());
    let gradient = runs
        .iter()
        .filter_map(|run| run.gradient_error)
        .reduce(f64::max)
        .map(|error| format!("{:.2} %", 100.0 * error));
    println!(
        "{name:20}{tolerance:>6}{total:5}{converged:10}{held:6}{worst:10.2}{bars:10.2}{slack:10.1}{median:9.2}{longest:8.2}{:>10}",
        gradient.unwrap_or_default()
    );
}

fn is_wanted(section: &str) -> bool {
    let wanted: Vec<String> = std::env::args().skip(1).filter(|argument| argument != "--bench").collect();
    wanted.is_empty() || wanted.iter().any(|wanted| wanted == section)
}

fn limits() -> Result<(), Error> {
    for limit in [0.1, 1.0] {
        let (mut longest, mut worst) = (0f64, 0f64);
        for known in standard() {
            let began = Instant::now();
            let solution =
                Solver::new().tolerance(1e-9).time_limit(Duration::from_secs_f64(limit)).solve(&known.problem)?;
            longest = longest.max(began.elapsed().as_secs_f64());
            worst = worst.max(known.miss(solution.value()) / solution.error().unwrap_or(0.0));
        }
        println!(
            "time limit {limit} s: overrun by at most {:.1} %, worst error {worst:.2} bars",
            100.0 * (longest / limit - 1.0)
        );
    }
    Ok(())
}

fn section(name: &str, solver: &Solver, seeds: u64, cases: impl Iterator<Item = (Known, f64)>) -> Result<(), Error> {
    if !is_wanted(name) {
        return Ok(());
    }
    println!(
        "\n{:47}{:>10}{:>10}{:>10}{:>17}{:>10}",
        format!("== {name}"),
        "worst",
        "worst",
        "median",
        "seconds",
        "worst"
    );
    println!("{:20}{:>6} runs converged  held error/tol error/bar bar/error   median longest  gradient", "", "tol");
    let mut all = Vec::new();
    for (known, tolerance) in cases {
        let runs: Vec<Run> = (0..seeds).map(|seed| run(solver, &known, tolerance, seed)).collect::<Result<_, _>>()?;
        print_row(known.name, &format!("{tolerance:.0e}"), &runs);
        all.extend(runs);
    }
    print_row("all", "", &all);
    Ok(())
}

fn main() -> Result<(), Error> {
    let plain = &Solver::new();
    let loose = |known: &Known| if ["default_risk", "different_rates"].contains(&known.name) { 3e-3 } else { 1e-3 };
    section("standard", plain, 20, standard().iter().map(|known| (known.clone(), loose(known))))?;
    let tight = ["hjb", "double_well", "coupled_well", "cir", "allen_cahn", "barenblatt", "lq_chain"]
        .map(|name| (named(name), 1e-4));
    section("tight", plain, 3, tight.into_iter().chain([(named("hjb"), 1e-5)]))?;
    section("further", plain, 5, further().into_iter().map(|known| (known, 3e-3)))?;
    let optima = branching::all().into_iter().chain(branching::out_of_sight());
    // Some of these would run to the cap on work.
    section("optima", &Solver::new().time_limit(Duration::from_secs(10)), 5, optima.map(|known| (known, 3e-3)))?;
    if is_wanted("limits") { limits() } else { Ok(()) }
}
