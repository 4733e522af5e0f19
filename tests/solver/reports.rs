//! Observers, metrics, studies, plots and simulated paths.

use std::ops::ControlFlow;
use std::sync::{Arc, Mutex};

use bsde_runtime::{Error, Problem, Scheme, Solution, Solver, Step, Study, pde, plot};

use crate::common::{Discounted, Quadratic, assert_mentions, assert_near, root_mean_square, small, truth};

#[test]
fn an_observer_sees_each_step_as_it_is_fitted_and_can_stop_the_pass() {
    let seen = Arc::new(Mutex::new(Vec::new()));
    let watching = |last: usize| {
        let seen = seen.clone();
        small().observer(move |step: &Step| {
            seen.lock().unwrap().push(step.clone());
            if step.index == last { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        })
    };
    let solution = watching(99).solve(Quadratic { dim: 3 }).unwrap();
    assert!(seen.lock().unwrap().drain(..).rev().eq(solution.steps().iter().cloned()));
    assert!(matches!(watching(15).solve(Quadratic { dim: 3 }), Err(Error::Stopped)));
    assert_eq!(seen.lock().unwrap().len(), 5);
}

#[test]
fn the_held_out_loss_shows_too_few_samples() {
    let ratio = |samples| {
        let solution =
            small().degree(6).rank(3).samples(samples).solve(crate::known::named("coupled_well").problem).unwrap();
        let total = |loss: fn(&Step) -> f64| solution.steps()[..10].iter().map(loss).sum::<f64>();
        total(|step| step.held_out_loss) / total(|step| step.loss)
    };
    assert!(ratio(300) > 2.0 && ratio(20_000) < 1.5, "{} {}", ratio(300), ratio(20_000));
}

pde! {
    /// Every Δt = 0.1 multiplies V = Σx + 10 by 0.9, exactly.
    struct Shrinking;
    dim = 2;
    horizon = 1;
    start = 0;
    diffusion = 0.001;
    nonlinearity = -y;
    terminal = sum(x) + 10;
    exact = exp(t - T) * (sum(x) + 10);
}

#[test]
fn metrics_match_their_definitions_where_the_fit_is_known() {
    let metrics = small().steps(10).solve(Shrinking).unwrap().metrics(100, 3).unwrap();
    let error = |left: i32| 1.0 - 0.9f64.powi(left) / (-0.1 * f64::from(left)).exp();
    assert_near(metrics.relative_error.unwrap(), error(10), 1e-4);
    assert_near(metrics.reference_loss.unwrap(), (0..=10).map(error).sum::<f64>() / 11.0, 1e-4);
    assert_near(metrics.reference_loss_by_time[4].1, error(6), 1e-4);
    // (Vₙ₊₁ − Vₙ) / Δt − Vₙ = Vₙ₊₁ / 10.
    assert_near(metrics.pde_loss, (0..9).map(|left| 0.81f64.powi(left)).sum::<f64>() / 9.0, 1e-3);
}

#[test]
fn the_pde_loss_vanishes_with_the_step_if_the_second_derivatives_are_right() {
    let loss = |steps| {
        small().samples(30_000).steps(steps).solve(Quadratic { dim: 3 }).unwrap().metrics(500, 0).unwrap().pde_loss
    };
    assert!(loss(40) < 0.01 && loss(40) < 0.3 * loss(5), "{} {}", loss(5), loss(40));
}

#[test]
fn a_study_tabulates_the_solves_that_it_stands_for() {
    let (solver, problem) = (small().seed(7), Quadratic { dim: 2 });
    let table = Study::new(solver.clone()).schemes([Scheme::Projection]).runs(3).run(&problem).unwrap();
    let error = |seed| {
        solver.clone().scheme(Scheme::Projection).seed(seed).solve(&problem).unwrap().value() / truth(&problem) - 1.0
    };
    assert_near(table.rows()[0].relative_rmse.unwrap(), root_mean_square(&[7, 8, 9].map(error)), 1e-12);
    let csv = table.to_csv();
    let [header, row]: [Vec<&str>; 2] = [0, 1].map(|line| csv.lines().nth(line).unwrap().split(',').collect());
    let column = header.iter().position(|&name| name == "relative_rmse").unwrap();
    assert_eq!(row[column].parse::<f64>().ok(), table.rows()[0].relative_rmse);
    assert_mentions(&table.to_string(), &["Projection", "pde_loss"]);

    let stiff = Study::new(small()).runs(2).run(Discounted { dim: 1, rate: 200.0 }).unwrap();
    assert_eq!(
        stiff.rows().iter().map(|row| (row.diverged, row.mean.is_some())).collect::<Vec<_>>(),
        [(2, false), (0, true), (2, false)]
    );
}

#[test]
fn each_plot_is_an_svg_with_its_curves() {
    let solution = small().solve(Quadratic { dim: 3 }).unwrap();
    let table = Study::new(small()).runs(2).run(Quadratic { dim: 3 }).unwrap();
    for (plot, words) in [
        (plot::paths(&solution, 2, 0).unwrap(), ["fitted", "exact"]),
        (
            plot::error_over_time(&[("a < b", &solution.metrics(64, 0).unwrap())]).unwrap(),
            ["a &lt; b", "relative error"],
        ),
        (plot::loss_and_ranks(&solution), ["held-out", "largest"]),
        (plot::slice(&solution, &[0.5; 3], 0.5, 1, -1.0..=2.0).unwrap(), ["x[1]", "exact"]),
        (plot::accuracy_against_time(&[table]).unwrap().title("Mine"), ["Projection", "Mine"]),
    ] {
        let svg = plot.to_svg();
        assert!(svg.starts_with("<svg") && svg.trim_end().ends_with("</svg>") && !svg.contains("NaN"));
        assert_mentions(&svg, &words);
    }
    assert!(plot::slice(&solution, &[0.5; 3], 0.5, 3, 0.0..=1.0).is_err());
    assert!(plot::accuracy_against_time(&[]).is_err());
}

#[test]
fn a_model_without_a_train_shows_no_ranks() {
    let splines = Solver::new().degree(0).tolerance(1e-2).solve(Quadratic { dim: 4 }).unwrap();
    let svg = plot::loss_and_ranks(&splines).to_svg();
    assert!(svg.contains("held-out") && !svg.contains("rank"));
    assert!(!splines.to_string().contains("train"), "{splines}");
}

#[test]
fn the_value_and_its_bar_are_plotted_against_the_work() {
    let refined = Solver::new().tolerance(1e-2).solve(Quadratic { dim: 2 }).unwrap();
    assert_mentions(&plot::convergence(&refined).unwrap().to_svg(), &["95 % bounds", "work", "error bar"]);
    let one_pass = small().solve(Quadratic { dim: 2 }).unwrap();
    assert_mentions(&plot::convergence(&one_pass).unwrap_err().to_string(), &["no estimates", "`tolerance`"]);
}

#[test]
fn simulated_paths_carry_the_solution_and_the_feedback_steers_them() {
    let solution = small().samples(8000).steps(50).solve(Quadratic { dim: 2 }).unwrap();
    let paths = solution.simulate(45, 1).unwrap();
    assert_eq!((paths.count(), paths.times().len()), (45, 51));
    for point in paths.iter().flatten() {
        assert_eq!(point.y, solution.value_at(point.x, point.t).unwrap());
        assert_eq!(point.z, solution.z_at(point.x, point.t).unwrap());
    }
    // Under the optimal control, dX = −X / (2 − t) dt + dW, so the mean halves.
    let mean_end =
        |paths: bsde_runtime::Paths| paths.iter().map(|path| path.last().unwrap().x[1]).sum::<f64>() / 20_000.0;
    assert_near(mean_end(solution.simulate(20_000, 2).unwrap()), 0.5, 0.05);
    assert_near(mean_end(solution.simulate_controlled(20_000, 2).unwrap()), 0.25, 0.08);
    assert!(solution.simulate(0, 0).is_err() && solution.simulate(usize::MAX, 0).is_err());
}

#[test]
fn exported_paths_read_back() {
    let (paths, folder) =
        (small().steps(3).solve(Quadratic { dim: 2 }).unwrap().simulate(5, 0).unwrap(), tempfile::tempdir().unwrap());
    let numbers: Vec<f64> =
        paths.iter().flatten().flat_map(|point| [&[point.t], point.x, &[point.y], point.z].concat()).collect();
    paths.save_npy(folder.path().join("paths.npy")).unwrap();
    let npy = npyz::NpyFile::new(std::fs::File::open(folder.path().join("paths.npy")).unwrap()).unwrap();
    assert_eq!(npy.shape(), [5, 4, 6]);
    assert_eq!(npy.into_vec::<f64>().unwrap(), numbers);

    paths.save_csv(folder.path().join("paths.csv")).unwrap();
    let csv = std::fs::read_to_string(folder.path().join("paths.csv")).unwrap();
    assert_eq!(csv.lines().next(), Some("path,t,x0,x1,y,z0,z1"));
    assert!(
        csv.lines()
            .skip(1)
            .flat_map(|line| line.split(',').skip(1))
            .map(|cell| cell.parse::<f64>().unwrap())
            .eq(numbers)
    );
    assert_mentions(
        &paths.save_csv(folder.path().join("missing/paths.csv")).unwrap_err().to_string(),
        &["cannot write", "missing"],
    );
}

#[test]
fn the_covered_region_holds_fresh_paths_and_no_far_point() {
    let solution = small().solve(Quadratic { dim: 30 }).unwrap();
    let paths = solution.simulate(200, 9).unwrap();
    let outside = paths.iter().flatten().filter(|point| !solution.covers(point.x, point.t).unwrap()).count();
    assert!(outside < 40, "{outside} of 4200");
    assert!(solution.covers(&[0.5; 30], 0.0).unwrap());
    assert!(!solution.covers(&[0.6; 30], 0.0).unwrap());
    let with = |first: f64, rest: f64| std::array::from_fn::<f64, 30, _>(|i| if i == 0 { first } else { rest });
    assert!(solution.covers(&with(1.5, 0.8), 0.5).unwrap());
    assert!(!solution.covers(&with(5.0, 0.5), 0.5).unwrap(), "one coordinate is far out");
    assert!(!solution.covers(&[-1.0; 30], 0.5).unwrap(), "each coordinate is in range, but not all at once");
}

#[test]
fn a_solution_outlives_the_function_of_its_problem_and_is_shared_between_threads() {
    fn make() -> Solution<Quadratic> {
        Solver::new().tolerance(1e-2).solve(Quadratic { dim: 2 }).unwrap()
    }
    let solution = Arc::new(make());
    let shared = solution.clone();
    assert_eq!(std::thread::spawn(move || shared.value_at(&[0.5; 2], 0.0).unwrap()).join().unwrap(), solution.value());
    assert_eq!(solution.problem().dim(), 2);
    let summary = solution.to_string();
    assert_mentions(&summary, &["0.81", "±", "converged", "sampling", "d = 2"]);
    assert_eq!(summary.lines().count(), 4);
}
