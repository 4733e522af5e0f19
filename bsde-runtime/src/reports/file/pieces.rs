//! Reads flat arrays piece by piece, and fails where they are too short.

use super::archive::{Archive, Fault};

pub(super) fn require(holds: bool, name: &str) -> Result<(), Fault> {
    if holds { Ok(()) } else { Err(Fault::damaged(format!("`{name}` does not agree with the rest"))) }
}

/// The name of an array, and what is left of it.
pub(super) struct Pieces<T = f64>(pub &'static str, pub std::vec::IntoIter<T>);

impl Pieces {
    pub fn finite(archive: &Archive, name: &'static str) -> Result<Self, Fault> {
        Ok(Self(name, archive.finite(name, None)?.into_iter()))
    }

    /// The rising knots of that many intervals.
    pub fn knots(&mut self, intervals: usize) -> Result<Vec<f64>, Fault> {
        let knots = self.take(intervals.saturating_add(1))?;
        require(intervals > 0 && knots.is_sorted_by(|a, b| a < b), self.0).map(|()| knots)
    }
}

impl Pieces<usize> {
    pub fn counts(archive: &Archive, name: &'static str) -> Result<Self, Fault> {
        Ok(Self(name, archive.counts(name, None)?.into_iter()))
    }
}

impl<T> Pieces<T> {
    pub fn take(&mut self, len: usize) -> Result<Vec<T>, Fault> {
        require(len <= self.1.len(), self.0)?;
        Ok(self.1.by_ref().take(len).collect())
    }
}
