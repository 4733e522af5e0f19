//! Where the samples were, and so where the fit means something.

use std::sync::{Mutex, PoisonError};

use super::answer::Answer;
use super::fresh::{FreshPaths, Visit};
use crate::lanes::{Group, Packet};
use crate::problem::Equation;
use crate::{Error, Problem, Solution};

/// More paths than this widen the region by little.
const MOST_PATHS: usize = 2048;
/// Of a range's width, added at both ends, so that nearly all new paths lie inside.
const MARGIN: f64 = 0.2;

#[derive(Clone, Copy, Debug)]
struct Range([f64; 2]);

impl Range {
    const EMPTY: Self = Self([f64::INFINITY, f64::NEG_INFINITY]);

    fn including(self, values: impl IntoIterator<Item = f64>) -> Self {
        Self(values.into_iter().fold(self.0, |[low, high], value| [low.min(value), high.max(value)]))
    }

    /// Zero at the centre, and one at the ends of the margins.
    fn distance(self, value: f64) -> f64 {
        let [low, high] = self.0;
        let radius = (0.5 + MARGIN) * (high - low) + 1e-12 * high.abs() + f64::MIN_POSITIVE;
        (value - (0.5 * low + 0.5 * high)).abs() / radius
    }

    fn toward(self, other: Self, share: f64) -> Self {
        Self([0, 1].map(|end| self.0[end] + share * (other.0[end] - self.0[end])))
    }
}

/// What paths of the fitted kind do at one grid time.
#[derive(Clone, Debug)]
pub(crate) struct Extent {
    coordinates: Vec<Range>,
    terminal: Range,
    /// Of the distance from the box's centre. In high dimension the box is nearly all corners, and they are empty.
    radius: Range,
}

fn radius(coordinates: &[Range], x: impl Iterator<Item = f64>) -> f64 {
    coordinates.iter().zip(x).map(|(range, x)| range.distance(x).powi(2)).sum::<f64>().sqrt()
}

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
        let position = self.solver_time(t)? / self.setup.horizon * self.model.steps() as f64;
        let extents = match self.region.get() {
            Some(extents) => extents,
            // Not inside `get_or_init`: a thread that waits for rayon there could come back here.
            None => self.measure_region(problem).map(|extents| self.region.get_or_init(|| extents))?,
        };
        let index = (position as usize).min(self.model.steps() - 1);
        // Paths leave a single point like the root of the time.
        let share = if index == 0 { position.sqrt() } else { position - index as f64 };
        let (before, after) = (&extents[index], &extents[index + 1]);
        let coordinates: Vec<Range> =
            before.coordinates.iter().zip(&after.coordinates).map(|(a, b)| a.toward(*b, share)).collect();
        Ok(coordinates.iter().zip(x).all(|(range, &x)| range.distance(x) <= 1.0)
            && radius(&coordinates, x.iter().copied()) <= (1.0 + MARGIN) * before.radius.0[1].max(after.radius.0[1])
            && before.terminal.including(after.terminal.0).distance(problem.terminal(x)) <= 1.0)
    }

    fn measure_region(&self, problem: &dyn Problem) -> Result<Vec<Extent>, Error> {
        let (dim, equation) = (self.setup.dim, Equation::new(problem, &self.setup));
        let paths = FreshPaths { count: self.law.samples.min(MOST_PATHS), seed: 0, steered: self.law.guided };
        let empty = Extent { coordinates: vec![Range::EMPTY; dim], terminal: Range::EMPTY, radius: Range::EMPTY };
        // Least and greatest values do not depend on the order in which the groups come.
        let extents: Vec<_> = (0..=self.model.steps()).map(|_| Mutex::new(empty.clone())).collect();
        let at_step = |step: usize| extents[step].lock().unwrap_or_else(PoisonError::into_inner);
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
