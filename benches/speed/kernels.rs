//! The inner kernels, and the evaluation of a solution. All on one thread.

use std::hint::black_box;

use crate::known::paper;
use bsde_runtime::__private::{Isa, Workload, workloads};

use crate::Outcome;
use crate::timing::least_seconds;

pub fn kernels() -> Outcome {
    const CALLS: usize = 20;
    let [_, (known, _), ..] = paper();
    for isa in Isa::available() {
        println!("{}: rank 4, degree 7, paths of {}", isa.name(), known.name);
        workloads(isa, &known.problem, |mut all| {
            let mut repeated: Vec<_> =
                all.iter_mut().map(|workload| || (0..CALLS).for_each(|_| (workload.call)())).collect();
            let seconds = least_seconds(100, &mut repeated.iter_mut().map(|task| task as _).collect::<Vec<_>>());
            let each: Vec<f64> = seconds
                .iter()
                .zip(&all)
                .map(|(seconds, workload)| 1e9 * seconds / (CALLS * workload.count) as f64)
                .collect();
            for (Workload { name, unit, .. }, nanoseconds) in all.iter().zip(&each) {
                println!("  {name:20}{nanoseconds:8.3} ns for each {unit}");
            }
            println!(
                "  the Gram matrix of 130 unknowns runs at {:.0} % of the peak, {:.0} GFLOP/s",
                100.0 * each[0] / each[1],
                2.0 / each[0]
            );
        })?;
    }
    Ok(())
}

pub fn evaluation() -> Outcome {
    const POINTS: usize = 4096;
    let [_, (known, solver), ..] = paper();
    let solution = solver.solve(&known.problem)?;
    let points: Vec<f64> = solution
        .simulate(POINTS, 0)?
        .iter()
        .flat_map(|mut path| path.nth(25).map(|point| point.x))
        .flatten()
        .copied()
        .collect();
    let each = || points.chunks(points.len() / POINTS);
    for (place, t) in [("on the grid", 0.25), ("between grid times", 0.253)] {
        let seconds = least_seconds(
            20,
            &mut [
                &mut || each().for_each(|x| drop(black_box(solution.value_at(x, t)))),
                &mut || drop(black_box(solution.values_at(&points, t))),
                &mut || each().for_each(|x| drop(black_box(solution.gradient_at(x, t)))),
                &mut || drop(black_box(solution.gradients_at(&points, t))),
            ],
        );
        for (name, pair) in ["value", "gradient"].iter().zip(seconds.chunks(2)) {
            let [single, batch] = [pair[0], pair[1]].map(|seconds| 1e6 * seconds / POINTS as f64);
            println!(
                "{} {name} {place}: {single:.2} µs alone, {batch:.3} µs in a batch ({:.1}×)",
                known.name,
                single / batch
            );
        }
    }
    Ok(())
}
