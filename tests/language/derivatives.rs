//! Emitted derivatives: through every kind of loop, at kinks, and beside branches that are NaN.

use bsde_runtime::__private::Adjoint;
use bsde_runtime::__private::Feature::{Extremum, Plain};
use bsde_runtime::{Problem, State, pde};

use crate::differences::{assert_close, check_against_differences, kernels, written};

/// A problem in four dimensions with these further lines.
macro_rules! problem {
    ($($lines:tt)*) => {{
        pde! {
            struct Model { d: usize, a: Vec<f64> }
            dim = d;
            horizon = sum(a);
            start = 0;
            diffusion = 1;
            $($lines)*
        }
        Model { d: 4, a: vec![0.3, 0.8, -0.5, 1.1] }
    }};
}

#[test]
fn elementary_functions() {
    check_against_differences(&problem! {
        nonlinearity = tan(y) * sinh(z[0]) + cosh(z[1]) / (2 + sin(grad[2])) + atan(y * t) + normal_cdf(z[3])
            + abs(y)^2.5 + (2 + y)^z[0] + sign(y) * tanh(y) + clamp(y, z[1], 0.5) + (5 * y) % (2 + z[2]);
        terminal = logistic(x[0] * x[1]) + cos(x[2]) / (2 + x[3])^3;
    });
}

#[test]
fn neighbours_and_lets_have_a_cheap_trace() {
    let chain = problem! {
        let w[i] = x[i]^2 - a[i] * x[(i - 1) % dim];
        terminal = sum(w[i] * w[i + 1] for i in 0..dim - 1)^2 + mean(if i + 1 < dim { x[i] * x[i + 1] } else { x[0] } for i);
    };
    assert!(kernels(&chain).structure().cheap_hessian);
    check_against_differences(&chain);
}

#[test]
fn double_sums() {
    check_against_differences(&problem! {
        nonlinearity = sum(sum(a[i] * a[j] * z[j] + z[i]^2 * z[j] for j)^2 for i) + sum(sum(z[j] / i for j in 0..i) * y for i);
        terminal = sum(x[i] * sum(exp(-abs(i - j)) * x[j]^3 for j) for i) + sum((x[i] - mean(x))^4 for i);
    });
}

#[test]
fn a_trace_that_is_not_cheap_is_still_right() {
    let coupled = problem!(terminal = prod(1 + x[i] * x[(i + 1) % dim] for i););
    assert!(!kernels(&coupled).structure().cheap_hessian);
    check_against_differences(&coupled);
}

#[test]
fn extrema_and_kinks_become_features() {
    let options = problem! {
        nonlinearity = -y * min(a[i] * x[i] for i) + sum(z) + sum(t * x[i] * z[i] for i);
        terminal = max(x[0] - x[1] - a[0], 0) + max(max(x) - 0.5, 0) - max(max(x) - 0.9, 0) + abs(x[1] - x[0]);
    };
    let structure = kernels(&options).structure();
    assert_eq!(structure.features, [Plain, Extremum, Extremum]);
    assert!(structure.cheap_hessian && !structure.smooth_terminal);
    check_against_differences(&options);
}

#[test]
fn indexed_sums_become_families() {
    let network = problem!(terminal = sum(tanh(sum(cos(i * j) * x[j] for j)) for i in 0..3););
    assert_eq!((kernels(&network).structure().families, kernels(&network).members(0)), (&[Plain][..], 3));
    check_against_differences(&network);
}

#[test]
fn the_coefficients_have_gradients_by_x() {
    pde! {
        struct Coupled;
        dim = 4;  noise = 2;  horizon = 1;  start = 0;
        drift[i] = sin(x[(i + 1) % dim]) * x[i] - t * mean(x);
        diffusion[i][k] = 1 + (k + 1) * x[i]^2 + cos(sum(x));
        nonlinearity = y * dot(x, x) + x[0] * z[1]^2 + dot(x, grad);
        terminal = 0;
    }
    assert_eq!(kernels(&Coupled).structure().adjoints, [Adjoint::Symbolic; 3]);
    check_against_differences(&Coupled);
}

#[test]
fn a_product_may_have_zero_factors() {
    let product = problem!(terminal = prod(x););
    assert_close(&written(4, |out| product.terminal_gradient(&[2.0, 0.0, 3.0, 4.0], out)), &[0.0, 24.0, 0.0, 0.0]);
    assert_close(&written(4, |out| product.terminal_gradient(&[2.0, 0.0, 0.0, 4.0], out)), &[0.0; 4]);
    assert!(kernels(&product).structure().cheap_hessian);
    check_against_differences(&product);
}

#[test]
fn only_a_branch_that_is_taken_gives_nan() {
    let guarded = problem! {
        let root[i] = sqrt(z[i]);
        nonlinearity = norm(z) + sqrt(max(y, 0)) + sum(if z[(i + 1) % dim] > 0.1 { root[(i + 1) % dim] } else { 0 } for i);
        terminal = (if min(x) > 0 { sum(ln(x[i]) for i) } else { x[0] })^2;
        exact = max(ln(x[i]) for i);
    };
    let at = State::new(&[0.0; 4], 0.0, 0.0, &[0.0; 4]);
    assert_close(&written(4, |out| guarded.nonlinearity_dz(at, out)), &[0.0; 4]);
    assert_close(&[guarded.nonlinearity_dy(at)], &[0.0]);
    assert!(guarded.exact(&[1.0, -1.0, 2.0, 3.0], 0.0).is_some_and(f64::is_nan));
    check_against_differences(&guarded);
}

#[test]
fn a_matrix_too_large_to_store_is_computed_as_it_is_read() {
    pde! {
        struct Wide { d: usize }
        dim = d;
        horizon = 1;
        start = 0;
        diffusion = 1;
        drift[i] = sum(x[j] / (1 + i + 2 * j) for j);
        terminal = 0;
    }
    for d in [5, 1100] {
        let expected = |i: usize| (0..d).map(|j| 1.0 / (1 + i + 2 * j) as f64).sum();
        assert_close(
            &written(d, |out| Wide { d }.drift(&vec![1.0; d], 0.0, out)),
            &Vec::from_iter((0..d).map(expected)),
        );
    }
}
