//! What the theory of the method says, measured.

use bsde_runtime::tensor_train::Regression;
use bsde_runtime::{Problem, Scheme, Solver, pde};
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use rand_xoshiro::Xoshiro256PlusPlus as Random;

use crate::common::{Quadratic, assert_mentions, assert_near, failure, root_mean_square, small, truth};
use crate::known::awkward::StiffReaction;
use crate::known::named;
use crate::known::options::Call;

/// At the exact solution of `Quadratic`, over one step from t = ½: the root mean square of the residual of the
/// projection and of the robust equations, and of each sample's share in the gradient of their losses along ψ = x.
fn residuals_at_the_solution(dt: f64) -> [[f64; 2]; 2] {
    let (problem, random) = (Quadratic { dim: 1 }, &mut Random::seed_from_u64(1));
    let (value, slope) = (|x: f64, t| problem.exact(&[x], t).unwrap(), |x: f64, t: f64| x / (2.0 - t));
    let mut terms = [const { Vec::new() }; 4];
    for _ in 0..50_000 {
        let [x, normal]: [f64; 2] = [0; 2].map(|_| random.sample(StandardNormal));
        let (noise, end) = (dt.sqrt() * normal, 0.5 + dt);
        let z = [slope(x + noise, end)];
        let target =
            value(x + noise, end) + dt * problem.nonlinearity(bsde_runtime::State::new(&[x + noise], end, 0.0, &z));
        let (plain, robust) = (value(x, 0.5) - target, value(x, 0.5) + slope(x, 0.5) * noise - target);
        terms
            .iter_mut()
            .zip([plain, plain * x, robust, robust * (x + noise)])
            .for_each(|(terms, term)| terms.push(term));
    }
    let [a, b, c, d] = terms.map(|terms| root_mean_square(&terms));
    [[a, b], [c, d]]
}

#[test]
fn at_the_solution_the_robust_loss_and_its_gradient_vanish_an_order_faster() {
    let (long, short) = (residuals_at_the_solution(0.016), residuals_at_the_solution(0.001));
    for quantity in 0..2 {
        // The order in Δt of the mean square.
        let order = |scheme: usize| 2.0 * (long[scheme][quantity] / short[scheme][quantity]).log(16.0);
        assert!((order(0) - 1.0).abs() < 0.05, "projection: {}", order(0));
        assert!((order(1) - 2.0).abs() < 0.05, "robust: {}", order(1));
    }
}

#[test]
fn the_solver_reports_losses_of_those_orders() {
    for (scheme, expected) in [(Scheme::Projection, 1.0), (Scheme::Explicit, 2.0), (Scheme::Implicit, 2.0)] {
        let loss = |steps: usize| {
            let solution = small().samples(8000).steps(steps).scheme(scheme).solve(Quadratic { dim: 2 }).unwrap();
            solution.steps()[steps / 2].held_out_loss
        };
        let order = (loss(20) / loss(320)).log(16.0);
        assert!((order - expected).abs() < 0.15, "{scheme:?}: {order}");
    }
}

/// The gradient of a loss at the solution is what moves its minimiser away from there.
#[test]
fn the_fitted_minimiser_scatters_an_order_less_with_the_gradient_term() {
    let scatter = |dt: f64, robust: bool| {
        let miss = |seed: u64| {
            let random = &mut Random::seed_from_u64(seed);
            let [x, noise] = [1.0, dt.sqrt()]
                .map(|size| (0..200).map(|_| size * random.sample::<f64, _>(StandardNormal)).collect::<Vec<_>>());
            // The heat equation, with V = x² at the start of the step.
            let targets: Vec<f64> = x.iter().zip(&noise).map(|(x, noise)| (x + noise).powi(2) - dt).collect();
            let directions = if robust { noise } else { vec![0.0; 200] };
            let train =
                Regression::new().degree(2).rank(1).fit_directional(&x, &[1.0; 200], &directions, &targets).unwrap();
            train.value(&[1.0]).unwrap() - 1.0
        };
        root_mean_square(&(0..40).map(miss).collect::<Vec<_>>())
    };
    let order = |robust| 2.0 * (scatter(0.016, robust) / scatter(0.001, robust)).log(16.0);
    assert!((order(false) - 1.0).abs() < 0.1 && (order(true) - 2.0).abs() < 0.1, "{} {}", order(false), order(true));
}

