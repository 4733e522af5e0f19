//! The files in `tests/files` must load in every release. Never write them again.

use std::path::{Path, PathBuf};

use bsde_runtime::{Ending, Problem, Solution, pde};

use crate::common::{assert_mentions, assert_near};
use crate::files::{BASKET, Unseen, assert_survives_saving, inside, saved};

pub fn pinned(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/files").join(name)
}

#[track_caller]
pub fn assert_is_pinned(solution: &Solution<impl Problem>, numbers: &str) {
    let text = std::fs::read_to_string(pinned(numbers)).unwrap();
    let expected: Vec<f64> = text.lines().map(|line| line.parse().unwrap()).collect();
    assert_eq!([solution.value(), solution.error().unwrap_or(0.0)], expected[..2]);
    assert_eq!(expected.len(), 2 + inside(solution).len());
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
    /// It has features, a family, and two directions in the logarithms that span its gradients.
    pub struct Pairs;
    dim = 4;
    horizon = 1;
    start = 1;
    diffusion[i] = (0.2 + 0.05 * i) * x[i];
    nonlinearity = -0.1 * max(y, 0);
    terminal = max(x[0] * x[2] - 1, 0) - 2 * max(x[1] * x[3] - 1, 0);
}

/// The files of `Pairs`, each with words from the description of its model.
pub const CHARTED: [(&str, &str); 4] = [
    ("v2_products", "of splines"),
    ("v2_directions", "2 learned directions"),
    ("v2_logarithms", "over 4 logarithms"),
    ("v2_quadratic", "a dense quadratic"),
];

#[test]
fn version_two_files_with_charts_and_quadratics_load() {
    for (name, words) in CHARTED {
        let solution = Solution::load(pinned(&format!("{name}.safetensors")), Pairs).unwrap();
        assert_is_pinned(&solution, &format!("{name}.txt"));
        assert_mentions(&solution.to_string(), &[words, "z error"]);
        assert_survives_saving(&solution);
    }
}
