//! The result of a study, for the eye and as CSV.

use std::fmt;

use crate::Scheme;

/// One scheme's results, over the runs that did not diverge. A figure is `None` if none of them gives it.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct StudyRow {
    /// The scheme.
    pub scheme: Scheme,
    /// The runs that were made.
    pub runs: usize,
    /// Those among them whose fit diverged.
    pub diverged: usize,
    /// The mean of V at the start.
    pub mean: Option<f64>,
    /// Its standard deviation from run to run.
    pub deviation: Option<f64>,
    /// The root mean square of its relative error.
    pub relative_rmse: Option<f64>,
    /// The mean of [`Metrics::pde_loss`](crate::Metrics::pde_loss).
    pub pde_loss: Option<f64>,
    /// The mean of [`Metrics::reference_loss`](crate::Metrics::reference_loss).
    pub reference_loss: Option<f64>,
    /// The mean of each run's largest rank.
    pub largest_rank: Option<f64>,
    /// The mean time of a solve.
    pub seconds: Option<f64>,
}

/// What a [`Study`](crate::Study) found. It prints as an aligned table.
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
    /// One for each scheme, in the study's order.
    pub fn rows(&self) -> &[StudyRow] {
        &self.rows
    }

    /// A header and one line for each scheme, at full precision. Missing figures are empty.
    pub fn to_csv(&self) -> String {
        self.cells("", |_, figure| format!("{figure:?}")).iter().map(|line| line.join(",") + "\n").collect()
    }

    /// `show` gets the column's name and the figure.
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