pde! {
    /// Little noise, so that the error of the time step stands out in every scheme.
    struct Decay;
    dim = 2;
    horizon = 1;
    start = 1;
    drift[i] = -x[i] / 2;
    diffusion = 0.05;
    nonlinearity = -y + sum(z);
    terminal = sum(x);
    exact = exp(t - T) * (sum(x) * exp((t - T) / 2) + 0.2 * (1 - exp((t - T) / 2)));
}

#[test]
fn every_scheme_is_of_first_order_in_the_step() {
    for &scheme in Scheme::ALL {
        let error = |steps| {
            small().samples(40_000).degree(1).steps(steps).scheme(scheme).solve(Decay).unwrap().value() - truth(&Decay)
        };
        let [long, middle, short] = [8, 16, 32].map(error);
        for order in [(long / middle).log2(), (middle / short).log2()] {
            assert!((order - 1.0).abs() < 0.15, "{scheme:?}: errors {long}, {middle}, {short}");
        }
    }
}

pde! {
    /// `Quadratic`, on paths that are pushed aside and pulled together.
    struct Pushed { push: f64 }
    dim = 3;
    horizon = 1;
    start = 0.5;
    diffusion = 1;
    control[k] = push * (1 - x[k]);
    nonlinearity = -dot(z, z) / 2;
    terminal = dot(x, x) / 2;
}

#[test]
fn a_control_moves_the_paths_and_leaves_the_value() {
    for &scheme in Scheme::ALL {
        let solution = small().samples(20_000).steps(200).scheme(scheme).solve(Pushed { push: 1.5 }).unwrap();
        assert_near(solution.value(), truth(&Quadratic { dim: 3 }), 0.02);
        let ends: Vec<f64> = solution.simulate(2000, 1).unwrap().iter().map(|path| path.last().unwrap().x[0]).collect();
        assert_near(ends.iter().sum::<f64>() / 2000.0, 1.0 - 0.5 * (-1.5f64).exp(), 0.05);
    }
    let refined = Solver::new().tolerance(1e-3).solve(Pushed { push: 1.5 }).unwrap();
    assert_near(refined.value(), truth(&Quadratic { dim: 3 }), 1e-3);
}

#[test]
fn on_a_stiff_nonlinearity_implicit_is_accurate_and_explicit_points_to_it() {
    let (solver, problem) = (small().degree(5), StiffReaction { rate: 500.0 });
    assert_near(solver.clone().scheme(Scheme::Implicit).solve(&problem).unwrap().value(), truth(&problem), 1e-4);
    assert_mentions(&failure(&solver, &problem), &["stiff", "Scheme::Implicit"]);
}

#[test]
fn backward_ito_refuses_a_call_that_the_explicit_scheme_prices() {
    let (solver, call) = (small().samples(20_000).degree(6), Call::PLAIN.known("call"));
    assert_near(solver.solve(&call.problem).unwrap().value(), call.reference, 0.02);
    assert_mentions(
        &failure(&solver.scheme(Scheme::BackwardIto), &call.problem),
        &["BackwardIto", "kink", "Scheme::Explicit"],
    );
}

pde! {
    struct Steep { price: f64 }
    dim = 4;
    horizon = 1;
    start = 1;
    diffusion = 1;
    nonlinearity = -price * dot(z, z) / 2;
    terminal = dot(x, x) / 2;
    exact = dot(x, x) / (2 + 2 * price * (T - t)) + dim * ln(1 + price * (T - t)) / (2 * price);
}

#[test]
fn gradients_that_run_away_end_in_an_error_and_not_in_a_value() {
    for steps in [3, 5, 10] {
        assert_mentions(&failure(&small().steps(steps), Steep { price: 50.0 }), &["diverged", "`steps`"]);
    }
}

#[test]
fn far_too_few_samples_end_in_an_error_and_not_in_a_wild_value() {
    let solver = small().samples(10).degree(5).rank(3);
    assert_mentions(&failure(&solver, named("cir").problem), &["too few", "`samples`"]);
}
