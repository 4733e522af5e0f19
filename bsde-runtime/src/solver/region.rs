//! The region that the samples covered, outside which the fit is an extrapolation.

use std::sync::{Mutex, PoisonError};

use super::answer::Answer;
use super::extent::{Extent, Interval, MARGIN, radius};
use super::fresh::{FreshPaths, Visit};
use crate::lanes::{Group, Packet};
use crate::problem::Equation;
use crate::{Error, Problem, Solution};

/// More paths than this widen the region by little.
const MOST_PATHS: usize = 2048;

impl<P: Problem> Solution<P> {
    /// Whether (x, t) lies in the region that the samples covered; far outside it, the fit means nothing.
    ///
    /// A point is covered if each coordinate, its distance from the samples' centre and g(x) are all in the range
    /// that paths have at that time. Paths in high dimension keep to a shell, so even x₀ may be outside at later
    /// times. Correlations between coordinates are not tested. The first call simulates paths to find the ranges.
    ///
    /// # Errors
    /// As [`value_at`](Self::value_at).
    pub fn covers(&self, x: &[f64], t: f64) -> Result<bool, Error> {
        self.answer.covers(&self.problem, x, t)
    }
}

impl Answer {
    fn covers(&self, problem: &dyn Problem, x: &[f64], t: f64) -> Result<bool, Error> {
        Error::check_numbers("x", x, self.setup.dim)?;
        let (index, share) = self.model.timeline.locate(self.solver_time(t)?);
        let extents = match self.region.get() {
            Some(extents) => extents,
            // Not inside `get_or_init`: a thread that waits for rayon there could come back here.
            None => self.measure_region(problem).map(|extents| self.region.get_or_init(|| extents))?,
        };

        // Paths spread from a single point like √t.
        let share = if index == 0 { share.sqrt() } else { share };
        let (before, after) = (&extents[index], &extents[index + 1]);
        let terminal = if self.setup.is_stationary() { 0.0 } else { problem.terminal(x) };
        let coordinates: Vec<Interval> =
            before.coordinates.iter().zip(&after.coordinates).map(|(a, b)| a.toward(*b, share)).collect();
        Ok(coordinates.iter().zip(x).all(|(range, &x)| range.distance(x) <= 1.0)
            && radius(&coordinates, x.iter().copied()) <= (1.0 + MARGIN) * before.radius.0[1].max(after.radius.0[1])
            && before.terminal.including(after.terminal.0).distance(terminal) <= 1.0)
    }

    fn measure_region(&self, problem: &dyn Problem) -> Result<Vec<Extent>, Error> {
        let dim = self.setup.dim;
        let equation = Equation::new(problem, &self.setup);
        let paths = FreshPaths { count: self.law.samples.min(MOST_PATHS), seed: 0, course: self.fitted_course() };
        let empty =
            Extent { coordinates: vec![Interval::EMPTY; dim], terminal: Interval::EMPTY, radius: Interval::EMPTY };
        // Least and greatest values do not depend on the order in which the groups come.
        let extents: Vec<_> = (0..=self.model.timeline.steps()).map(|_| Mutex::new(empty.clone())).collect();
        // A stationary problem has one region for all times.
        let at_step = |step: usize| {
            extents[if self.setup.is_stationary() { 0 } else { step }].lock().unwrap_or_else(PoisonError::into_inner)
        };
        self.walk(&equation, paths, std::iter::repeat(()), |(), at: Visit<'_, '_>| {
            let mut terminal = Group::ZERO;
            at.formulas.terminal(at.x, at.model.t, &mut terminal.0, None)?;
            let extent = &mut *at_step(at.step);
            extent.terminal = extent.terminal.including(terminal.numbers());
            for (index, packet) in at.x.iter().enumerate() {
                extent.coordinates[index % dim] = extent.coordinates[index % dim].including(packet.0);
            }
            Ok(())
        })?;
        self.walk(&equation, paths, std::iter::repeat(()), |(), at: Visit<'_, '_>| {
            let extent = &mut *at_step(at.step);
            let radii = (0..at.count).map(|sample| radius(&extent.coordinates, Packet::sample(at.x, dim, sample)));
            extent.radius = extent.radius.including(radii);
            Ok(())
        })?;
        Ok((0..extents.len()).map(|step| at_step(step).clone()).collect())
    }
}
