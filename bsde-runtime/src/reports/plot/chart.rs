//! Curves on axes, drawn by plotters.

use std::ops::Range;
use std::path::Path;

use plotters::coord::Shift;
use plotters::coord::ranged1d::{KeyPointHint, NoDefaultFormatting, ValueFormatter};
use plotters::coord::types::RangedCoordf64;
use plotters::prelude::*;

use crate::Error;

/// Okabe and Ito's palette, whose colours colour-blind readers can tell apart.
const COLOURS: [RGBColor; 6] = [
    RGBColor(0, 114, 178),
    RGBColor(213, 94, 0),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(230, 159, 0),
    RGBColor(86, 180, 233),
];
/// The width and the height of one chart, in pixels.
const PANEL: (u32, u32) = (720, 400);

/// A figure of one or more charts, one above another, which can be rendered as SVG.
#[derive(Clone, Debug)]
#[must_use]
pub struct Plot(pub(super) Vec<Chart>);

impl Plot {
    /// Replaces the title of the top chart.
    pub fn title(mut self, title: &str) -> Self {
        title.clone_into(&mut self.0[0].title);
        self
    }

    /// Renders the plot as an SVG document.
    pub fn to_svg(&self) -> String {
        let mut svg = String::new();
        {
            let root = SVGBackend::with_string(&mut svg, (PANEL.0, PANEL.1 * self.0.len() as u32)).into_drawing_area();
            let panels = root.split_evenly((self.0.len(), 1));
            let drawn = self.0.iter().zip(&panels).try_for_each(|(chart, panel)| chart.draw(panel));
            debug_assert!(drawn.is_ok(), "writing to a string cannot fail");
        }
        svg
    }

    /// Writes the SVG document to a file.
    ///
    /// # Errors
    /// If the file cannot be written.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<(), Error> {
        crate::reports::atomic::write(path.as_ref(), |file| file.write_all(self.to_svg().as_bytes()))
    }
}

