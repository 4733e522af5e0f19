//! Several packets worked on together, so that a short loop over ranks or degrees does enough work in each iteration.

use std::ops::{Add, Mul, Sub};

use super::{Packet, Real, Simd};

/// `W` packets in registers.
#[derive(Clone, Copy)]
pub(crate) struct Wide<S: Simd, const W: usize>(pub [Real<S>; W]);

/// Builds a `Wide` from an expression in the packet's index. A closure might not be inlined.
macro_rules! each {
    ($start:expr, $index:ident => $value:expr) => {{
        let mut result = $start;
        for $index in 0..W {
            result.0[$index] = $value;
        }
        result
    }};
}

impl<S: Simd, const W: usize> Wide<S, W> {
    #[inline(always)]
    pub fn splat(simd: S, value: f64) -> Self {
        Self([Real::splat(simd, value); W])
    }

    #[inline(always)]
    pub fn load(simd: S, packets: &[Packet; W]) -> Self {
        each!(Self::splat(simd, 0.0), w => Real::load(simd, &packets[w]))
    }

    /// Reads component `index` of `[packet][width]`.
    #[inline(always)]
    pub fn gather(simd: S, packets: &[Packet], width: usize, index: usize) -> Self {
        each!(Self::splat(simd, 0.0), w => Real::load(simd, &packets[w * width + index]))
    }

    #[inline(always)]
    pub fn store(self, packets: &mut [Packet; W]) {
        for (packet, real) in packets.iter_mut().zip(&self.0) {
            *packet = real.packet();
        }
    }

    /// Writes component `index` of `[packet][width]`.
    #[inline(always)]
    pub fn scatter(self, packets: &mut [Packet], width: usize, index: usize) {
        for w in 0..W {
            packets[w * width + index] = self.0[w].packet();
        }
    }

    /// `self * factor + term`.
    #[inline(always)]
    pub fn mul_add(self, factor: Self, term: Self) -> Self {
        each!(self, w => self.0[w].mul_add(factor.0[w], term.0[w]))
    }

    #[inline(always)]
    pub fn constant(self, value: f64) -> Self {
        Self([self.0[0].constant(value); W])
    }

    /// `self * factor + term`, with one factor for all samples.
    #[inline(always)]
    pub fn scale_add(self, factor: f64, term: Self) -> Self {
        self.mul_add(self.constant(factor), term)
    }

    /// The nearest number in [−1, 1].
    #[inline(always)]
    pub fn clamp_unit(self) -> Self {
        let one = self.0[0].constant(1.0);
        each!(self, w => self.0[w].fast_max(-one).fast_min(one))
    }

    /// `self` where `a == b`, and zero elsewhere.
    #[inline(always)]
    pub fn where_equal(self, a: Self, b: Self) -> Self {
        each!(self, w => a.0[w].equals(b.0[w]).select(self.0[w], self.0[w].constant(0.0)))
    }

    /// The sum over all samples.
    #[inline(always)]
    pub fn sum(self) -> f64 {
        let mut total = self.0[0];
        for w in 1..W {
            total += self.0[w];
        }
        total.sum()
    }
}

macro_rules! arithmetic {
    ($($trait:ident $method:ident $operator:tt;)*) => {$(
        impl<S: Simd, const W: usize> $trait for Wide<S, W> {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                each!(self, w => self.0[w] $operator other.0[w])
            }
        }
        impl<S: Simd, const W: usize> $trait<f64> for Wide<S, W> {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: f64) -> Self {
                self $operator self.constant(other)
            }
        }
    )*};
}
arithmetic! {
    Add add +;
    Sub sub -;
    Mul mul *;
}
