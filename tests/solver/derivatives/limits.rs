//! The time limit, the observers and the threads of later calls.

use std::ops::ControlFlow;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::time::Duration;

use bsde_runtime::{Estimate, Observer, Problem};

use super::{Reacting, solver};
use crate::common::truth;
use crate::known::greeks::{Digital, Put};

#[derive(Default)]
struct Switch {
    stops: AtomicBool,
    estimates: AtomicUsize,
    endings: AtomicUsize,
}

impl Observer for Switch {
    fn estimate(&self, _: f64, _: f64) -> ControlFlow<()> {
        self.estimates.fetch_add(1, Ordering::Relaxed);
        if self.stops.load(Ordering::Relaxed) { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    }

    fn finished(&self) {
        self.endings.fetch_add(1, Ordering::Relaxed);
    }
}

#[test]
fn an_observer_stops_each_call_at_its_first_estimate() {
    let (switch, digital) = (Arc::new(Switch::default()), |spot| Digital { market: [spot, 0.2, 1.0] });
    let solution = solver(1e-3).observer(switch.clone()).solve(digital(100.0)).unwrap();
    switch.stops.store(true, Ordering::Relaxed);
    switch.estimates.store(0, Ordering::Relaxed);
    let (delta, there) = (solution.sensitivity(100.0, digital).unwrap(), solution.estimate_at(&[100.0], 0.0).unwrap());
    for (error, size) in [(delta.error(), 0.02), (there.error(), 0.46), (solution.gradient_error().unwrap(), 0.02)] {
        assert!(error.is_finite() && error > 3e-3 * size, "{error}");
    }
    assert!((delta.value() - 0.019_847_6).abs() <= 1.5 * delta.error(), "{delta}");
    assert_eq!([&switch.estimates, &switch.endings].map(|count| count.load(Ordering::Relaxed)), [3, 4]);
}

#[test]
fn a_time_limit_that_has_passed_leaves_rough_numbers_with_honest_bars() {
    let problem = Reacting { dim: 6, push: 0.5, height: 0.7 };
    let solution = solver(1e-6).time_limit(Duration::ZERO).solve(problem).unwrap();
    let holds =
        |estimate: Estimate, truth: f64| assert!((estimate.value() - truth).abs() <= estimate.error(), "{estimate}");
    holds(solution.estimate_at(&[0.0; 6], 0.5).unwrap(), problem.exact(&[0.0; 6], 0.5).unwrap());
    holds(solution.sensitivity(0.7, |height| Reacting { height, ..problem }).unwrap(), (truth(&problem) - 2.0) / 0.7);
    assert!(solution.gradient_error().unwrap() > 1e-3);
}

#[test]
fn a_derivative_that_has_no_time_for_its_fits_says_so() {
    let put = |vol| Put { market: [36.0, vol, 1.0] };
    let vega = solver(1e-2).time_limit(Duration::ZERO).solve(put(0.2)).unwrap().sensitivity(0.2, put).unwrap();
    assert!(vega.error().is_infinite() && vega.to_string().contains("`time_limit`"), "{vega}");
}

#[test]
fn any_number_of_threads_gives_the_same_bits() {
    let put = |vol| Put { market: [36.0, vol, 1.0] };
    let results = |threads| {
        let stopped = solver(1e-2).threads(threads).solve(put(0.2)).unwrap();
        let smooth = solver(1e-2).threads(threads).solve(Reacting { dim: 6, push: 0.5, height: 0.7 }).unwrap();
        (stopped.sensitivity(0.2, put).unwrap(), stopped.estimate_at(&[38.0], 0.3).unwrap(), smooth.gradient().unwrap())
    };
    assert_eq!(results(1), results(3));
}
