//! Paths of (X, Y, Z) under a solution.

use super::answer::Answer;
use super::fresh::{Course, FreshPaths, Visit};
use super::limits::DEFAULT_MEMORY;
use crate::lanes::{GROUP, PACKETS, Packet};
use crate::problem::{Equation, Setup};
use crate::{Error, Problem, Solution};

/// Simulated paths of X, with Y = V(X, t) and Z = σᵀ∇V(X, t) along them, on the solution's time grid.
#[derive(Clone, Debug, PartialEq)]
pub struct Paths {
    pub(crate) dim: usize,
    pub(crate) noise: usize,
    pub(crate) times: Vec<f64>,
    /// `[path][time][t, x…, y, z…]`.
    pub(crate) table: Vec<f64>,
}

/// One path at one time.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct PathPoint<'a> {
    /// The time, as the problem counts it.
    pub t: f64,
    /// The position.
    pub x: &'a [f64],
    /// V there.
    pub y: f64,
    /// σᵀ∇V there.
    pub z: &'a [f64],
}

impl Paths {
    /// The number of paths.
    pub fn count(&self) -> usize {
        self.table.len() / (self.times.len() * self.width())
    }

    /// The grid times, from the start on. For a problem with `initial` they run from T down to 0.
    pub fn times(&self) -> &[f64] {
        &self.times
    }

    /// Each path, as its points in order.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = impl ExactSizeIterator<Item = PathPoint<'_>>> {
        let (dim, width) = (self.dim, self.width());
        self.table.chunks_exact(self.times.len() * width).map(move |path| {
            path.chunks_exact(width).map(move |row| PathPoint {
                t: row[0],
                x: &row[1..=dim],
                y: row[dim + 1],
                z: &row[dim + 2..],
            })
        })
    }

    pub(crate) fn width(&self) -> usize {
        self.dim + self.noise + 2
    }
}

impl<P: Problem> Solution<P> {
    /// Fresh paths of the problem's own forward process, with its `spread` and `control` if it has them.
    ///
    /// # Errors
    /// If `paths` is zero or they would take over 4 GiB, or a formula is not finite on them.
    pub fn simulate(&self, paths: usize, seed: u64) -> Result<Paths, Error> {
        self.answer.simulate(&self.problem, FreshPaths { count: paths, seed, course: Course::Own })
    }

    /// Fresh paths under the solution's feedback: the drift is b + σ∇z h + ∂h/∂grad. For a control problem,
    /// such as one with h = −½|z|², they are the optimally controlled paths. The problem's own `control` is left out.
    ///
    /// # Errors
    /// As [`simulate`](Self::simulate).
    pub fn simulate_controlled(&self, paths: usize, seed: u64) -> Result<Paths, Error> {
        self.answer.simulate(&self.problem, FreshPaths { count: paths, seed, course: Course::Feedback })
    }
}

impl Answer {
    pub fn simulate(&self, problem: &dyn Problem, request: FreshPaths) -> Result<Paths, Error> {
        let (setup @ &Setup { dim, noise, .. }, steps) = (&self.setup, self.model.timeline.steps());
        let times: Vec<f64> = (0..=steps).map(|step| setup.convert_time(self.model.timeline.time(step))).collect();
        let mut paths = Paths { dim, noise, times, table: Vec::new() };
        let (width, per_path) = (paths.width(), paths.width() * (steps + 1));
        Error::check_range("paths", Some(request.count), 1..=(DEFAULT_MEMORY / 8 / per_path).max(1))?;
        paths.table = vec![0.0; request.count * per_path];
        let record = |table: &mut &mut [f64], at: Visit<'_, '_>| {
            let mut z = Packet::zeros(PACKETS * noise);
            at.formulas.diffuse_transposed(at.x, at.model.t, &at.jet.grad, &mut z);
            at.formulas.check("diffusion", at.model.t, &z, None)?;
            for (sample, path) in table.chunks_exact_mut(per_path).enumerate() {
                let row = [paths.times[at.step]].into_iter().chain(Packet::sample(at.x, dim, sample));
                let row = row.chain([at.jet.y[sample]]).chain(Packet::sample(&z, noise, sample));
                path[at.step * width..].iter_mut().zip(row).for_each(|(cell, number)| *cell = number);
            }
            Ok(())
        };
        self.walk(&Equation::new(problem, setup), request, paths.table.chunks_mut(GROUP * per_path), record)?;
        Ok(paths)
    }
}
