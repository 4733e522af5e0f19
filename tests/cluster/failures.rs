//! Whatever ends a solve on one rank ends it on all.

use std::ops::ControlFlow;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use bsde_generator::generate_stopped;
use bsde_runtime::{Cluster, Observer, Problem, Solver, Step};

use crate::CONTROL;
use crate::job::{assert_lines_hold, common_lines, launch, summary};

/// A heat equation whose g is right for its first `sound_calls` calls, and then returns what `fault` does.
struct Faulty {
    sound_calls: AtomicUsize,
    fault: fn() -> f64,
}

impl Faulty {
    fn on_last_rank(cluster: &Cluster, sound_calls: usize, fault: fn() -> f64) -> Self {
        Self { sound_calls: if cluster.rank() + 1 == cluster.size() { sound_calls } else { usize::MAX }.into(), fault }
    }
}

impl Problem for Faulty {
    fn dim(&self) -> usize {
        1
    }
    fn horizon(&self) -> f64 {
        1.0
    }
    fn start(&self, out: &mut [f64]) {
        out.fill(0.5);
    }
    fn diffusion(&self, _: &[f64], _: f64, out: &mut [f64]) {
        out.fill(1.0);
    }
    fn nonlinearity(&self, _: bsde_runtime::State<'_>) -> f64 {
        0.0
    }
    fn terminal(&self, x: &[f64]) -> f64 {
        let left = self.sound_calls.fetch_update(Ordering::Relaxed, Ordering::Relaxed, |left| left.checked_sub(1));
        if left.is_ok() { x[0].sin() } else { (self.fault)() }
    }
    fn terminal_gradient(&self, x: &[f64], out: &mut [f64]) {
        out[0] = x[0].cos();
    }
}

fn one_pass(cluster: &Cluster) -> Solver {
    Solver::new().samples(6000).steps(4).degree(2).rank(1).cluster(cluster)
}

#[test]
fn a_formula_that_fails_on_one_rank_at_any_moment_gives_one_result_on_all() {
    let lines = common_lines(3, || {
        let cluster = Cluster::join().unwrap();
        let faulty = |calls| Faulty::on_last_rank(&cluster, calls, || f64::NAN);
        let refined =
            |power: u32| summary(Solver::new().tolerance(1e-2).cluster(&cluster).solve(faulty(1usize << power)));
        [summary(one_pass(&cluster).solve(faulty(1500)))].into_iter().chain((5..18).map(refined)).collect()
    });
    assert_lines_hold(&lines[..1], &["`terminal` is NaN"]);
}

struct StopsAtFirstEstimate;

impl Observer for StopsAtFirstEstimate {
    fn estimate(&self, _: f64, _: f64) -> ControlFlow<()> {
        ControlFlow::Break(())
    }
}

#[test]
fn one_observer_or_one_clock_stops_all_ranks() {
    let lines = common_lines(2, || {
        let cluster = Cluster::join().unwrap();
        let (pass, endless) = (one_pass(&cluster), Solver::new().tolerance(1e-9).cluster(&cluster));
        let is_watching = !cluster.is_root();
        let stopped_pass =
            if is_watching { pass.clone().observer(|_: &Step| ControlFlow::Break(())) } else { pass.clone() };
        let stopped = if is_watching { endless.clone().observer(StopsAtFirstEstimate) } else { endless.clone() };
        let limited = endless.time_limit(Duration::from_millis(200));
        vec![
            summary(stopped_pass.solve(CONTROL)),
            summary(stopped.solve(CONTROL)),
            summary(pass.time_limit(Duration::ZERO).solve(CONTROL)),
            summary(limited.solve(CONTROL)),
            summary(limited.solve(generate_stopped(0).problem)),
        ]
    });
    assert_lines_hold(&lines, &["the observer stopped", "Stopped", "`time_limit` passed", "TimeLimit", "TimeLimit"]);
}

/// What the failing rank prints, which tells its failure from any other.
const LAST_WORDS: &str = "this rank fails on purpose";

fn assert_ends_the_job(work: impl FnOnce(&Cluster)) {
    let outcome = launch(2, &["--bind-to", "none"], || {
        work(&Cluster::join().unwrap());
        "finished".to_owned()
    });
    assert!(!outcome.has_succeeded && outcome.reports.concat().is_empty(), "{}", outcome.stderr);
    assert!(outcome.stderr.contains(LAST_WORDS), "{}", outcome.stderr);
}

#[test]
fn a_panic_in_a_formula_ends_the_job() {
    let fail = || panic!("{LAST_WORDS}");
    assert_ends_the_job(|cluster| drop(one_pass(cluster).solve(Faulty::on_last_rank(cluster, 1500, fail))));
}

#[test]
fn a_panic_between_solves_ends_the_job() {
    assert_ends_the_job(|cluster| {
        assert!(cluster.is_root(), "{LAST_WORDS}");
        drop(one_pass(cluster).solve(CONTROL));
    });
}

#[test]
fn a_rank_that_dies_ends_the_job() {
    let die = || {
        eprintln!("{LAST_WORDS}");
        std::process::abort()
    };
    assert_ends_the_job(|cluster| drop(one_pass(cluster).solve(Faulty::on_last_rank(cluster, 1500, die))));
}
