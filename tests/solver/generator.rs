//! The generated problems: each `exact` against its equation, and a few solves against it.

use bsde_generator::{Generated, generate, generate_eventful, generate_stopped};
use bsde_runtime::{Diffusion, Draws, Problem, Solver, State};

use crate::stopping::assert_holds;

/// The columns of σL, where LLᵀ is the correlation.
fn noise_columns(problem: &dyn Problem, x: &[f64], t: f64) -> Vec<Vec<f64>> {
    let (dim, noise, is_full) = (problem.dim(), problem.noise(), problem.diffusion_form() == Diffusion::Full);
    let mut sigma = vec![0.0; if is_full { dim * noise } else { dim }];
    problem.diffusion(x, t, &mut sigma);
    let entry = |i: usize, k: usize| if is_full { sigma[i * noise + k] } else { sigma[i] * f64::from(i == k) };
    let identity = || (0..noise * noise).map(|index| f64::from(index % (noise + 1) == 0)).collect();
    let mut factor: Vec<f64> = problem.correlation().unwrap_or_else(identity);
    for (i, j) in (0..noise).flat_map(|i| (0..=i).map(move |j| (i, j))) {
        let rest = factor[i * noise + j] - (0..j).map(|k| factor[i * noise + k] * factor[j * noise + k]).sum::<f64>();
        factor[i * noise + j] = if i == j { rest.sqrt() } else { rest / factor[j * noise + j] };
    }
    let product = |i: usize, j: usize| (j..noise).map(|k| entry(i, k) * factor[k * noise + j]).sum();
    (0..noise).map(|j| (0..dim).map(|i| product(i, j)).collect()).collect()
}

fn time_scale(problem: &dyn Problem) -> f64 {
    Some(problem.horizon()).filter(|horizon| horizon.is_finite()).unwrap_or(1.0)
}

/// The terms of ∂V/∂t + b·∇V + ½ tr(σσᵀ∇²V) + h at one point.
fn terms(problem: &dyn Problem, x: &[f64], t: f64) -> [f64; 4] {
    let (dim, dt) = (x.len(), 1e-6 * time_scale(problem));
    let exact = |x: &[f64], t: f64| problem.exact(x, t).unwrap();
    let moved =
        |along: &[f64], by: f64| exact(&x.iter().zip(along).map(|(x, along)| x + by * along).collect::<Vec<_>>(), t);
    let slope = |along: &[f64], by: f64| (moved(along, by) - moved(along, -by)) / (2.0 * by);
    let (y, columns, mut drift) = (exact(x, t), noise_columns(problem, x, t), vec![0.0; dim]);
    problem.drift(x, t, &mut drift);
    let dx = 1e-5 * x.iter().fold(0f64, |most, x| most.max(x.abs()));
    let grad: Vec<f64> = (0..dim).map(|i| slope(&Vec::from_iter((0..dim).map(|j| f64::from(i == j))), dx)).collect();
    let z: Vec<f64> = columns.iter().map(|column| slope(column, dt.sqrt())).collect();
    let bend = |column: &Vec<f64>| (moved(column, dt.sqrt()) - 2.0 * y + moved(column, -dt.sqrt())) / (2.0 * dt);
    [
        (exact(x, t + dt) - exact(x, t - dt)) / (2.0 * dt),
        slope(&drift, dt),
        columns.iter().map(bend).sum(),
        problem.nonlinearity(State::new(x, t, y, &z).with_grad(&grad)),
    ]
}

#[test]
fn every_exact_solution_solves_its_equation_and_ends_in_g() {
    for seed in 0..60 {
        let Generated { family, problem, value, .. } = generate(seed);
        let mut x = vec![0.0; problem.dim()];
        problem.start(&mut x);
        x.iter_mut().enumerate().for_each(|(i, x)| *x *= 1.0 + 0.2 * (1.0 + i as f64).sin());
        let terms = terms(&problem, &x, 0.4 * problem.horizon());
        let allowed = 1e-4 * terms.iter().map(|term| term.abs()).sum::<f64>() + 1e-7 * value.abs() / problem.horizon();
        assert!(terms.iter().sum::<f64>().abs() <= allowed, "{family}, seed {seed}: {terms:?}");
        let at_horizon = problem.exact(&x, problem.horizon()).unwrap();
        assert!((at_horizon - problem.terminal(&x)).abs() <= 1e-6 * value.abs(), "{family}, seed {seed}");
    }
}

