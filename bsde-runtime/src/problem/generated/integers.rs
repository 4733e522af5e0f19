//! The arithmetic of indices, and the numeric types that the user's Rust may hand to a formula.
//!
//! Nothing here panics: `dim` is computed before validation, and an index may be computed outside its guard.

/// The type of indices and lengths in generated code.
pub type Integer = i64;

/// The number of integers in `start..end`.
#[inline(always)]
pub fn count(start: i64, end: i64) -> i64 {
    end.saturating_sub(start).max(0)
}

/// Converts a count to the bound of a loop.
#[inline(always)]
pub fn unsigned(count: i64) -> usize {
    count as usize
}

/// The index in iteration number `turn` of a loop from `start`.
#[inline(always)]
pub fn nth(start: i64, turn: usize) -> i64 {
    start.wrapping_add(turn as i64)
}

/// The quotient a / b, rounded toward zero. It is zero if the division is undefined.
#[inline(always)]
pub fn quotient(a: i64, b: i64) -> i64 {
    a.checked_div(b).unwrap_or(0)
}

/// The Euclidean remainder a % b, which is never negative. It is zero if the division is undefined.
#[inline(always)]
pub fn remainder(a: i64, b: i64) -> i64 {
    // A neighbour's index is nearly always in range already, and a division is slow.
    if 0 <= a && a < b { a } else { a.checked_rem_euclid(b).unwrap_or(0) }
}

/// The power aᵇ, which saturates on overflow, and is zero for a negative b.
#[inline(always)]
pub fn integer_power(a: i64, b: i64) -> i64 {
    u32::try_from(b).map_or(if b < 0 { 0 } else { i64::MAX }, |b| a.saturating_pow(b))
}

/// A constant that a formula can use as a number.
#[diagnostic::on_unimplemented(
    message = "a `pde!` formula needs a number here, but this is a `{Self}`",
    label = "expected `f64` or an integer",
    note = "a component of a constant array is written `NAME[i]`"
)]
pub trait Constant {
    /// Converts the constant to the nearest `f64`.
    fn real(&self) -> f64;
}

/// A constant that a formula can use as an index or a length.
#[diagnostic::on_unimplemented(
    message = "an index or a size in a `pde!` formula must be an integer, but this is a `{Self}`",
    label = "expected `usize`"
)]
pub trait Whole {
    /// Converts the constant to the nearest `i64`.
    fn integer(&self) -> i64;
}

/// A type of parameter to which a formula can pass an index.
#[diagnostic::on_unimplemented(message = "a function called from `pde!` takes `f64` or `usize`, not `{Self}`")]
pub trait Argument {
    /// Converts an index to the nearest value of this type.
    fn from_integer(value: i64) -> Self;
}

macro_rules! reals {
    ($($type:ty)*) => {$(
        impl Constant for $type {
            #[inline(always)]
            fn real(&self) -> f64 {
                *self as f64
            }
        }
    )*};
}
reals!(f64 f32 usize u8 u16 u32 u64 isize i8 i16 i32 i64);

macro_rules! integers {
    ($($type:ty)*) => {$(
        impl Whole for $type {
            #[inline(always)]
            fn integer(&self) -> i64 {
                (*self as i128).min(i64::MAX.into()) as i64
            }
        }
        impl Argument for $type {
            #[inline(always)]
            fn from_integer(value: i64) -> Self {
                i128::from(value).clamp(Self::MIN as i128, Self::MAX as i128) as Self
            }
        }
    )*};
}
integers!(usize u8 u16 u32 u64 isize i8 i16 i32 i64);

impl Argument for f64 {
    #[inline(always)]
    fn from_integer(value: i64) -> Self {
        value as f64
    }
}
