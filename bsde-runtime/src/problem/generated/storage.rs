//! Vectors, matrices and scratch space.
//!
//! A read out of range gives zero. Validation has shown that only a branch not taken can make one, and
//! allowing it lets kernels compute both branches and then select.

use super::{Whole, count};
use crate::lanes::{Packet, Real, Simd};

/// The most numbers that a `Cache` stores.
const LARGEST_CACHE: i64 = 1 << 20;

/// The components of one packet, in a slice of the shape `[packet][width]`.
#[inline(always)]
pub fn row(packets: &[Packet], packet: usize, width: i64) -> &[Packet] {
    &packets[packet * width as usize..][..width as usize]
}

/// The components of one packet, for writing, in a slice of the shape `[packet][width]`.
#[inline(always)]
pub fn row_mut(packets: &mut [Packet], packet: usize, width: i64) -> &mut [Packet] {
    &mut packets[packet * width as usize..][..width as usize]
}

/// Loads one component of a vector, for the eight samples of a packet.
#[inline(always)]
pub fn load<S: Simd>(simd: S, packets: &[Packet], index: i64) -> Real<S> {
    match packets.get(index as usize) {
        Some(packet) => Real::load(simd, packet),
        None => Real::splat(simd, outside()),
    }
}

/// Reads one component of a vector that is the same at every sample.
#[inline(always)]
pub fn get(numbers: &[f64], index: i64) -> f64 {
    match numbers.get(index as usize) {
        Some(&number) => number,
        None => outside(),
    }
}

/// Reads one element of a matrix that is the same at every sample.
#[inline(always)]
pub fn get_in_row(rows: &[impl AsRef<[f64]>], row: i64, column: i64) -> f64 {
    get(rows.get(row as usize).map_or(&[], AsRef::as_ref), column)
}

/// The value of a read out of range. Being `#[cold]`, it makes the bounds check a branch that is predicted not taken.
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

/// The flat index of an element in a matrix that is stored row by row.
#[inline(always)]
pub fn offset(row: i64, columns: i64, column: i64) -> i64 {
    row.wrapping_mul(columns).wrapping_add(column)
}

/// Splits `scratch` into slices of these lengths, after growing it if it is too short.
#[inline(always)]
pub fn carve<T: Copy + Default, const N: usize>(scratch: &mut Vec<T>, lengths: [i64; N]) -> [&mut [T]; N] {
    let total = lengths.iter().sum::<i64>() as usize;
    if scratch.len() < total {
        grow(scratch, total);
    }
    let mut rest = scratch.as_mut_slice();
    let mut parts = [(); N].map(|()| <&mut [T]>::default());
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

/// The length of the scratch space for a `Cache` with this many elements, which is zero if they are too many to store.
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
    /// Fills `space`, which has room for all elements or for none. `bounds` holds the start and the end of the rows'
    /// range, and then those of the columns'.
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

    /// Returns true if the elements are stored, so that `get_stored` may be used.
    #[inline(always)]
    pub fn is_stored(&self) -> bool {
        !self.stored.is_empty()
    }

    /// Reads one stored element. The row is sliced first, so that a loop along it keeps no bounds check inside.
    #[inline(always)]
    pub fn get_stored(&self, row: i64, column: i64) -> f64 {
        let start = offset(row.wrapping_sub(self.first[0]), self.columns, 0) as usize;
        self.stored[start..][..self.columns as usize][column.wrapping_sub(self.first[1]) as usize]
    }

    /// Reads one element, or computes it if the matrix is not stored.
    #[inline(always)]
    pub fn get(&self, row: i64, column: i64) -> f64 {
        if self.is_stored() { self.get_stored(row, column) } else { (self.element)(row, column) }
    }
}
