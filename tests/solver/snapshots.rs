//! Results and work counts, so that a change in either shows in review. Rounded, so that other CPUs agree.

use bsde_runtime::{Problem, Scheme};

use crate::common::{Discounted, Quadratic, small, truth};

fn table(problem: impl Problem) -> String {
    let row = |&scheme: &Scheme| {
        let solution = small().scheme(scheme).solve(&problem).unwrap();
        let sweeps: usize = solution.steps().iter().map(|step| step.sweeps).sum();
        let iterations: usize = solution.steps().iter().map(|step| step.iterations).sum();
        let (name, value, z) = (format!("{scheme:?}"), solution.value(), solution.z()[0]);
        format!("{name:12} value {value:.4}  z {z:.3}  sweeps {sweeps:3}  iterations {iterations:3}\n")
    };
    format!("{:12} value {:.4}\n{}", "exact", truth(&problem), Scheme::ALL.iter().map(row).collect::<String>())
}

#[test]
fn quadratic() {
    insta::assert_snapshot!(table(Quadratic { dim: 3 }));
}

#[test]
fn discounted() {
    insta::assert_snapshot!(table(Discounted { dim: 2, rate: 0.8 }));
}
