//! A solution as a function of x and t.

use bsde_runtime::{Problem, Scheme, pde};

use crate::common::{Discounted, Quadratic, assert_mentions, assert_near, small, truth};

#[test]
fn value_and_gradient_follow_the_closed_form_between_grid_times() {
    let problem = Quadratic { dim: 4 };
    let solution = small().samples(8000).steps(50).solve(&problem).unwrap();
    let x = [0.3, 0.7, 0.5, 0.6];
    for t in [0.0, 0.013, 0.25, 0.777, 0.999, 1.0] {
        assert_near(solution.value_at(&x, t).unwrap(), problem.exact(&x, t).unwrap(), 0.02);
        for (slope, x) in solution.gradient_at(&x, t).unwrap().into_iter().zip(x) {
            assert!((slope - x / (2.0 - t)).abs() < 0.03, "t = {t}: {slope}");
        }
    }
    assert_near(solution.laplacian_at(&x, 0.51).unwrap(), 4.0 / 1.49, 0.03);
    assert_near(solution.second_derivative_at(&x, 0.51, &[1.0, -2.0, 0.0, 1.0]).unwrap(), 6.0 / 1.49, 0.03);
    assert_eq!(solution.value_at(&[0.5; 4], 0.0).unwrap(), solution.value());
    assert_eq!(solution.gradient_at(&[0.5; 4], 0.0).unwrap(), solution.gradient().unwrap());
    assert_eq!(solution.value_at(&x, 1.0).unwrap(), problem.terminal(&x));
}

#[test]
fn every_scheme_finds_value_and_z_of_a_product() {
    let problem = Discounted { dim: 3, rate: 0.4 };
    for &scheme in Scheme::ALL {
        let solution = small().samples(20_000).steps(50).scheme(scheme).solve(&problem).unwrap();
        assert_near(solution.value(), truth(&problem), 0.02);
        // z is off by Δt·ln(steps)·∂h/∂y even with a perfect fit: the gradient term is not discounted.
        let allowed = if scheme == Scheme::Projection { 0.2 } else { 0.06 };
        solution.z().into_iter().for_each(|z| assert_near(z, 0.5 * truth(&problem), allowed));
    }
}

#[test]
fn a_batch_gives_what_single_points_give() {
    let solution = small().solve(Quadratic { dim: 3 }).unwrap();
    for count in [0, 1, 8, 9, 77] {
        let points: Vec<f64> = (0..3 * count).map(|k| f64::from(k).sin()).collect();
        let values: Vec<f64> = points.chunks(3).map(|x| solution.value_at(x, 0.42).unwrap()).collect();
        let gradients: Vec<f64> = points.chunks(3).flat_map(|x| solution.gradient_at(x, 0.42).unwrap()).collect();
        assert_eq!(solution.values_at(&points, 0.42).unwrap(), values);
        assert_eq!(solution.gradients_at(&points, 0.42).unwrap(), gradients);
    }
}

pde! {
    /// V = x₀ + 2x₁ + τ x₁², where only x₀ moves.
    struct Frozen { spread: f64 }
    dim = 2;
    noise = 1;
    horizon = 1;
    start = 1;
    spread = [0, spread];
    diffusion = [[3], [0]];
    nonlinearity = x[1]^2;
    terminal = x[0] + 2 * x[1];
}

#[test]
fn a_direction_that_the_paths_miss_needs_a_spread() {
    let solution = small().solve(Frozen { spread: 0.0 }).unwrap();
    assert_near(solution.value(), 4.0, 1e-4);
    assert_near(solution.z()[0], 3.0, 1e-4);
    assert_mentions(&solution.gradient().unwrap_err().to_string(), &["spread"]);

    let gradient = small().solve(Frozen { spread: 0.2 }).unwrap().gradient().unwrap();
    assert_near(gradient[0], 1.0, 0.01);
    assert_near(gradient[1], 4.0, 0.01);
}
