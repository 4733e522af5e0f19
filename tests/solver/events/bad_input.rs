//! Each mistake ends in an error that names it.

use bsde_runtime::{Scheme, Solver, pde};

use crate::common::{assert_mentions, failure};
use crate::known::merton;
use crate::stopping::solver;

pde! {
    struct Faulty { rates: Vec<f64>, floor: f64, jump: f64, fee: f64, date: f64, coupon: f64 }
    dim = 2;  horizon = 1;  start = 0;  diffusion = 1;
    poisson rates[j] for j { state = [x[0], x[1] + 1 / jump]; payment = sqrt(fee); }
    poisson max(x[0], floor) { }
    at 0.5 { state = [sqrt(date + x[0]), x[1]]; payment = ln(coupon); }
    terminal = x[0];
}

fn fine() -> Faulty {
    Faulty { rates: vec![1.0, 0.0], floor: 0.0, jump: 1.0, fee: 1.0, date: 100.0, coupon: 1.0 }
}

#[test]
fn a_formula_without_a_usable_value_is_named() {
    let cases = [
        (Faulty { rates: vec![1.0, -0.5], ..fine() }, ["source 1 in `poisson` block 0", "-0.5", "not negative"]),
        (Faulty { rates: vec![f64::NAN], ..fine() }, ["intensity of `poisson` block 0", "NaN", "finite"]),
        (Faulty { rates: vec![f64::INFINITY], ..fine() }, ["intensity", "inf", "finite"]),
        (Faulty { floor: -1.0, ..fine() }, ["intensity", "`poisson` block 1", "not negative"]),
        (Faulty { rates: vec![1e9], ..fine() }, ["`poisson`", "1.0e9 jumps", "100000"]),
        (Faulty { jump: 0.0, ..fine() }, ["`state`", "inf", "component 1"]),
        (Faulty { fee: -1.0, ..fine() }, ["`payment`", "NaN", "t = "]),
        (Faulty { date: 0.5, ..fine() }, ["`state`", "NaN", "t = 0.5"]),
        (Faulty { coupon: 0.0, ..fine() }, ["`payment`", "-inf", "t = 0.5"]),
    ];
    for (problem, parts) in cases {
        assert_mentions(&failure(&solver(0.1), problem), &parts);
    }
}

#[test]
fn a_jump_that_cannot_happen_needs_no_value() {
    for rates in [vec![], vec![0.0]] {
        assert!(solver(0.1).solve(Faulty { rates, jump: 0.0, fee: -1.0, ..fine() }).unwrap().converged());
    }
}

pde! {
    struct Explosive;
    dim = 1;  horizon = 1;  start = 1;  diffusion = 0;
    poisson 5 * x[0] { state = 2 * x[0]; }
    terminal = 1;
}

pde! {
    struct Flickering;
    dim = 1;  horizon = 1;  start = 0;  diffusion = 1 + floor(1e9 * t) % 2;
    terminal = x[0];
}

#[test]
fn endless_jumps_and_steps_are_refused() {
    assert_mentions(&failure(&solver(0.1), Explosive), &["`poisson`", "at most 100000"]);
    assert_mentions(&failure(&solver(0.1), Flickering), &["`floor`", "20000 times"]);
}

#[test]
fn the_one_pass_schemes_refuse_jumps_by_name() {
    assert_mentions(&failure(&Solver::new().scheme(Scheme::Implicit), merton::problem()), &["scheme", "`poisson`"]);
}
