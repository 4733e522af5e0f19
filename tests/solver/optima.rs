//! Strong controls with several optima, where steered paths can agree with each other and yet be wrong.

use bsde_runtime::Solver;

use crate::common::StopAfter;
use crate::known::{branching, named};

fn assert_converges(name: &str, tolerance: f64, seeds: std::ops::Range<u64>) {
    let known = named(name);
    for seed in seeds {
        let solution = Solver::new().tolerance(tolerance).seed(seed).__work_limit(1e10).solve(&known.problem).unwrap();
        let allowed = (1.5 * solution.error().unwrap()).min(tolerance * known.reference.abs());
        assert!(solution.converged() && known.miss(solution.value()) <= allowed, "{name}, seed {seed}:\n{solution}");
    }
}

#[test]
fn no_seed_settles_on_the_worse_of_two_ways() {
    assert_converges("two_ways", 3e-3, 3..8);
    assert_converges("two_even_ways", 1e-2, 7..9);
}

#[test]
fn controls_that_branch_converge() {
    for name in ["two_ways_5", "best_of_10", "decoy", "bang_bang", "running_ways"] {
        assert_converges(name, 1e-2, 0..1);
    }
}

#[test]
fn an_optimum_out_of_sight_shows_in_the_bar() {
    for (known, seed) in branching::out_of_sight().iter().flat_map(|known| (0..2).map(move |seed| (known, seed))) {
        let solver = Solver::new().tolerance(3e-3).seed(seed).__work_limit(1e9).observer(StopAfter(14.into()));
        let solution = solver.solve(&known.problem).unwrap();
        let (name, miss) = (known.name, known.miss(solution.value()));
        assert!(miss <= 3.0 * solution.error().unwrap(), "{name} is {}, seed {seed}:\n{solution}", known.reference);
    }
}

#[test]
fn a_far_reward_is_not_forgotten_when_a_fit_merely_touches_it() {
    let known = branching::out_of_sight().into_iter().find(|known| known.name == "far_reward").unwrap();
    let solver = Solver::new().tolerance(3e-3).seed(4).observer(StopAfter(30.into()));
    let solution = solver.solve(&known.problem).unwrap();
    assert!(known.miss(solution.value()) <= solution.error().unwrap(), "{solution}");
}
