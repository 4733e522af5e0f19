//! The quantile of the normal distribution, on packets.

use std::f64::consts::FRAC_1_SQRT_2;
use std::sync::LazyLock;

use super::chebyshev::{Interpolant, invert_falling};
use crate::lanes::{Isa, PACKETS, Packet, Simd, Wide, dispatch};

/// Turns uniform numbers in (−1, 1) into standard normals, by the inverse distribution function.
pub(crate) fn to_normals(isa: Isa, uniforms: &mut [Packet]) {
    let quantile = Quantile::get();
    let (several, rest) = uniforms.as_chunks_mut::<PACKETS>();
    dispatch!(isa, simd => {
        quantile.apply(simd, several);
        quantile.apply(simd, rest.as_chunks_mut::<1>().0);
    });
}

/// The quantile of the normal distribution at (1 + x) / 2, as a function of w = −ln(1 − x²), as Giles takes it.
struct Quantile {
    /// The quantile divided by x, as a function of w up to `CENTRAL`.
    central: Interpolant<18>,
    /// The absolute value of the quantile, as a function of √w beyond `CENTRAL`.
    outer: Interpolant<20>,
}

/// The w at which the central polynomial gives way to the outer one. One number in a thousand has a larger w.
const CENTRAL: f64 = 6.25;

impl Quantile {
    fn get() -> &'static Self {
        static POLYNOMIALS: LazyLock<Quantile> = LazyLock::new(|| {
            let minus_w = |z: f64| {
                let outside = libm::erfc(z * FRAC_1_SQRT_2);
                if z < 1.0 {
                    libm::log1p(-libm::erf(z * FRAC_1_SQRT_2).powi(2))
                } else {
                    libm::log(outside * (2.0 - outside))
                }
            };
            let size = |w: f64| invert_falling(0.0..=9.0, minus_w, -w);
            Quantile {
                central: Interpolant::new(0.0..=CENTRAL, |w| size(w) / (-libm::expm1(-w)).sqrt()),
                outer: Interpolant::new(CENTRAL.sqrt()..=6.0, |root| size(root * root)),
            }
        });
        &POLYNOMIALS
    }

    #[inline(always)]
    fn apply<S: Simd, const W: usize>(&self, simd: S, batches: &mut [[Packet; W]]) {
        for packets in batches {
            let x = Wide::load(simd, packets);
            let w = ((x + 1.0) * (x.constant(1.0) - x)).ln_of_positive() * -1.0;
            let mut normals = x * self.central.at(w);
            for k in 0..W {
                let is_central = w.0[k].le(w.0[k].constant(CENTRAL));
                if !is_central.all() {
                    let size = self.outer.at(Wide([w.0[k].sqrt()])).0[0];
                    normals.0[k] = is_central.select(normals.0[k], x.0[k].sign() * size);
                }
            }
            normals.store(packets);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_quantile_inverts_the_normal_distribution() {
        for isa in Isa::available() {
            for z in (0..800).map(|k| 0.01 * f64::from(k) + 0.003) {
                let x = libm::erf(z * FRAC_1_SQRT_2);
                let mut packets = [Packet::splat(-x)];
                to_normals(isa, &mut packets);
                let outside = libm::erfc(-packets[0].0[0] * FRAC_1_SQRT_2);
                assert!((outside / (1.0 - x) - 1.0).abs() < 1e-8, "{z}: {:?}", packets[0].0[0]);
            }
        }
    }
}
