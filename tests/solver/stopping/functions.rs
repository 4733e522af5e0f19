//! V, its derivatives and the rule for stopping away from the start, and their plots.

use bsde_runtime::{Problem, plot};

use super::solver;
use crate::common::{assert_mentions, assert_near};
use crate::known::barriers::{PerpetualPut, Rod, Touch, chance_to_reach};
use crate::known::max_call::MaxCall;
use crate::known::stopping::{BermudanPut, Put};

#[test]
fn the_perpetual_put_stops_below_its_known_edge() {
    let solution = solver(5e-3).solve(PerpetualPut).unwrap();
    assert!(solution.exercises_at(&[58.0], 0.0).unwrap() && !solution.exercises_at(&[72.0], 0.0).unwrap());
    assert_eq!(solution.value_at(&[58.0], 0.0).unwrap(), 42.0);
    for x in [75.0, 100.0, 150.0] {
        let exact = PerpetualPut.exact(&[x], 0.0).unwrap();
        assert_near(solution.value_at(&[x], 0.0).unwrap(), exact, 0.03);
        assert_near(solution.gradient_at(&[x], 0.0).unwrap()[0], -16.0 / 9.0 * exact / x, 0.05);
    }
    assert_mentions(&solution.value_at(&[100.0], 1.0).unwrap_err().to_string(), &["stationary", "0"]);
}

#[test]
fn the_value_is_never_below_the_payoff_and_meets_the_start() {
    let solution = solver(1e-3).solve(Put { spot: 36.0 }).unwrap();
    let points: Vec<f64> = (1..100).map(f64::from).collect();
    for t in [0.0, 0.123, 0.5, 0.999, 1.0] {
        let values = solution.values_at(&points, t).unwrap();
        assert!(values.iter().zip(&points).all(|(value, x)| *value >= (40.0 - x).max(0.0)), "at {t}");
    }
    assert_near(solution.value_at(&[36.0], 0.0).unwrap(), solution.value(), 1e-12);
    // A binomial tree gives this delta.
    assert_near(solution.gradient().unwrap()[0], -0.697, 0.02);
}

#[test]
fn a_bermudan_holder_stops_only_on_dates() {
    let solution = solver(3e-3).solve(BermudanPut { dates: 4 }).unwrap();
    assert!(solution.exercises_at(&[30.0], 0.5).unwrap() && !solution.exercises_at(&[30.0], 0.51).unwrap());
    assert_eq!(solution.value_at(&[30.0], 0.5).unwrap(), 10.0);
    // So deep in the money, the holder waits for the next date and no longer.
    assert_near(solution.value_at(&[30.0], 0.55).unwrap(), 40.0 * (-0.06 * 0.2f64).exp() - 30.0, 0.01);
    assert_near(solution.value_at(&[30.0], 0.75 - 1e-6).unwrap(), 10.0, 1e-3);
}

#[test]
fn the_value_is_the_boundary_outside_and_the_fit_inside() {
    let solution = solver(3e-3).solve(Touch { level: 0.6, speed: 0.8 }).unwrap();
    assert_eq!(solution.values_at(&[1.0, 1.1, 50.0], 0.5).unwrap(), [1.0; 3]);
    assert_eq!(solution.gradient_at(&[1.1], 0.5).unwrap(), [0.0]);
    assert!(!solution.exercises_at(&[1.1], 0.5).unwrap());
    for x in [0.3, 0.9] {
        assert_near(solution.value_at(&[x], 0.5).unwrap(), chance_to_reach(1.0 - x, -0.8, 0.5), 0.05);
    }
}

#[test]
fn with_an_initial_value_time_runs_forward() {
    let solution = solver(1e-2).solve(Rod).unwrap();
    for t in [0.0, 0.1, 0.3] {
        assert_near(solution.value_at(&[0.4], t).unwrap(), Rod.exact(&[0.4], t).unwrap(), 0.03);
    }
    assert!(solution.metrics(200, 0).unwrap().reference_loss.unwrap() < 0.1);
}

#[test]
fn the_plots_show_a_region_only_where_the_holder_stops() {
    let solution = solver(1e-2).solve(MaxCall { assets: 2 }).unwrap();
    let tiles = |t: f64| {
        let plot = plot::exercise_region(&solution, &[100.0; 2], t, [0, 1], [50.0..=200.0, 50.0..=200.0]).unwrap();
        plot.to_svg().matches("<rect").count()
    };
    assert!(tiles(2.0) > tiles(2.1) + 100, "{} and {}", tiles(2.0), tiles(2.1));
    assert!(
        plot::exercise_over_time(&solution, &[100.0; 2], 0, 50.0..=200.0).unwrap().to_svg().contains("holder stops")
    );

    let twice = plot::exercise_region(&solution, &[100.0; 2], 1.0, [1, 1], [0.0..=1.0, 0.0..=1.0]);
    assert_mentions(&twice.unwrap_err().to_string(), &["coordinates", "twice"]);
    let without = solver(0.1).solve(Touch { level: 0.6, speed: 0.0 }).unwrap();
    assert_mentions(&plot::exercise_over_time(&without, &[0.0], 0, 0.0..=1.0).unwrap_err().to_string(), &["exercise"]);
}
