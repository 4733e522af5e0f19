//! Elementary functions on vectors, within a few units in the last place.
//!
//! The crates that have vector `exp` and `ln` either need a nightly compiler or fix the instruction set at
//! compile time. Each function here reduces its argument and sums a Taylor series; arguments outside the
//! reduction's range, and the rarer functions, go to `libm` one sample at a time.

use std::f64::consts::{FRAC_1_SQRT_2, FRAC_2_PI, FRAC_PI_2, LN_2, LOG2_E};

use fearless_simd::{prelude::*, u64x8};

use super::{Real, Wide};

/// Adding this rounds a small number to an integer, and leaves that integer in the low bits.
const ROUND: f64 = 1.5 * (1u64 << 52) as f64;
/// The leading bits of ln 2, few enough to be multiplied by an integer exactly (Cody–Waite reduction).
const LN_2_HIGH: f64 = f64::from_bits(LN_2.to_bits() & !0xffff_ffff);
/// The rest of ln 2 after `LN_2_HIGH`.
const LN_2_LOW: f64 = (LN_2 - LN_2_HIGH) + 2.319_046_813_846_299_6e-17;
/// The leading bits of π/2, few enough to be multiplied by an integer exactly.
const HALF_PI_HIGH: f64 = f64::from_bits(FRAC_PI_2.to_bits() & !0xf_ffff);
/// Three parts that sum to π/2 beyond double precision.
const HALF_PI_PARTS: [f64; 3] = [HALF_PI_HIGH, FRAC_PI_2 - HALF_PI_HIGH, 6.123_233_995_736_766e-17];

/// The coefficients signᵏ / (first + stride·k)!.
const fn taylor<const N: usize>(first: usize, stride: usize, sign: f64) -> [f64; N] {
    let mut series = [0.0; N];
    let (mut k, mut order, mut signed_factorial) = (0, 0, 1.0);
    while k < N {
        while order < first + stride * k {
            order += 1;
            signed_factorial *= order as f64;
        }
        series[k] = 1.0 / signed_factorial;
        signed_factorial *= sign;
        k += 1;
    }
    series
}

/// The coefficients of 2 atanh(s) / s in s².
const ATANH: [f64; 10] = {
    let (mut series, mut k) = ([0.0; 10], 0);
    while k < series.len() {
        series[k] = 2.0 / (2 * k + 1) as f64;
        k += 1;
    }
    series
};

impl<S: Simd> Real<S> {
    #[inline(always)]
    pub(crate) fn bits(self) -> u64x8<S> {
        self.0.bitcast()
    }

    #[inline(always)]
    pub(crate) fn from_bits(bits: u64x8<S>) -> Self {
        Self(bits.bitcast())
    }

    #[inline(always)]
    pub(crate) fn polynomial<const N: usize>(self, coefficients: &[f64; N]) -> Self {
        Wide([self]).polynomial(coefficients).0[0]
    }

    /// The exponential eˣ.
    #[inline(always)]
    pub fn exp(self) -> Self {
        let is_moderate = self.abs().le(self.constant(700.0)).all();
        let x = if is_moderate { self } else { self.max(self.constant(-746.0)).min(self.constant(710.0)) };
        let twos = x.mul_add(self.constant(LOG2_E), self.constant(ROUND)) - ROUND;
        let rest = twos.mul_add(self.constant(-LN_2_LOW), twos.mul_add(self.constant(-LN_2_HIGH), x));
        let series = rest.polynomial(&const { taylor::<14>(0, 1, 1.0) });
        if is_moderate {
            return series * twos.power_of_two();
        }
        // Two factors, so that overflow and gradual underflow come out of the multiplication.
        let half = twos.mul_add(self.constant(0.5), self.constant(ROUND)) - ROUND;
        series * half.power_of_two() * (twos - half).power_of_two()
    }

    #[inline(always)]
    fn power_of_two(self) -> Self {
        Self::from_bits((self + (ROUND + 1023.0)).bits() << 52)
    }

    /// The natural logarithm.
    #[inline(always)]
    pub fn ln(self) -> Self {
        let ordinary = self.ge(self.constant(f64::MIN_POSITIVE)) & self.le(self.constant(f64::MAX));
        let logarithm = self.ln_of_positive();
        if ordinary.all() { logarithm } else { ordinary.select(logarithm, self.map(libm::log)) }
    }

