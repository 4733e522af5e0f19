//! The steps that multiply a coordinate: the lognormal one, and that of a noise which grows faster still.

use super::square_root::RootStep;
use super::{Adapted, Start, is_finite, load_or_zero};
use crate::lanes::{PACKETS, Packet, Real, Wide, dispatch};
use crate::paths::form::Form;
use crate::paths::motion::Motion;
use crate::paths::step::Moved;
use crate::problem::Setup;

/// The largest variance of ln x in a lognormal step. A larger one means that the noise does not vanish at zero after
/// all, and the path takes the Euler step.
const MOST_LOG_VARIANCE: f64 = 100.0;

impl Adapted {
    /// The lognormal step. The extra drift acts as a growth rate, since it mostly has the form σv, like the noise.
    pub(super) fn step_geometric(&mut self, setup: &Setup, motion: &Motion, start: Start<'_>, moved: &mut Moved) {
        dispatch!(setup.isa, simd => {
            let (Self { dt, factors, shock, variances, between: exponents, .. }, Moved { next, martingale, .. }) =
                (self, moved);
            let (dt, factors, dim, start, martingale) =
                (*dt, factors.present(), setup.dim, start, &mut martingale[..]);
            cut_to!(start.x.len(); shock, variances; mut next, exponents);
            let (zero, one) = (Real::splat(simd, 0.0), Real::splat(simd, 1.0));
            each_entry!(setup, motion.geometric, |index, i| {
                let (x, shock) = (Real::load(simd, &start.x[index]), Real::load(simd, &shock[index]));
                let mean =
                    load_or_zero(simd, start.drift, index).mul_add(Real::splat(simd, factors[i].effective_dt), x);
                let per_x = 1.0 / x;
                let mut euler = mean + shock;
                let mut pushed = mean;
                let log_variance = Real::load(simd, &variances[index]) * dt * (per_x * per_x);
                let mut form_holds =
                    is_finite(shock) & (mean * x).gt(zero) & log_variance.le(Real::splat(simd, MOST_LOG_VARIANCE));
                if let Some(shift) = start.shift.get(index) {
                    let push = Real::load(simd, shift) * dt;
                    let rate = push * per_x;
                    pushed = mean * rate.mul_add(rate.mul_add(rate * (1.0 / 6.0) + 0.5, one), one);
                    (euler, form_holds) = (euler + push, form_holds & rate.abs().le(one));
                }
                next[index] = form_holds.select(pushed, euler).packet();
                exponents[index] =
                    form_holds.select(log_variance.mul_add(Real::splat(simd, -0.5), shock * per_x), zero).packet();
            });
            for &i in &motion.geometric {
                let factor = Wide::<_, PACKETS>::gather(simd, exponents, dim, i).exp_of_moderate();
                (Wide::gather(simd, next, dim, i) * factor).scatter(next, dim, i);
                if !martingale.is_empty() {
                    (Wide::gather(simd, start.x, dim, i) * (factor - 1.0)).scatter(martingale, dim, i);
                }
            }
        });
    }

    /// Steps u = x^p with p = 2 − 2·power, in units of its present value. By Itô's formula its noise is a square root.
    pub(super) fn step_steep(&mut self, setup: &Setup, motion: &Motion, start: Start<'_>, next: &mut [Packet]) {
        let Self { factors, dt, shock, variances, between: ratios, square_roots, .. } = self;
        let factors = factors.present();
        let exponent = |i: usize| if let Form::Steep(power) = motion.forms[i] { 2.0 - 2.0 * power } else { 1.0 };
        dispatch!(setup.isa, simd => {
            let (zero, one) = (Real::splat(simd, 0.0), Real::splat(simd, 1.0));
            each_entry!(setup, motion.steep, |index, i| {
                let x = Real::load(simd, &start.x[index]);
                let shock = Real::load(simd, &shock[index]);
                let p = exponent(i);
                let velocity = load_or_zero(simd, start.drift, index) + load_or_zero(simd, start.shift, index);
                let mean = velocity.mul_add(Real::splat(simd, factors[i].effective_dt), x);
                let per_x = 1.0 / x;
                let shock_variance = Real::load(simd, &variances[index]) * *dt;
                let log_variance = shock_variance * per_x * per_x;
                let has_noise = log_variance.gt(Real::splat(simd, f64::MIN_POSITIVE));
                let form_holds = is_finite(shock) & x.gt(zero) & mean.gt(zero) & has_noise;
                let drifted = form_holds.select(mean * per_x, one).powf(Real::splat(simd, p));
                let inflow = log_variance * (0.5 * p * (p - 1.0));
                let step = RootStep {
                    mean: drifted + inflow,
                    floor: (inflow - log_variance * (0.25 * p * p)) * 0.5,
                    damping: inflow.mul_add(Real::splat(simd, 0.5), drifted).sqrt() * per_x * p.abs(),
                    shock: -shock,
                    shock_variance,
                };
                ratios[index] = form_holds.select(square_roots.begin(index, step, form_holds), one).packet();
                next[index] = form_holds.select(x, mean + shock).packet();
            });
            square_roots.finish(simd, ratios);
            each_entry!(setup, motion.steep, |index, i| {
                let factor = Real::load(simd, &ratios[index]).powf(Real::splat(simd, 1.0 / exponent(i)));
                next[index] = (Real::load(simd, &next[index]) * factor).packet();
            });
        });
    }
}
