//! Each construct in a problem whose answer is known, and would be missed if the construct were wrong.

use bsde_runtime::{Problem, Scheme, Solver, pde};

fn solver() -> Solver {
    Solver::new().samples(2000).steps(100).degree(2).rank(3).seed(1)
}

#[track_caller]
fn assert_solves(solver: Solver, problem: impl Problem, expected: f64) {
    let value = solver.solve(problem).unwrap().value();
    assert!((value - expected).abs() < 5e-3 * expected.abs(), "{value}, not {expected}");
}

#[test]
fn forward_time_and_rust_calls_in_one_dimension() {
    const SOURCE: f64 = 3.0;
    pde! {
        struct Forward { horizon: f64, label: String }
        dim = 1;
        horizon = horizon;
        start = PI / std::f64::consts::PI;
        drift = self.drift(t);
        diffusion = 1/2;
        nonlinearity = SOURCE * f64::from(T) / T;
        initial = -x[0]^2 + 2^3^0
    }
    impl Forward {
        fn drift(&self, t: f64) -> f64 {
            t * self.label.len() as f64
        }
    }
    // X ends at 1 + ∫t dt = 1.125 on average, with variance 1/8.
    let expected = -(1.125f64.powi(2) + 0.125) + 2.0 + 1.5;
    assert_solves(solver(), Forward { horizon: 0.5, label: "a".into() }, expected);
}

#[test]
fn listed_and_correlated_components_with_a_control() {
    pde! {
        struct Pair { rho: f64 }
        dim = 2;
        horizon = 1;
        start = [1, 2];
        drift = [0.5, 0];
        diffusion = [[1, 0], [0.5, 2]];
        correlation[i, j] = if i == j { 1 } else { rho };
        control[k] = 0.1 * k;
        terminal = prod(x);
    }
    assert_solves(solver(), Pair { rho: 0.5 }, 1.5 * 2.0 + 0.5 + 2.0 * 0.5);
}

#[test]
fn z_and_grad_with_fewer_brownian_motions() {
    pde! {
        struct Factors { loading: [[f64; 2]; 3] }
        dim = 3;
        noise = 2;
        horizon = 1;
        start[i] = i;
        spread = 0.5;
        diffusion[i, k] = loading[i, k];
        nonlinearity = -0.5 * norm(z)^2 + dot(grad, [1, 2, 4]);
        terminal = sum(x);
    }
    // ∇V = 1 throughout, so z = (1, 2).
    assert_solves(solver(), Factors { loading: [[1.0, 0.0], [0.0, 1.0], [0.0, 1.0]] }, 3.0 - 2.5 + 7.0);
}

#[test]
fn indices_conditions_lets_and_reductions() {
    pde! {
        struct Ring<const D: usize> { mean: [f64; D] }
        let w[i] = mean[i] * x[(i - 1) % dim];
        let half = dim / 2;
        terminal = sum(w) + sum(sum(x[j] for j in 0..i) for i) + x[half] * max(mean) - min(mean) * mean(mean);
        drift[i] = if i < half && !(i % 2 == 1) { 1 } else if i - 1 >= 0 { -mean[i - 1] } else { 100 };
        dim = D;
        horizon = 1;
        start[i] = 1 + i;
        diffusion[i] = 0.1 * (1 + i);
    }
    // g = 4x₀ + 9x₁ + x₂ − 7/3, and X ends at (1 + 1, 2 − 1, 3 − 2) on average.
    assert_solves(solver(), Ring { mean: [1.0, 2.0, 4.0] }, 8.0 + 9.0 + 1.0 - 7.0 / 3.0);
}

#[test]
fn derivatives_by_hand_are_used_and_checked() {
    pde! {
        struct Decay { claimed: f64 }
        dim = 1;
        horizon = 1;
        start = 0;
        diffusion = 1;
        nonlinearity = -0.5 * f64::powf(y, 2) + z[0];
        nonlinearity_dy = -claimed * y;
        terminal = 1;
        exact = 1 / (1 + (T - t) / 2);
    }
    let decay = Decay { claimed: 1.0 };
    assert_solves(solver().scheme(Scheme::Implicit), &decay, decay.exact(&[0.0], 0.0).unwrap());
    assert!(solver().solve(Decay { claimed: 2.0 }).is_err_and(|error| error.to_string().contains("nonlinearity_dy")));
}
