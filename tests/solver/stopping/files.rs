//! Saving and loading.

use bsde_runtime::{Problem, Solution, pde};

use super::solver;
use crate::common::{assert_mentions, assert_near};
use crate::damaged_files::assert_damage_is_harmless;
use crate::files::{assert_survives_saving, saved};
use crate::known::barriers::{PerpetualPut, Touch};
use crate::known::stopping::Put;
use crate::pinned_files::{assert_is_pinned, pinned};

/// A call on the better of two assets, which can be exercised on dates and is void above a barrier. Its numbers
/// are no fields, so that only the formulas can tell two versions apart.
macro_rules! capped {
    ($name:ident, $strike:tt, $barrier:tt, $rebate:tt, $dates:tt) => {
        pde! {
            struct $name;
            dim = 2;  horizon = 1;  start = 1;
            diffusion[i] = 0.3 * x[i];
            nonlinearity = -0.1 * y;
            domain = max(x) < $barrier;
            boundary = $rebate;
            at (n + 1) / $dates for n in 0..3 { exercise = max(x) - $strike; }
            terminal = 0;
        }
    };
}

capped!(Capped, 1.0, 1.8, 0.5, 3.0);
capped!(OtherStrike, 1.1, 1.8, 0.5, 3.0);
capped!(OtherBarrier, 1.0, 1.9, 0.5, 3.0);
capped!(OtherRebate, 1.0, 1.8, 0.6, 3.0);
capped!(OtherDates, 1.0, 1.8, 0.5, 4.0);

pde! {
    struct Plain;
    dim = 2;  horizon = 1;  start = 1;
    diffusion[i] = 0.3 * x[i];
    nonlinearity = -0.1 * y;
    terminal = 0;
}

fn refusal(problem: impl Problem) -> String {
    Solution::load(pinned("v2_stopping.safetensors"), problem).map(drop).unwrap_err().to_string()
}

#[test]
fn a_solution_with_rules_survives_saving() {
    assert_survives_saving(&solver(3e-2).solve(Capped).unwrap());
    assert_survives_saving(&solver(3e-2).solve(Put { spot: 36.0 }).unwrap());
    let outside = solver(3e-2).solve(Touch { level: -0.1, speed: 0.0 }).unwrap();
    let (_folder, path) = saved(&outside);
    assert_eq!(Solution::load(path, outside.problem()).unwrap().to_string(), outside.to_string());
}

#[test]
fn a_stationary_solution_survives_saving() {
    let solution = solver(3e-2).solve(PerpetualPut).unwrap();
    let (_folder, path) = saved(&solution);
    let loaded = Solution::load(path, PerpetualPut).unwrap();
    let points = [50.0, 90.0, 130.0];
    assert_eq!(loaded.values_at(&points, 0.0).unwrap(), solution.values_at(&points, 0.0).unwrap());
    assert_eq!((loaded.bounds(), loaded.to_string()), (solution.bounds(), solution.to_string()));
    assert_eq!(loaded.simulate(3, 0).unwrap(), solution.simulate(3, 0).unwrap());
}

#[test]
fn the_pinned_files_load() {
    assert_is_pinned(&Solution::load(pinned("v2_stopping.safetensors"), Capped).unwrap(), "v2_stopping.txt");
    let perpetual = Solution::load(pinned("v2_stationary.safetensors"), PerpetualPut).unwrap();
    assert_near(perpetual.value_at(&[120.0], 0.0).unwrap(), PerpetualPut.exact(&[120.0], 0.0).unwrap(), 0.05);
    assert!(perpetual.exercises_at(&[50.0], 0.0).unwrap() && perpetual.bounds().is_some());
}

#[test]
fn other_rules_are_refused() {
    assert_mentions(&refusal(OtherStrike), &["`exercise`"]);
    assert_mentions(&refusal(OtherBarrier), &["`domain`"]);
    assert_mentions(&refusal(OtherRebate), &["`boundary`"]);
    assert_mentions(&refusal(OtherDates), &["dates"]);
    assert_mentions(&refusal(Plain), &["this one has not"]);
}

#[test]
fn a_damaged_file_gives_an_error_or_finite_numbers() {
    assert_damage_is_harmless(&Solution::load(pinned("v2_stopping.safetensors"), Capped).unwrap(), 600);
}
