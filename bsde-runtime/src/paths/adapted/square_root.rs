//! The step of a square-root process: a number that is never negative, with a given mean and variance.
//!
//! It is a multiple of ((b + Z)⁺)² for the step's normal Z, as in the quadratic branch of Andersen's scheme. Cutting
//! the square off at zero takes the place of his exponential branch, so the step always rises with Z. That keeps
//! paths on different grids close, and suits Sobol points.

use std::f64::consts::{FRAC_1_SQRT_2, TAU};
use std::ops::RangeInclusive;
use std::sync::LazyLock;

use crate::lanes::{Mask, PACKETS, Packet, Real, Simd, Wide};
use crate::numerics::chebyshev::{Interpolant, invert_falling};

/// The range of the *dispersion* (Andersen's ψ, the variance over the squared mean) in which the square is cut off.
/// Below it b + Z is next to never negative, and the moments have a closed form. Above it the process is all but
/// absorbed, and only its mean is matched.
const CUT_OFF_DISPERSIONS: RangeInclusive<f64> = 0.25..=1e4;
/// A range that holds the offsets b of all `CUT_OFF_DISPERSIONS`.
const OFFSETS: RangeInclusive<f64> = -3.8..=3.9;

/// The moments of ((b + Z)⁺)² of first and of second order.
fn moments(b: f64) -> [f64; 2] {
    let chance = 0.5 * libm::erfc(-b * FRAC_1_SQRT_2);
    let density = libm::exp(-0.5 * b * b) / TAU.sqrt();
    let square = b * b;
    [(square + 1.0) * chance + b * density, (square * (square + 6.0) + 3.0) * chance + b * (square + 5.0) * density]
}

struct Tables {
    /// The offset b, as a function of the logarithm of the dispersion.
    offset: Interpolant<12>,
    /// The logarithm of the first moment, as a function of b. The mean of a step is only as exact as this.
    log_mean: Interpolant<24>,
}

impl Tables {
    fn get() -> &'static Self {
        static TABLES: LazyLock<Tables> = LazyLock::new(|| {
            let log_dispersion = |b: f64| {
                let [first, second] = moments(b);
                libm::log(second / (first * first) - 1.0)
            };
            let logarithms = libm::log(*CUT_OFF_DISPERSIONS.start())..=libm::log(*CUT_OFF_DISPERSIONS.end());
            Tables {
                offset: Interpolant::new(logarithms, |wanted| invert_falling(OFFSETS, log_dispersion, wanted)),
                log_mean: Interpolant::new(OFFSETS, |b| libm::log(moments(b)[0])),
            }
        });
        &TABLES
    }
}

/// One packet of steps, some of which come near zero.
struct Pending {
    index: usize,
    /// The mean above the floor. It is zero for the steps that are already taken.
    above: Packet,
    floor: Packet,
    normal: Packet,
    /// The variance over the square of `above`.
    dispersion: Packet,
}

/// One thread's queue of the steps near zero, which are dear, and so are gathered and taken together.
#[derive(Default)]
pub(super) struct SquareRoots(Vec<Pending>);

impl SquareRoots {
    /// Returns the ends of the steps that are far from zero. The other `wanted` steps are queued for `finish`.
    #[inline(always)]
    pub fn begin<S: Simd>(&mut self, index: usize, step: RootStep<S>, wanted: Mask<S>) -> Real<S> {
        let RootStep { mean, floor, shock, shock_variance, .. } = step;
        let (end, dispersion) = step.far_from_zero();
        let above = mean - floor;
        let zero = mean.constant(0.0);
        let is_taken = dispersion.le(mean.constant(*CUT_OFF_DISPERSIONS.start())) | !wanted;
        if !is_taken.all() {
            let above = is_taken.select(zero, above).packet();
            let normal = (shock / shock_variance.sqrt()).packet();
            let capped = dispersion.fast_min(mean.constant(*CUT_OFF_DISPERSIONS.end()));
            let dispersion = is_taken.select(mean.constant(1.0), capped).packet();
            self.0.push(Pending { index, above, floor: floor.packet(), normal, dispersion });
        }
        end
    }

    /// Writes the ends of the steps near zero to their indices in `ends`.
    #[inline(always)]
    pub fn finish<S: Simd>(&mut self, simd: S, ends: &mut [Packet]) {
        let (several, rest) = self.0.as_chunks::<PACKETS>();
        finish_steps(simd, several, ends);
        finish_steps(simd, rest.as_chunks::<1>().0, ends);
        self.0.clear();
    }
}

