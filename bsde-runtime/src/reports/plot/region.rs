//! The region in which the holder stops, on a slice of the states and the times.

use std::ops::RangeInclusive;

use super::chart::{Chart, Plot, Scale, Series, Style};
use crate::solver::Quantity;
use crate::{Error, Problem, Solution};

/// The cells along each axis.
const CELLS: usize = 160;

/// The ends of the range over which a coordinate of the point `through` is to run.
pub(super) fn checked_range(through: &[f64], coordinate: usize, range: RangeInclusive<f64>) -> Result<[f64; 2], Error> {
    let (low, high) = range.into_inner();
    if coordinate >= through.len() {
        Err(Error::argument("coordinate", format!("is {coordinate}, but the point has length {}", through.len())))
    } else if !(low < high && (high - low).is_finite()) {
        Err(Error::argument("range", format!("is {low}..={high}: it must be finite and rising")))
    } else {
        Ok([low, high])
    }
}

/// The edge with that number among the cells of a range.
fn edge([low, high]: [f64; 2], number: f64) -> f64 {
    low + (high - low) * number / CELLS as f64
}

/// The vertical axis of a region, with its columns so far.
struct Region<'a, P> {
    solution: &'a Solution<P>,
    coordinate: usize,
    range: [f64; 2],
    /// Two opposite corners of each tile.
    corners: Vec<(f64, f64)>,
}

impl<'a, P: Problem> Region<'a, P> {
    fn new(
        solution: &'a Solution<P>,
        through: &[f64],
        coordinate: usize,
        range: RangeInclusive<f64>,
    ) -> Result<Self, Error> {
        if solution.bounds().is_none() {
            return Err(Error::argument("solution", "has no region to show, since its problem has no `exercise`"));
        }
        Error::check_numbers("through", through, solution.answer.setup.dim)?;
        Ok(Self { solution, coordinate, range: checked_range(through, coordinate, range)?, corners: Vec::new() })
    }

    /// Adds the tiles of the line through (x, t), drawn from `left` to `right`.
    fn add_column(&mut self, x: &[f64], t: f64, [left, right]: [f64; 2]) -> Result<(), Error> {
        let mut points = x.repeat(CELLS);
        for (cell, point) in points.chunks_exact_mut(x.len()).enumerate() {
            point[self.coordinate] = edge(self.range, cell as f64 + 0.5);
        }
        let (stops, mut first) =
            (self.solution.answer.at_points(&self.solution.problem, &points, t, Quantity::Stops)?, 0);
        for run in stops.chunk_by(|a, b| a == b) {
            let [low, high] = [first, first + run.len()].map(|number| edge(self.range, number as f64));
            self.corners.extend((run[0] != 0.0).then_some([(left, low), (right, high)]).into_iter().flatten());
            first += run.len();
        }
        Ok(())
    }

    fn plot(self, title: String, across: &str, [left, right]: [f64; 2]) -> Plot {
        let mut chart = Chart::new(title, (across, Scale::Linear), (&format!("x[{}]", self.coordinate), Scale::Linear));
        chart.add(Series::new("", Style::Frame, 0, [(left, self.range[0]), (right, self.range[1])]));
        chart.add(Series::new("the holder stops", Style::Tiles, 5, self.corners));
        chart.into()
    }
}

/// Where the holder stops at time `t`, as two coordinates run over their ranges and the others stay as in `through`.
///
/// # Errors
/// If the problem has no `exercise`, the coordinates are the same or do not exist, or a range is empty; and as
/// [`Solution::value_at`].
pub fn exercise_region<P: Problem>(
    solution: &Solution<P>,
    through: &[f64],
    t: f64,
    coordinates: [usize; 2],
    ranges: [RangeInclusive<f64>; 2],
) -> Result<Plot, Error> {
    let ([across, upward], [range_across, range_upward]) = (coordinates, ranges);
    let (mut region, mut x) = (Region::new(solution, through, upward, range_upward)?, through.to_vec());
    let range = checked_range(through, across, range_across)?;
    if across == upward {
        return Err(Error::argument("coordinates", format!("has {across} twice: give two different ones")));
    }
    for cell in (0..CELLS).map(|cell| cell as f64) {
        x[across] = edge(range, cell + 0.5);
        region.add_column(&x, t, [edge(range, cell), edge(range, cell + 1.0)])?;
    }
    Ok(region.plot(format!("The exercise region at t = {}", t as f32), &format!("x[{across}]"), range))
}

/// Where the holder stops at each time, as one coordinate runs over `range` and the others stay as in `through`. A date
/// shows as a thin bar.
///
/// # Errors
/// If the problem is stationary, and as [`exercise_region`].
pub fn exercise_over_time<P: Problem>(
    solution: &Solution<P>,
    through: &[f64],
    coordinate: usize,
    range: RangeInclusive<f64>,
) -> Result<Plot, Error> {
    let (mut region, setup) = (Region::new(solution, through, coordinate, range)?, &solution.answer.setup);
    if setup.is_stationary() {
        return Err(Error::argument(
            "solution",
            "is of a stationary problem, which has no time: use `exercise_region` or `slice`",
        ));
    }
    let (times, half) = ([0.0, setup.horizon], 0.5 * setup.horizon / CELLS as f64);
    let dates = setup.stopping.iter().flat_map(|stopping| &stopping.dates).map(|date| date.t);
    for t in (0..CELLS).map(|cell| edge(times, cell as f64 + 0.5)).chain(dates) {
        region.add_column(through, t, [t - half, t + half])?;
    }
    Ok(region.plot("The exercise region over time".to_owned(), "t", times))
}
