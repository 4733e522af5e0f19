//! The bounds of the Bermudan call on the best of many assets, beside the published intervals.

use std::time::Instant;

use bsde_runtime::{Error, Solver};

use crate::known::max_call::MaxCall;
use crate::known::stopping::PUBLISHED;
use crate::options::Options;

pub fn run(options: &Options) -> Result<(), Error> {
    println!("\n== max_call\nThe bounds are those of the first seed, and the width is the largest.");
    println!("assets   tol runs converged overlap{:>22}{:>8}{:>10}  median s  longest", "bounds", "width", "published");
    let loose = [2, 5, 10, 50, 100, 500].map(|assets| (assets, 1e-3));
    for (assets, tolerance) in loose.into_iter().chain(PUBLISHED.map(|(assets, _)| (assets, 5e-4))) {
        if !options.wants_problem(&assets.to_string()) {
            continue;
        }
        let (mut seconds, mut bounds, mut converged) = (Vec::new(), Vec::new(), 0);
        for seed in options.seeds.clone().unwrap_or(0..3) {
            let began = Instant::now();
            let solution = Solver::new().tolerance(tolerance).seed(seed).solve(MaxCall { assets })?;
            seconds.push(began.elapsed().as_secs_f64());
            bounds.extend(solution.bounds());
            converged += usize::from(solution.converged());
        }
        seconds.sort_by(f64::total_cmp);
        let (overlaps, published) = match PUBLISHED.iter().find(|(known, _)| *known == assets) {
            Some((_, [low, high])) => {
                let overlaps = bounds.iter().filter(|[lower, upper]| lower <= high && low <= upper).count();
                (overlaps.to_string(), format!("{:.3}", high - low))
            }
            None => Default::default(),
        };
        let (runs, [lower, upper]) = (seconds.len(), bounds[0]);
        let width = bounds.iter().map(|[lower, upper]| upper - lower).fold(0.0, f64::max);
        println!(
            "{assets:6}{tolerance:6.0e}{runs:5}{converged:10}{overlaps:>8}{lower:11.3}{upper:11.3}{width:8.3}\
             {published:>10}{:10.2}{:9.2}",
            seconds[runs / 2],
            seconds[runs - 1]
        );
    }
    Ok(())
}
