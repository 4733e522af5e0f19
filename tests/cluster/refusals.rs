//! Ranks whose settings or problems differ, or that leave early, get an error that names the cause.

use bsde_runtime::{Cluster, Solver, pde};

use crate::job::{assert_lines_hold, common_lines, summary};
use crate::{CONTROL, Control};

pde! {
    struct OtherCost;
    dim = 4;  horizon = 1;  start = 0;  diffusion = sqrt(2);
    nonlinearity = -dot(grad, grad);
    terminal = ln((2 + dot(x, x)) / 2);
}

#[test]
fn what_differs_is_named_on_every_rank_and_the_cluster_goes_on() {
    let lines = common_lines(3, || {
        let cluster = Cluster::join().unwrap();
        let (solver, odd) = (Solver::new().tolerance(0.1).cluster(&cluster), cluster.rank() / 2);
        vec![
            summary(solver.clone().seed(odd as u64).solve(CONTROL)),
            summary(if odd == 1 { solver.clone().max_rank(2) } else { solver.clone() }.solve(CONTROL)),
            summary(solver.solve(Control { dim: 4 + odd, ..CONTROL })),
            summary(solver.solve(Control { strength: 1.0 + odd as f64, ..CONTROL })),
            if odd == 1 { summary(solver.solve(OtherCost)) } else { summary(solver.solve(CONTROL)) },
            summary(solver.clone().threads(1 - odd).solve(CONTROL)),
            summary(solver.solve(Control { dim: 4 * (1 - odd), ..CONTROL })),
            std::thread::scope(|scope| scope.spawn(|| summary(solver.solve(CONTROL))).join().unwrap()),
            summary(solver.solve(CONTROL)),
        ]
    });
    let phrases = [
        "`seed` is 0 on rank 1, and 1 on rank 2",
        "`max_rank` is not set on rank 1, and 2 on rank 2",
        "`dim` is 4 on rank 1, and 5 on rank 2",
        "`strength` is 1 on rank 1, and 2 on rank 2",
        "`terminal` gives other values on rank 2",
        "the setting `threads` is 0",
        "`dim` is 0",
        "belongs to another thread",
        "Converged",
    ];
    assert_lines_hold(&lines, &phrases);
}

pde! {
    struct InDays { horizon: f64, start: f64, spread: f64 }
    dim = 2;  horizon = horizon / 365;  start = start;
    diffusion[i] = self.volatility(x[i]) * x[i];
    terminal = sum(x) + spread;
}

impl InDays {
    fn volatility(&self, price: f64) -> f64 {
        assert!(price > 0.0);
        0.5
    }
}

#[test]
fn equal_problems_pass_whatever_their_fields_are_called_and_their_functions_do_where_no_path_goes() {
    let lines = common_lines(2, || {
        let cluster = Cluster::join().unwrap();
        let problem = InDays { horizon: 365.0, start: 100.0, spread: 0.2 };
        vec![summary(Solver::new().steps(50).tolerance(0.1).cluster(&cluster).solve(problem))]
    });
    assert_lines_hold(&lines, &["Converged"]);
}

#[test]
fn a_rank_that_leaves_is_an_error_on_the_others() {
    let reports = crate::job::on_ranks(3, || {
        let cluster = Cluster::join().unwrap();
        let solves = if cluster.rank() == 1 { 0 } else { 2 };
        (0..solves).map(|_| summary(Solver::new().cluster(&cluster).solve(CONTROL))).collect()
    });
    let counts = Vec::from_iter(reports.iter().map(|report| report.matches("rank 1 has dropped").count()));
    assert_eq!(counts, [2, 0, 2]);
}
