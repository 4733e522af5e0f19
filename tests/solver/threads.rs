//! Solves that run at the same time do not hold each other up.

use std::collections::HashSet;
use std::ops::ControlFlow;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex};
use std::thread::ThreadId;

use bsde_runtime::{Observer, Solver, Step, pde};
use rayon::prelude::*;

use crate::common::{Quadratic, small};

pde! {
    /// Notes each thread that evaluates its σ.
    #[derive(Default)]
    struct Watched { threads: Mutex<HashSet<ThreadId>> }
    dim = 2;
    horizon = 1;
    start = 0;
    diffusion = self.noted(t);
    terminal = dot(x, x);
}

impl Watched {
    fn noted(&self, _: f64) -> f64 {
        self.threads.lock().unwrap().insert(std::thread::current().id());
        1.0
    }
}

#[test]
fn no_thread_works_for_two_solves() {
    let problems = [Watched::default(), Watched::default()];
    std::thread::scope(|scope| {
        for problem in &problems {
            scope.spawn(move || small().solve(problem).unwrap());
        }
    });
    let [first, second] = problems.map(|problem| problem.threads.into_inner().unwrap());
    assert!(!first.is_empty() && first.is_disjoint(&second));
}

/// Counts the passes that have begun and not yet ended.
#[derive(Default)]
struct Crowd {
    live: AtomicUsize,
    most: AtomicUsize,
}

impl Observer for Crowd {
    fn step(&self, step: &Step) -> ControlFlow<()> {
        if step.index + 1 == step.steps {
            self.most.fetch_max(self.live.fetch_add(1, Ordering::SeqCst) + 1, Ordering::SeqCst);
        }
        ControlFlow::Continue(())
    }

    fn finished(&self) {
        self.live.fetch_sub(1, Ordering::SeqCst);
    }
}

#[test]
fn a_parallel_loop_has_no_more_solves_under_way_than_it_has_threads() {
    let pool = rayon::ThreadPoolBuilder::new().num_threads(2).build().unwrap();
    for solver in [small().threads(1), small()] {
        let crowd = Arc::new(Crowd::default());
        let solver: Solver = solver.observer(crowd.clone());
        pool.install(|| (0..32).into_par_iter().for_each(|_| drop(solver.solve(Quadratic { dim: 3 }).unwrap())));
        assert!((1..=2).contains(&crowd.most.load(Ordering::SeqCst)));
    }
}
