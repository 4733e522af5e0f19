//! The unit in which the engine handles samples.

use std::ops::{Add, AddAssign, Div, Index, IndexMut, Mul, Sub};

use serde::{Deserialize, Serialize};

use super::{LANES, Packet};

/// The number of packets in a group: enough to hide latencies and the cost of a call, few enough to stay in cache.
pub(crate) const PACKETS: usize = 4;
/// The number of samples in a group.
pub(crate) const GROUP: usize = PACKETS * LANES;

/// One number at each sample of a group. Its operators are for work that does not grow with the dimension.
///
/// A group of ones and zeros serves as a *mask* of samples.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Group(pub [Packet; PACKETS]);

impl Group {
    pub const ZERO: Self = Self::splat(0.0);
    pub const ONE: Self = Self::splat(1.0);

    pub const fn splat(value: f64) -> Self {
        Self([Packet::splat(value); PACKETS])
    }

    #[inline(always)]
    pub fn from_fn(mut sample: impl FnMut(usize) -> f64) -> Self {
        let mut group = Self::ZERO;
        for (packet, numbers) in group.0.iter_mut().enumerate() {
            for (lane, number) in numbers.0.iter_mut().enumerate() {
                *number = sample(packet * LANES + lane);
            }
        }
        group
    }

    #[inline(always)]
    pub fn map(&self, function: impl Fn(f64) -> f64) -> Self {
        Self::from_fn(|sample| function(self[sample]))
    }

    /// The quotient by `divisor`, or zero where that is zero.
    pub fn ratio(self, divisor: Self) -> Self {
        Self::from_fn(|sample| if divisor[sample] == 0.0 { 0.0 } else { self[sample] / divisor[sample] })
    }

    /// Takes `yes` at the samples where `self` is not zero, and `no` elsewhere.
    #[inline]
    pub fn select(&self, yes: &Self, no: &Self) -> Self {
        Self::from_fn(|sample| if self[sample] != 0.0 { yes[sample] } else { no[sample] })
    }

    /// The larger number at each sample, or that of `self` if either is NaN.
    #[inline]
    pub fn max(&self, other: &Self) -> Self {
        Self::from_fn(|sample| if other[sample] > self[sample] { other[sample] } else { self[sample] })
    }

    /// A mask that is one where `self` is above `other`, and zero elsewhere.
    #[inline]
    pub fn exceeds(&self, other: &Self) -> Self {
        Self::from_fn(|sample| if self[sample] > other[sample] { 1.0 } else { 0.0 })
    }

    pub fn numbers(&self) -> impl Iterator<Item = f64> + Clone + '_ {
        Packet::numbers(&self.0)
    }

    #[inline(always)]
    pub fn is_zero(&self) -> bool {
        let mut bits = 0;
        for packet in &self.0 {
            for number in packet.0 {
                bits |= number.to_bits();
            }
        }
        bits << 1 == 0
    }

    #[inline(always)]
    pub fn abs(&self) -> Self {
        self.map(f64::abs)
    }

    #[inline(always)]
    pub fn sum(&self) -> f64 {
        let [a, b, c, d] = &self.0;
        let mut sum = -0.0;
        for lane in 0..LANES {
            sum += (a.0[lane] + b.0[lane]) + (c.0[lane] + d.0[lane]);
        }
        sum
    }

    #[inline(always)]
    pub fn mean(&self) -> f64 {
        self.sum() / GROUP as f64
    }
}

impl Index<usize> for Group {
    type Output = f64;
    #[inline(always)]
    fn index(&self, sample: usize) -> &f64 {
        &self.0[sample / LANES].0[sample % LANES]
    }
}

impl IndexMut<usize> for Group {
    #[inline(always)]
    fn index_mut(&mut self, sample: usize) -> &mut f64 {
        &mut self.0[sample / LANES].0[sample % LANES]
    }
}

macro_rules! arithmetic {
    ($($trait:ident $method:ident $operator:tt;)*) => {$(
        impl $trait for Group {
            type Output = Self;
            #[inline(always)]
            fn $method(mut self, other: Self) -> Self {
                for (packet, other) in self.0.iter_mut().zip(&other.0) {
                    for (a, b) in packet.0.iter_mut().zip(&other.0) {
                        *a $operator b;
                    }
                }
                self
            }
        }
        impl $trait<f64> for Group {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: f64) -> Self {
                self.$method(Self::splat(other))
            }
        }
    )*};
}
arithmetic! {
    Add add +=;
    Sub sub -=;
    Mul mul *=;
    Div div /=;
}

impl AddAssign for Group {
    #[inline(always)]
    fn add_assign(&mut self, other: Self) {
        *self = *self + other;
    }
}
