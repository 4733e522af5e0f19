//! The kinds of coordinate that have a step of their own.

/// How a coordinate's noise depends on the coordinate itself.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Form {
    /// The noise has none of the forms below, and the step is normal.
    Plain,
    /// The noise is proportional to the coordinate, and the step is lognormal.
    Geometric,
    /// The noise vanishes like a power in [½, 1), so that the coordinate can reach zero, as in Cox–Ingersoll–Ross.
    Root,
    /// The noise grows like this power above one, so that x^(2 − 2·power) is a square-root process.
    Steep(f64),
}
