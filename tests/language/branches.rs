//! The margins of the branches that depend on x, and their gradients.

use bsde_runtime::__private::{Context, Isa, Packet, Scalar};
use bsde_runtime::{Problem, pde};

use crate::differences::{assert_close, kernels};

const X: [f64; 3] = [1.0, 2.0, 5.0];
const TIME: f64 = 0.5;

/// Each expected row is a margin at `X` and `TIME`, followed by its gradient.
#[track_caller]
fn assert_branches(problem: &impl Problem, expected: &[[f64; 4]]) {
    let kernels = kernels(problem);
    kernels.validate().expect("the problem is valid");
    assert_eq!(kernels.structure().branches, expected.len());
    let x = [X.map(Packet::splat); 2].concat();
    for mut context in Isa::available().map(Context::new) {
        for (index, expected) in expected.iter().enumerate() {
            let branch = Scalar::Branch { index, t: TIME };
            let [mut alone, mut margin, mut gradient] = [2, 2, 6].map(|length| vec![Packet::splat(f64::NAN); length]);
            kernels.scalar(&mut context, branch, &x, &mut alone, None);
            kernels.scalar(&mut context, branch, &x, &mut margin, Some(&mut gradient));
            assert_eq!(alone[1].0, margin[1].0);
            assert_close(&[margin[1], gradient[3], gradient[4], gradient[5]].map(|packet| packet.0[7]), expected);
        }
    }
}

#[test]
fn branches_come_in_the_order_terminal_nonlinearity_drift_diffusion() {
    pde! {
        struct Everywhere;
        dim = 3; horizon = 1; start = 0;
        diffusion = 1 + abs(x[0] * x[1]);
        drift = sign(x[2] - t);
        nonlinearity = y * min(x[1], 3 * t * x[2]);
        terminal = if x[0] > 4.5 { 100 } else { 0 };
    }
    let expected = [[-3.5, 1.0, 0.0, 0.0], [-5.5, 0.0, 1.0, -1.5], [4.5, 0.0, 0.0, 1.0], [2.0, 2.0, 1.0, 0.0]];
    assert_branches(&Everywhere, &expected);
}

#[test]
fn conditions_combine_without_the_parts_that_x_cannot_be_aimed_at() {
    pde! {
        struct Compound;
        dim = 3; horizon = 1; start = 0; diffusion = 1;
        terminal = if x[0] > 3 && !(x[1] < 7) || x[2] < 1 { 1 } else { 0 };
        nonlinearity = if t > 0.9 && y > x[0] && x[1] < 3 { max(z[0], x[0]) } else { abs(f64::cbrt(x[2])) };
    }
    assert_branches(&Compound, &[[-4.0, 0.0, 0.0, -1.0], [1.0, 0.0, -1.0, 0.0]]);
}

#[test]
fn both_sides_of_a_nested_if_count_with_the_conditions_around_it() {
    pde! {
        struct Nested;
        dim = 3; horizon = 1; start = 0; diffusion = 1;
        terminal = if x[0] > 2 { 0 } else if x[1] > 6 { 1 } else { 2 };
    }
    let expected = [[-1.0, 1.0, 0.0, 0.0], [-4.0, 0.0, 1.0, 0.0], [-4.0, 0.0, 1.0, 0.0], [1.0, -1.0, 0.0, 0.0]];
    assert_branches(&Nested, &expected);
}

#[test]
fn shifted_and_scaled_margins_count_once() {
    pde! {
        struct Spreads { k: f64 }
        dim = 3; horizon = 1; start = 0; diffusion = 1;
        terminal = clamp(x[0] - x[1], 0, k) + max(2 * x[1] + k, 2 * x[0]) + abs(k * (x[0] - x[1]) - 1) + abs(x[0] + x[1]);
    }
    assert_branches(&Spreads { k: 3.0 }, &[[-1.0, 1.0, -1.0, 0.0], [3.0, 1.0, 1.0, 0.0]]);
}

#[test]
fn an_indexed_margin_is_the_largest_in_range_unless_it_reads_one_coordinate() {
    pde! {
        struct Indexed;
        dim = 3; horizon = 1; start = 0;
        let square[i] = x[i]^2;
        terminal = sum(if i + 1 < dim && x[i] > x[i + 1] { 1 } else { 0 } for i);
        drift[i] = max(x[i], mean(x)) + abs(square[(i + 1) % dim] - 1);
        diffusion[i] = sqrt(max(x[i], 0));
    }
    let third = 1.0 / 3.0;
    assert_branches(&Indexed, &[[-1.0, 1.0, -1.0, 0.0], [7.0 * third, -third, -third, 2.0 * third]]);
}

#[test]
fn a_loop_from_a_let_keeps_its_index_apart_from_the_one_around_it() {
    pde! {
        struct Shared;
        dim = 3; horizon = 1; start = 0; diffusion = 1; terminal = 0;
        let count = sum(if x[i] > 4.5 { 1 } else { 0 } for i);
        drift[i] = if x[i] < 3 { count } else { 0 };
    }
    assert_branches(&Shared, &[[0.5, 0.0, 0.0, 1.0], [2.0, -1.0, 0.0, 0.0]]);
}
