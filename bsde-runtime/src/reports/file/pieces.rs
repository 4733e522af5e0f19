//! Reads flat arrays piece by piece, and fails where they are too short.

use super::archive::{Archive, Fault};

/// Reports the array `name` as damaged unless the condition `holds`.
pub(super) fn require(holds: bool, name: &str) -> Result<(), Fault> {
    if holds { Ok(()) } else { Err(Fault::damaged(format!("`{name}` does not agree with the rest"))) }
}

/// A cursor over a flat array.
pub(super) struct Pieces<T = f64> {
    pub name: &'static str,
    pub unread: std::vec::IntoIter<T>,
}

impl Pieces {
    pub fn finite(archive: &Archive, name: &'static str) -> Result<Self, Fault> {
        Ok(Self { name, unread: archive.finite(name, None)?.into_iter() })
    }

    /// Takes the knots of a spline with this many `intervals`, and fails unless they increase.
    pub fn knots(&mut self, intervals: usize) -> Result<Vec<f64>, Fault> {
        let knots = self.take(intervals.saturating_add(1))?;
        require(intervals > 0 && knots.is_sorted_by(|a, b| a < b), self.name).map(|()| knots)
    }
}

impl Pieces<usize> {
    pub fn counts(archive: &Archive, name: &'static str) -> Result<Self, Fault> {
        Ok(Self { name, unread: archive.counts(name, None)?.into_iter() })
    }
}

impl<T> Pieces<T> {
    pub fn take(&mut self, len: usize) -> Result<Vec<T>, Fault> {
        require(len <= self.unread.len(), self.name)?;
        Ok(self.unread.by_ref().take(len).collect())
    }
}
