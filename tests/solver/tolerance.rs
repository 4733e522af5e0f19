//! Solves to a tolerance, and their error bars. The benchmark `coverage` does the same on all problems and 20 seeds.

use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::Duration;

use crate::known::gradients::{known_gradient, relative_distance};
use crate::known::options::Call;
use crate::known::{Known, named};
use bsde_runtime::{Ending, Problem, Scheme, Solution, Solver, pde};

use crate::common::{Quadratic, StopAfter, assert_mentions, assert_near, failure, small};

fn solve(known: &Known, solver: Solver) -> Solution<impl Problem + use<>> {
    solver.solve(known.problem.clone()).unwrap_or_else(|error| panic!("{}: {error}", known.name))
}

#[track_caller]
fn assert_honest(known: &Known, solution: &Solution<impl Problem>) {
    assert!(
        known.miss(solution.value()) <= 1.5 * solution.error().unwrap(),
        "{} is {}:\n{solution}",
        known.name,
        known.reference
    );
}

fn assert_converge(tolerance: f64, names: &[&str]) {
    for known in names.iter().map(|name| named(name)) {
        let solution = solve(&known, Solver::new().tolerance(tolerance));
        assert!(solution.converged(), "{}:\n{solution}", known.name);
        assert!(solution.error().unwrap() <= tolerance * solution.value().abs());
        assert!(known.miss(solution.value()) <= tolerance * known.reference.abs(), "{}:\n{solution}", known.name);
        assert_honest(&known, &solution);
    }
}

#[test]
fn the_standard_problems_converge() {
    assert_converge(1e-3, &["coupled_well", "cir", "allen_cahn", "oscillating", "hjb_10", "hjb_1000", "hjb_strong"]);
    assert_converge(3e-3, &["default_risk", "hjb_1"]);
    assert_converge(1e-2, &["different_rates"]);
    assert_converge(1e-5, &["hjb"]);
}

#[test]
fn kinks_jumps_correlation_and_changing_coefficients_converge() {
    assert_converge(3e-3, &["heston", "call", "digital_1", "exchange", "seasonal", "asian", "two_rates", "rough_rate"]);
    assert_converge(1e-2, &["geometric_basket", "digital_20"]);
}

#[test]
fn strong_and_uneven_nonlinearities_converge() {
    assert_converge(2e-3, &["uneven_control", "correlated_control", "burgers", "worst_drift", "fisher", "product"]);
    assert_converge(1e-2, &["quartic"]);
}

#[test]
fn awkward_problems_converge() {
    assert_converge(1e-3, &["stiff_reaction", "no_noise", "running_cost", "running_cost_2000"]);
    assert_converge(1e-3, &["huge_value", "tiny_value", "huge_x", "tiny_x", "scaled_call"]);
    assert_converge(2e-2, &["stiff_drift", "heavy_tails", "few_noises"]);
}

#[test]
fn the_gradient_is_within_a_percent() {
    for name in ["double_well", "barenblatt", "lq_chain"] {
        let known = named(name);
        let solution = solve(&known, Solver::new().tolerance(1e-3));
        assert!(solution.converged() && known.relative_error(solution.value()).abs() < 1e-3);
        let error = relative_distance(&solution.gradient().unwrap(), &known_gradient(name).unwrap());
        assert!(error < 0.01, "{name}: {error}");
    }
}

#[test]
fn the_bar_holds_the_truth_nine_times_in_ten_and_is_not_idle() {
    let mut ratios = Vec::new();
    for (known, seed) in
        ["call", "oscillating", "hjb_10"].map(named).iter().flat_map(|known| (0..10).map(move |seed| (known, seed)))
    {
        let solution = solve(known, Solver::new().tolerance(1e-2).seed(seed));
        ratios.push(known.miss(solution.value()) / solution.error().unwrap());
    }
    ratios.sort_by(f64::total_cmp);
    assert!(ratios[26] <= 1.0 && ratios[29] <= 3.0 && ratios[15] >= 0.1, "{ratios:?}");
}

#[test]
fn a_nonlinearity_that_bends_both_ways_keeps_its_remainder_in_the_bar() {
    let known = named("correlated_control");
    for solution in (0..4).map(|seed| solve(&known, Solver::new().tolerance(3e-3).seed(seed))) {
        assert!(known.miss(solution.value()) <= solution.error().unwrap(), "{solution}");
    }
}

#[test]
fn poor_fixed_settings_get_an_honest_bar() {
    for known in ["call", "oscillating", "uneven_control", "two_rates", "fisher"].map(named) {
        for solver in [small().steps(1), small().samples(10).degree(5).rank(3), small().scheme(Scheme::Projection)] {
            assert_honest(&known, &solve(&known, solver.error_bar(true).observer(StopAfter(6.into()))));
        }
    }
    let [plain, with_bar] = [false, true].map(|bar| solve(&named("fisher"), small().error_bar(bar)));
    assert!(!with_bar.converged());
    assert_eq!((plain.error(), plain.converged(), with_bar.fitted_value()), (None, false, plain.value()));
}

