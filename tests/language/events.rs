//! `payment`, `state` and `poisson` blocks, through the methods of `Problem`.

use bsde_runtime::{Draws, Problem, pde};

pde! {
    struct Events { rate: Vec<f64> }
    dim = 3;  horizon = 1;  start = 0;  diffusion = 1;  terminal = 0;
    at n / 4 for n in 1..3 { payment = n * x[0] + t; state[i] = x[(i + n) % dim]; }
    at 1 { state = [1, 2, [4, 5, 6][1]]; }
    poisson rate[j] * x[j] for j { state[i] = if j == i { x[i] + rate[j] * uniform() } else { x[i] }; }
    poisson t {
        let common = normal();
        state[i] = common + normal();
        payment = sum(exponential() for k in 0..2);
    }
    poisson 1 for j in 2..4 { payment = j; }
    poisson 1 { state[i] = sum(normal() for k); payment = normal() - normal(); }
    poisson 1 for j { state[i] = if i == j + 1 { 9 } else { x[i] }; }
}

fn events() -> Events {
    Events { rate: vec![1.0, 2.0, 3.0] }
}

#[test]
fn dates_pay_and_move() {
    let (problem, x, mut state) = (events(), [10.0, 20.0, 30.0], [0.0; 3]);
    assert_eq!([0, 1, 2].map(|date| problem.payment_on(date, &x)), [10.25, 20.5, 0.0]);
    for (date, expected) in [[20.0, 30.0, 10.0], [30.0, 10.0, 20.0], [1.0, 2.0, 5.0]].into_iter().enumerate() {
        problem.state_on(date, &x, &mut state);
        assert_eq!(state, expected);
    }
}

#[test]
fn the_sources_of_all_blocks_follow_each_other() {
    let (problem, x) = (events(), [10.0, 20.0, 30.0]);
    let intensities: Vec<f64> =
        (0..problem.jump_sources()).map(|source| problem.jump_intensity(source, &x, 0.5)).collect();
    assert_eq!(intensities, [10.0, 40.0, 90.0, 0.5, 1.0, 1.0, 1.0, 1.0, 1.0, 1.0]);
    let jumped = |source: usize| {
        let mut x = x;
        (problem.apply_jump(source, &mut x, 0.5, &mut Draws::new(1)), x)
    };
    let (paid, [first, second, third]) = jumped(1);
    assert!([paid, first, third] == [0.0, 10.0, 30.0] && 20.0 < second && second < 22.0);
    assert_eq!([5, 7, 9].map(jumped), [(3.0, x), (0.0, [10.0, 9.0, 30.0]), (0.0, x)]);
}

/// The means of x₀², of x₀x₁ and of the payment's square, after one jump.
fn moments(source: usize) -> [f64; 3] {
    const COUNT: u32 = 40_000;
    let (problem, mut draws, mut means) = (events(), Draws::new(2), [0.0; 3]);
    for _ in 0..COUNT {
        let mut x = [0.0; 3];
        let paid = problem.apply_jump(source, &mut x, 0.5, &mut draws);
        means
            .iter_mut()
            .zip([x[0] * x[0], x[0] * x[1], paid * paid])
            .for_each(|(mean, term)| *mean += term / f64::from(COUNT));
    }
    means
}

#[test]
fn each_written_draw_is_new_for_each_index_and_a_let_shares_one() {
    for (source, expected) in [(3, [2.0, 1.0, 6.0]), (6, [3.0, 0.0, 2.0])] {
        let got = moments(source);
        assert!(got.iter().zip(expected).all(|(got, want)| (got - want).abs() < 0.03 * (2.0 + want)), "{got:?}");
    }
}
