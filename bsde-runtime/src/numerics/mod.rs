//! Tools that know nothing of equations: blocks of samples and their sums, small dense matrices, statistics.

pub(crate) mod blocks;
pub(crate) mod dense;
pub(crate) mod statistics;
