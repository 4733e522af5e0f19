//! Plots of solutions and studies, as SVG. This module needs the feature `plots`.
//!
//! Each function returns a [`Plot`], which you can [save](Plot::save) or [embed](Plot::to_svg).

mod chart;
mod region;

pub use chart::Plot;
use chart::{Chart, Scale, Series, Style};
pub use region::{exercise_over_time, exercise_region};

use crate::numerics::statistics::Moments;
use crate::solver::Milestone;
use crate::train::Surface;
use crate::{Error, Metrics, Problem, Solution, Step, StudyTable};

/// Plots the fitted V along `count` fresh paths, with the problem's `exact` solution if it has one.
///
/// # Errors
/// If [`Solution::simulate`] fails.
pub fn paths<P: Problem>(solution: &Solution<P>, count: usize, seed: u64) -> Result<Plot, Error> {
    let mut chart = Chart::new("V along sample paths", ("t", Scale::Linear), ("V(X(t), t)", Scale::Linear));
    let paths = solution.simulate(count, seed)?;
    for (index, (path, end)) in paths.iter().zip(paths.ends()).enumerate() {
        let points: Vec<_> = path.take(end.index + 1).collect();
        let exact = points.iter().filter_map(|point| Some((point.t, solution.problem().exact(point.x, point.t)?)));
        let label = |label: &str| if index == 0 { label.to_owned() } else { String::new() };
        chart.add(Series::new(label("fitted"), Style::Line, index, points.iter().map(|point| (point.t, point.y))));
        chart.add(Series::new(label("exact"), Style::Reference, index, exact));
    }
    Ok(chart.into())
}

/// Plots the mean relative error along fresh paths against time. Each pair of a label and [`Metrics`] gives one curve.
///
/// # Errors
/// If there is no error to show, because the problem has no `exact`.
pub fn error_over_time(curves: &[(&str, &Metrics)]) -> Result<Plot, Error> {
    let mut chart = Chart::new("Error over time", ("t", Scale::Linear), ("mean relative error", Scale::Logarithmic));
    for (index, (name, metrics)) in curves.iter().enumerate() {
        // The last point is g itself, whose error of nearly zero would flatten all the others.
        let fitted = metrics.reference_loss_by_time.split_last().map(|(_, fitted)| fitted).unwrap_or_default();
        chart.add(Series::new(*name, Style::Line, index, fitted.iter().copied()));
    }
    chart.unless_empty("curves", "holds no error to show: give the problem an `exact` entry")
}

/// Plots the regression loss on the fitted and on the held-out samples against time. If the model has a tensor train, a
/// second chart shows its ranks.
pub fn loss_and_ranks<P>(solution: &Solution<P>) -> Plot {
    let series = |label: &str, colour: usize, figure: &dyn Fn(&Step) -> f64| {
        Series::new(label, Style::Line, colour, solution.steps().iter().map(|step| (step.time, figure(step))))
    };
    let mut loss = Chart::new("Loss of each step", ("t", Scale::Linear), ("mean squared residual", Scale::Logarithmic));
    loss.add(series("fitted samples", 0, &|step| step.loss));
    loss.add(series("held-out samples", 1, &|step| step.held_out_loss));
    let Surface::Train(train) = &solution.answer.model.slices[0].surface else { return loss.into() };
    let bonds =
        |step: &'_ Step| step.ranks[..train.cores.len() - 1].iter().map(|&rank| rank as f64).collect::<Vec<_>>();
    let mut ranks = Chart::new("Ranks", ("t", Scale::Linear), ("rank", Scale::FromZero));
    ranks.add(series("largest", 2, &|step| bonds(step).into_iter().fold(1.0, f64::max)));
    ranks.add(series("mean", 3, &|step| Moments::of(bonds(step)).mean.max(1.0)));
    Plot(vec![loss, ranks])
}

/// Plots the value and its error bar against the work of the solve, and in a second chart the size of the bar. An
/// infinite bar is left out. A unit of work takes about a nanosecond on two cores.
///
/// # Errors
/// If the solution records no estimates: it had fixed settings and no error bar, or comes from a file of format 1.
pub fn convergence<P>(solution: &Solution<P>) -> Result<Plot, Error> {
    let history = &solution.answer.history;
    if history.is_empty() {
        return Err(Error::argument("solution", "has no estimates to show: solve to a `tolerance`"));
    }
    let series = |label: &str, style: Style, figure: fn(&Milestone) -> f64| {
        Series::new(label, style, 0, history.iter().map(|milestone| (milestone.work, figure(milestone))))
    };
    let work = ("work", Scale::Logarithmic);
    let mut values = Chart::new("The value and its error bar", work, ("V at the start", Scale::Linear));
    values.add(series("value", Style::Markers, |milestone| milestone.value));
    values.add(series("95 % bounds", Style::Reference, |milestone| milestone.value + milestone.error));
    values.add(series("", Style::Reference, |milestone| milestone.value - milestone.error));
    let mut errors = Chart::new("The size of the bar", work, ("error bar", Scale::Logarithmic));
    errors.add(series("", Style::Markers, |milestone| milestone.error));
    Ok(Plot(vec![values, errors]))
}

/// Plots V at time `t` as one `coordinate` runs over `range`. The other coordinates are those of the point `through`.
///
/// # Errors
/// If there is no such coordinate, if the range is empty or not finite, or if [`Solution::value_at`] fails.
pub fn slice<P: Problem>(
    solution: &Solution<P>,
    through: &[f64],
    t: f64,
    coordinate: usize,
    range: std::ops::RangeInclusive<f64>,
) -> Result<Plot, Error> {
    const INTERVALS: u32 = 200;
    let [low, high] = region::checked_range(through, coordinate, range)?;
    let mut x = through.to_vec();
    let mut fitted = Vec::new();
    let mut exact = Vec::new();
    for k in 0..=INTERVALS {
        x[coordinate] = low + (high - low) * f64::from(k) / f64::from(INTERVALS);
        fitted.push((x[coordinate], solution.value_at(&x, t)?));
        exact.extend(solution.problem().exact(&x, t).map(|value| (x[coordinate], value)));
    }
    let mut chart = Chart::new(
        format!("A slice of V at t = {t}"),
        (&format!("x[{coordinate}]"), Scale::Linear),
        ("V", Scale::Linear),
    );
    chart.add(Series::new("fitted", Style::Line, 0, fitted));
    chart.add(Series::new("exact", Style::Reference, 0, exact));
    Ok(chart.into())
}

/// Plots each scheme's relative RMSE against its run time. With several tables, such as for several sample counts, each
/// scheme's points are joined by a line.
///
/// # Errors
/// If there is no error to show, because the studies had no reference.
pub fn accuracy_against_time(tables: &[StudyTable]) -> Result<Plot, Error> {
    let mut chart =
        Chart::new("Accuracy against run time", ("seconds", Scale::Logarithmic), ("relative RMSE", Scale::Logarithmic));
    for (index, &scheme) in crate::Scheme::ALL.iter().enumerate() {
        let rows = tables.iter().flat_map(StudyTable::rows).filter(|row| row.scheme == scheme);
        let points = rows.filter_map(|row| row.seconds.zip(row.relative_rmse));
        chart.add(Series::new(format!("{scheme:?}"), Style::Markers, index, points));
    }
    chart.unless_empty("tables", "holds no error to show: give the study a `reference`")
}
