//! Each mistake ends in an error that names it.

use bsde_runtime::{Error, Scheme, pde};

use crate::common::{Discounted, Quadratic, assert_mentions, failure, small};

#[test]
fn settings_out_of_range_are_named_with_their_value() {
    for (solver, parts) in [
        (small().samples(0), ["`samples`", "is 0"]),
        (small().steps(0), ["`steps`", "is 0"]),
        (small().rank(0), ["`rank`", "is 0"]),
        (small().max_rank(0), ["`max_rank`", "is 0"]),
        (small().threads(0), ["`threads`", "is 0"]),
        (small().degree(25), ["`degree` is 25", "24"]),
        (small().rank(usize::MAX), ["`rank`", "64"]),
        (small().steps(usize::MAX), ["`steps`", "1000000"]),
        (small().samples(usize::MAX), ["`samples`", &usize::MAX.to_string()]),
        (small().samples(999_999_999), ["999999999 `samples`", "GB of memory"]),
    ] {
        assert_mentions(&failure(&solver, Quadratic { dim: 50 }), &parts);
    }
}

pde! {
    struct Shaped { horizon: f64, drift: Vec<f64>, first: f64 }
    dim = 3;
    horizon = horizon;
    start = [first, 0, 0];
    drift[i] = drift[i];
    diffusion = 1;
    terminal = sum(x);
}

#[test]
fn an_ill_formed_problem_is_named() {
    let message = |horizon, len, first| failure(&small(), Shaped { horizon, drift: vec![0.0; len], first });
    for horizon in [0.0, -1.0, f64::NAN, f64::INFINITY] {
        assert_mentions(&message(horizon, 3, 0.0), &[&format!("`horizon` is {horizon}")]);
    }
    assert_mentions(&message(1.0, 2, 0.0), &["drift", "2", "3"]);
    assert_mentions(&message(1.0, 3, f64::NAN), &["`start` is NaN in component 0"]);
    assert_mentions(&failure(&small(), Quadratic { dim: 0 }), &["`dim`", "0"]);
    assert_mentions(&failure(&small(), Quadratic { dim: usize::MAX }), &["`dim`"]);
}

#[test]
fn points_and_times_are_checked() {
    let solution = small().solve(Quadratic { dim: 2 }).unwrap();
    let message = |x: &[f64], t| solution.value_at(x, t).unwrap_err().to_string();
    assert_mentions(&message(&[0.0; 3], 0.5), &["`x` has length 3", "2"]);
    assert_mentions(&message(&[0.0, f64::NAN], 0.5), &["`x` is NaN at index 1"]);
    for t in [-0.1, 1.5, f64::NAN] {
        assert_mentions(&message(&[0.0; 2], t), &[&format!("`t` is {t}"), "[0, 1]"]);
    }
    assert!(solution.gradient_at(&[0.0], 0.5).is_err());
    assert!(solution.value_at(&[1e300, 1e300], 0.5).is_err());
    assert_mentions(&solution.values_at(&[0.0; 5], 0.5).unwrap_err().to_string(), &["`points` has length 5"]);
}

pde! {
    /// The entry that `broken` counts to takes the root of a negative number: in component 1, from t = 0.5 on.
    struct Broken { broken: usize }
    dim = 2;
    horizon = 1;
    start = 0;
    drift[i] = if broken == 0 && i == 1 { sqrt(0.49 - t) } else { 0 };
    diffusion[i] = if broken == 1 && i == 1 { sqrt(0.49 - t) } else { 1 };
    nonlinearity = if broken == 2 { sqrt(t - 0.51) } else { 0 };
    terminal = if broken == 3 { ln(x[0]) } else { x[0] };
}

#[test]
fn a_nan_names_its_entry_time_and_component() {
    let message = |broken| failure(&small(), Broken { broken });
    assert_mentions(&message(0), &["`drift` is NaN in component 1 at t = 0.5"]);
    assert_mentions(&message(1), &["`diffusion` is NaN in component 1 at t = 0.5"]);
    assert_mentions(&message(2), &["`nonlinearity` is NaN at t = 0.5"]);
    assert_mentions(&message(3), &["`terminal` is NaN at t = 1"]);
}

#[test]
fn a_fit_that_diverges_says_what_to_try() {
    let problem = Discounted { dim: 1, rate: 200.0 };
    assert!(matches!(small().solve(&problem), Err(Error::Diverged { .. })));
    assert_mentions(&failure(&small(), &problem), &["diverged", "Scheme::Implicit", "200 `steps`"]);
    assert_mentions(&failure(&small().scheme(Scheme::FixedPoint), &problem), &["did not converge", "Scheme::Implicit"]);
}

#[test]
fn errors_can_cross_threads() {
    let boxed: Box<dyn std::error::Error + Send + Sync> =
        small().steps(0).solve(Quadratic { dim: 1 }).unwrap_err().into();
    assert!(std::thread::spawn(move || boxed.to_string()).join().unwrap().contains("steps"));
}
