//! The heap at its peak. An allocator belongs to the whole process, so this test has a binary to itself.

use bsde_runtime::{Problem, Solver, pde};
use peak_alloc::PeakAlloc;

#[global_allocator]
static HEAP: PeakAlloc = PeakAlloc;

const LIMIT: usize = 12 << 20;

pde! {
    /// It is solved by Sobol paths on several levels.
    struct Bond;
    dim = 8;  horizon = 1;  start = 1;
    drift[i] = 1 - x[i];
    diffusion[i] = sqrt(max(x[i], 0));
    nonlinearity = -y * max(x);
    terminal = 1;
}

pde! {
    /// It is solved by hedged paths.
    struct Reaction;
    dim = 8;  horizon = 1;  start = 0;  diffusion = 1;
    nonlinearity = 0.01 * sin(y);
    terminal = max(x);
}

/// The most bytes that a solve holds, if it goes on for that much work.
fn peak(problem: &impl Problem, tolerance: f64, work: f64) -> usize {
    // With the model fixed, all further work goes into fresh paths.
    let solver = Solver::new().samples(1000).steps(8).degree(1).rank(1).threads(2).memory_limit(LIMIT);
    HEAP.reset_peak_usage();
    let solution = solver.tolerance(tolerance).__work_limit(work).solve(problem).unwrap();
    assert!(solution.__work() > 0.9 * work, "{solution}");
    HEAP.peak_usage()
}

/// The `tolerance` must be out of reach, but not so far that the solve gives up.
fn assert_bounded(problem: impl Problem, tolerance: f64) {
    let [few, many] = [1e8, 6e8].map(|work| peak(&problem, tolerance, work));
    assert!(many <= LIMIT && many < few + few / 4, "{few} bytes, and then {many}");
}

#[test]
fn memory_stays_within_its_limit_and_does_not_grow_with_the_fresh_paths() {
    assert_bounded(Bond, 1e-4);
    assert_bounded(Reaction, 5e-4);
}
