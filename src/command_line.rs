//! What each example does with its problem.

use std::process::ExitCode;
use std::time::Instant;

use bsde_runtime::{Problem, Solver};

/// Solves the problem, and prints the value, the reference, the error and the time.
pub fn run(name: &str, problem: impl Problem, reference: f64) -> ExitCode {
    let paper = crate::problems::paper().into_iter().find(|(known, _)| known.name == name);
    let solver = paper.map_or_else(Solver::new, |(_, solver)| solver);
    let began = Instant::now();
    match solver.solve(problem) {
        Ok(solution) => {
            println!("value      {}", solution.value());
            println!("reference  {reference}");
            println!("error      {:.1e} (relative)", (solution.value() / reference - 1.0).abs());
            println!("time       {:.2} s", began.elapsed().as_secs_f64());
            ExitCode::SUCCESS
        }
        Err(error) => {
            eprintln!("error: {error}");
            ExitCode::FAILURE
        }
    }
}