impl From<Chart> for Plot {
    fn from(chart: Chart) -> Self {
        Self(vec![chart])
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Scale {
    Linear,
    FromZero,
    Logarithmic,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Style {
    Line,
    /// A dashed black line.
    Reference,
    Markers,
    /// Filled rectangles, each between two consecutive points.
    Tiles,
    /// Nothing is drawn, but the axes end at the points.
    Frame,
}

#[derive(Clone, Debug)]
pub(super) struct Series {
    /// The text in the legend, or an empty string for no entry there.
    label: String,
    style: Style,
    colour: usize,
    points: Vec<(f64, f64)>,
}

impl Series {
    pub fn new(
        label: impl Into<String>,
        style: Style,
        colour: usize,
        points: impl IntoIterator<Item = (f64, f64)>,
    ) -> Self {
        Self { label: label.into(), style, colour, points: points.into_iter().collect() }
    }
}

#[derive(Clone, Debug)]
pub(super) struct Chart {
    title: String,
    axes: [(String, Scale); 2],
    /// The series, in the axes' own coordinates: base-10 logarithms on a logarithmic axis.
    series: Vec<Series>,
}

impl Chart {
    pub fn new(title: impl Into<String>, x: (&str, Scale), y: (&str, Scale)) -> Self {
        Self { title: title.into(), axes: [x, y].map(|(name, scale)| (name.to_owned(), scale)), series: Vec::new() }
    }

    /// Adds a series, without the points that cannot be drawn, such as zero on a logarithmic axis. A series with no
    /// points left is dropped.
    pub fn add(&mut self, mut series: Series) {
        let place =
            |axis: usize, value: f64| if self.axes[axis].1 == Scale::Logarithmic { libm::log10(value) } else { value };
        series.points.iter_mut().for_each(|(x, y)| (*x, *y) = (place(0, *x), place(1, *y)));
        series.points.retain(|(x, y)| x.abs() < 1e300 && y.abs() < 1e300);
        self.series.extend((!series.points.is_empty()).then_some(series));
    }

    pub fn unless_empty(self, argument: &'static str, reason: &str) -> Result<Plot, Error> {
        if self.series.is_empty() { Err(Error::argument(argument, reason)) } else { Ok(self.into()) }
    }

    /// Returns axis 0 (x) or 1 (y), with `margins` below and above the data, as fractions of its extent.
    fn axis(&self, index: usize, margins: [f64; 2]) -> Axis {
        let values = || self.series.iter().flat_map(|series| &series.points).map(|&(x, y)| [x, y][index]);
        let (low, high) = (values().reduce(f64::min).unwrap_or(0.0), values().reduce(f64::max).unwrap_or(1.0));
        let scale = self.axes[index].1;
        let low = if scale == Scale::FromZero { 0.0 } else { low };
        let least_extent = if scale == Scale::Logarithmic { 0.7 } else { (1e-6 * high.abs()).max(1e-100) };
        let extent = (high - low).max(least_extent);
        let slack = 0.5 * (least_extent - (high - low)).max(0.0);
        Axis { range: low - slack - margins[0] * extent..high + slack + margins[1] * extent, scale }
    }

    fn draw(&self, panel: &DrawingArea<SVGBackend<'_>, Shift>) -> Result<(), DrawingAreaErrorKind<std::io::Error>> {
        panel.fill(&WHITE)?;
        let side = if self.series.iter().any(|series| series.style == Style::Markers) { 0.1 } else { 0.0 };
        let labels = self.series.iter().filter(|series| !series.label.is_empty()).count();
        let is_framed = self.series.iter().any(|series| series.style == Style::Frame);
        // The legend gets room above the curves. A framed chart gets none, since the blank strip would look like data.
        let margins = if is_framed { [0.0; 2] } else { [0.06, 0.1 + 0.11 * labels as f64] };
        let mut chart = ChartBuilder::on(panel)
            .caption(fit_for_xml(&self.title), ("sans-serif", 22))
            .margin(16)
            .x_label_area_size(44)
            .y_label_area_size(76)
            .build_cartesian_2d(self.axis(0, [side; 2]), self.axis(1, margins))?;
        chart
            .configure_mesh()
            .max_light_lines(0)
            .bold_line_style(BLACK.mix(0.1))
            .label_style(("sans-serif", 16))
            .x_desc(fit_for_xml(&self.axes[0].0))
            .y_desc(fit_for_xml(&self.axes[1].0))
            .draw()?;
        for Series { label, style, colour, points } in &self.series {
            let colour = COLOURS[colour % COLOURS.len()];
            let points = points.iter().copied();
            let pen = if *style == Style::Reference { BLACK.stroke_width(1) } else { colour.stroke_width(2) };
            let drawn = match style {
                Style::Reference => chart.draw_series(DashedLineSeries::new(points, 5, 4, pen))?,
                Style::Frame => continue,
                Style::Tiles => {
                    let corners = points.collect::<Vec<_>>();
                    let tile = |&corners: &[(f64, f64); 2]| Rectangle::new(corners, colour.filled());
                    chart.draw_series(corners.as_chunks().0.iter().map(tile))?
                }
                Style::Line => chart.draw_series(LineSeries::new(points, pen))?,
                Style::Markers => chart.draw_series(LineSeries::new(points, pen.filled()).point_size(5))?,
            };
            if !label.is_empty() {
                drawn.label(fit_for_xml(label)).legend(move |(x, y)| PathElement::new([(x, y), (x + 20, y)], pen));
            }
        }
        let mut legend = chart.configure_series_labels();
        legend
            .position(SeriesLabelPosition::UpperRight)
            .label_font(("sans-serif", 16))
            .background_style(WHITE.mix(0.8))
            .draw()
    }
}

/// Replaces the characters that XML forbids even when escaped. Plotters escapes the markup.
fn fit_for_xml(text: &str) -> String {
    let is_allowed = |character| matches!(character, '\t' | '\n' | '\r' | ' '..='\u{FFFD}' | '\u{10000}'..);
    text.replace(|character| !is_allowed(character), "\u{FFFD}")
}

/// A linear or logarithmic axis, with round ticks however narrow a logarithmic range is.
struct Axis {
    range: Range<f64>,
    scale: Scale,
}

impl Ranged for Axis {
    type FormatOption = NoDefaultFormatting;
    type ValueType = f64;

    fn map(&self, value: &f64, limit: (i32, i32)) -> i32 {
        RangedCoordf64::from(self.range()).map(value, limit)
    }

    fn key_points<Hint: KeyPointHint>(&self, hint: Hint) -> Vec<f64> {
        let Range { start, end } = self.range;
        if hint.max_num_points() == 0 {
            return Vec::new();
        }
        let ticks: Vec<f64> = if self.scale == Scale::Logarithmic {
            let multiples: &[f64] = if end - start < 3.0 { &[1.0, 2.0, 5.0] } else { &[1.0] };
            let decades = (start.floor() as i32..=end as i32).step_by(1 + (end - start) as usize / 10);
            decades
                .flat_map(|decade| multiples.iter().map(move |multiple| f64::from(decade) + libm::log10(*multiple)))
                .collect()
        } else {
            let decade = libm::pow(10f64, libm::log10((end - start) / 8.0).floor());
            let step = [1.0, 2.0, 5.0]
                .map(|k| k * decade)
                .into_iter()
                .find(|step| 8.0 * step >= end - start)
                .unwrap_or(10.0 * decade);
            (0..10).map(|k| ((start / step).ceil() + f64::from(k)) * step).collect()
        };
        ticks.into_iter().filter(|tick| (start..=end + 1e-9 * (end - start)).contains(tick)).collect()
    }

    fn range(&self) -> Range<f64> {
        self.range.clone()
    }
}

impl ValueFormatter<f64> for Axis {
    fn format_ext(&self, tick: &f64) -> String {
        let value = if self.scale == Scale::Logarithmic { libm::pow(10f64, *tick) } else { *tick };
        // Rounding to ten significant digits removes the floating-point error of the tick's arithmetic.
        let value: f64 = format!("{value:.9e}").parse().unwrap_or(value);
        let many_decades = self.scale == Scale::Logarithmic && (self.range.start < -2.0 || self.range.end > 5.0);
        if value == 0.0 || (1e-2..1e5).contains(&value.abs()) && !many_decades {
            format!("{}", value + 0.0)
        } else {
            format!("{value:e}")
        }
    }
}
