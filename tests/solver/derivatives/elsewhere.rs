//! The value at other points and times.

use std::ops::ControlFlow;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use bsde_runtime::{Problem, Solution, Step, pde};

use super::{Eventful, Reacting, assert_tight, solver};
use crate::common::{Quadratic, small};
use crate::known::greeks::{self, Call, OutsideBarrier, Put, american_put};
use crate::known::options::black;

#[test]
fn it_meets_the_tolerance_near_the_paths_and_far_from_them() {
    let call = solver(1e-3).solve(Call { market: [100.0, 0.2, 1.0] }).unwrap();
    for (spot, t) in [(100.0, 0.0), (110.0, 0.5), (100.5, 0.9999), (60.0, 0.3), (1000.0, 0.7)] {
        assert_tight(call.estimate_at(&[spot], t), black(spot, 100.0, 0.04 * (1.0 - t)), 1e-3);
    }
    let end = call.estimate_at(&[130.0], 1.0).unwrap();
    assert_eq!([end.value(), end.error()], [30.0, 0.0]);
}

#[test]
fn it_fits_again_only_where_the_model_is_too_poor() {
    let (steps, problem) = (Arc::new(AtomicUsize::new(0)), Reacting { dim: 1, push: 0.5, height: 0.7 });
    let counter = steps.clone();
    let count = move |_: &Step| {
        counter.fetch_add(1, Ordering::Relaxed);
        ControlFlow::Continue(())
    };
    let solution = solver(3e-3).observer(count).solve(problem).unwrap();
    for (x, fits_again) in [(0.3, false), (15.0, true)] {
        steps.store(0, Ordering::Relaxed);
        assert_tight(solution.estimate_at(&[x], 0.4), problem.exact(&[x], 0.4).unwrap(), 3e-3);
        assert_eq!(steps.load(Ordering::Relaxed) > 0, fits_again, "at {x}");
    }
}

#[test]
fn it_knows_exercise_and_domains() {
    let put = solver(3e-3).solve(Put { market: [36.0, 0.2, 1.0] }).unwrap();
    assert_tight(put.estimate_at(&[40.0], 0.5), american_put([40.0, 0.2, 0.5]), 3e-3);
    assert_eq!(put.estimate_at(&[25.0], 0.5).unwrap().value(), 15.0);
    let barrier = solver(2e-2).solve(OutsideBarrier { market: [100.0, 0.2, 0.5], moved: 0 }).unwrap();
    assert_tight(barrier.estimate_at(&[105.0, 104.0], 0.2), greeks::outside_barrier([105.0, 104.0], 0.2, 0.3), 2e-2);
    assert_eq!(barrier.estimate_at(&[105.0, 90.0], 0.2).unwrap().value(), 0.0);
}

#[test]
fn it_keeps_the_dates_and_the_tables_that_are_still_to_come() {
    let solution = solver(5e-3).solve(Eventful::usual()).unwrap();
    for t in [0.2, 0.4, 0.5, 0.6] {
        assert_tight(solution.estimate_at(&[105.0], t), Eventful::usual().price(105.0, t), 5e-3);
    }
}

pde! {
    struct Forward;
    dim = 1;  horizon = 2;  start = 0;  diffusion = sqrt(2 * t);
    initial = cos(x[0]);
}

pde! {
    /// The mean time to leave is 1 − x².
    struct Interval;
    dim = 1;  horizon = f64::INFINITY;  start = 0;  diffusion = 1;
    domain = abs(x[0]) < 1;
    nonlinearity = 1;
}

#[test]
fn time_may_run_forward_or_not_at_all() {
    let forward = solver(3e-3).solve(Forward).unwrap();
    assert_tight(forward.estimate_at(&[0.4], 0.8), 0.4f64.cos() * (-0.32f64).exp(), 3e-3);
    assert_eq!(forward.estimate_at(&[0.0], 0.0).unwrap().value(), 1.0);
    assert_tight(solver(1e-2).solve(Interval).unwrap().estimate_at(&[0.6], 0.0), 0.64, 1e-2);
}

#[test]
fn it_works_on_one_pass_and_on_a_file_to_the_tolerance_that_was_saved() {
    let (problem, x) = (Quadratic { dim: 3 }, [1.0, -0.5, 0.2]);
    let truth = problem.exact(&x, 0.3).unwrap();
    assert_tight(small().solve(&problem).unwrap().estimate_at(&x, 0.3), truth, 1e-3);
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("solution");
    solver(2e-4).solve(&problem).unwrap().save(&file).unwrap();
    assert_tight(Solution::load(&file, &problem).unwrap().estimate_at(&x, 0.3), truth, 2e-4);
    solver(5e-3).solve(Eventful::usual()).unwrap().save(&file).unwrap();
    let loaded = Solution::load(&file, Eventful::usual()).unwrap();
    assert_tight(loaded.estimate_at(&[95.0], 0.3), Eventful::usual().price(95.0, 0.3), 5e-3);
}
