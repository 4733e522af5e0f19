//! Derivatives by parameters.

use bsde_runtime::{Problem, Solution, pde};

use super::{Eventful, Reacting, assert_tight, solver};
use crate::common::{Discounted, small, truth};
use crate::known::greeks::{Call, GREEKS, contracts, derivative};
use crate::known::options::{black, normal_cdf};

#[test]
fn the_greeks_of_a_call_and_of_its_digital_are_within_a_percent() {
    for contract in contracts().into_iter().take(2) {
        let solution = solver(1e-3).solve((contract.problem)(contract.market)).unwrap();
        for greek in GREEKS {
            assert_tight(contract.estimate(&solution, greek), contract.truth(greek), 0.01);
        }
    }
}

#[test]
fn those_of_an_american_put_and_of_a_barrier_are_within_their_bars() {
    for contract in contracts().into_iter().skip(3) {
        let solution = solver(1e-2).solve((contract.problem)(contract.market)).unwrap();
        for greek in GREEKS {
            let may_cancel = greek.name == "gamma" || greek.name == "horizon";
            assert_tight(
                contract.estimate(&solution, greek),
                contract.truth(greek),
                if may_cancel { 10.0 } else { 0.1 },
            );
        }
    }
}

#[test]
fn a_table_a_date_and_an_intensity_may_move() {
    let (usual, solution) = (Eventful::usual, solver(5e-3).solve(Eventful::usual()).unwrap());
    let check = |theta: f64, share: f64, problem_at: &dyn Fn(f64) -> Eventful| {
        let truth = derivative(|step| problem_at(theta + step).price(100.0, 0.0), 1, 1e-3);
        assert_tight(solution.sensitivity(theta, problem_at), truth, share);
    };
    check(0.3, 0.06, &|vol| Eventful { vols: vec![vol, 0.2], ..usual() });
    // The date changes the value by far less than the others do.
    check(0.5, 0.3, &|date| Eventful { date, ..usual() });
    check(0.2, 0.06, &|ruin| Eventful { ruin, ..usual() });
}

#[test]
fn under_a_nonlinear_h_each_neighbour_has_its_own_model() {
    let problem = Reacting { dim: 3, push: 0.5, height: 0.7 };
    let solution = solver(3e-3).solve(problem).unwrap();
    assert_tight(
        solution.sensitivity(0.7, |height| Reacting { height, ..problem }),
        (truth(&problem) - 2.0) / 0.7,
        0.03,
    );
    // The source term makes up for any push.
    let idle = solution.sensitivity(0.5, |push| Reacting { push, ..problem }).unwrap();
    assert!(idle.value().abs() <= 1.5 * idle.error() && idle.error() < 0.01, "{idle}");
}

pde! {
    #[derive(Clone)]
    #[allow(dead_code, reason = "V must not depend on one field")]
    struct Geometric { vols: Vec<f64>, rho: f64, unused: f64 }
    dim = 8;  horizon = 1;  start = 100;
    diffusion[i] = vols[i] * x[i];
    correlation[i, j] = if i == j { 1 } else { rho };
    terminal = max(exp(mean(ln(x[i]) for i)) - 100, 0);
}

impl Geometric {
    fn new(rho: f64) -> Self {
        Self { vols: (0..8).map(|i| 0.1 + 0.03 * f64::from(i)).collect(), rho, unused: 1.0 }
    }

    fn price(&self) -> f64 {
        let (sum, squares) = (self.vols.iter().sum::<f64>(), self.vols.iter().map(|vol| vol * vol).sum::<f64>());
        let variance = (self.rho * sum * sum + (1.0 - self.rho) * squares) / 64.0;
        black(100.0 * (0.5 * variance - squares / 16.0).exp(), 100.0, variance)
    }
}

#[test]
fn all_elements_of_a_vector_have_their_own_bars() {
    let problem = Geometric::new(0.4);
    let with_vols = |vols: &[f64]| Geometric { vols: vols.to_vec(), ..problem.clone() };
    let solution = solver(1e-3).solve(&problem).unwrap();
    let vegas = solution.sensitivities(&problem.vols, with_vols).unwrap();
    assert_eq!((vegas.len(), solution.sensitivities(&[], with_vols).unwrap().len()), (8, 0));
    for (i, vega) in vegas.into_iter().enumerate() {
        let moved = |step: f64| Vec::from_iter((0..8).map(|j| problem.vols[j] + if i == j { step } else { 0.0 }));
        assert_tight(Ok(vega), derivative(|step| with_vols(&moved(step)).price(), 1, 1e-3), 0.05);
    }
}