    /// The logarithm of a number known to be positive, finite and not subnormal.
    #[inline(always)]
    pub(crate) fn ln_of_positive(self) -> Self {
        Wide([self]).ln_of_positive().0[0]
    }

    /// The e and s of x = 2ᵉ m with m in [√½, √2), and s = (m − 1) / (m + 1). Then ln m = 2 atanh s.
    #[inline(always)]
    fn reduced_for_logarithm(self) -> (Self, Self) {
        let shifted = self.bits() + (1f64.to_bits() - FRAC_1_SQRT_2.to_bits());
        let exponent = Self::from_bits((shifted >> 52) + ROUND.to_bits()) - (ROUND + 1023.0);
        let mantissa = Self::from_bits((shifted & ((1u64 << 52) - 1)) + FRAC_1_SQRT_2.to_bits());
        (exponent, (mantissa - 1.0) / (mantissa + 1.0))
    }

    /// Computes sin(x + quarters·π/2). Arguments too large for the reduction go to `scalar`.
    #[inline(always)]
    fn turned_sine(self, quarters: u64, scalar: fn(f64) -> f64) -> Self {
        let rounded = self.mul_add(self.constant(FRAC_2_PI), self.constant(ROUND));
        let mut rest = self;
        for part in HALF_PI_PARTS {
            rest = (rounded - ROUND).mul_add(self.constant(-part), rest);
        }
        let (Wide([sine]), Wide([cosine])) = Wide([rest]).sin_cos_of_small();
        let quadrant = rounded.bits() + quarters;
        let unsigned = (quadrant & 1u64).simd_eq(0u64).select(sine.0, cosine.0);
        let result = Self::from_bits(Self(unsigned).bits() ^ ((quadrant & 2u64) << 62));
        let ordinary = self.abs().le(self.constant(1e5));
        if ordinary.all() { result } else { ordinary.select(result, self.map(scalar)) }
    }

    /// The sine.
    #[inline(always)]
    pub fn sin(self) -> Self {
        self.turned_sine(0, libm::sin)
    }

    /// The cosine.
    #[inline(always)]
    pub fn cos(self) -> Self {
        self.turned_sine(1, libm::cos)
    }

    /// The tangent.
    #[inline(always)]
    pub fn tan(self) -> Self {
        self.sin() / self.cos()
    }

    /// The hyperbolic sine.
    #[inline(always)]
    pub fn sinh(self) -> Self {
        let grown = self.exp();
        let series = self * (self * self).polynomial(&const { taylor::<9>(1, 2, 1.0) });
        self.abs().lt(self.constant(1.0)).select(series, 0.5 * grown - 0.5 / grown)
    }

    /// The hyperbolic cosine.
    #[inline(always)]
    pub fn cosh(self) -> Self {
        let grown = self.abs().exp();
        0.5 * grown + 0.5 / grown
    }

    /// The hyperbolic tangent.
    #[inline(always)]
    pub fn tanh(self) -> Self {
        let sinh = self.max(self.constant(-20.0)).min(self.constant(20.0)).sinh();
        sinh / sinh.mul_add(sinh, self.constant(1.0)).sqrt()
    }

    /// The inverse tangent.
    #[inline(always)]
    pub fn atan(self) -> Self {
        self.map(libm::atan)
    }

    /// The sign as −1, 0 or 1. NaN stays NaN.
    #[inline(always)]
    pub fn sign(self) -> Self {
        let zero = self.constant(0.0);
        self.gt(zero).select(self.constant(1.0), self.lt(zero).select(self.constant(-1.0), self))
    }

    /// The logistic function 1 / (1 + e⁻ˣ).
    #[inline(always)]
    pub fn logistic(self) -> Self {
        1.0 / (1.0 + (-self).exp())
    }

    /// The standard normal distribution function.
    #[inline(always)]
    pub fn normal_cdf(self) -> Self {
        (self * -FRAC_1_SQRT_2).map(libm::erfc) * 0.5
    }

    /// The power xʸ, as `f64::powf` defines it.
    #[inline(always)]
    pub fn powf(self, exponent: Self) -> Self {
        let ordinary = self.ge(self.constant(f64::MIN_POSITIVE))
            & self.le(self.constant(f64::MAX))
            & exponent.abs().le(self.constant(f64::MAX));
        let power = (self.ln_of_positive() * exponent).exp();
        if ordinary.all() {
            return power;
        }
        let mut lanes = self.packet();
        for (base, exponent) in lanes.0.iter_mut().zip(exponent.packet().0) {
            *base = libm::pow(*base, exponent);
        }
        ordinary.select(power, Self::load(self.0.simd, &lanes))
    }
}

