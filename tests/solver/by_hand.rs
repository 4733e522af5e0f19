//! Problems that implement the trait themselves, and correlation matrices.

use bsde_runtime::{Diffusion, Error, Problem, Solver, State, check_derivatives, pde};

use crate::common::{assert_mentions, assert_near, failure, small};

/// `Twin`, by hand. The derivative that `wrong` names is off by a factor of two in its last component.
struct ByHand {
    wrong: &'static str,
}

impl ByHand {
    fn spoil(&self, name: &str, out: &mut [f64]) {
        *out.last_mut().unwrap() *= if self.wrong == name { 2.0 } else { 1.0 };
    }
}

impl Problem for ByHand {
    fn dim(&self) -> usize {
        3
    }
    fn noise(&self) -> usize {
        2
    }
    fn horizon(&self) -> f64 {
        0.5
    }
    fn start(&self, out: &mut [f64]) {
        out.fill(0.4);
    }
    fn drift(&self, x: &[f64], t: f64, out: &mut [f64]) {
        out.iter_mut().zip(x).for_each(|(out, x)| *out = t - x);
    }
    fn diffusion_form(&self) -> Diffusion {
        Diffusion::Full
    }
    fn diffusion(&self, x: &[f64], _: f64, out: &mut [f64]) {
        out.copy_from_slice(&[1.0, 0.0, 0.5, x[0].cos(), 0.0, 0.3]);
    }
    fn correlation(&self) -> Option<Vec<f64>> {
        Some(vec![1.0, 0.4, 0.4, 1.0])
    }
    fn nonlinearity(&self, at: State<'_>) -> f64 {
        at.y.sin() - at.z[0].abs() + at.z[1] * at.grad[2]
    }
    fn nonlinearity_dy(&self, at: State<'_>) -> f64 {
        at.y.cos() * if self.wrong == "nonlinearity_dy" { 2.0 } else { 1.0 }
    }
    fn nonlinearity_dz(&self, at: State<'_>, out: &mut [f64]) {
        out.copy_from_slice(&[-at.z[0].signum(), at.grad[2]]);
        self.spoil("nonlinearity_dz", out);
    }
    fn nonlinearity_dgrad(&self, at: State<'_>, out: &mut [f64]) {
        out[2] = at.z[1];
        self.spoil("nonlinearity_dgrad", out);
    }
    fn terminal(&self, x: &[f64]) -> f64 {
        x[0] * x[1] + x[2].sin()
    }
    fn terminal_gradient(&self, x: &[f64], out: &mut [f64]) {
        out.copy_from_slice(&[x[1], x[0], x[2].cos()]);
        self.spoil("terminal_gradient", out);
    }
}

pde! {
    struct Twin;
    dim = 3;
    noise = 2;
    horizon = 0.5;
    start = 0.4;
    drift[i] = t - x[i];
    diffusion = [[1, 0], [0.5, cos(x[0])], [0, 0.3]];
    correlation[i, j] = if i == j { 1 } else { 0.4 };
    nonlinearity = sin(y) - abs(z[0]) + z[1] * grad[2];
    terminal = x[0] * x[1] + sin(x[2]);
}

#[test]
fn a_problem_by_hand_gives_what_its_block_gives() {
    let (by_hand, by_macro) = (small().solve(ByHand { wrong: "" }).unwrap(), small().solve(Twin).unwrap());
    assert_near(by_hand.value(), by_macro.value(), 1e-6);
    assert_near(by_hand.z()[1], by_macro.z()[1], 1e-5);
    assert_near(by_hand.metrics(64, 0).unwrap().pde_loss, by_macro.metrics(64, 0).unwrap().pde_loss, 1e-3);
}

#[test]
fn each_wrong_derivative_is_found_with_its_component() {
    check_derivatives(ByHand { wrong: "" }).unwrap();
    check_derivatives(Twin).unwrap();
    for (wrong, last) in [
        ("nonlinearity_dy", None),
        ("nonlinearity_dz", Some(1)),
        ("nonlinearity_dgrad", Some(2)),
        ("terminal_gradient", Some(2)),
    ] {
        let Err(Error::Derivative { entry, component, given, expected, .. }) = check_derivatives(ByHand { wrong })
        else {
            panic!("{wrong} passed");
        };
        assert_eq!((entry, component), (wrong, last));
        assert_near(given, 2.0 * expected, 1e-4);
        assert_mentions(&failure(&Solver::new(), ByHand { wrong }), &[wrong, "finite differences"]);
    }
}

pde! {
    struct Correlated { r: Vec<Vec<f64>> }
    dim = 3;
    horizon = 1;
    start = 0;
    diffusion = 1;
    correlation[i, j] = r[i][j];
    terminal = sum(x)^2;
}

fn correlated(r: [[f64; 3]; 3]) -> Correlated {
    Correlated { r: r.map(Vec::from).to_vec() }
}

#[test]
fn a_bad_correlation_says_what_is_wrong_with_it() {
    let message = |r| failure(&small(), correlated(r));
    assert_mentions(&message([[1.0, 0.2, 0.0], [0.3, 1.0, 0.0], [0.0, 0.0, 1.0]]), &["not symmetric", "0.2", "0.3"]);
    assert_mentions(&message([[1.0, 0.0, 0.0], [0.0, 2.0, 0.0], [0.0, 0.0, 1.0]]), &["unit diagonal", "[1, 1] is 2"]);
    assert_mentions(
        &message([[1.0, -0.6, -0.6], [-0.6, 1.0, -0.6], [-0.6, -0.6, 1.0]]),
        &["not positive semi-definite"],
    );
    assert_mentions(&message([[1.0, 1.0, 0.0], [1.0, 1.0, 0.5], [0.0, 0.5, 1.0]]), &["not positive semi-definite"]);
    assert_mentions(&message([[1.0, f64::NAN, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]]), &["not finite"]);
    assert_mentions(&failure(&small(), Correlated { r: vec![vec![1.0; 3], vec![1.0; 2], vec![1.0; 3]] }), &["`r"]);
}

#[test]
fn a_correlation_of_one_is_valid() {
    let solution = small().samples(8000).solve(correlated([[1.0; 3]; 3])).unwrap();
    assert_near(solution.value(), 9.0, 0.02);
    assert!(matches!(solution.gradient(), Err(Error::UnknownGradient)));
}