#[test]
fn at_the_edge_of_the_valid_problems_the_difference_is_one_sided() {
    let solution = solver(1e-3).solve(Geometric::new(1.0)).unwrap();
    assert_tight(
        solution.sensitivity(1.0, Geometric::new),
        derivative(|step| Geometric::new(1.0 + step).price(), 1, 1e-3),
        0.05,
    );
}

#[test]
fn a_field_that_changes_nothing_has_the_derivative_zero_and_a_small_bar() {
    let solution = solver(1e-3).solve(Geometric::new(0.4)).unwrap();
    let problem_at = |unused| Geometric { unused, ..Geometric::new(0.4) };
    for zero in [solution.sensitivity(1.0, problem_at).unwrap(), solution.second_sensitivity(1.0, problem_at).unwrap()]
    {
        assert!(zero.value().abs() <= zero.error() && zero.error() < 0.01 * solution.value(), "{zero}");
    }
}

#[test]
fn the_step_is_found_for_a_parameter_at_zero_in_any_unit() {
    let solution = solver(1e-3).solve(Call { market: [100.0, 0.2, 1.0] }).unwrap();
    for unit in [1e-4, 1.0, 1e5] {
        assert_tight(
            solution.sensitivity(0.0, |shift| Call { market: [100.0 + unit * shift, 0.2, 1.0] }),
            unit * normal_cdf(0.1),
            0.01,
        );
    }
}

#[test]
fn another_problem_one_pass_and_a_file_are_solved_first() {
    let problem_at = |rate| Discounted { dim: 2, rate };
    let folder = tempfile::tempdir().unwrap();
    let solution = solver(1e-3).solve(problem_at(0.3)).unwrap();
    assert_tight(solution.sensitivity(1.5, problem_at), -truth(&problem_at(1.5)), 0.01);
    solution.save(folder.path().join("solution")).unwrap();
    let loaded = Solution::load(folder.path().join("solution"), problem_at(0.3)).unwrap();
    for other in [loaded, small().solve(problem_at(0.3)).unwrap()] {
        assert_tight(other.second_sensitivity(0.3, problem_at), truth(&problem_at(0.3)), 0.01);
    }
}

/// Its steps are exact, and its h is linear, only while `reaction` is zero.
struct ByHand {
    reaction: f64,
}

impl Problem for ByHand {
    fn dim(&self) -> usize {
        1
    }
    fn horizon(&self) -> f64 {
        1.0
    }
    fn start(&self, out: &mut [f64]) {
        out.fill(0.5);
    }
    fn diffusion(&self, _: &[f64], _: f64, out: &mut [f64]) {
        out.fill(1.0);
    }
    fn nonlinearity(&self, at: bsde_runtime::State<'_>) -> f64 {
        self.reaction * at.y * at.y
    }
    fn nonlinearity_dy(&self, at: bsde_runtime::State<'_>) -> f64 {
        2.0 * self.reaction * at.y
    }
    fn terminal(&self, x: &[f64]) -> f64 {
        x[0].sin()
    }
    fn terminal_gradient(&self, x: &[f64], out: &mut [f64]) {
        out[0] = x[0].cos();
    }
}

/// The derivative is the mean of ∫ V² dt, with V = exp((t − 1) / 2) sin x.
#[test]
fn a_parameter_may_bring_in_what_the_solved_problem_lacks() {
    let truth = 0.5 * (1.0 - (-1f64).exp()) - 0.5 * 1f64.cos() * ((-1f64).exp() - (-2f64).exp());
    let solution = bsde_runtime::Solver::new().tolerance(1e-3).solve(ByHand { reaction: 0.0 }).unwrap();
    assert_tight(solution.sensitivity(0.0, |reaction| ByHand { reaction }), truth, 0.03);
}

/// Few paths cross the strike when the horizon moves, and on some seeds none of the first ones does.
#[test]
fn a_jump_that_no_path_has_met_is_in_the_bar() {
    let (digital, by_horizon) = (&contracts()[1], GREEKS[3]);
    for seed in 0..12 {
        let solution = solver(3e-2).seed(seed).solve((digital.problem)(digital.market)).unwrap();
        assert_tight(digital.estimate(&solution, by_horizon), digital.truth(by_horizon), 3.0);
    }
}

pde! {
    /// The noise is large beside a narrow peak of V in `place`.
    struct Peaked { place: f64 }
    dim = 1;  horizon = 1;  start = 0;  diffusion = 1;
    terminal = 10 * x[0] + 10 * place + 0.01 / (1 + (40 * place)^2);
}

#[test]
fn the_width_follows_a_peak_that_is_far_narrower_than_the_scale() {
    let solution = solver(1e-3).absolute_tolerance(1e-2).solve(Peaked { place: 0.0 }).unwrap();
    assert_tight(solution.second_sensitivity(0.0, |place| Peaked { place }), -32.0, 0.03);
}
