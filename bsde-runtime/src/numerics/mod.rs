//! Tools that know nothing of equations: blocks of samples and their sums, small dense matrices, statistics.

pub(crate) mod band;
pub(crate) mod blocks;
pub(crate) mod chebyshev;
mod deadline;
pub(crate) mod dense;
pub(crate) mod matrix;
pub(crate) mod plain;
pub(crate) mod quantile;
pub(crate) mod roots;
pub(crate) mod statistics;

pub(crate) use deadline::Deadline;
