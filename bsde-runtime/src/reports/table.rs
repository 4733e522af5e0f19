//! The result of a study, as an aligned table and as CSV.

use std::fmt;

use crate::Scheme;

/// The results of one scheme in a [`Study`](crate::Study), over the runs that did not diverge. A statistic is `None` if
/// those runs do not determine it.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct StudyRow {
    /// The scheme that this row describes.
    pub scheme: Scheme,
    /// The number of runs, including those that diverged.
    pub runs: usize,
    /// The number of runs whose fit diverged.
    pub diverged: usize,
    /// The mean, over the runs, of the value V at the start.
    pub mean: Option<f64>,
    /// The standard deviation of the value from run to run. It needs at least two runs.
    pub deviation: Option<f64>,
    /// The root mean square of the value's relative error. It needs the study's `reference` or the problem's `exact`.
    pub relative_rmse: Option<f64>,
    /// The mean of [`Metrics::pde_loss`](crate::Metrics::pde_loss).
    pub pde_loss: Option<f64>,
    /// The mean of [`Metrics::reference_loss`](crate::Metrics::reference_loss).
    pub reference_loss: Option<f64>,
    /// The mean of each run's largest tensor-train rank.
    pub largest_rank: Option<f64>,
    /// The mean wall-clock time of a solve, in seconds.
    pub seconds: Option<f64>,
}

/// The results of a [`Study`](crate::Study). It prints as an aligned table.
#[derive(Clone, Debug, PartialEq)]
pub struct StudyTable {
    pub(super) rows: Vec<StudyRow>,
}

const COLUMNS: [&str; 10] = [
    "scheme",
    "runs",
    "diverged",
    "mean",
    "deviation",
    "relative_rmse",
    "pde_loss",
    "reference_loss",
    "largest_rank",
    "seconds",
];

impl StudyTable {
    /// The rows of the table: one for each scheme, in the study's order.
    pub fn rows(&self) -> &[StudyRow] {
        &self.rows
    }

    /// Returns the table as CSV: a header and one line for each scheme, at full precision. Missing statistics are left
    /// empty.
    pub fn to_csv(&self) -> String {
        self.cells("", |_, figure| format!("{figure:?}")).iter().map(|line| line.join(",") + "\n").collect()
    }

    /// Returns the text of every cell, by line and with the header first. `show` formats a number, given its column's
    /// name.
    fn cells(&self, missing: &str, show: impl Fn(&str, f64) -> String) -> Vec<Vec<String>> {
        let line = |row: &StudyRow| {
            let figures = [
                row.mean,
                row.deviation,
                row.relative_rmse,
                row.pde_loss,
                row.reference_loss,
                row.largest_rank,
                row.seconds,
            ];
            let figures = figures
                .iter()
                .zip(&COLUMNS[3..])
                .map(|(figure, name)| figure.map_or(missing.into(), |x| show(name, x)));
            [format!("{:?}", row.scheme), row.runs.to_string(), row.diverged.to_string()]
                .into_iter()
                .chain(figures)
                .collect()
        };
        [COLUMNS.map(String::from).to_vec()].into_iter().chain(self.rows.iter().map(line)).collect()
    }
}

impl fmt::Display for StudyTable {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let cells = self.cells("-", |column, figure| match column {
            "mean" => format!("{figure:.6e}"),
            "largest_rank" => format!("{figure:.1}"),
            "seconds" => format!("{figure:.3}"),
            _ => format!("{figure:.1e}"),
        });
        let width = |column: usize| cells.iter().map(|line| line[column].len()).max().unwrap_or(0);
        for line in &cells {
            write!(formatter, "{:1$}", line[0], width(0))?;
            for (column, cell) in line.iter().enumerate().skip(1) {
                write!(formatter, "  {cell:>0$}", width(column))?;
            }
            writeln!(formatter)?;
        }
        Ok(())
    }
}
