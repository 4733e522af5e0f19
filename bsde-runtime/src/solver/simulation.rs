//! Paths of (X, Y, Z) under a solution.

use super::answer::Answer;
use super::fates::{EndReason, PathEnd};
use super::fresh::{Course, FreshPaths, Visit};
use super::limits::DEFAULT_MEMORY;
use crate::lanes::{GROUP, PACKETS, Packet};
use crate::problem::{Equation, Setup};
use crate::{Error, Problem, Solution};

/// Simulated paths of X, with Y = V(X, t) and Z = σᵀ∇V(X, t) along them, on the solution's time grid.
///
/// A path that ends early stays where it ended for the rest of the grid, with Y equal to its payoff and Z zero.
#[derive(Clone, Debug, PartialEq)]
pub struct Paths {
    pub(crate) dim: usize,
    pub(crate) noise: usize,
    pub(crate) times: Vec<f64>,
    /// The points of all paths, as `[path][time][t, x…, y, z…]`.
    pub(crate) table: Vec<f64>,
    ends: Vec<PathEnd>,
}

/// One path at one time.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct PathPoint<'a> {
    /// The time, in the problem's own t.
    pub t: f64,
    /// The state X.
    pub x: &'a [f64],
    /// The fitted value Y = V(x, t).
    pub y: f64,
    /// The fitted Z = σᵀ∇V(x, t), with `noise` components.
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

    /// When and why each path ended.
    pub fn ends(&self) -> &[PathEnd] {
        &self.ends
    }

    /// Iterates over the paths, and for each over its points in the order of [`times`](Self::times).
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
    /// Simulates fresh paths of the problem's own forward process, with its `spread` and `control` if it has them.
    ///
    /// # Errors
    /// If `paths` is zero or they would take over 4 GiB, or a formula is not finite on them.
    pub fn simulate(&self, paths: usize, seed: u64) -> Result<Paths, Error> {
        self.answer.simulate(&self.problem, FreshPaths { count: paths, seed, course: Course::Own })
    }

    /// Simulates fresh paths under the solution's feedback: the drift is b + σ∇z h + ∂h/∂grad. For a control problem,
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
        let setup @ &Setup { dim, noise, .. } = &self.setup;
        let timeline = self.timeline();
        let times: Vec<f64> = timeline.moments.iter().map(|moment| setup.convert_time(moment.t)).collect();
        let last = PathEnd { t: times[timeline.steps()], index: timeline.steps(), reason: EndReason::Horizon };
        let mut paths = Paths { dim, noise, times, table: Vec::new(), ends: Vec::new() };
        let width = paths.width();
        let per_path = paths.width() * paths.times.len();
        Error::check_range("paths", Some(request.count), 1..=(DEFAULT_MEMORY / 8 / per_path).max(1))?;
        (paths.table, paths.ends) = (vec![0.0; request.count * per_path], vec![last; request.count]);
        let record = |(table, ends): &mut (&mut [f64], &mut [PathEnd]), at: Visit<'_, '_>| {
            let mut z = Packet::zeros(PACKETS * noise);
            at.formulas.diffuse_transposed(at.x, at.model.t, &at.jet.grad, &mut z);
            at.formulas.check("diffusion", at.model.t, &z, None)?;
            for (sample, path) in table.chunks_exact_mut(per_path).enumerate() {
                let end = at.fates.ends[sample];
                let (x, y) = if end.is_some() { (&at.fates.points[..], &at.fates.payoffs) } else { (at.x, &at.jet.y) };
                let row = [paths.times[at.step]].into_iter().chain(Packet::sample(x, dim, sample)).chain([y[sample]]);
                let row = row.chain(Packet::sample(&z, noise, sample).filter(|_| end.is_none()));
                path[at.step * width..].iter_mut().zip(row).for_each(|(cell, number)| *cell = number);
            }
            if at.step == last.index {
                ends.iter_mut().zip(at.fates.ends).for_each(|(end, early)| *end = early.unwrap_or(last));
            }
            Ok(())
        };
        let groups = paths.table.chunks_mut(GROUP * per_path).zip(paths.ends.chunks_mut(GROUP));
        self.walk(&Equation::new(problem, setup), request, groups, record)?;
        if !paths.table.iter().all(|number| number.is_finite()) {
            return Err(Error::problem(
                "a formula is not finite on paths that its `spread` has scattered: guard it, or narrow that",
            ));
        }
        Ok(paths)
    }
}
