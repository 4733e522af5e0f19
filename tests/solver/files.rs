//! Saving and loading.

use std::path::{Path, PathBuf};

use bsde_runtime::{Ending, Error, FileFault, Problem, Scheme, Solution, Solver, pde};

use crate::common::{Quadratic, assert_mentions, assert_near, small};

pde! {
    /// Its solutions have splines in a coordinate, in a sum and in a soft maximum.
    pub struct Basket { strike: f64, volatility: [f64; 3] }
    dim = 3;
    horizon = 1;
    start = 1;
    diffusion[i] = volatility[i] * x[i];
    nonlinearity = -0.1 * y * mean(x) - 0.05 * dot(z, z);
    terminal = max(max(x) - strike, 0);
}

pub const BASKET: Basket = Basket { strike: 1.0, volatility: [0.2, 0.3, 0.4] };

pde! {
    /// `Basket` in other words, which put its features in another order.
    struct Reworded { k: f64 }
    dim = 3;
    horizon = 1;
    start = 1;
    diffusion[i] = (0.2 + 0.1 * i) * x[i];
    nonlinearity = -(norm(z)^2 + 2 * y * sum(x) / 3) / 20;
    terminal = if max(x) > k { max(x) - k } else { 0 };
}

/// One solver for each kind of surface.
pub fn solvers() -> [(&'static str, Solver); 3] {
    let refined = Solver::new().steps(4).samples(2000).tolerance(2e-2);
    [
        ("train", small().steps(4).scheme(Scheme::Implicit)),
        ("sum", refined.degree(2)),
        ("graded", Solver::new().degree(0).tolerance(5e-2)),
    ]
}

/// V and ∇V at a few points and times.
pub fn inside(solution: &Solution<impl Problem>) -> Vec<f64> {
    let x: Vec<f64> = [1.1, 0.9, 1.05].into_iter().cycle().take(solution.problem().dim()).collect();
    let at = |t: f64| [vec![solution.value_at(&x, t).unwrap()], solution.gradient_at(&x, t).unwrap()];
    [0.0, 0.3, 0.9].into_iter().flat_map(at).flatten().collect()
}

pub fn saved(solution: &Solution<impl Problem>) -> (tempfile::TempDir, PathBuf) {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("solution.safetensors");
    solution.save(&path).unwrap();
    (folder, path)
}

fn fault(path: &Path, problem: impl Problem) -> (FileFault, String) {
    match Solution::load(path, problem) {
        Err(error @ Error::File { fault, .. }) => (fault, error.to_string()),
        other => panic!("{other:?}"),
    }
}

/// A loaded solution has the same bits, and saves the same bytes.
#[track_caller]
pub fn assert_survives_saving<P: Problem>(solution: &Solution<P>) {
    let (_folder, path) = saved(solution);
    let loaded = Solution::load(&path, solution.problem()).unwrap();
    assert_eq!(at_start(&loaded), at_start(solution));
    assert_eq!(
        (inside(&loaded), loaded.steps(), loaded.to_string()),
        (inside(solution), solution.steps(), solution.to_string())
    );
    assert_eq!(loaded.simulate_controlled(3, 0).unwrap(), solution.simulate_controlled(3, 0).unwrap());
    let (_again, second) = saved(&loaded);
    assert_eq!(std::fs::read(second).unwrap(), std::fs::read(&path).unwrap());
}

fn at_start(s: &Solution<impl Problem>) -> String {
    format!("{:?}", (s.value(), s.fitted_value(), s.z(), s.gradient().unwrap(), s.error_bar(), s.z_error(), s.ending()))
}

#[test]
fn each_kind_of_surface_survives_saving() {
    for (_, solver) in solvers() {
        assert_survives_saving(&solver.solve(BASKET).unwrap());
    }
}

pde! {
    /// Its solutions have a date in their timeline, and no bar, since the last coordinate has no noise.
    pub struct Unseen;
    dim = 3;
    horizon = 1;
    start = 1;
    diffusion = [0.2, 0.3, 0];
    nonlinearity = if t < 0.35 { -y * grad[2] } else { 0 };
    terminal = sum(x);
}

#[test]
fn a_solution_with_an_infinite_bar_saves_and_loads() {
    let solution = Solver::new().tolerance(1e-2).solve(Unseen).unwrap();
    let (_folder, path) = saved(&solution);
    let loaded = Solution::load(&path, Unseen).unwrap();
    assert_eq!((loaded.error(), loaded.ending()), (Some(f64::INFINITY), Ending::UnseenDerivative));
    assert_eq!((inside(&loaded), loaded.to_string()), (inside(&solution), solution.to_string()));
    assert_eq!(loaded.simulate(2, 0).unwrap(), solution.simulate(2, 0).unwrap());
    assert!(loaded.simulate(1, 0).unwrap().times().iter().any(|t| (t - 0.35).abs() < 1e-12));
}

pde! {
    struct OtherPayoff;
    dim = 3;
    horizon = 1;
    start = 1;
    diffusion[i] = (0.2 + 0.1 * i) * x[i];
    nonlinearity = -0.1 * y * mean(x) - 0.05 * dot(z, z);
    terminal = max(max(x) - 1.001, 0);
}

#[test]
fn a_file_knows_its_problem_by_what_it_does() {
    let solution = solvers()[1].1.solve(BASKET).unwrap();
    let (_folder, path) = saved(&solution);
    let reworded = Solution::load(&path, Reworded { k: 1.0 }).unwrap();
    inside(&reworded).into_iter().zip(inside(&solution)).for_each(|(got, want)| assert_near(got, want, 1e-10));

    let expect = |(fault, message): (FileFault, String), kind, parts: &[&str]| {
        assert_eq!(fault, kind);
        assert_mentions(&message, parts);
    };
    expect(fault(&path, Basket { strike: 1.0 + 1e-15, ..BASKET }), FileFault::OtherParameters, &["`strike` was 1"]);
    expect(
        fault(&path, Basket { volatility: [0.2, 0.3, 0.5], ..BASKET }),
        FileFault::OtherParameters,
        &["number 2 of `volatility`"],
    );
    expect(fault(&path, OtherPayoff), FileFault::OtherProblem, &["another problem", "`terminal`"]);
    expect(fault(&path, Quadratic { dim: 4 }), FileFault::OtherProblem, &["`dim` is 3, not 4"]);
    expect(fault(&path, Quadratic { dim: 3 }), FileFault::OtherProblem, &["`start`"]);
}

#[test]
fn each_kind_of_bad_file_is_told_apart() {
    let (_folder, path) = saved(&small().solve(BASKET).unwrap());
    let whole = std::fs::read(&path).unwrap();
    let fault_of = |bytes: &[u8]| {
        std::fs::write(&path, bytes).unwrap();
        fault(&path, BASKET).0
    };
    let with = |at: usize, bytes: &[u8]| [&whole[..at], bytes, &whole[at + bytes.len()..]].concat();
    for len in [0, 5, 9, 100, whole.len() - 1] {
        assert_eq!(fault_of(&whole[..len]), FileFault::Truncated, "{len} bytes");
    }
    assert_eq!(fault_of(&with(whole.len() - 20, b"x")), FileFault::Damaged);
    assert_eq!(fault_of(&with(0, &[0xff; 8])), FileFault::Damaged);
    let key = b"format\":\"";
    let version = whole.windows(key.len()).position(|window| window == key).unwrap() + key.len();
    assert_eq!(fault_of(&with(version, b"3")), FileFault::NewerVersion);
    assert_eq!(fault_of(b"path,t,x0,y,z0\n0,0,1,1,1\n"), FileFault::NotASolution);
    assert!(matches!(Solution::load(path.with_extension("missing"), BASKET), Err(Error::Io { .. })));
}
