//! The times of a walk: the problem's dates, and steps between them.

/// A stretch between two dates gets at least 1/`LEAST_SHARE` of the steps, so that halving the steps refines it too.
/// With n > `LEAST_SHARE` dates, it gets at least 1/n.
const LEAST_SHARE: usize = 8;

/// One time of a timeline.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Moment {
    pub t: f64,
    /// How far before and after a date the formulas are evaluated, since they jump there. It is zero at any other
    /// moment.
    pub date_offset: f64,
    /// The number of the coarsest nested grid that has this moment. The finest is number zero, and has them all.
    pub coarsest_grid: usize,
}

impl Moment {
    /// A moment that all nested grids share.
    pub fn new(t: f64, date_offset: f64) -> Self {
        Self { t, date_offset, coarsest_grid: usize::MAX }
    }

    /// The time at which the step before this moment ends.
    pub fn before(&self) -> f64 {
        self.t - self.date_offset
    }

    /// The time at which the step after this moment begins.
    pub fn after(&self) -> f64 {
        self.t + self.date_offset
    }
}

/// The rule that lays out a timeline for any number of steps: the horizon, the dates and the grading.
#[derive(Clone, Debug)]
pub(crate) struct Calendar {
    pub horizon: f64,
    /// True if the steps shorten toward the horizon, evenly in the root of the time left. That is the rate at
    /// which diffusion smooths a kink of g, so a kink then costs no more than any other step.
    pub graded: bool,
    /// The moments that every timeline meets, rising and strictly between zero and the horizon.
    pub dates: Vec<Moment>,
    /// Another calendar that decides how many steps each stretch gets, if any. The paths of both can then use common
    /// random numbers.
    pub pattern: Option<Box<Calendar>>,
}

/// The part of the time between two neighbouring dates. `from` and `to` are on the scale of `Calendar::progress`.
struct Stretch {
    from: f64,
    to: f64,
    steps: usize,
    end: Moment,
}

impl Calendar {
    /// A calendar with equal steps and no dates.
    pub fn even(horizon: f64) -> Self {
        Self { horizon, graded: false, dates: Vec::new(), pattern: None }
    }

    /// The calendar of a neighbouring problem. If that has as many `dates`, each stretch keeps its number of steps.
    pub fn moved_to(&self, horizon: f64, dates: Vec<Moment>) -> Self {
        let pattern = (dates.len() == self.dates.len()).then(|| Box::new(self.clone()));
        Self { horizon, graded: self.graded, dates, pattern }
    }

    /// The share of the steps that have passed at time `t`.
    fn progress(&self, t: f64) -> f64 {
        let share = t / self.horizon;
        if self.graded { 1.0 - (1.0 - share).sqrt() } else { share }
    }

    /// The inverse of `progress`.
    fn time(&self, progress: f64) -> f64 {
        self.horizon * if self.graded { 1.0 - (1.0 - progress).powi(2) } else { progress }
    }

    fn stretches(&self, steps: usize) -> impl Iterator<Item = Stretch> {
        let ends = self.dates.iter().copied().chain([Moment::new(self.horizon, 0.0)]);
        let least = steps.div_ceil(LEAST_SHARE.max(self.dates.len()));
        let pattern = self.pattern.as_deref().unwrap_or(self);
        let pattern_ends = pattern.dates.iter().map(|date| date.t).chain([pattern.horizon]);
        ends.zip(pattern_ends).scan([0.0; 2], move |reached, (end, pattern_end)| {
            let [to, pattern_to] = [self.progress(end.t), self.progress(pattern_end / pattern.horizon * self.horizon)];
            let [from, pattern_from] = std::mem::replace(reached, [to, pattern_to]);
            let fair_share = ((pattern_to - pattern_from) * steps as f64).round() as usize;
            Some(Stretch { from, to, steps: fair_share.max(least), end })
        })
    }

    /// The number of steps in `timeline(steps)`. It differs from `steps` only if there are dates.
    pub fn step_count(&self, steps: usize) -> usize {
        self.stretches(steps).map(|stretch| stretch.steps).sum()
    }

    pub fn timeline(&self, steps: usize) -> Timeline {
        self.nested(steps, 1, 0.0)
    }

    /// A timeline of `grids` nested grids, each twice as fine as the next, with `steps` steps in the coarsest. All
    /// moments between the dates come earlier by `shift`, a share of a coarse step in [0, 1).
    pub fn nested(&self, steps: usize, grids: usize, shift: f64) -> Timeline {
        self.displaced(steps, grids, |place, _| place - shift)
    }

    /// Nested grids as in `nested`, except that the first and the last coarse step of each stretch absorb the `shift`,
    /// which is in (−1, 1). So the number of steps is fixed, and each step changes smoothly with the shift.
    pub fn warped(&self, steps: usize, grids: usize, shift: f64) -> Timeline {
        self.displaced(steps, grids, |place, steps| place - shift * place.min(steps - place).clamp(0.0, 1.0))
    }

