//! The bars of the gradient, of values elsewhere and of sensitivities, held against known answers.

use std::time::Instant;

use bsde_generator::{Generated, generate_any};
use bsde_runtime::{Error, Estimate, Problem, Solution, Solver};

use crate::SHORT_WORK;
use crate::known::gradients::{distance, exact_gradient, known_gradient, norm, slope_and_truth};
use crate::known::greeks::{Basket, GREEKS, basket_vols, contracts, derivative};
use crate::known::{standard, stopping};
use crate::options::Options;

/// The nudges of a generated problem whose derivatives are taken at once.
const NUDGES: usize = 3;
/// The relative error of a known answer, which is itself a formula in floating point.
const TRUTH_ROUNDING: f64 = 1e-14;

/// One number, or the norm of several. Its error is NaN where the truth is not known.
struct Check {
    size: f64,
    bar: f64,
    error: f64,
}

impl Check {
    fn of(estimate: &Estimate, truth: f64) -> Self {
        let error = (estimate.value() - truth).abs();
        let error = if error <= TRUTH_ROUNDING * truth.abs() { 0.0 } else { error };
        Self { size: estimate.value().abs(), bar: estimate.error(), error }
    }

    fn of_gradient(solution: &Solution<impl Problem>, truth: Option<Vec<f64>>) -> Self {
        let size = norm(&solution.gradient().unwrap_or_else(|_| solution.z()));
        let error = truth
            .map(|truth| slope_and_truth(solution, &truth))
            .map_or(f64::NAN, |[own, truth]| distance(&own, &truth));
        Self { size, bar: solution.gradient_error().unwrap_or(f64::INFINITY), error }
    }
}

/// The checks of all runs, each with its row and its time in solves.
struct Table<'o> {
    options: &'o Options,
    rows: Vec<(String, Vec<(Check, f64)>)>,
}

fn timed<T>(work: impl FnOnce() -> T) -> (T, f64) {
    let began = Instant::now();
    (work(), began.elapsed().as_secs_f64())
}

impl Table<'_> {
    fn add(&mut self, row: &str, run: &str, solve_seconds: f64, work: impl FnOnce() -> Result<Vec<Check>, Error>) {
        let (checks, seconds) = timed(work);
        let failed = |error| {
            println!("{row} {run}: {error}");
            vec![Check { size: 0.0, bar: f64::INFINITY, error: f64::NAN }]
        };
        let place = self.rows.iter().position(|(name, _)| name == row).unwrap_or_else(|| {
            self.rows.push((row.to_owned(), Vec::new()));
            self.rows.len() - 1
        });
        for check @ Check { size, bar, error } in checks.unwrap_or_else(failed) {
            if self.options.lists_runs {
                let [relative, in_bars, relative_error] = [bar / size, error / bar, error / size];
                println!(
                    "{row:26}{run:34} bar/size {relative:<9.2e} error/bar {in_bars:<6.2} \
                     error/size {relative_error:<8.1e} {seconds:7.3} s after {solve_seconds:.3} s"
                );
            }
            self.rows[place].1.push((check, seconds / solve_seconds));
        }
    }

    fn print(&self, section: &str) {
        println!("\n{:50}{:>20}{:>20}{:>20}", format!("== {section}"), "error/bar", "bar/size", "time in solves");
        println!(
            "{:26} runs held infinite    worst 1/median    median     worst    median     worst  worst error/size",
            ""
        );
        for (name, checks) in &self.rows {
            let count = |holds: fn(&Check) -> bool| checks.iter().filter(|(check, _)| holds(check)).count();
            let middle_and_worst = |figure: fn(&Check, f64) -> f64| {
                let mut figures: Vec<f64> =
                    checks.iter().map(|(check, time)| figure(check, *time)).filter(|figure| !figure.is_nan()).collect();
                figures.sort_by(f64::total_cmp);
                [figures.get(figures.len() / 2), figures.last()].map(|figure| figure.copied().unwrap_or(f64::NAN))
            };
            let ([usual_miss, worst_miss], [usual_bar, worst_bar]) = (
                middle_and_worst(|check, _| check.error / check.bar),
                middle_and_worst(|check, _| check.bar / check.size),
            );
            let ([usual_time, worst_time], [_, worst_error]) =
                (middle_and_worst(|_, time| time), middle_and_worst(|check, _| check.error / check.size));
            println!(
                "{name:26}{:5}{:5}{:9}{worst_miss:9.2}{:9.1}{usual_bar:10.1e}{worst_bar:10.1e}\
                 {usual_time:10.1}{worst_time:10.1}{worst_error:10.1e}",
                checks.len(),
                count(|check| check.error <= check.bar),
                count(|check| check.bar.is_infinite()),
                1.0 / usual_miss,
            );
        }
    }
}