/// A series is one long chain of dependent multiplications. Interleaving several packets keeps the processor busy.
impl<S: Simd, const W: usize> Wide<S, W> {
    #[inline(always)]
    pub fn polynomial<const N: usize>(self, coefficients: &[f64; N]) -> Self {
        let mut sum = self.constant(coefficients[N - 1]);
        for k in (0..N - 1).rev() {
            sum = sum.mul_add(self, self.constant(coefficients[k]));
        }
        sum
    }

    /// The logarithm of numbers known to be positive, finite and not subnormal.
    #[inline(always)]
    pub fn ln_of_positive(self) -> Self {
        let (mut exponent, mut s) = (self, self);
        for w in 0..W {
            (exponent.0[w], s.0[w]) = self.0[w].reduced_for_logarithm();
        }
        exponent.scale_add(LN_2, s * (s * s).polynomial(&ATANH))
    }

    /// The exponential eˣ to 1e-14, with x clamped to [−700, 700]. It takes about half the time of `exp`, and hides a
    /// NaN.
    #[inline(always)]
    pub fn exp_of_moderate(self) -> Self {
        let (mut rest, mut power) = (self, self);
        for w in 0..W {
            let x = self.0[w].fast_max(self.0[w].constant(-700.0)).fast_min(self.0[w].constant(700.0));
            let rounded = x.mul_add(x.constant(LOG2_E), x.constant(ROUND + 1023.0));
            rest.0[w] = (rounded - (ROUND + 1023.0)).mul_add(x.constant(-LN_2), x);
            power.0[w] = Real::from_bits(rounded.bits() << 52);
        }
        rest.polynomial(&const { taylor::<12>(0, 1, 1.0) }) * power
    }

    /// Sine and cosine of angles in [−π/4, π/4].
    #[inline(always)]
    pub fn sin_cos_of_small(self) -> (Self, Self) {
        let square = self * self;
        let sine = self * square.polynomial(&const { taylor::<8>(1, 2, -1.0) });
        (sine, square.polynomial(&const { taylor::<9>(0, 2, -1.0) }))
    }
}

#[cfg(test)]
mod tests {
    use crate::lanes::{Isa, Packet, Real, dispatch};

    fn arguments() -> Vec<f64> {
        let special = [0.0, 1.0, 1e-310, 1e-20, 700.0, 709.0, 744.0, 1e3, 99_999.0, 1e9, 1e300, f64::INFINITY];
        let grid = (0..4000).map(|k| 1e-3 * 1.003f64.powi(k));
        special.into_iter().chain(grid).flat_map(|x| [x, -x]).chain([f64::NAN; 8]).collect()
    }

    fn assert_close(name: &str, x: f64, got: f64, want: f64, ulps: f64) {
        let close = (got - want).abs() <= ulps * f64::EPSILON * want.abs() + 1e-320;
        assert!(got == want || (got.is_nan() && want.is_nan()) || close, "{name}({x}) = {got}, not {want}");
    }

    macro_rules! compare {
        ($isa:expr, $chunk:expr, $($name:ident),*) => {$(
            let packet = Packet::from_fn(|lane| $chunk[lane]);
            let got = dispatch!($isa, simd => Real::load(simd, &packet).$name().packet());
            for (x, got) in packet.0.into_iter().zip(got.0) {
                assert_close(stringify!($name), x, got, x.$name(), 5.0);
            }
        )*};
    }

    #[test]
    fn functions_match_the_standard_library_on_every_instruction_set() {
        for isa in Isa::available() {
            for chunk in arguments().chunks_exact(8) {
                compare!(isa, chunk, exp, ln, sin, cos, tan, sinh, cosh, tanh, atan, sqrt);
            }
        }
    }

    #[test]
    fn powers_follow_powf() {
        for isa in Isa::available() {
            let bases = Packet([0.0, -2.0, 0.3, 1.0, 7.5, 1e-3, f64::INFINITY, f64::NAN]);
            for exponent in [0.0, 0.75, -1.5, 3.0] {
                let got = dispatch!(isa, simd => Real::load(simd, &bases).powf(Real::splat(simd, exponent)).packet());
                for (x, got) in bases.0.into_iter().zip(got.0) {
                    assert_close("powf", x, got, x.powf(exponent), 30.0);
                }
            }
        }
    }
}
