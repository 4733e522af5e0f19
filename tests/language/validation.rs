//! Mistakes that show only in the fields' values.

use bsde_runtime::{Problem, Solver, pde};

use crate::differences::kernels;

pde! {
    struct Model { n: usize, m: usize, shift: usize, period: usize, a: Vec<f64>, c: Vec<Vec<f64>> }
    dim = n - 1;
    noise = m;
    horizon = 1;
    start = 0;
    drift[i] = a[i] + dot(c[i], x) + if i + 1 < dim && x[i + 1] > 0 { x[i + shift] } else { x[i % period] };
    diffusion = 1;
    terminal = max(x[i] for i in period..dim);
}

fn valid() -> Model {
    Model { n: 4, m: 3, shift: 1, period: 2, a: vec![0.0; 3], c: vec![vec![0.0; 3]; 3] }
}

#[test]
fn each_is_an_error_that_names_it() {
    let cases = [
        (Model { n: 0, ..valid() }, "`dim` is -1"),
        (Model { n: usize::MAX, ..valid() }, "`dim` is 9223372036854775806"),
        (Model { m: 2, ..valid() }, "`noise` is 2 and `dim` is 3"),
        (Model { a: vec![0.0; 4], ..valid() }, "`a` has length 4, but `dim` is 3"),
        (Model { c: vec![vec![0.0; 3]; 2], ..valid() }, "`c` has 2 rows, but `dim` is 3"),
        (Model { c: vec![vec![0.0; 2]; 3], ..valid() }, "the rows of `c` have length 2"),
        (Model { c: vec![vec![0.0; 3], vec![0.0; 3], vec![0.0]], ..valid() }, "`c` is ragged: row 2 has length 1"),
        (Model { shift: 2, ..valid() }, "`x[i + shift]` in `drift` is out of range: the index reaches 3"),
        (Model { period: 0, ..valid() }, "`i % period` in `drift` divides by zero"),
        (Model { period: 3, ..valid() }, "has no terms"),
    ];
    let solver = Solver::new().samples(64).steps(2).degree(1).rank(1).seed(1);
    assert!(solver.solve(valid()).is_ok());
    for (model, expected) in cases {
        assert_eq!((model.horizon(), model.noise()), (1.0, model.m));
        assert!(solver.solve(&model).is_err());
        let message = kernels(&model).validate().unwrap_err().to_string();
        assert!(message.contains(expected), "{message:?} lacks {expected:?}");
    }
}

#[test]
#[should_panic(expected = "`x` has length 2, but this problem needs 3")]
fn a_pointwise_method_names_a_wrong_slice() {
    valid().terminal(&[0.0; 2]);
}
