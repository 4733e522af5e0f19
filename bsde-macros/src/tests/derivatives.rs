//! First and second derivatives of random expressions, against finite differences.

use rand::RngExt;

use super::evaluate::Evaluator;
use super::random::{DIM, Writer};
use crate::derive::{Branch, Scalar, derive};
use crate::diagnostics::Diagnostics;
use crate::graph::Graph;

const STEP: f64 = 1e-6;

fn check(graph: &Graph, scalar: &Scalar, x: [f64; DIM], v: [f64; DIM], block: &str) {
    let value = |formula, x: [f64; DIM]| Evaluator::new(graph, &x, &v).value(formula);
    let partial = |i: usize, x: [f64; DIM]| Evaluator::new(graph, &x, &v).element(scalar.gradient, i as f64);
    let slope = |i: usize, function: &dyn Fn([f64; DIM]) -> f64| {
        let moved = |step| function(std::array::from_fn(|k| if k == i { x[k] + step } else { x[k] }));
        (moved(STEP) - moved(-STEP)) / (2.0 * STEP)
    };
    let assert_close = |name: &str, got: f64, expected: f64| {
        let scale = 1.0 + expected.abs() + value(scalar.value, x).abs();
        assert!((got - expected).abs() < 1e-5 * scale, "{name} is {got}, not {expected}, at {x:?} in {block}");
    };
    let (mut along, mut trace) = (0.0, 0.0);
    for i in 0..DIM {
        assert_close("the gradient", partial(i, x), slope(i, &|x| value(scalar.value, x)));
        along += (0..DIM).map(|j| v[i] * v[j] * slope(j, &|x| partial(i, x))).sum::<f64>();
        trace += v[i] * slope(i, &|x| partial(i, x));
    }
    assert_close("second_along", value(scalar.second_along, x), along);
    scalar.second_trace.iter().for_each(|&formula| assert_close("second_trace", value(formula, x), trace));
}

fn check_branch(graph: &Graph, branch: &Branch, x: [f64; DIM], block: &str) {
    let margin = |x: [f64; DIM]| Evaluator::new(graph, &x, &[]).value(branch.margin);
    // A margin is not finite where the condition that protects it fails.
    for i in (0..DIM).filter(|_| margin(x).is_finite()) {
        let moved = |step| margin(std::array::from_fn(|k| if k == i { x[k] + step } else { x[k] }));
        let expected = (moved(STEP) - moved(-STEP)) / (2.0 * STEP);
        let got = Evaluator::new(graph, &x, &[]).element(branch.gradient, i as f64);
        let scale = 1.0 + expected.abs() + margin(x).abs();
        assert!(
            (got - expected).abs() < 1e-5 * scale,
            "a margin's slope is {got}, not {expected}, at {x:?} in {block}"
        );
    }
}

#[test]
fn derivatives_match_finite_differences() {
    for seed in 0..1000 {
        let mut writer = Writer::new(seed);
        let mut diagnostics = Diagnostics::default();
        let text = writer.block();
        let block = crate::syntax::parse(text.parse().unwrap(), &mut diagnostics).unwrap();
        let Some(mut equation) = crate::check::check(&block, &mut diagnostics) else {
            panic!("{:?} in {text}", diagnostics.messages().collect::<Vec<_>>());
        };
        let [x, v] = [(); 2].map(|()| [(); DIM].map(|()| writer.0.random_range(-1.0..1.0)));
        let derived = derive(&mut equation);
        derived.scalars.iter().for_each(|scalar| check(&equation.graph, scalar, x, v, &text));
        derived.families.iter().for_each(|family| check(&equation.graph, &family.member, x, v, &text));
        derived.branches.iter().for_each(|branch| check_branch(&equation.graph, branch, x, &text));
    }
}
