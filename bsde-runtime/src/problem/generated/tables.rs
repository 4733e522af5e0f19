//! The parts of `interpolate` and `lookup`, under the same names for one number and for a packet of them.
//!
//! A *place* in a table is the index of the last node at or below the argument, and −1 before the first node.

use super::Number;
use crate::lanes::{LANES, Packet, Real, Simd};

/// Up to this many nodes, comparing a packet with each is faster than a search for each sample.
const MOST_COMPARED: usize = 48;
/// Adding 2⁵² to a whole number that is not negative leaves that number in the low bits of the mantissa.
const TO_BITS: f64 = (1u64 << 52) as f64;

/// The table operations on an `f64` or a `Real`.
pub trait Tabular: Number {
    /// Returns the place of `self` among the increasing `nodes`, or NaN if `self` is NaN.
    fn locate(self, nodes: &[f64]) -> Self;

    /// Returns the value at the place `self`, clamped to the table. A place that is NaN gives an arbitrary value of it.
    fn pick(self, values: &[f64]) -> Self;

    /// Returns the value of a matrix at the places `self` for the row and `column` for the column, as `pick` does.
    fn pick_in_row<'a>(self, column: Self, row: impl Fn(i64) -> &'a [f64]) -> Self;

    /// Tests whether `pick` would take the value with this `index`, in a table whose last index is `last`.
    #[inline(always)]
    fn picks(self, index: Self, last: Self) -> Self::Truth {
        self.clamp(self.constant(0.0), last).equal(index)
    }

    /// Returns the interpolation weight (self − left) / (right − left), or zero beyond the table, where the two nodes
    /// are equal.
    fn share(self, left: Self, right: Self) -> Self;

    /// Returns the derivative of `share` between the nodes `self` and `right`: 1 / (right − self), or zero if they are
    /// equal.
    #[inline(always)]
    fn steepness(self, right: Self) -> Self {
        let zero = self.constant(0.0);
        self.constant(1.0).share(zero, right + -self)
    }
}

impl Tabular for f64 {
    #[inline(always)]
    fn locate(self, nodes: &[f64]) -> Self {
        if self.is_nan() { self } else { nodes.partition_point(|&node| node <= self) as f64 - 1.0 }
    }

    #[inline(always)]
    fn pick(self, values: &[f64]) -> Self {
        nearest(values, self as i64).copied().unwrap_or(0.0)
    }

    #[inline(always)]
    fn pick_in_row<'a>(self, column: Self, row: impl Fn(i64) -> &'a [f64]) -> Self {
        column.pick(row(self as i64))
    }

    #[inline(always)]
    fn share(self, left: Self, right: Self) -> Self {
        if left == right { 0.0 } else { (self - left) / (right - left) }
    }
}

impl<S: Simd> Tabular for Real<S> {
    #[inline(always)]
    fn locate(self, nodes: &[f64]) -> Self {
        if nodes.len() > MOST_COMPARED {
            return self.map(|argument| argument.locate(nodes));
        }
        let (zero, one) = (self.constant(0.0), self.constant(1.0));
        let mut place = self.is_nan().select(self, -one);
        for &node in nodes {
            place += self.ge(self.constant(node)).select(one, zero);
        }
        place
    }

    #[inline(always)]
    fn pick(self, values: &[f64]) -> Self {
        let Some(last) = values.len().checked_sub(1) else { return self.constant(0.0) };
        let bits = (self.fast_max(self.constant(0.0)) + TO_BITS).packet();
        let mut picked = Packet::ZERO;
        for lane in 0..LANES {
            picked.0[lane] = values[(bits.0[lane].to_bits() as u32 as usize).min(last)];
        }
        Real::load(self.0.simd, &picked)
    }

    #[inline(always)]
    fn pick_in_row<'a>(self, column: Self, row: impl Fn(i64) -> &'a [f64]) -> Self {
        let (rows, columns) = (self.packet(), column.packet());
        Real::load(self.0.simd, &Packet::from_fn(|lane| rows.0[lane].pick_in_row(columns.0[lane], &row)))
    }

    #[inline(always)]
    fn share(self, left: Self, right: Self) -> Self {
        left.equals(right).select(self.constant(0.0), (self - left) / (right - left))
    }
}

#[inline(always)]
fn nearest<T>(items: &[T], index: i64) -> Option<&T> {
    items.get((index.max(0) as usize).min(items.len().wrapping_sub(1)))
}

/// Returns a row of a matrix, with the index clamped to the rows that exist.
#[inline(always)]
pub fn nearest_row(rows: &[impl AsRef<[f64]>], row: i64) -> &[f64] {
    nearest(rows, row).map_or(&[], AsRef::as_ref)
}

/// Returns a row of a flat matrix that is stored row by row, with the index clamped to the rows that exist.
#[inline(always)]
pub fn nearest_part(numbers: &[f64], columns: i64, row: i64) -> &[f64] {
    let columns = columns as usize;
    let first = (row.max(0) as usize).saturating_mul(columns).min(numbers.len().saturating_sub(columns));
    numbers.get(first..first + columns).unwrap_or(&[])
}
