//! Vectors, matrices and scratch space.
//!
//! A read out of range gives zero. Validation has shown that only a branch not taken can make one, and
//! allowing it lets kernels compute both branches and then select.

use super::{Whole, count};
use crate::lanes::{Packet, Real, Simd};

/// The most numbers that a `Cache` stores.
const LARGEST_CACHE: i64 = 1 << 20;

/// The components of one packet, out of `[packet][width]`.
#[inline(always)]
pub fn row(packets: &[Packet], packet: usize, width: i64) -> &[Packet] {
    &packets[packet * width as usize..][..width as usize]
}

/// The same, to be written.
#[inline(always)]
pub fn row_mut(packets: &mut [Packet], packet: usize, width: i64) -> &mut [Packet] {
    &mut packets[packet * width as usize..][..width as usize]
}

/// A component at eight samples.
#[inline(always)]
pub fn load<S: Simd>(simd: S, packets: &[Packet], index: i64) -> Real<S> {
    match packets.get(index as usize) {
        Some(packet) => Real::load(simd, packet),
        None => Real::splat(simd, outside()),
    }
}

/// A component that is the same at every sample.
#[inline(always)]
pub fn get(numbers: &[f64], index: i64) -> f64 {
    match numbers.get(index as usize) {
        Some(&number) => number,
        None => outside(),
    }
}

/// An element of a matrix.
#[inline(always)]
pub fn get_in_row(rows: &[impl AsRef<[f64]>], row: i64, column: i64) -> f64 {
    get(rows.get(row as usize).map_or(&[], AsRef::as_ref), column)
}

/// Being cold, it makes a bounds check a branch that is never taken.
#[cold]
#[inline]
fn outside() -> f64 {
    0.0
}

/// The length of a vector, or the number of rows of a matrix.
#[inline(always)]
pub fn length<T>(array: &[T]) -> i64 {
    array.len().integer()
}

/// The length of a matrix's rows.
#[inline(always)]
pub fn columns(rows: &[impl AsRef<[f64]>]) -> i64 {
    rows.first().map_or(0, |row| length(row.as_ref()))
}

/// The place of an element in a matrix that is stored row by row.
#[inline(always)]
pub fn offset(row: i64, columns: i64, column: i64) -> i64 {
    row.wrapping_mul(columns).wrapping_add(column)
}

/// Parts of `scratch` with these lengths. It grows if it must.
#[inline(always)]
pub fn carve<T: Copy + Default, const N: usize>(scratch: &mut Vec<T>, lengths: [i64; N]) -> [&mut [T]; N] {
    let total = lengths.iter().sum::<i64>() as usize;
    if scratch.len() < total {
        grow(scratch, total);
    }
    let (mut rest, mut parts) = (scratch.as_mut_slice(), [(); N].map(|()| <&mut [T]>::default()));
    for k in 0..N {
        (parts[k], rest) = rest.split_at_mut(lengths[k] as usize);
    }
    parts
}

#[cold]
#[inline(never)]
fn grow<T: Copy + Default>(scratch: &mut Vec<T>, length: usize) {
    scratch.resize(length, T::default());
}

/// The space to give a `Cache` with this many elements.
#[inline(always)]
pub fn cached(elements: i64) -> i64 {
    if elements <= LARGEST_CACHE { elements } else { 0 }
}

/// A matrix that is the same at every sample. It is stored if it is small, and else computed at each read.
pub struct Cache<'a, F> {
    stored: &'a [f64],
    first: [i64; 2],
    columns: i64,
    element: F,
}

impl<'a, F: Fn(i64, i64) -> f64> Cache<'a, F> {
    /// `space` has room for all elements or for none. `bounds` are the ranges of the row and of the column.
    #[inline(always)]
    pub fn new(space: &'a mut [f64], bounds: [i64; 4], element: F) -> Self {
        let [first_row, _, first_column, end] = bounds;
        let columns = count(first_column, end);
        for (row, stored) in (first_row..).zip(space.chunks_exact_mut(columns.max(1) as usize)) {
            for (column, stored) in (first_column..).zip(stored) {
                *stored = element(row, column);
            }
        }
        Self { stored: space, first: [first_row, first_column], columns, element }
    }

    /// Whether `get_stored` may be used.
    #[inline(always)]
    pub fn is_stored(&self) -> bool {
        !self.stored.is_empty()
    }

    /// One element. The row is found apart from the column, so that a loop along it has no test left inside.
    #[inline(always)]
    pub fn get_stored(&self, row: i64, column: i64) -> f64 {
        let start = offset(row.wrapping_sub(self.first[0]), self.columns, 0) as usize;
        self.stored[start..][..self.columns as usize][column.wrapping_sub(self.first[1]) as usize]
    }

    /// One element, stored or not.
    #[inline(always)]
    pub fn get(&self, row: i64, column: i64) -> f64 {
        if self.is_stored() { self.get_stored(row, column) } else { (self.element)(row, column) }
    }
}
