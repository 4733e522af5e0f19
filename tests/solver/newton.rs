//! The iteration of the implicit schemes.

use bsde_runtime::{Scheme, Solver, pde};

use crate::common::{Quadratic, small};

pde! {
    /// V does not depend on x, so one step of Δt = 1 is y + y³ = 10, and its residual can reach zero.
    struct Cubic;
    dim = 2;
    horizon = 2;
    start = 0;
    diffusion = 1;
    nonlinearity = -y^3;
    terminal = 10;
}

#[test]
fn newton_converges_quadratically_where_the_residual_can_vanish() {
    let solution = Solver::new().samples(500).steps(2).degree(2).rank(2).scheme(Scheme::Implicit).solve(Cubic).unwrap();
    assert!((solution.value_at(&[0.1, -0.3], 1.0).unwrap() - 2.0).abs() < 1e-7);
    assert!((solution.value() - 1.0).abs() < 1e-7);
    let residuals: Vec<f64> = solution.steps()[1].iteration_losses.iter().map(|loss| loss.sqrt()).collect();
    let near: Vec<f64> = residuals.into_iter().filter(|residual| (1e-9..3.0).contains(residual)).collect();
    assert!(near.len() >= 3, "{near:?}");
    // Newton's constant here is f″ / 2f′² = 0.036.
    assert!(near.windows(2).all(|pair| pair[1] < 0.05 * pair[0] * pair[0]), "{near:?}");
}

#[test]
fn newton_and_the_fixed_point_solve_the_same_equations() {
    let solve = |scheme| small().samples(4000).scheme(scheme).solve(Quadratic { dim: 3 }).unwrap();
    let (newton, fixed_point) = (solve(Scheme::Implicit), solve(Scheme::FixedPoint));
    assert!(newton.steps().iter().chain(fixed_point.steps()).all(|step| step.converged));
    assert!((newton.value() / fixed_point.value() - 1.0).abs() < 0.01);
}

pde! {
    /// The slope of h is small far from y = 0, so a full Newton step from there overshoots to the other side.
    struct Saturating;
    dim = 1;
    horizon = 2;
    start = 0;
    diffusion = 1;
    nonlinearity = -100 * atan(y);
    terminal = 20;
}

#[test]
fn a_step_that_raises_the_loss_is_damped() {
    let solution = small().steps(2).scheme(Scheme::Implicit).solve(Saturating).unwrap();
    let y = solution.value_at(&[0.0], 1.0).unwrap();
    assert!((y + 100.0 * y.atan() - 20.0).abs() < 1e-6);
    assert!(solution.steps()[1].iteration_losses.windows(2).all(|pair| pair[1] <= pair[0]));
}
