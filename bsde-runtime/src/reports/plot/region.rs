//! Plots of the exercise region, over two coordinates or over one coordinate and time.

use std::ops::RangeInclusive;

use super::chart::{Chart, Plot, Scale, Series, Style};
use crate::solver::Quantity;
use crate::{Error, Problem, Solution};

/// The number of grid cells along each axis of the plot.
const CELLS: usize = 160;

/// Checks that the point `through` has this `coordinate`, and that `range` is finite and increasing. Returns its ends.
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

/// Returns the position that lies `number` cells above the low end of a range.
fn position_in([low, high]: [f64; 2], number: f64) -> f64 {
    low + (high - low) * number / CELLS as f64
}

/// A plot of the exercise region that is built column by column. `coordinate` and `range` give its vertical axis.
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

    /// Adds a column from `left` to `right`, with a tile for each run of cells in which the holder exercises, as the
    /// vertical coordinate of `x` varies at time `t`.
    fn add_column(&mut self, x: &[f64], t: f64, [left, right]: [f64; 2]) -> Result<(), Error> {
        let mut points = x.repeat(CELLS);
        for (cell, point) in points.chunks_exact_mut(x.len()).enumerate() {
            point[self.coordinate] = position_in(self.range, cell as f64 + 0.5);
        }
        let stops = self.solution.answer.at_points(&self.solution.problem, &points, t, Quantity::Stops)?;
        let mut first = 0;
        for run in stops.chunk_by(|a, b| a == b) {
            let [low, high] = [first, first + run.len()].map(|number| position_in(self.range, number as f64));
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

/// Plots where the holder exercises at time `t`, as two `coordinates` run over their `ranges`. The first is horizontal,
/// and the second vertical. The other coordinates are those of the point `through`.
///
/// # Errors
/// If the problem has no `exercise`, the coordinates are the same or do not exist, or a range is empty or not finite.
/// It also fails where [`Solution::value_at`] would.
pub fn exercise_region<P: Problem>(
    solution: &Solution<P>,
    through: &[f64],
    t: f64,
    coordinates: [usize; 2],
    ranges: [RangeInclusive<f64>; 2],
) -> Result<Plot, Error> {
    let [across, upward] = coordinates;
    let [range_across, range_upward] = ranges;
    let mut region = Region::new(solution, through, upward, range_upward)?;
    let mut x = through.to_vec();
    let range = checked_range(through, across, range_across)?;
    if across == upward {
        return Err(Error::argument("coordinates", format!("has {across} twice: give two different ones")));
    }
    for cell in (0..CELLS).map(|cell| cell as f64) {
        x[across] = position_in(range, cell + 0.5);
        region.add_column(&x, t, [position_in(range, cell), position_in(range, cell + 1.0)])?;
    }
    Ok(region.plot(format!("The exercise region at t = {}", t as f32), &format!("x[{across}]"), range))
}

/// Plots where the holder exercises at each time, as one `coordinate` runs over `range`. The other coordinates are
/// those of the point `through`. An exercise date shows as a thin bar.
///
/// # Errors
/// If the problem is stationary, and in the same cases as [`exercise_region`].
pub fn exercise_over_time<P: Problem>(
    solution: &Solution<P>,
    through: &[f64],
    coordinate: usize,
    range: RangeInclusive<f64>,
) -> Result<Plot, Error> {
    let mut region = Region::new(solution, through, coordinate, range)?;
    let setup = &solution.answer.setup;
    if setup.is_stationary() {
        return Err(Error::argument(
            "solution",
            "is of a stationary problem, which has no time: use `exercise_region` or `slice`",
        ));
    }
    let times = [0.0, setup.horizon];
    let half_cell = 0.5 * setup.horizon / CELLS as f64;
    let dates = setup.stopping.iter().flat_map(|stopping| &stopping.dates).map(|date| date.t);
    for t in (0..CELLS).map(|cell| position_in(times, cell as f64 + 0.5)).chain(dates) {
        region.add_column(through, t, [t - half_cell, t + half_cell])?;
    }
    Ok(region.plot("The exercise region over time".to_owned(), "t", times))
}