pub fn run(options: &Options) -> Result<(), Error> {
    type Section = fn(&mut Table<'_>, &Solver, u64) -> Result<(), Error>;
    let sections: [(&str, Section, u64); 3] =
        [("gradients", gradients, 3), ("greeks", greeks, 10), ("generated_derivatives", generated, 54)];
    for (name, section, seeds) in sections.into_iter().filter(|(name, ..)| options.wants_section(name)) {
        let mut table = Table { options, rows: Vec::new() };
        let solver = options.time_limit.into_iter().fold(Solver::new(), Solver::time_limit);
        for seed in options.seeds.clone().unwrap_or(0..seeds) {
            section(&mut table, &solver.clone().tolerance(options.tolerance.unwrap_or(1e-3)).seed(seed), seed)?;
        }
        table.print(name);
    }
    Ok(())
}

fn gradients(table: &mut Table<'_>, solver: &Solver, seed: u64) -> Result<(), Error> {
    let max_call = stopping::max_calls().into_iter().filter(|known| known.name == "max_call_5");
    for known in standard().into_iter().chain(max_call).filter(|known| table.options.wants_problem(known.name)) {
        let (solution, seconds) = timed(|| solver.solve(&known.problem));
        let (solution, truth) = (solution?, known_gradient(known.name).or_else(|| exact_gradient(&known.problem)));
        table.add(known.name, &format!("seed {seed}"), seconds, || Ok(vec![Check::of_gradient(&solution, truth)]));
    }
    Ok(())
}

fn greeks(table: &mut Table<'_>, solver: &Solver, seed: u64) -> Result<(), Error> {
    let (options, run) = (table.options, &format!("seed {seed}"));
    for contract in contracts().into_iter().filter(|contract| options.wants_problem(contract.name)) {
        let (solution, seconds) = timed(|| solver.solve((contract.problem)(contract.market)));
        let solution = solution?;
        for greek in GREEKS.into_iter().filter(|greek| options.wants_kind(greek.name)) {
            let (row, truth) = (format!("{} {}", contract.name, greek.name), contract.truth(greek));
            table.add(&row, run, seconds, || Ok(vec![Check::of(&contract.estimate(&solution, greek)?, truth)]));
        }
    }
    if options.wants_problem("basket") {
        let (solution, seconds) = timed(|| solver.solve(Basket { vols: basket_vols() }));
        let solution = solution?;
        table.add("basket, each of 50 vegas", run, seconds, || {
            let vegas = solution.sensitivities(&basket_vols(), |vols| Basket { vols: vols.to_vec() })?;
            Ok(vegas.iter().map(|vega| Check::of(vega, f64::NAN)).collect())
        });
        table.add("basket, one vega", run, seconds, || {
            let with_last = |vol| Basket { vols: [&basket_vols()[..49], &[vol]].concat() };
            Ok(vec![Check::of(&solution.sensitivity(basket_vols()[49], with_last)?, f64::NAN)])
        });
    }
    Ok(())
}

/// The derivative of a generated problem's value by one of that many nudges.
fn true_derivative(drawn: &Generated, nudge: usize, nudges: usize, order: i32) -> f64 {
    let nudged = |step: f64| drawn.nudged(&Vec::from_iter((0..nudges).map(|k| if k == nudge { step } else { 0.0 })));
    derivative(|step| nudged(step).value, order, 2e-4)
}

fn generated(table: &mut Table<'_>, solver: &Solver, seed: u64) -> Result<(), Error> {
    let (options, drawn) = (table.options, generate_any(seed));
    if !options.wants_problem(drawn.family) {
        return Ok(());
    }
    let (solution, seconds) = timed(|| solver.clone().__work_limit(SHORT_WORK).solve(&drawn.problem));
    let (solution, run) = (solution?, &format!("{} seed {seed} d {}", drawn.family, drawn.problem.dim()));
    let problem_at = |nudge: f64| drawn.nudged_problem(&[nudge]);
    let mut add = |kind: &str, work: &dyn Fn() -> Result<Vec<Check>, Error>| {
        if options.wants_kind(kind) {
            table.add(kind, run, seconds, work);
        }
    };
    add("gradient", &|| Ok(vec![Check::of_gradient(&solution, exact_gradient(&drawn.problem))]));
    add("elsewhere", &|| {
        let paths = solution.simulate(1, seed)?;
        let place = (seed as usize * 7919) % (paths.ends()[0].index + 1);
        let point = paths.iter().flatten().nth(place).expect("a point of the one path");
        let t = if drawn.problem.horizon().is_finite() { point.t } else { 0.0 };
        Ok(vec![Check::of(&solution.estimate_at(point.x, t)?, true_value(&drawn.problem, point.x, t))])
    });
    add("first", &|| Ok(vec![Check::of(&solution.sensitivity(0.0, problem_at)?, true_derivative(&drawn, 0, 1, 1))]));
    add("second", &|| {
        Ok(vec![Check::of(&solution.second_sensitivity(0.0, problem_at)?, true_derivative(&drawn, 0, 1, 2))])
    });
    add("vector", &|| {
        let all = solution.sensitivities(&[0.0; NUDGES], |nudges| drawn.nudged_problem(nudges))?;
        Ok(all.iter().enumerate().map(|(k, one)| Check::of(one, true_derivative(&drawn, k, NUDGES, 1))).collect())
    });
    Ok(())
}

/// The true V(x, t): `exact` inside the domain, and `boundary` outside it, where `exact` does not hold.
fn true_value(problem: &dyn Problem, x: &[f64], t: f64) -> f64 {
    let is_outside = (0..problem.faces()).any(|face| problem.margin(face, x, t) <= 0.0);
    if is_outside { problem.boundary(x, t) } else { problem.exact(x, t).unwrap_or(f64::NAN) }
}
