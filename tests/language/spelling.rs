//! The less common ways to write a block, against plain Rust.

use bsde_runtime::{Problem, State, pde};

use crate::differences::{assert_close, written};

#[test]
fn generics_raw_names_and_fields_named_as_entries() {
    pde! {
        pub(crate) struct Unusual<'a, C, const N: usize = 2> where C: Fn(f64) -> f64 {
            dim: usize,
            r#yield: &'a [f64],
            rows: Vec<[f64; N]>,
            curve: C,
        }
        noise = N;
        dim = dim;
        horizon = self.curve_at(Self::SCALE) / self.dim;
        let m[i, j] = dot(rows[i], rows[j]);
        start[i] = sum(m[i][j] for j in 0..=i) + r#yield[i] * -1e-1 + (-1)^i + (i as f64 - 0.5) % 2;
        diffusion[i][k] = rows[i][k] * exp(t) + x[min(i + 1, dim - 1)];
        control = [t, x[0]];
        nonlinearity = f64::hypot(z[0], z[1]) * y;
        nonlinearity_dz = [z[0] * y / norm(z), z[1] * y / norm(z)];
        terminal = sum(x[i] * x[j] for i for j in i + 1..dim);
    }
    impl<C: Fn(f64) -> f64, const N: usize> Unusual<'_, C, N> {
        const SCALE: u32 = 3;

        fn curve_at(&self, t: f64) -> f64 {
            (self.curve)(t)
        }
    }
    let rows = vec![[1.0, 0.0], [1.0, 2.0], [0.0, 3.0]];
    let (problem, x) = (Unusual { dim: 3, r#yield: &[10.0, 20.0, 30.0], rows, curve: |t| t * t }, [1.0, 2.0, 4.0]);
    assert_close(&[problem.horizon(), problem.terminal(&x)], &[3.0, 14.0]);
    assert_close(&written(3, |out| problem.start(out)), &[2.5, 3.5, 14.5]);
    assert_close(&written(6, |out| problem.diffusion(&x, 0.0, out)), &[3.0, 2.0, 5.0, 6.0, 4.0, 7.0]);
    assert_close(&written(2, |out| problem.control(&x, 0.5, out)), &[0.5, 1.0]);
    let at = State::new(&x, 0.0, 10.0, &[3.0, 4.0]);
    assert_close(&[problem.nonlinearity_dy(at)], &[5.0]);
    assert_close(&written(2, |out| problem.nonlinearity_dz(at, out)), &[6.0, 8.0]);
}

#[test]
fn a_type_may_hold_any_constant_expression() {
    const BIG: bool = true;
    struct Tag<const N: usize>;
    pde! {
        struct Computed {
            a: [f64; if BIG { 4 } else { 2 }],
            c: [[f64; match BIG { true => 1, false => 3 }]; { let half = 2; 2 * half }],
            _tag: Tag<{ if BIG { 1 } else { 0 } }>,
        }
        dim = 4; horizon = 1; start = 0; diffusion = 1;
        terminal = sum(a[i] * c[i][0] * x[i] for i);
    }
    let problem = Computed { a: [1.0, 2.0, 3.0, 4.0], c: [[2.0]; 4], _tag: Tag };
    assert_close(&[problem.terminal(&[1.0; 4])], &[20.0]);
}