#[test]
fn a_remainder_that_cannot_shrink_is_not_called_converged() {
    // Twenty samples and one step leave a poor z, and no number of fresh paths mends that.
    let known = named("uneven_control");
    let solution = solve(&known, Solver::new().samples(20).steps(1).degree(0).tolerance(1e-3));
    let bar = solution.error_bar().unwrap();
    assert_eq!(solution.ending(), Ending::Stalled);
    assert!(bar.linearisation > bar.sampling && known.miss(solution.value()) > bar.sampling, "{solution}");
    assert_honest(&known, &solution);
    assert_eq!((solution.steps().len(), solution.ranks()), (1, vec![1; 9]));
}

pde! {
    /// With no noise, nothing tells the gradient that h needs. The value is 1/4.
    struct Deterministic;
    dim = 1;
    horizon = 1;
    start = 1;
    diffusion = 0;
    nonlinearity = -grad[0]^2 / 2;
    terminal = x[0]^2 / 2;
}

#[test]
fn a_gradient_that_no_path_can_tell_is_not_trusted() {
    let solution = Solver::new().tolerance(1e-3).solve(Deterministic).unwrap();
    assert!(!solution.converged() && (solution.value() - 0.25).abs() <= solution.error().unwrap(), "{solution}");
    assert_mentions(&failure(&small(), Deterministic), &["grad[0]", "spread"]);
}

#[test]
fn a_payoff_that_no_path_reaches_is_not_called_zero() {
    // Scouts lead the paths to the first strike. The second is beyond their reach too.
    let [far, farther] = [330.0, 1e4].map(|strike| Call { strike, ..Call::PLAIN }.known("very far call"));
    let solution = solve(&far, Solver::new().tolerance(1e-2));
    assert!(solution.converged(), "{solution}");
    assert_honest(&far, &solution);
    assert_eq!(solve(&farther, Solver::new().tolerance(1e-2)).ending(), Ending::NearZero);
}

pde! {
    /// V = 1 / (2/3 − τ) leaves all bounds at t = 1/3.
    struct BlowUp;
    dim = 1;
    horizon = 1;
    start = 0;
    diffusion = 1;
    nonlinearity = y^2;
    terminal = 1.5;
}

#[test]
fn a_solution_that_blows_up_has_no_value() {
    for solver in [Solver::new().tolerance(1e-3), small(), small().scheme(Scheme::Implicit)] {
        assert_mentions(&failure(&solver, BlowUp), &["diverged", "`steps`"]);
    }
}

pde! {
    struct Odd;
    dim = 2;
    horizon = 1;
    start = 0;
    diffusion = 1;
    terminal = sin(sum(x));
}

#[test]
fn a_value_of_zero_needs_an_absolute_tolerance() {
    let relative = Solver::new().tolerance(1e-2).solve(Odd).unwrap();
    assert_mentions(&relative.ending().to_string(), &["absolute_tolerance"]);
    let absolute = Solver::new().tolerance(1e-2).absolute_tolerance(1e-3).solve(Odd).unwrap();
    assert!(absolute.converged() && absolute.value().abs() < 1e-3);
    for bad in [0.0, -1.0, f64::NAN, f64::INFINITY] {
        assert_mentions(&failure(&Solver::new().tolerance(bad), Odd), &["`tolerance`", "positive"]);
    }
}

#[test]
fn no_settings_give_a_value_and_a_bar() {
    let known = named("hjb_10");
    let solution = solve(&known, Solver::new());
    assert_near(solution.value(), known.reference, 2e-3);
    assert_honest(&known, &solution);
    assert_eq!(solution.ending(), Ending::NoTolerance);
}

#[test]
fn settings_that_are_given_stay() {
    let solution = Solver::new().steps(7).rank(3).tolerance(1e-2).solve(Quadratic { dim: 4 }).unwrap();
    assert!(solution.converged());
    assert_eq!((solution.steps().len(), solution.ranks()), (7, vec![3; 3]));
}

#[test]
fn a_refined_solve_has_the_same_bits_on_any_number_of_threads() {
    let numbers = |threads| {
        let solution = solve(&named("oscillating"), Solver::new().tolerance(1e-2).threads(threads));
        (solution.value(), solution.error(), solution.z())
    };
    assert_eq!(numbers(1), numbers(2));
    assert_eq!(numbers(1), numbers(5));
}

#[test]
fn a_time_limit_that_has_passed_still_gives_an_honest_value() {
    for known in ["hjb_10", "call", "coupled_well", "oscillating"].map(named) {
        let solution = solve(&known, Solver::new().tolerance(1e-9).time_limit(Duration::ZERO));
        assert_eq!(solution.ending(), Ending::TimeLimit);
        assert_honest(&known, &solution);
    }
    assert_mentions(&failure(&small().time_limit(Duration::ZERO), Odd), &["time_limit"]);
}

#[test]
fn an_observer_that_stops_a_refinement_gets_the_best_value_so_far() {
    let (known, observer) = (named("call"), Arc::new(StopAfter(5.into())));
    let solution = solve(&known, Solver::new().tolerance(1e-9).observer(observer.clone()));
    assert_eq!((solution.ending(), observer.0.load(Ordering::Relaxed)), (Ending::Stopped, 0));
    assert_honest(&known, &solution);
}

#[test]
fn the_reference_gradient_of_the_chain_matches_an_adaptive_integration() {
    let gradient = known_gradient("lq_chain").unwrap();
    assert!((gradient[0] - 0.608_594).abs() < 1e-5 && (gradient[10] - 0.806_305).abs() < 1e-5);
}
