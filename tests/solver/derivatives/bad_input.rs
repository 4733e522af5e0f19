//! Each mistake in a later call gets an error that names it.

use super::solver;
use crate::common::{Quadratic, assert_mentions};
use crate::known::greeks::Call;

#[test]
fn a_closure_must_keep_the_sizes_and_give_a_valid_problem_on_one_side() {
    let solution = solver(1e-2).solve(Quadratic { dim: 2 }).unwrap();
    let grown = solution.sensitivity(2.0, |dim| Quadratic { dim: dim.ceil() as usize }).unwrap_err();
    assert_mentions(&grown.to_string(), &["`problem_at`", "`dim`", "from 2 to 3"]);

    let solution = solver(1e-2).solve(Call { market: [100.0, 0.2, 1.0] }).unwrap();
    let with_horizon = |horizon| Call { market: [100.0, 0.2, horizon] };
    let isolated = solution.sensitivity(0.0, |theta| with_horizon(if theta == 0.0 { 1.0 } else { -1.0 })).unwrap_err();
    assert_mentions(&isolated.to_string(), &["either side", "θ = 0", "`horizon` is -1"]);
    assert_mentions(&solution.sensitivity(-1.0, with_horizon).unwrap_err().to_string(), &["`horizon` is -1"]);
    assert_mentions(&solution.second_sensitivity(f64::NAN, with_horizon).unwrap_err().to_string(), &["`theta`", "NaN"]);
}

#[test]
fn a_point_must_have_the_right_length_and_a_time_be_in_range() {
    let solution = solver(1e-2).solve(Quadratic { dim: 2 }).unwrap();
    let message = |x: &[f64], t| solution.estimate_at(x, t).unwrap_err().to_string();
    assert_mentions(&message(&[0.0], 0.5), &["`x`", "length 1"]);
    assert_mentions(&message(&[0.0, f64::NAN], 0.5), &["`x`", "NaN"]);
    for t in [-0.1, 1.1, f64::NAN] {
        assert_mentions(&message(&[0.0; 2], t), &["`t`", "[0, 1]"]);
    }
    assert!(solution.estimate_at(&[1e300; 2], 0.5).is_err());
}
