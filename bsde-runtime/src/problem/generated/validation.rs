//! The parts of a generated `validate` that are the same for every problem.

use super::count;
use crate::Error;

/// The result of validation.
pub type Verdict = Result<(), Error>;

/// The limit of a `Budget`. It is enough for every pair of 20 000 coordinates, and is spent within about a second.
const MOST_ITERATIONS: i64 = 1 << 30;

/// A count of the iterations of the loops that test indices, so that an absurd size is an error and not a hang.
#[derive(Debug, Default)]
pub struct Budget {
    spent: i64,
}

impl Budget {
    /// Accounts for a loop over `start..end`.
    #[inline]
    pub fn spend(&mut self, start: i64, end: i64) -> Verdict {
        self.spent = self.spent.saturating_add(count(start, end));
        if self.spent <= MOST_ITERATIONS {
            return Ok(());
        }
        failure(
            "its formulas run over more than {} terms for each sample: reduce `dim` or the ranges",
            &[MOST_ITERATIONS],
        )
    }
}

/// Returns the error `message`, with each `{}` replaced by the next of the `values`.
#[cold]
pub fn failure(message: &str, values: &[i64]) -> Verdict {
    let fill = |text: String, value: &i64| match *value {
        i64::MAX => text.replacen("{}", "too large to count", 1),
        _ => text.replacen("{}", &value.to_string(), 1),
    };
    Err(Error::problem(values.iter().fold(message.to_owned(), fill)))
}

/// Checks that all rows of the field `name` have one length.
pub fn rectangular(name: &str, rows: &[impl AsRef<[f64]>]) -> Verdict {
    let length = |row: usize| rows[row].as_ref().len();
    match (1..rows.len()).find(|&row| length(row) != length(0)) {
        Some(row) => Err(Error::problem(format!(
            "the matrix `{name}` is ragged: row {row} has length {}, but row 0 has length {}",
            length(row),
            length(0)
        ))),
        None => Ok(()),
    }
}
