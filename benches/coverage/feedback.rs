//! Holds `z_error` against the true error of z.

use std::time::Instant;

use bsde_runtime::{Error, Solver};

use crate::known::feedback::true_z_error;
use crate::known::{coupled, named};
use crate::options::Options;

/// The paths on which the true error is taken.
const PATHS: usize = 500;

/// Solves to a tolerance for z, or to one for the value if only that is given.
pub fn run(options: &Options) -> Result<(), Error> {
    let solver = match (options.tolerance, options.z_tolerance) {
        (Some(tolerance), None) => Solver::new().tolerance(tolerance),
        (value, z) => value.into_iter().fold(Solver::new().z_tolerance(z.unwrap_or(1e-2)), Solver::tolerance),
    };
    let solver = options.time_limit.into_iter().fold(solver, Solver::time_limit);
    println!(
        "\n{:20} runs converged  largest true error  z_error over true  median s  longest s  model",
        "== feedback"
    );
    let problems = coupled::all().into_iter().chain(["hjb", "double_well", "lq_chain"].map(named));
    for known in problems.filter(|known| options.wants_problem(known.name)) {
        let (mut seconds, mut ratios, mut converged, mut largest, mut model) =
            (Vec::new(), Vec::new(), 0, 0f64, String::new());
        for seed in options.seeds.clone().unwrap_or(0..3) {
            let began = Instant::now();
            let solution = solver.clone().seed(seed).solve(&known.problem)?;
            seconds.push(began.elapsed().as_secs_f64());
            let truth = true_z_error(known.name, &solution, PATHS).unwrap_or(f64::NAN);
            ratios.push(solution.z_error().unwrap_or(f64::NAN) / truth);
            (converged, largest) = (converged + usize::from(solution.converged()), largest.max(truth));
            model = solution
                .to_string()
                .lines()
                .find_map(|line| line.strip_prefix("model"))
                .unwrap_or_default()
                .trim()
                .to_owned();
        }
        [&mut seconds, &mut ratios].into_iter().for_each(|figures| figures.sort_by(f64::total_cmp));
        let (runs, last) = (seconds.len(), seconds.len() - 1);
        println!(
            "{:20}{runs:5}{converged:10}{largest:20.1e}{:11.2} to {:4.2}{:10.2}{:11.2}  {model}",
            known.name,
            ratios[0],
            ratios[last],
            seconds[runs / 2],
            seconds[last]
        );
    }
    Ok(())
}