/// Where the holder stops, going on must lose money. Elsewhere the equation holds, and on a face V is the boundary.
#[test]
fn every_exact_solution_with_rules_solves_its_inequality() {
    for seed in 0..70 {
        let Generated { family, problem, value, .. } = generate_stopped(seed);
        let (mut start, t) = (vec![0.0; problem.dim()], 0.1 * time_scale(&problem));
        problem.start(&mut start);
        let is_inside = |x: &[f64]| (0..problem.faces()).all(|face| problem.margin(face, x, t) > 0.0);
        let on_ray = |scale: f64| start.iter().map(|x| x * scale).collect::<Vec<f64>>();
        for x in [1.0, 0.3, 1.1].map(on_ray).into_iter().filter(|x| is_inside(x)) {
            let (terms, premium) = (terms(&problem, &x, t), problem.exact(&x, t).unwrap() - problem.exercise(&x, t));
            let size = terms.iter().map(|term| term.abs()).sum::<f64>();
            let (sum, allowed) = (terms.iter().sum::<f64>(), 1e-3 * size + 1e-7 * value.abs() / t);
            let stops = premium.abs() <= 1e-14 * value.abs();
            assert!(sum <= allowed && (stops || premium > 0.0 && sum >= -allowed), "{family}, seed {seed}: {terms:?}");
        }
        let (mut inner, mut outer) = (1.0, 1e3);
        if is_inside(&start) && !is_inside(&on_ray(outer)) {
            for _ in 0..60 {
                let middle = 0.5 * (inner + outer);
                *(if is_inside(&on_ray(middle)) { &mut inner } else { &mut outer }) = middle;
            }
            let gap = problem.exact(&on_ray(inner), t).unwrap() - problem.boundary(&on_ray(inner), t);
            assert!(gap.abs() <= 1e-9 * value.abs(), "{family}, seed {seed}");
        }
    }
}

/// The mean of what the jumps add to V in a unit of time, and its standard error.
fn jump_term(problem: &dyn Problem, x: &[f64], t: f64) -> [f64; 2] {
    let (mut draws, count) = (Draws::new(0), 4000 / problem.jump_sources().max(1));
    let (value, mut mean, mut variance) = (problem.exact(x, t).unwrap(), 0.0, 0.0);
    for source in 0..problem.jump_sources() {
        let weight = problem.jump_intensity(source, x, t) / count as f64;
        for _ in 0..count {
            let mut x = x.to_vec();
            let term =
                weight * (problem.apply_jump(source, &mut x, t, &mut draws) + problem.exact(&x, t).unwrap() - value);
            (mean, variance) = (mean + term, variance + term * term);
        }
    }
    [mean, f64::sqrt(variance)]
}

#[test]
fn every_exact_solution_with_dates_and_jumps_solves_its_equation() {
    for seed in 0..32 {
        let Generated { family, problem, value, .. } = generate_eventful(seed);
        let (mut x, t, instant) = (vec![0.0; problem.dim()], 0.413 * problem.horizon(), 1e-9 * problem.horizon());
        problem.start(&mut x);
        let (terms, [jumps, noise]) = (terms(&problem, &x, t), jump_term(&problem, &x, t));
        let allowed = 1e-3 * terms.iter().map(|term| term.abs()).sum::<f64>() + 4.0 * noise + 1e-7 * value.abs() / t;
        assert!((terms.iter().sum::<f64>() + jumps).abs() <= allowed, "{family}, seed {seed}: {terms:?}, {jumps}");
        let after =
            |x: &[f64], t: f64| if t > problem.horizon() { problem.terminal(x) } else { problem.exact(x, t).unwrap() };
        for (date, t) in problem.dates().into_iter().enumerate() {
            let mut state = vec![0.0; x.len()];
            problem.state_on(date, &x, &mut state);
            let gap =
                problem.exact(&x, t - instant).unwrap() - problem.payment_on(date, &x) - after(&state, t + instant);
            assert!(gap.abs() <= 1e-9 * value.abs(), "{family}, seed {seed}, date {date}");
        }
    }
}

#[test]
fn the_bar_holds_on_one_problem_of_each_family_with_dates_or_jumps() {
    for seed in 0..8 {
        let Generated { problem, value, .. } = generate_eventful(seed);
        assert_holds(&Solver::new().tolerance(1e-2).seed(seed).__work_limit(1e8).solve(problem).unwrap(), value);
    }
}

#[test]
fn the_dimensions_run_from_one_to_nearly_two_hundred() {
    let dims = || (0..600).map(|seed| generate(seed).problem.dim());
    assert_eq!(dims().min(), Some(1));
    assert!((180..=200).contains(&dims().max().unwrap()));
}

/// The section `generated` of the benchmark `coverage` does the same on any range of seeds.
#[test]
fn the_bar_holds_on_one_problem_of_each_family() {
    let mut converged = 0;
    for seed in 0..12 {
        let Generated { family, problem, value, .. } = generate(seed);
        let solution = Solver::new().tolerance(1e-2).seed(seed).__work_limit(1e8).solve(problem).unwrap();
        let error = solution.error().unwrap();
        assert!(
            error.is_finite() && (solution.value() - value).abs() <= 1.5 * error,
            "{family} is {value}:\n{solution}"
        );
        converged += usize::from(solution.converged());
    }
    assert!(converged >= 9, "{converged}");
}
