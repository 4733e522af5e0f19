//! Jumps, alone and with all else.

use bsde_runtime::{EndReason, Problem, Solver, pde};

use crate::common::assert_near;
use crate::known::jumps::{self, Compound, Disaster, JumpBasket, Ruin, poisson_mean};
use crate::known::merton;
use crate::known::options::black;
use crate::stopping::{assert_converges, assert_holds, solver};

#[test]
fn the_standard_cases_converge() {
    assert_near(JumpBasket { assets: 50 }.price(), 1.862_497, 1e-6);
    for known in jumps::priced() {
        assert_converges(&known, 1e-2);
    }
}

#[test]
fn the_bar_holds_without_a_diffusion_under_intensities_in_x_and_across_a_boundary() {
    for known in jumps::varied().iter().filter(|known| !["far_jump", "frequent"].contains(&known.name)) {
        assert_converges(known, if known.name == "ruin" { 5e-2 } else { 2e-2 });
    }
}

#[test]
fn a_jump_that_no_plain_path_would_make_is_priced() {
    assert_converges(&Disaster { intensity: 1e-12 }.known(), 1e-2);
}

#[test]
fn a_payoff_that_only_unusual_jumps_reach_is_in_the_bar() {
    for known in
        [Compound { intensity: 0.5, level: 10.0 }, Compound { intensity: 50.0, level: 34.0 }].map(|far| far.known(""))
    {
        let solution = Solver::new().tolerance(1e-2).__work_limit(1.0).solve(&known.problem).unwrap();
        assert!(known.reference < 1e-5 && !solution.converged(), "{solution}");
        assert_holds(&solution, known.reference);
    }
}

/// Merton's series, at any point.
fn merton_call(x: f64, time_left: f64) -> f64 {
    let growth = (-0.9f64 + 0.45 * 0.45 / 2.0).exp();
    let forward = |count: f64| x * ((0.05 - 0.1 * (growth - 1.0)) * time_left).exp() * growth.powf(count);
    let given = |count: f64| black(forward(count), 100.0, 0.0225 * time_left + 0.2025 * count);
    (-0.05 * time_left).exp() * poisson_mean(0.1 * time_left, given)
}

#[test]
fn the_solution_is_a_function_and_its_hedge_leaves_little() {
    assert_near(merton_call(100.0, 0.25), merton::REFERENCE, 1e-6);
    let solution = solver(1e-3).z_tolerance(0.05).solve(merton::problem()).unwrap();
    assert!(solution.converged(), "{solution}");
    assert_near(solution.value_at(&[104.0], 0.125).unwrap(), merton_call(104.0, 0.125), 0.01);
    let delta = (merton_call(100.01, 0.25) - merton_call(99.99, 0.25)) / 0.02;
    assert_near(solution.gradient().unwrap()[0], delta, 0.02);
}

pde! {
    /// V is linear, so a model can be exact, and all that is left of the jumps is the noise of their compensator.
    struct Linear;
    dim = 1;  horizon = 1;  start = 1;  diffusion = 0.01;
    poisson 2 { state = x[0] + 1 + normal(); }
    terminal = x[0];
}

#[test]
fn the_hedge_takes_out_the_variance_of_the_jumps() {
    let solution = solver(1e-6).z_tolerance(1e-4).solve(Linear).unwrap();
    assert!(solution.converged() && (solution.value() - 3.0).abs() < 3e-6, "{solution}");
    // Without its jumps, the equation would have a residual of 2.
    assert!(solution.metrics(64, 0).unwrap().pde_loss < 1e-4);
}

#[test]
fn simulated_paths_jump_and_overshoot_the_boundary() {
    const PATHS: usize = 10_000;
    let paths = solver(0.1).steps(256).solve(Ruin).unwrap().simulate(PATHS, 1).unwrap();
    let ruined = paths.iter().zip(paths.ends()).filter(|(_, end)| end.reason == EndReason::Boundary);
    let (deficits, discounts): (Vec<f64>, Vec<f64>) =
        ruined.map(|(path, end)| (-path.last().unwrap().x[0], (-0.2 * end.t).exp())).unzip();
    assert_near(deficits.iter().sum::<f64>() / deficits.len() as f64, 1.0, 0.06);
    assert_near(discounts.iter().sum::<f64>() / PATHS as f64, Ruin.exact(&[2.0], 0.0).unwrap(), 0.06);
}

pde! {
    /// Stopping pays well only outside the domain, where a jump leads without warning.
    struct Unforeseen;
    dim = 1;  horizon = 1;  start = 0;  diffusion = 0;
    poisson 1 { state = x[0] + 2; payment = 0.25; }
    domain = x[0] < 1;
    boundary = x[0];
    exercise = 100 * (x[0] - 1);
    at 0.5 { payment = 1; }
    terminal = 0;
}

#[test]
fn a_holder_cannot_stop_just_before_a_jump() {
    let solution = solver(1e-2).solve(Unforeseen).unwrap();
    assert!(solution.converged(), "{solution}");
    assert_holds(&solution, 2.25 * (1.0 - (-1f64).exp()) + (-0.5f64).exp());
}

#[test]
fn the_result_does_not_depend_on_the_threads() {
    let [one, two] = [1, 2].map(|threads| solver(0.1).threads(threads).solve(JumpBasket { assets: 5 }).unwrap());
    assert_eq!((one.value(), one.error()), (two.value(), two.error()));
}
