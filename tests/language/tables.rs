//! `interpolate`, `lookup`, `floor` and `ceil`, against plain Rust.

use bsde_runtime::{Problem, Solver, pde};

pde! {
    #[derive(Clone)]
    struct Tables { times: Vec<f64>, nodes: Vec<f64>, values: Vec<Vec<f64>> }
    dim = 8;  horizon = 1;  start = 0;  diffusion = 1;
    let doubled[i, j] = 2 * values[i][j];
    let corners = [[x[0], t], [x[0], t]];
    drift = [
        interpolate(x[0], nodes, values[0]),
        lookup(x[0], nodes, values[0]),
        interpolate(t, x[0], times, nodes, values),
        interpolate(x[1], x[0], times, nodes, doubled),
        lookup(x[1], x[0], times, nodes, values),
        interpolate(t, x[1], [0, 1], [0, T], corners),
        sum(interpolate(x[0], nodes, doubled[k]) for k) + lookup(t, [0.5], [7]),
        floor(x[0]) + 10 * ceil(x[0]) + 100 * floor(4 * t) + max(x[0], x[1], t) - min(x[0], x[1], t, 0),
    ];
    terminal = interpolate(x[1], x[0], times, nodes, values);
}

fn tables(rows: usize, columns: usize) -> Tables {
    let uneven = |count: usize, width: f64| {
        (0..count).map(|k| (k as f64 + 0.3 * (k as f64).sin()) * width / count as f64).collect()
    };
    let values = (0..rows).map(|i| (0..columns).map(|j| ((1 + i + 7 * j) as f64).sin()).collect()).collect();
    Tables { times: uneven(rows, 1.0), nodes: uneven(columns, 3.0), values }
}

fn last_node(at: f64, nodes: &[f64]) -> usize {
    nodes.iter().rposition(|&node| node <= at).unwrap_or(0)
}

fn line(at: f64, nodes: &[f64], value: impl Fn(usize) -> f64) -> f64 {
    match last_node(at, nodes) {
        k if at <= nodes[0] || k + 1 == nodes.len() => value(k),
        k => (value(k) * (nodes[k + 1] - at) + value(k + 1) * (at - nodes[k])) / (nodes[k + 1] - nodes[k]),
    }
}

#[test]
fn tables_of_any_size_agree_with_plain_rust_inside_on_and_beyond_their_nodes() {
    for problem in [tables(1, 1), tables(2, 5), tables(7, 200)] {
        let Tables { times, nodes, values } = &problem;
        let row = |at: f64, i: usize| line(at, nodes, |j| values[i][j]);
        for (k, &a) in nodes.iter().chain(&[-1.5, 0.37, 1.9, 55.0]).enumerate() {
            let (t, b, mut got) =
                (times[k % times.len()] + 0.05 * (k % 3) as f64, 0.3 * (k % 6) as f64 - 0.2, [0.0; 8]);
            problem.drift(&[a, b, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0], t, &mut got);
            let expected = [
                row(a, 0),
                values[0][last_node(a, nodes)],
                line(t, times, |i| row(a, i)),
                2.0 * line(b, times, |i| row(a, i)),
                values[last_node(b, times)][last_node(a, nodes)],
                line(b, &[0.0, 1.0], |k| [a, t][k]),
                (0..times.len()).map(|i| 2.0 * row(a, i)).sum::<f64>() + 7.0,
                a.floor() + 10.0 * a.ceil() + 100.0 * (4.0 * t).floor() + a.max(b).max(t) - a.min(b).min(0.0),
            ];
            assert!(
                got.iter().zip(expected).all(|(got, want)| (got - want).abs() < 1e-11),
                "{got:?} at {a}, not {expected:?}"
            );
        }
    }
}

#[test]
fn a_table_has_a_gradient_is_constant_to_infinity_and_does_not_hide_a_nan() {
    let (problem, mut x, mut out) = (tables(4, 9), [1.23, 0.4, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0], [0.0; 8]);
    problem.terminal_gradient(&x, &mut out);
    for (i, slope) in out.into_iter().enumerate() {
        let moved = |by: f64| problem.terminal(&std::array::from_fn::<_, 8, _>(|k| x[k] + by * f64::from(k == i)));
        assert!((slope - (moved(1e-6) - moved(-1e-6)) / 2e-6).abs() < 1e-8 && (slope != 0.0) == (i < 2), "{out:?}");
    }
    x[0] = f64::NEG_INFINITY;
    problem.drift(&x, 0.0, &mut out);
    assert_eq!(out[..2], [problem.values[0][0]; 2]);
    x[0] = f64::NAN;
    problem.drift(&x, 0.0, &mut out);
    assert!(out.iter().all(|number| number.is_nan()), "{out:?}");
}

#[test]
fn a_faulty_table_is_an_error_that_names_its_field() {
    let good = tables(2, 3);
    let with_nodes = |nodes: &[f64]| Tables { nodes: nodes.to_vec(), ..good.clone() };
    for (problem, parts) in [
        (with_nodes(&[0.0, 2.0, 2.0]), ["node 2 of `nodes`", "must rise"]),
        (with_nodes(&[0.0, f64::NAN, 2.0]), ["node 1 of `nodes`", "must be finite"]),
        (with_nodes(&[0.0, 1.0]), ["the rows of `values` have length 3", "`nodes` has length 2"]),
        (Tables { values: vec![vec![0.0; 3], vec![0.0, 0.0, f64::NAN]], ..good.clone() }, ["`values[1][2]`", "NaN"]),
        (with_nodes(&[]), ["is empty", "`nodes`"]),
        (Tables { times: vec![0.0], ..good.clone() }, ["`values` has 2 rows", "`times` has length 1"]),
    ] {
        let message = Solver::new().solve(problem).map(drop).unwrap_err().to_string();
        assert!(parts.iter().all(|part| message.contains(part)), "{message}");
    }
}
