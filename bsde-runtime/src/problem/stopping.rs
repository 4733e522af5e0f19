//! The validated description of all that stops or interrupts the diffusion: exercise, a domain, dates and jumps.

use super::kernels::{Acts, Endings};
use crate::Error;

/// Times that are closer than this fraction of the horizon differ only by rounding, and count as one.
pub(crate) const SAME_TIME: f64 = 1e-12;
/// The limit on the number of dates, each of which costs at least one step of every path, and one slice of the model.
const MOST_DATES: usize = 20_000;
/// The limit on the number of faces of the domain.
const MOST_FACES: usize = 4_000_000;
/// The limit on the number of jump sources, each of whose intensities is computed at every step.
const MOST_SOURCES: usize = 1_000_000;

/// A problem's `Endings`, checked against the limits, and with the dates sorted and merged.
#[derive(Clone, Debug)]
pub(crate) struct Stopping {
    pub is_stationary: bool,
    /// True if the rules that hold at every moment are known not to depend on t.
    pub is_autonomous: bool,
    /// True if the holder may exercise at every moment.
    pub is_american: bool,
    /// True if the holder may exercise at all: at every moment, or on some date.
    pub has_exercise: bool,
    /// For each face of the domain, whether the noise across it follows from the variance of one coordinate.
    pub faces_along_axes: Vec<bool>,
    /// The distinct dates, in increasing order. They may include zero and the horizon.
    pub dates: Vec<Date>,
    /// The entries that act in each *event*, which is one item of the user's list of dates.
    pub acts: Vec<Acts>,
    /// For each block of jumps, the number of its sources.
    pub sources: Vec<usize>,
}

/// A time at which one or more events act.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Date {
    pub t: f64,
    /// The indices, in the user's list of dates, of all events at this time, in the order in which they act.
    pub events: Vec<usize>,
}

impl Stopping {
    /// Checks the `endings`. `horizon` is as the user gave it, and so infinite for a stationary problem.
    pub fn new(endings: Endings, horizon: f64) -> Result<Self, Error> {
        let Endings { is_stationary, is_autonomous, has_exercise, faces_along_axes, dates, acts, sources } = endings;
        if is_stationary && !dates.is_empty() {
            return Err(Error::problem("a stationary problem has no `dates`: remove them, or give a finite `horizon`"));
        }
        let count = sources.iter().fold(0, |count: usize, &more| count.saturating_add(more));
        if count > MOST_SOURCES {
            return Err(Error::problem(format!(
                "it has {count} sources of jumps, but may have at most {MOST_SOURCES}: join some into one `poisson` \
                 source that draws which of them acts"
            )));
        }
        Ok(Self {
            is_stationary,
            is_autonomous,
            is_american: has_exercise,
            has_exercise: has_exercise || acts.iter().any(|acts| acts.exercise),
            faces_along_axes,
            dates: merged(&dates, horizon)?,
            acts,
            sources,
        })
    }

    /// Returns a copy that keeps only the dates from `t` on, and counts them from `t`.
    pub fn restarted(&self, t: f64, horizon: f64) -> Self {
        let rounding = SAME_TIME * horizon;
        let later = self.dates.iter().filter(|date| date.t >= t - rounding);
        let moved = |date: &Date| Date { t: if date.t <= t + rounding { 0.0 } else { date.t - t }, ..date.clone() };
        Self { dates: later.map(moved).collect(), ..self.clone() }
    }

    pub fn check_face_count(faces: usize) -> Result<(), Error> {
        if faces <= MOST_FACES {
            return Ok(());
        }
        Err(Error::problem(format!("the `domain` has {faces} faces, but may have at most {MOST_FACES}: use fewer")))
    }

    pub fn faces(&self) -> usize {
        self.faces_along_axes.len()
    }

    pub fn has_domain(&self) -> bool {
        self.faces() > 0
    }

    /// Returns true if the date has a `payment` or a `state`, so that V changes across it even for a path that goes on.
    pub fn pays_or_moves(&self, date: &Date) -> bool {
        date.events.iter().any(|&event| self.acts[event].payment || self.acts[event].state)
    }

    /// The date at time `t`, up to rounding.
    pub fn date_at(&self, t: f64, horizon: f64) -> Option<&Date> {
        let later = self.dates.partition_point(|date| date.t < t - SAME_TIME * horizon);
        self.dates.get(later).filter(|date| date.t <= t + SAME_TIME * horizon)
    }
}

/// Checks and sorts the user's dates, and merges those that differ only by rounding.
fn merged(times: &[f64], horizon: f64) -> Result<Vec<Date>, Error> {
    let rounding = SAME_TIME * horizon;
    if times.len() > MOST_DATES {
        let count = times.len();
        return Err(Error::problem(format!(
            "it has {count} dates, but may have at most {MOST_DATES}: use fewer, or write the rule outside the `at` \
             block, so that it holds at every moment"
        )));
    } else if let Some(place) = times.iter().position(|t| !(-rounding..=horizon + rounding).contains(t)) {
        let t = times[place];
        return Err(Error::problem(format!(
            "date number {place} is {t}, but the dates of `at` must lie from 0 to the `horizon`, which is {horizon}"
        )));
    }
    let snapped = |t: f64| [0.0, horizon].into_iter().find(|end| (t - end).abs() <= rounding).unwrap_or(t);
    let mut sorted: Vec<(f64, usize)> = times.iter().map(|&t| snapped(t)).zip(0..).collect();
    sorted.sort_by(|a, b| a.0.total_cmp(&b.0));
    let date = |same: &[(f64, usize)]| {
        let mut events: Vec<usize> = same.iter().map(|&(_, place)| place).collect();
        events.sort_unstable();
        Date { t: if same[0].0 == 0.0 { 0.0 } else { same[same.len() - 1].0 }, events }
    };
    Ok(sorted.chunk_by(|a, b| b.0 - a.0 <= rounding).map(date).collect())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn dates_are_sorted_and_those_that_differ_by_rounding_act_in_the_order_written() {
        let dates = merged(&[0.1 + 0.2, 1.0 + 2e-16, 0.3, -1e-18, 0.1], 1.0).unwrap();
        let events: Vec<&[usize]> = dates.iter().map(|date| &date.events[..]).collect();
        assert_eq!(events, [&[3][..], &[4], &[0, 2], &[1]]);
        assert_eq!([dates[0].t, dates[3].t], [0.0, 1.0]);
    }
}