    /// Nested grids whose moments are moved by `displace`, which gets a moment's place in its stretch and the length of
    /// that stretch, both in coarse steps.
    fn displaced(&self, steps: usize, grids: usize, displace: impl Fn(f64, f64) -> f64) -> Timeline {
        let substeps = 1 << (grids - 1);
        let mut moments = vec![Moment::new(0.0, 0.0)];
        for Stretch { from, to, steps, end } in self.stretches(steps) {
            for substep in 1..substeps * (steps + 1) {
                let share = displace(substep as f64 / substeps as f64, steps as f64) / steps as f64;
                let t = self.time(from + (to - from) * share);
                let is_inside = moments[moments.len() - 1].after() < t && t < end.before();
                if 0.0 < share && share < 1.0 && is_inside {
                    moments.push(Moment { t, date_offset: 0.0, coarsest_grid: substep.trailing_zeros() as usize });
                }
            }
            moments.push(end);
        }
        Timeline { moments }
    }
}

/// Rising moments from zero to the horizon. Step n leads from moment n to moment n + 1.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Timeline {
    pub moments: Vec<Moment>,
}

impl Timeline {
    pub fn steps(&self) -> usize {
        self.moments.len() - 1
    }

    pub fn time(&self, moment: usize) -> f64 {
        self.moments[moment].t
    }

    /// The length of a step.
    pub fn duration(&self, step: usize) -> f64 {
        self.moments[step + 1].before() - self.moments[step].after()
    }

    /// The timeline of only the listed `grids`, which must rise, renumbered from zero. Each nested grid has every
    /// second moment of the next finer one.
    pub fn with_grids(&self, grids: &[usize]) -> Self {
        let renumbered = |moment: &Moment| {
            let coarsest_grid = grids.partition_point(|&grid| grid <= moment.coarsest_grid).checked_sub(1)?;
            Some(Moment { coarsest_grid, ..*moment })
        };
        Self { moments: self.moments.iter().filter_map(renumbered).collect() }
    }

    /// The step that holds `t`, and the share of it that has passed. The horizon is the end of the last step.
    pub fn locate(&self, t: f64) -> (usize, f64) {
        let step = self.moments[1..self.steps()].partition_point(|moment| moment.t <= t);
        let (from, to) = (self.time(step), self.time(step + 1));
        (step, ((t - from) / (to - from)).clamp(0.0, 1.0))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn times_of_grid(timeline: &Timeline, grid: usize) -> Vec<f64> {
        timeline.moments.iter().filter(|moment| moment.coarsest_grid >= grid).map(|moment| moment.t).collect()
    }

    #[test]
    fn shifted_grids_nest_and_share_both_ends() {
        let timeline = Calendar::even(2.0).nested(2, 3, 0.375);
        assert_eq!(times_of_grid(&timeline, 2), [0.0, 0.625, 1.625, 2.0]);
        assert_eq!(times_of_grid(&timeline, 1), [0.0, 0.125, 0.625, 1.125, 1.625, 2.0]);
        assert_eq!(timeline.steps(), 9);
    }

    #[test]
    fn every_grid_meets_the_dates_and_halving_refines_a_short_stretch() {
        let dates = [0.503, 0.504].map(|t| Moment::new(t, 1e-15)).to_vec();
        let calendar = Calendar { graded: true, dates, ..Calendar::even(1.0) };
        let coarsest = times_of_grid(&calendar.nested(8, 3, 0.7), 2);
        assert!(coarsest.contains(&0.503) && coarsest.contains(&0.504) && coarsest.is_sorted());
        for (steps, inside) in [(8, 0), (16, 1), (64, 7)] {
            let timeline = calendar.timeline(steps);
            assert_eq!(timeline.steps(), calendar.step_count(steps));
            assert_eq!(timeline.moments.iter().filter(|moment| moment.t > 0.503 && moment.t < 0.504).count(), inside);
        }
    }

    #[test]
    fn a_moved_calendar_keeps_the_steps_between_its_dates() {
        let date = vec![Moment::new(0.5, 1e-15)];
        let own = Calendar { dates: date.clone(), ..Calendar::even(1.0) };
        let timeline = own.moved_to(2.0, date).timeline(8);
        assert_eq!([timeline.time(4), timeline.time(8)], [0.5, 2.0]);
    }

    #[test]
    fn a_time_is_located_in_its_step() {
        let timeline = Calendar::even(1.0).timeline(4);
        assert_eq!([0.0, 0.375, 0.5, 1.0].map(|t| timeline.locate(t)), [(0, 0.0), (1, 0.5), (2, 0.0), (3, 1.0)]);
    }
}
