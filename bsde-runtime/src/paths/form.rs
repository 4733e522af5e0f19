//! The kinds of coordinate that have a step of their own.

/// How a coordinate's noise depends on the coordinate itself.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Form {
    Plain,
    /// It is proportional to the coordinate, whose step is lognormal.
    Geometric,
    /// It vanishes like a power in [½, 1), so that the coordinate can reach zero, as in Cox–Ingersoll–Ross.
    Root,
    /// It grows like this power above one, so that x^(2 − 2·power) is a square-root process.
    Steep(f64),
}
