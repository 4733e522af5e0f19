//! Arithmetic and comparisons on eight samples at once.

use std::ops::{Add, AddAssign, BitAnd, BitOr, Div, Mul, MulAssign, Neg, Not, Sub, SubAssign};

use fearless_simd::{f64x8, mask64x8, prelude::*};

use super::Packet;

/// A packet in registers.
#[derive(Clone, Copy)]
pub struct Real<S: Simd>(pub(crate) f64x8<S>);

/// The result of a comparison, for each sample.
#[derive(Clone, Copy)]
pub struct Mask<S: Simd>(mask64x8<S>);

macro_rules! comparisons {
    ($($name:ident $method:ident),*) => {$(
        /// Compares sample by sample.
        #[inline(always)]
        pub fn $name(self, other: Self) -> Mask<S> {
            Mask(self.0.$method(other.0))
        }
    )*};
}

impl<S: Simd> Real<S> {
    /// The same number at every sample.
    #[inline(always)]
    pub fn splat(simd: S, value: f64) -> Self {
        Self(simd.splat_f64x8(value))
    }

    /// Reads a packet.
    #[inline(always)]
    pub fn load(simd: S, packet: &Packet) -> Self {
        Self(f64x8::load_array_ref(simd, &packet.0))
    }

    /// The numbers as a packet, which can be stored.
    #[inline(always)]
    pub fn packet(self) -> Packet {
        Packet(self.0.to_array())
    }

    /// A constant on the instruction set of `self`.
    #[inline(always)]
    pub fn constant(self, value: f64) -> Self {
        Self::splat(self.0.simd, value)
    }

    /// `self * factor + term`, fused where the machine can.
    #[inline(always)]
    pub fn mul_add(self, factor: Self, term: Self) -> Self {
        Self(self.0.mul_add(factor.0, term.0))
    }

    /// The square root.
    #[inline(always)]
    pub fn sqrt(self) -> Self {
        Self(self.0.sqrt())
    }

    /// The absolute value.
    #[inline(always)]
    pub fn abs(self) -> Self {
        Self(self.0.abs())
    }

    /// The largest whole number that is not above `self`.
    #[inline(always)]
    pub fn floor(self) -> Self {
        Self(self.0.floor())
    }

    /// The least whole number that is not below `self`.
    #[inline(always)]
    pub fn ceil(self) -> Self {
        Self(self.0.ceil())
    }

    /// The larger number, or NaN if either is: a broken formula must not hide behind a `max`.
    #[inline(always)]
    pub fn max(self, other: Self) -> Self {
        (self.gt(other) | self.is_nan()).select(self, other)
    }

    /// The smaller number, or NaN if either is.
    #[inline(always)]
    pub fn min(self, other: Self) -> Self {
        (self.lt(other) | self.is_nan()).select(self, other)
    }

    /// The larger of two numbers that are not NaN.
    #[inline(always)]
    pub(crate) fn fast_max(self, other: Self) -> Self {
        Self(self.0.max(other.0))
    }

    /// The smaller of two numbers that are not NaN.
    #[inline(always)]
    pub(crate) fn fast_min(self, other: Self) -> Self {
        Self(self.0.min(other.0))
    }

    /// Which samples are NaN.
    #[inline(always)]
    pub fn is_nan(self) -> Mask<S> {
        Mask(self.0.is_nan())
    }

    comparisons!(lt simd_lt, le simd_le, gt simd_gt, ge simd_ge, equals simd_eq, differs simd_ne);

    /// The sum over the samples, in an order that is the same on every instruction set.
    #[inline(always)]
    pub(crate) fn sum(self) -> f64 {
        let (low, high) = self.0.split();
        let (low, high) = (low + high).split();
        let pair = low + high;
        pair[0] + pair[1]
    }

    /// Applies a scalar function to one sample after another.
    #[inline(always)]
    pub fn map(self, function: impl Fn(f64) -> f64) -> Self {
        let mut packet = self.packet();
        for lane in &mut packet.0 {
            *lane = function(*lane);
        }
        Self::load(self.0.simd, &packet)
    }
}

impl<S: Simd> Mask<S> {
    /// The same truth value at every sample.
    #[inline(always)]
    pub fn splat(simd: S, value: bool) -> Self {
        Self(simd.splat_mask64x8(value))
    }

    /// `yes` where the mask holds, and `no` elsewhere.
    #[inline(always)]
    pub fn select(self, yes: Real<S>, no: Real<S>) -> Real<S> {
        Real(self.0.select(yes.0, no.0))
    }

    /// Whether the mask holds at every sample.
    #[inline(always)]
    pub fn all(self) -> bool {
        self.0.all_true()
    }
}

macro_rules! arithmetic {
    ($($trait:ident $method:ident $operator:tt $(, $assign:ident $assign_method:ident)?;)*) => {$(
        impl<S: Simd> $trait for Real<S> {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                Self(self.0 $operator other.0)
            }
        }
        impl<S: Simd> $trait<f64> for Real<S> {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: f64) -> Self {
                self $operator self.constant(other)
            }
        }
        impl<S: Simd> $trait<Real<S>> for f64 {
            type Output = Real<S>;
            #[inline(always)]
            fn $method(self, other: Real<S>) -> Real<S> {
                other.constant(self) $operator other
            }
        }
        $(impl<S: Simd> $assign for Real<S> {
            #[inline(always)]
            fn $assign_method(&mut self, other: Self) {
                self.0 = self.0 $operator other.0;
            }
        })?
    )*};
}
arithmetic! {
    Add add +, AddAssign add_assign;
    Sub sub -, SubAssign sub_assign;
    Mul mul *, MulAssign mul_assign;
    Div div /;
}

impl<S: Simd> Neg for Real<S> {
    type Output = Self;
    #[inline(always)]
    fn neg(self) -> Self {
        Self(-self.0)
    }
}

impl<S: Simd> BitAnd for Mask<S> {
    type Output = Self;
    #[inline(always)]
    fn bitand(self, other: Self) -> Self {
        Self(self.0 & other.0)
    }
}

impl<S: Simd> BitOr for Mask<S> {
    type Output = Self;
    #[inline(always)]
    fn bitor(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}

impl<S: Simd> Not for Mask<S> {
    type Output = Self;
    #[inline(always)]
    fn not(self) -> Self {
        Self(!self.0)
    }
}
