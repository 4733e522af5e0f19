//! Solves to a tolerance on problems with known answers: `cargo bench --bench coverage -- --help`.
//!
//! `standard`, `coupled`, `further`, `optima` and `traps` try the error bar over many seeds. `tight` and `large` try
//! small tolerances and many coordinates, `linear` and `wild` what paths can do without a model, `feedback` the error
//! of z, `limits` tolerances that no time limit allows, and `generated` problems that nobody tuned to. `stopping`,
//! `barriers` and `generated_stopped` do the same for paths that end early, and `max_call` lists its bounds.
//! `contracts`, `jumps`, `varied_jumps`, `tables` and `generated_eventful` do it for dates, jumps and tables.
//! `gradients`, `greeks` and `generated_derivatives` try the bars of what a solution is asked after its solve.

mod bounds;
mod derivatives;
mod feedback;
#[path = "../../tests/known/mod.rs"]
mod known;
mod options;
mod table;

use std::time::{Duration, Instant};

use bsde_generator::{Generated, generate, generate_eventful, generate_stopped};
use bsde_runtime::{Error, Solver};

use known::{
    Known, barriers, branching, contracts, coupled, further, jumps, linear, named, standard, stopping, tables, traps,
};
use options::Options;
use table::{Run, print_header, print_row};

/// A cap on work of a few seconds, for problems that need not converge. Unlike a time limit, it makes a run repeatable.
const SHORT_WORK: f64 = 3e9;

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

fn section(options: &Options, name: &str, solver: &Solver, seeds: u64, cases: impl Iterator<Item = (Known, f64)>) {
    if !options.wants_section(name) {
        return;
    }
    print_header(name);
    let mut all = Vec::new();
    for (known, tolerance) in cases.filter(|(known, _)| options.wants_problem(known.name)) {
        let tolerance = options.tolerance.unwrap_or(tolerance);
        let run = |seed| Run::measure(options, solver.clone().seed(seed), &known, tolerance, seed);
        let runs: Vec<Run> = options.seeds.clone().unwrap_or(0..seeds).map(run).collect();
        print_row(known.name, &format!("{tolerance:.0e}"), &runs);
        all.extend(runs);
    }
    print_row("all", "", &all);
}

fn generated(options: &Options, name: &str, generate: fn(u64) -> Generated) {
    if !options.wants_section(name) {
        return;
    }
    let tolerance = options.tolerance.unwrap_or(1e-3);
    let solver = if options.time_limit.is_some() { Solver::new() } else { Solver::new().__work_limit(SHORT_WORK) };
    let mut runs: Vec<Run> = Vec::new();
    for seed in options.seeds.clone().unwrap_or(0..120) {
        let drawn = generate(seed);
        let known = Known::new(drawn.family, drawn.problem, drawn.value);
        if options.wants_problem(known.name) {
            runs.push(Run::measure(options, solver.clone().seed(seed), &known, tolerance, seed));
        }
    }
    print_header(name);
    runs.sort_by_key(|run| run.name);
    for family in runs.chunk_by(|a, b| a.name == b.name) {
        print_row(family[0].name, &format!("{tolerance:.0e}"), family);
    }
    print_row("all", "", &runs);
}

fn main() -> Result<(), Error> {
    let (options, plain) = (&Options::parse(), &Solver::new());
    let loose = |known: &Known| if ["default_risk", "different_rates"].contains(&known.name) { 3e-3 } else { 1e-3 };
    section(options, "standard", plain, 20, standard().iter().map(|known| (known.clone(), loose(known))));
    let tight = ["hjb", "double_well", "coupled_well", "cir", "allen_cahn", "barenblatt", "lq_chain"]
        .map(|name| (named(name), 1e-4));
    section(options, "tight", plain, 3, tight.into_iter().chain([(named("hjb"), 1e-5)]));
    section(options, "linear", plain, 10, linear::priced().into_iter().map(|known| (known, 1e-4)));
    section(options, "wild", plain, 10, linear::wild().into_iter());
    section(options, "coupled", plain, 10, coupled::all().into_iter().map(|known| (known, 1e-3)));
    section(options, "large", plain, 3, [(named("dense_lq"), 1e-4), (coupled::largest_regulator(), 1e-3)].into_iter());
    if options.wants_section("feedback") {
        feedback::run(options)?;
    }
    section(options, "further", plain, 5, further().into_iter().map(|known| (known, 3e-3)));
    let optima = branching::all().into_iter().chain(branching::out_of_sight());
    // Some of these would run to the default cap on work.
    section(options, "optima", &Solver::new().__work_limit(1e10), 5, optima.map(|known| (known, 3e-3)));
    let capped = &Solver::new().__work_limit(SHORT_WORK);
    section(options, "traps", capped, 5, traps::all().into_iter().map(|known| (known, 1e-3)));
    generated(options, "generated", generate);
    let usual = stopping::all().into_iter().chain(stopping::max_calls());
    section(options, "stopping", plain, 10, usual.map(|known| (known, 1e-3)));
    if options.wants_section("max_call") {
        bounds::run(options)?;
    }
    section(options, "barriers", capped, 3, barriers::all().into_iter().map(|known| (known, 1e-3)));
    generated(options, "generated_stopped", generate_stopped);
    let usual = |known| (known, 1e-3);
    section(
        options,
        "contracts",
        plain,
        10,
        contracts::all().into_iter().map(usual).chain([(contracts::autocallable(), 1e-4)]),
    );
    section(options, "jumps", plain, 10, jumps::priced().into_iter().map(usual));
    section(options, "varied_jumps", capped, 3, jumps::varied().into_iter().map(|known| (known, 3e-3)));
    section(options, "tables", capped, 10, tables::all().into_iter().map(usual));
    generated(options, "generated_eventful", generate_eventful);
    derivatives::run(options)?;
    if options.wants_section("limits") { limits() } else { Ok(()) }
}
