//! The functions of t at whose roots the equation changes its form.

use bsde_runtime::{Problem, pde};

use crate::differences::{assert_close, kernels};

fn switches(problem: &impl Problem, t: f64) -> Vec<f64> {
    let mut values = Vec::new();
    kernels(problem).switches(t, &mut |value| values.push(value));
    values
}

#[test]
fn each_comparison_sign_and_abs_of_time_alone_is_one_switch() {
    pde! {
        struct Window { a: f64, b: f64 }
        dim = 1; horizon = 1; start = 0; terminal = x[0];
        nonlinearity = if t > a && t < b && y > t { z[0]^2 } else { 0 };
        drift = if t <= a || x[0] > t { sign(cos(t)) } else { 0 };
        diffusion = 1 + abs(t - T / 4);
        control = if t > 0.9 { 1 } else { 0 };
    }
    for t in [0.0, 0.55, 1.0] {
        assert_close(&switches(&Window { a: 0.5, b: 0.6 }, t), &[t - 0.5, t - 0.6, t.cos(), t - 0.25]);
    }
}

#[test]
fn a_switch_under_indices_counts_once_for_each_of_their_values() {
    pde! {
        struct Coupons { dates: Vec<f64> }
        dim = 2; horizon = 1; start = 0; diffusion = 1; initial = x[0];
        nonlinearity = sum(if t > dates[n] { y } else { 0 } for n);
        drift[i] = sum(abs(t - exp(i) - j) for j in 0..=i);
    }
    let e = 1f64.exp();
    let mut values = switches(&Coupons { dates: vec![0.25, 0.5, 0.75] }, 1.0);
    values.sort_by(f64::total_cmp);
    assert_close(&values, &[-e, 1.0 - e, 0.0, 0.25, 0.5, 0.75]);
    assert_eq!(switches(&Coupons { dates: Vec::new() }, 1.0).len(), 3);
}

#[test]
fn a_rust_call_in_a_switch_is_made_only_where_the_block_makes_it() {
    pde! {
        struct Guarded;
        dim = 1; horizon = 1; start = 0; diffusion = 1; terminal = x[0];
        drift = if t > 0.5 && self.late(t) > 0.7 { 1 } else { 0 };
    }
    impl Guarded {
        fn late(&self, t: f64) -> f64 {
            assert!(t > 0.5);
            t
        }
    }
    assert_close(&switches(&Guarded, 0.8), &[0.3, 0.1]);
    assert_eq!(switches(&Guarded, 0.1).len(), 2);
}
