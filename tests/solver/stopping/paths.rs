//! When and why simulated paths end.

use bsde_runtime::EndReason;

use super::solver;
use crate::common::{Quadratic, assert_near, small};
use crate::known::barriers::{Touch, Triangle, chance_to_reach};
use crate::known::stopping::BermudanPut;

const PATHS: usize = 20_000;

#[test]
fn paths_leave_on_the_face_at_times_with_the_known_law() {
    let paths = solver(0.1).steps(4).solve(Touch { level: 0.6, speed: 0.8 }).unwrap().simulate(PATHS, 1).unwrap();
    for t in [0.1, 0.5, 1.0] {
        let left = paths.ends().iter().filter(|end| end.reason == EndReason::Boundary && end.t <= t).count();
        let chance = chance_to_reach(0.6, -0.8, t);
        assert!((left as f64 / PATHS as f64 - chance).abs() < 4.0 * (chance / PATHS as f64).sqrt(), "{left} by {t}");
    }
    for (path, end) in paths.iter().zip(paths.ends()).filter(|(_, end)| end.reason == EndReason::Boundary) {
        assert!(paths.times()[end.index - 1] <= end.t && end.t <= paths.times()[end.index]);
        for point in path.skip(end.index) {
            assert!((point.x[0] - 0.6 - 0.8 * end.t).abs() < 1e-5 && point.y == 1.0 && point.z == [0.0], "{point:?}");
        }
    }
}

#[test]
fn holders_stop_on_dates_and_earn_the_value() {
    let solution = solver(3e-3).solve(BermudanPut { dates: 4 }).unwrap();
    let (paths, mut earned) = (solution.simulate(PATHS, 1).unwrap(), 0.0);
    for (path, end) in paths.iter().zip(paths.ends()) {
        let last = path.last().unwrap();
        if end.reason == EndReason::Exercise {
            assert_eq!(((4.0 * end.t).fract(), last.y), (0.0, 40.0 - last.x[0]));
        } else {
            assert_eq!((end.reason, end.t, last.y), (EndReason::Horizon, 1.0, 0.0));
        }
        earned += (-0.06 * end.t).exp() * last.y / PATHS as f64;
    }
    assert_near(earned, solution.value(), 0.025);
}

#[test]
fn stationary_paths_last_for_the_mean_exit_time() {
    let solution = solver(1e-2).solve(Triangle).unwrap();
    let paths = solution.simulate(4000, 1).unwrap();
    assert_near(paths.ends().iter().map(|end| end.t).sum::<f64>() / 4000.0, solution.value(), 0.06);
}

#[test]
fn without_rules_every_path_reaches_the_horizon() {
    let solution = small().solve(Quadratic { dim: 2 }).unwrap();
    let paths = solution.simulate(40, 0).unwrap();
    assert!(paths.ends().iter().all(|end| (end.reason, end.t, end.index) == (EndReason::Horizon, 1.0, 20)));
    assert!(paths.ends().len() == 40 && solution.bounds().is_none() && !solution.exercises_at(&[0.0; 2], 0.5).unwrap());
}
