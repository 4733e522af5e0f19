//! Saving and loading.

use std::path::{Path, PathBuf};

use bsde_runtime::{Ending, Error, FileFault, Problem, Scheme, Solution, Solver, pde};
use proptest::prelude::*;

use crate::common::{Quadratic, assert_mentions, assert_near, runner, small};

pde! {
    /// Its solutions have splines in a coordinate, in a sum and in a soft maximum.
    struct Basket { strike: f64, volatility: [f64; 3] }
    dim = 3;
    horizon = 1;
    start = 1;
    diffusion[i] = volatility[i] * x[i];
    nonlinearity = -0.1 * y * mean(x) - 0.05 * dot(z, z);
    terminal = max(max(x) - strike, 0);
}

const BASKET: Basket = Basket { strike: 1.0, volatility: [0.2, 0.3, 0.4] };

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
fn solvers() -> [(&'static str, Solver); 3] {
    let refined = Solver::new().steps(4).samples(2000).tolerance(2e-2);
    [
        ("train", small().steps(4).scheme(Scheme::Implicit)),
        ("sum", refined.degree(2)),
        ("graded", Solver::new().degree(0).tolerance(5e-2)),
    ]
}

/// V and ∇V at a few points and times.
fn inside(solution: &Solution<impl Problem>) -> Vec<f64> {
    let at = |t: f64| {
        [vec![solution.value_at(&[1.1, 0.9, 1.05], t).unwrap()], solution.gradient_at(&[1.1, 0.9, 1.05], t).unwrap()]
    };
    [0.0, 0.3, 0.9].into_iter().flat_map(at).flatten().collect()
}

fn saved(solution: &Solution<impl Problem>) -> (tempfile::TempDir, PathBuf) {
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

#[test]
fn a_loaded_solution_has_the_same_bits_and_saves_the_same_bytes() {
    for (_, solver) in solvers() {
        let solution = solver.solve(BASKET).unwrap();
        let (_folder, path) = saved(&solution);
        let loaded = Solution::load(&path, BASKET).unwrap();
        let at_start = |s: &Solution<Basket>| {
            (s.value(), s.fitted_value(), s.z(), s.gradient().unwrap(), s.error_bar(), s.ending())
        };
        assert_eq!(at_start(&loaded), at_start(&solution));
        assert_eq!(
            (inside(&loaded), loaded.steps(), loaded.to_string()),
            (inside(&solution), solution.steps(), solution.to_string())
        );
        assert_eq!(loaded.simulate_controlled(3, 0).unwrap(), solution.simulate_controlled(3, 0).unwrap());
        let (_again, second) = saved(&loaded);
        assert_eq!(std::fs::read(second).unwrap(), std::fs::read(&path).unwrap());
    }
}

/// The files in `tests/files` must load in every release. Never write them again.
fn pinned(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/files").join(name)
}

#[track_caller]
fn assert_is_pinned(solution: &Solution<impl Problem>, numbers: &str) {
    let text = std::fs::read_to_string(pinned(numbers)).unwrap();
    let expected: Vec<f64> = text.lines().map(|line| line.parse().unwrap()).collect();
    assert_eq!([solution.value(), solution.error().unwrap_or(0.0)], expected[..2]);
    assert_eq!(expected.len(), 14);
    inside(solution).into_iter().zip(&expected[2..]).for_each(|(got, &want)| assert_near(got, want, 1e-10));
}

#[test]
fn version_one_files_load() {
    for name in ["train", "sum", "graded"] {
        let solution = Solution::load(pinned(&format!("v1_{name}.safetensors")), BASKET).unwrap();
        assert_is_pinned(&solution, &format!("v1_{name}.txt"));
    }
}

#[test]
fn a_version_one_file_saves_as_the_present_version_without_loss() {
    for name in ["train", "sum", "graded"] {
        let old = Solution::load(pinned(&format!("v1_{name}.safetensors")), BASKET).unwrap();
        let (_folder, path) = saved(&old);
        let new = Solution::load(path, BASKET).unwrap();
        assert_eq!((inside(&new), new.steps(), new.to_string()), (inside(&old), old.steps(), old.to_string()));
    }
}

pde! {
    /// Its solutions have a date in their timeline, and no bar, since the last coordinate has no noise.
    struct Unseen;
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

#[test]
fn version_two_files_load() {
    let unseen = Solution::load(pinned("v2_unseen.safetensors"), Unseen).unwrap();
    assert_is_pinned(&unseen, "v2_unseen.txt");
    assert_eq!(unseen.ending(), Ending::UnseenDerivative);
    let graded = Solution::load(pinned("v2_graded.safetensors"), BASKET).unwrap();
    assert_is_pinned(&graded, "v2_graded.txt");
    assert!(graded.converged() && bsde_runtime::plot::convergence(&graded).is_ok());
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

/// What docs/files.md says the checksum is.
fn with_checksum_mended(bytes: &[u8]) -> Option<Vec<u8>> {
    let (length, header) = safetensors::SafeTensors::read_metadata(bytes).ok()?;
    let mut tensors = safetensors::SafeTensors::deserialize(bytes).ok()?.tensors();
    tensors.sort_by(|a, b| a.0.cmp(&b.0));
    let mut hasher = crc32fast::Hasher::new();
    for (name, view) in tensors.iter().filter(|(name, _)| name != "checksum") {
        hasher.update(name.as_bytes());
        view.shape().iter().for_each(|&extent| hasher.update(&(extent as u64).to_le_bytes()));
        hasher.update(view.data());
    }
    let at = 8 + length + header.info("checksum")?.data_offsets.0;
    Some([&bytes[..at], &u64::from(hasher.finalize()).to_le_bytes(), bytes.get(at + 8..)?].concat())
}

#[test]
fn a_damaged_file_gives_an_error_or_finite_numbers() {
    for (_, solver) in solvers() {
        let solution = solver.solve(BASKET).unwrap();
        let (_folder, path) = saved(&solution);
        let whole = std::fs::read(&path).unwrap();
        assert_eq!(with_checksum_mended(&whole).as_ref(), Some(&whole));
        let word = prop_oneof![any::<u64>(), 0..70u64, Just(u64::MAX), any::<f64>().prop_map(f64::to_bits)];
        // Counts come first in the file, so small places are tried more often.
        let place = prop_oneof![0..whole.len() / 8, 0..800.min(whole.len() / 8)];
        let damage = (
            proptest::collection::vec((place, word), 1..4),
            proptest::option::weighted(0.1, 0..whole.len()),
            any::<bool>(),
        );
        let check = |(words, cut, mend): (Vec<(usize, u64)>, Option<usize>, bool)| {
            let mut bytes = whole.clone();
            words.iter().for_each(|&(place, word)| bytes[8 * place..][..8].copy_from_slice(&word.to_le_bytes()));
            bytes.truncate(cut.unwrap_or(usize::MAX));
            // With a checksum that fits, the damage reaches the decoder.
            let mended = with_checksum_mended(&bytes).filter(|_| mend);
            std::fs::write(&path, mended.as_ref().unwrap_or(&bytes)).unwrap();
            if let Ok(loaded) = Solution::load(&path, BASKET) {
                prop_assert!(mended.is_some() || inside(&loaded) == inside(&solution));
                prop_assert!(loaded.value().is_finite() && !loaded.to_string().is_empty());
                prop_assert!(
                    [0.0, 0.4, 1.0].iter().all(|&t| loaded.value_at(&[1.0; 3], t).map_or(true, f64::is_finite))
                );
            }
            Ok(())
        };
        runner(1500).run(&damage, check).unwrap();
    }
}
