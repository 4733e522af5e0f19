//! One solve, repeated over seeds and schemes.

use std::time::Instant;

use super::{StudyRow, StudyTable};
use crate::numerics::statistics::Moments;
use crate::{Error, Problem, Scheme, Solver};

/// The number of fresh paths on which the losses of each run are measured.
const METRIC_PATHS: usize = 256;

/// Repeats a solve over seeds and schemes, and tabulates accuracy and time.
///
/// ```
/// use bsde_runtime::{Scheme, Solver, Study, pde};
///
/// pde! {
///     struct Heat;
///     dim = 5;  horizon = 1;  start = 0;  diffusion = 1;
///     terminal = sum(x[i]^2 for i);
///     exact = sum(x[i]^2 for i) + dim * (T - t);
/// }
///
/// let solver = Solver::new().samples(500).steps(10).degree(2).rank(2);
/// let table = Study::new(solver).schemes([Scheme::Explicit, Scheme::Projection]).runs(4).run(Heat)?;
/// println!("{table}");
/// assert_eq!(table.to_csv().lines().count(), 3);
/// # Ok::<(), bsde_runtime::Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Study {
    solver: Solver,
    schemes: Vec<Scheme>,
    runs: usize,
    reference: Option<f64>,
}

impl Study {
    /// Creates a study with the settings of `solver`. By default it makes ten runs of each of the three schemes of
    /// Richter, Sallandt and Nüsken: `Explicit`, `Implicit` and `Projection`.
    pub fn new(solver: Solver) -> Self {
        Self {
            solver,
            schemes: vec![Scheme::Explicit, Scheme::Implicit, Scheme::Projection],
            runs: 10,
            reference: None,
        }
    }

    /// Sets the schemes to compare. Each gives one row of the table.
    pub fn schemes(self, schemes: impl IntoIterator<Item = Scheme>) -> Self {
        Self { schemes: schemes.into_iter().collect(), ..self }
    }

    /// Sets the number of runs of each scheme. Their seeds count up from the solver's seed.
    pub fn runs(self, runs: usize) -> Self {
        Self { runs, ..self }
    }

    /// Sets the true value of V at the start, against which relative errors are measured. Without it, the problem's
    /// `exact` is used, if it has one.
    pub fn reference(self, value: f64) -> Self {
        Self { reference: Some(value), ..self }
    }

    /// Runs the solves, one after another so that their times are comparable.
    ///
    /// # Errors
    /// If `runs` is not from 1 to a million, if the `reference` is zero or not finite, or if a solve fails. A solve
    /// that fails with [`Error::Diverged`] is only counted in its row, and the study goes on.
    pub fn run(&self, problem: impl Problem) -> Result<StudyTable, Error> {
        Error::check_range("runs", Some(self.runs), 1..=1_000_000)?;
        if let Some(reference) = self.reference.filter(|value| *value == 0.0 || !value.is_finite()) {
            return Err(Error::setting("reference", reference, "relative errors need it finite and not zero"));
        }
        let rows = self.schemes.iter().map(|&scheme| self.row(&problem, scheme));
        Ok(StudyTable { rows: rows.collect::<Result<_, _>>()? })
    }

    fn row(&self, problem: &dyn Problem, scheme: Scheme) -> Result<StudyRow, Error> {
        let [mut values, mut errors, mut pde_losses, mut reference_losses, mut seconds, mut ranks] =
            [const { Vec::new() }; 6];
        for run in 0..self.runs as u64 {
            let seed = self.solver.seed.wrapping_add(run);
            let began = Instant::now();
            let solution = match self.solver.clone().scheme(scheme).seed(seed).solve(problem) {
                Err(Error::Diverged { .. }) => continue,
                result => result?,
            };
            seconds.push(began.elapsed().as_secs_f64());
            let metrics = solution.metrics(METRIC_PATHS, seed)?;
            values.push(solution.value());
            errors
                .extend(self.reference.map(|reference| solution.value() / reference - 1.0).or(metrics.relative_error));
            pde_losses.push(metrics.pde_loss);
            reference_losses.extend(metrics.reference_loss);
            ranks.push(solution.ranks().into_iter().max().unwrap_or(1) as f64);
        }
        let summary = |numbers: &[f64], of: fn(Moments) -> f64| {
            (!numbers.is_empty()).then(|| of(Moments::of(numbers.iter().copied())))
        };
        let mean = |numbers: &[f64]| summary(numbers, |moments| moments.mean);
        Ok(StudyRow {
            scheme,
            runs: self.runs,
            diverged: self.runs - values.len(),
            mean: mean(&values),
            deviation: summary(&values, |moments| moments.variance().sqrt()).filter(|_| values.len() > 1),
            relative_rmse: summary(&errors, |moments| moments.mean_square().sqrt()),
            pde_loss: mean(&pde_losses),
            reference_loss: mean(&reference_losses),
            largest_rank: mean(&ranks),
            seconds: mean(&seconds),
        })
    }
}
