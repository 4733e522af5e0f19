//! The language's operations, under the same names for one number and for a packet of them.

use std::f64::consts::FRAC_1_SQRT_2;
use std::ops::{Add, BitOr, Mul, Neg};

use crate::lanes::{LANES, Mask, Packet, Real, Simd};
use crate::problem::panics::call_user;

macro_rules! declare {
    ($($name:ident)*) => {$(
        /// The language's function of this name.
        fn $name(self) -> Self;
    )*};
}

macro_rules! inherent {
    ($($name:ident($($argument:ident),*))*) => {$(
        #[inline(always)]
        fn $name(self, $($argument: Self),*) -> Self {
            Self::$name(self, $($argument),*)
        }
    )*};
}

macro_rules! define {
    ($($name:ident($($parameters:tt)*) -> $result:ty $body:block)*) => {$(
        #[inline(always)]
        fn $name($($parameters)*) -> $result $body
    )*};
}

/// A number in a formula: an `f64` if it is the same for all samples, and otherwise a `Real`, with one lane for each.
pub trait Number: Copy + Add<Output = Self> + Mul<Output = Self> + Neg<Output = Self> {
    /// The result of a comparison.
    type Truth: Copy + BitOr<Output = Self::Truth>;
    /// The type in which the number is stored in an array.
    type Stored;

    /// Returns `value` as the type of `self`, whose own value is ignored.
    fn constant(self, value: f64) -> Self;
    /// Returns `yes` where `condition` holds, and `no` elsewhere.
    fn select(condition: Self::Truth, yes: Self, no: Self) -> Self;
    /// Tests whether the number is NaN.
    fn is_nan(self) -> Self::Truth;
    /// Tests `self < other`.
    fn less(self, other: Self) -> Self::Truth;
    /// Tests `self <= other`.
    fn less_equal(self, other: Self) -> Self::Truth;
    /// Tests `self == other`.
    fn equal(self, other: Self) -> Self::Truth;
    /// The larger of two numbers, or an unspecified value if either is NaN.
    fn fast_max(self, other: Self) -> Self;
    /// The smaller of two numbers, or an unspecified value if either is NaN.
    fn fast_min(self, other: Self) -> Self;
    /// Returns `self * factor + term`.
    fn mul_add(self, factor: Self, term: Self) -> Self;
    /// The language's `^`: `self` to the power `exponent`.
    fn powf(self, exponent: Self) -> Self;
    /// The language's `%`: the Euclidean remainder, which is never negative.
    fn remainder(self, divisor: Self) -> Self;
    /// Writes to `array[index]`.
    fn store(self, array: &mut [Self::Stored], index: i64);
    /// Adds to `array[index]`, or does nothing if that is out of range: only a guarded term, which is then zero, has
    /// such an index.
    fn add_to(self, array: &mut [Self::Stored], index: i64);

    declare!(exp ln sqrt sin cos tan tanh sinh cosh atan abs sign logistic normal_cdf floor ceil);

    /// The larger of two numbers, or NaN if either is NaN.
    #[inline(always)]
    fn max(self, other: Self) -> Self {
        Self::select(other.less(self) | self.is_nan(), self, other)
    }

    /// The smaller of two numbers, or NaN if either is NaN.
    #[inline(always)]
    fn min(self, other: Self) -> Self {
        Self::select(self.less(other) | self.is_nan(), self, other)
    }

    /// Returns `min(max(self, low), high)`.
    #[inline(always)]
    fn clamp(self, low: Self, high: Self) -> Self {
        self.max(low).min(high)
    }
}

impl Number for f64 {
    type Truth = bool;
    type Stored = f64;

    inherent!(sqrt() abs() floor() ceil());
    define! {
        exp(self) -> Self { libm::exp(self) }
        ln(self) -> Self { libm::log(self) }
        sin(self) -> Self { libm::sin(self) }
        cos(self) -> Self { libm::cos(self) }
        tan(self) -> Self { libm::tan(self) }
        tanh(self) -> Self { libm::tanh(self) }
        sinh(self) -> Self { libm::sinh(self) }
        cosh(self) -> Self { libm::cosh(self) }
        atan(self) -> Self { libm::atan(self) }
        powf(self, exponent: Self) -> Self { libm::pow(self, exponent) }
        constant(self, value: f64) -> Self { value }
        select(condition: bool, yes: Self, no: Self) -> Self { if condition { yes } else { no } }
        is_nan(self) -> bool { f64::is_nan(self) }
        less(self, other: Self) -> bool { self < other }
        less_equal(self, other: Self) -> bool { self <= other }
        equal(self, other: Self) -> bool { self == other }
        fast_max(self, other: Self) -> Self { f64::max(self, other) }
        fast_min(self, other: Self) -> Self { f64::min(self, other) }
        mul_add(self, factor: Self, term: Self) -> Self { self * factor + term }
        remainder(self, divisor: Self) -> Self { self.rem_euclid(divisor) }
        sign(self) -> Self { if self == 0.0 { self } else { self.signum() } }
        logistic(self) -> Self { 1.0 / (1.0 + libm::exp(-self)) }
        normal_cdf(self) -> Self { 0.5 * libm::erfc(-self * FRAC_1_SQRT_2) }
    }

    #[inline(always)]
    fn store(self, array: &mut [f64], index: i64) {
        array[index as usize] = self;
    }

    #[inline(always)]
    fn add_to(self, array: &mut [f64], index: i64) {
        if let Some(element) = array.get_mut(index as usize) {
            *element += self;
        }
    }
}

impl<S: Simd> Number for Real<S> {
    type Truth = Mask<S>;
    type Stored = Packet;

    inherent!(exp() ln() sqrt() sin() cos() tan() tanh() sinh() cosh() atan() abs() sign() logistic() normal_cdf());
    inherent!(floor() ceil() powf(exponent) fast_max(other) fast_min(other) mul_add(factor, term));
    define! {
        constant(self, value: f64) -> Self { Real::constant(self, value) }
        select(condition: Mask<S>, yes: Self, no: Self) -> Self { condition.select(yes, no) }
        is_nan(self) -> Mask<S> { Real::is_nan(self) }
        less(self, other: Self) -> Mask<S> { self.lt(other) }
        less_equal(self, other: Self) -> Mask<S> { self.le(other) }
        equal(self, other: Self) -> Mask<S> { self.equals(other) }
    }

    #[inline(always)]
    fn remainder(self, divisor: Self) -> Self {
        let (dividends, divisors) = (self.packet(), divisor.packet());
        Real::load(self.0.simd, &Packet::from_fn(|lane| dividends.0[lane].rem_euclid(divisors.0[lane])))
    }

    #[inline(always)]
    fn store(self, array: &mut [Packet], index: i64) {
        array[index as usize] = self.packet();
    }

    #[inline(always)]
    fn add_to(self, array: &mut [Packet], index: i64) {
        if let Some(element) = array.get_mut(index as usize) {
            *element = (Real::load(self.0.simd, element) + self).packet();
        }
    }
}

/// Calls the user's function for each sample at which `guard` holds. The others get zero.
#[inline(always)]
pub fn by_lane<S: Simd>(simd: S, guard: Mask<S>, function: impl Fn(usize) -> f64) -> Real<S> {
    let mut lanes = guard.select(Real::splat(simd, 1.0), Real::splat(simd, 0.0)).packet();
    for lane in 0..LANES {
        if lanes.0[lane] != 0.0 {
            lanes.0[lane] = call_user(|| function(lane)).unwrap_or(f64::NAN);
        }
    }
    Real::load(simd, &lanes)
}