#[inline(always)]
fn finish_steps<S: Simd, const W: usize>(simd: S, batches: &[[Pending; W]], ends: &mut [Packet]) {
    let tables = Tables::get();
    let zero = Real::splat(simd, 0.0);
    for steps in batches {
        let mut dispersions = Wide([zero; W]);
        for (w, step) in steps.iter().enumerate() {
            dispersions.0[w] = Real::load(simd, &step.dispersion);
        }
        let offsets = tables.offset.at(dispersions.ln_of_positive());
        let per_mean = (tables.log_mean.at(offsets) * -1.0).exp_of_moderate();
        for (w, Pending { index, above, floor, normal, .. }) in steps.iter().enumerate() {
            let above = Real::load(simd, above);
            let reached = (Real::load(simd, normal) + offsets.0[w]).fast_max(zero);
            let end = (above * reached * reached).mul_add(per_mean.0[w], Real::load(simd, floor));
            ends[*index] = above.gt(zero).select(end, Real::load(simd, &ends[*index])).packet();
        }
    }
}

/// The moments that one step of a square-root process must match, and the noise that drives it.
#[derive(Clone, Copy)]
pub(super) struct RootStep<S: Simd> {
    pub mean: Real<S>,
    /// A lower bound on the step's end, which is below the mean.
    pub floor: Real<S>,
    /// The step's standard deviation over that of its shock.
    pub damping: Real<S>,
    /// The centred normal number that drives the step, with the variance `shock_variance`.
    pub shock: Real<S>,
    pub shock_variance: Real<S>,
}

impl<S: Simd> RootStep<S> {
    /// Returns the step's end, which is valid far from zero, and its variance over the square of its mean above the
    /// floor.
    #[inline(always)]
    fn far_from_zero(self) -> (Real<S>, Real<S>) {
        let Self { mean, floor, damping, shock, shock_variance } = self;
        let above = mean - floor;
        let per_above = 1.0 / above;
        let ratio = per_above * (damping * damping);
        let dispersion = ratio * per_above * shock_variance;
        // This is (A + BZ)², with the mean A² + B² and the variance 4A²B² + 2B⁴, as a series in the dispersion.
        let linear = dispersion.polynomial(&[1.0, -1.0 / 16.0, -9.0 / 512.0]) * damping;
        let quadratic = dispersion.polynomial(&[0.25, 1.0 / 32.0, 1.0 / 128.0]) * ratio;
        (
            floor + quadratic.mul_add(shock.mul_add(shock, -shock_variance), linear.mul_add(shock, above)).abs(),
            dispersion,
        )
    }

    /// Returns the step's end, and the mask of the paths that are far enough from zero for that end to be valid.
    #[inline(always)]
    pub fn end_if_far(self) -> (Real<S>, Mask<S>) {
        let (end, dispersion) = self.far_from_zero();
        (end, dispersion.le(end.constant(*CUT_OFF_DISPERSIONS.start())) & self.mean.gt(self.floor))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::lanes::{Isa, dispatch};

    #[test]
    fn a_step_has_its_mean_and_variance_and_stays_above_its_floor() {
        const NODES: i32 = 200_000;
        for variance in [1e-4, 0.9, 1.1, 4.0, 40.0, 3e4] {
            let end = |z: f64| {
                dispatch!(Isa::best(), simd => {
                    let [mean, floor, damping, shock, shock_variance] =
                        [2.5, 0.5, f64::sqrt(variance / 9.0), 3.0 * z, 9.0].map(|number| Real::splat(simd, number));
                    let mut roots = SquareRoots::default();
                    let step = RootStep { mean, floor, damping, shock, shock_variance };
                    let mut ends = [roots.begin(0, step, Mask::splat(simd, true)).packet()];
                    roots.finish(simd, &mut ends);
                    ends[0].0[0]
                })
            };
            let (width, mut sums) = (20.0 / f64::from(NODES), [0.0; 2]);
            for z in (0..NODES).map(|node| -10.0 + width * f64::from(node)) {
                let (end, weight) = (end(z), width * (-0.5 * z * z).exp() / TAU.sqrt());
                assert!(end >= 0.5);
                sums = [sums[0] + weight * end, sums[1] + weight * (end - 2.5).powi(2)];
            }
            assert!((sums[0] / 2.5 - 1.0).abs() < 1e-8, "{variance}: {sums:?}");
            assert!((sums[1] / variance - 1.0).abs() < 1e-3, "{variance}: {sums:?}");
        }
    }
}
