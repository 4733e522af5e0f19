//! The step of coordinates whose noise vanishes at zero like a root, and what it means for the other coordinates.

use super::factors::Factors;
use super::square_root::RootStep;
use super::{Adapted, Start, is_finite, load_or_zero};
use crate::lanes::{PACKETS, Packet, Real, Simd, dispatch};
use crate::paths::motion::Motion;
use crate::paths::step::Moved;
use crate::problem::{Formulas, Points, Setup};

/// The step of a root, with no floor yet.
#[inline(always)]
fn root_step<S: Simd>(
    simd: S,
    mean: &Packet,
    shock: &Packet,
    variance: &Packet,
    factors: Factors,
    dt: f64,
) -> RootStep<S> {
    RootStep {
        mean: Real::load(simd, mean),
        floor: Real::splat(simd, 0.0),
        damping: Real::splat(simd, factors.damping),
        shock: Real::load(simd, shock),
        shock_variance: Real::load(simd, variance) * dt,
    }
}

impl Adapted {
    /// Writes the roots' means to `between`, and sets `middle`.
    pub(super) fn find_roots_means(&mut self, setup: &Setup, motion: &Motion, start: Start<'_>) {
        if motion.roots.len() < setup.dim {
            self.middle.copy_from_slice(start.x);
        }
        dispatch!(setup.isa, simd => {
            let (Self { factors, middle, between: means, .. }, Start { x, drift, shift }) = (self, start);
            let factors = factors.present();
            cut_to!(x.len(); ; mut middle, means);
            each_entry!(setup, motion.roots, |index, i| {
                let x = Real::load(simd, &x[index]);
                let velocity = load_or_zero(simd, drift, index) + load_or_zero(simd, shift, index);
                let mean = velocity.mul_add(x.constant(factors[i].effective_dt), x);
                // A drift that takes a root below zero must not make its σ fail half a step early.
                let halfway = (x + mean) * 0.5;
                means[index] = mean.packet();
                middle[index] = halfway.ge(x.constant(0.0)).select(halfway, x).packet();
            });
        });
    }

    /// Adds the noise to the roots' means. If leverage or a hedge needs it, `between` then holds what the noise has
    /// added, over its damping.
    pub(super) fn step_roots(&mut self, setup: &Setup, motion: &Motion, x: &[Packet], moved: &mut Moved) {
        dispatch!(setup.isa, simd => {
            let Self { factors, dt, middle, shock, variances, between, near_zero, square_roots, .. } = self;
            let (factors, dt, next, zero) = (factors.present(), *dt, &mut moved.next, Real::splat(simd, 0.0));
            cut_to!(x.len(); middle, shock, variances; mut between, near_zero, next);
            let wants_increments = motion.has_leverage || !moved.martingale.is_empty();
            each_entry!(setup, motion.roots, |index, i| {
                let step = root_step(simd, &between[index], &shock[index], &variances[index], factors[i], dt);
                let (end, is_far) = step.end_if_far();
                (next[index], near_zero[index]) = (end.packet(), !is_far.all());
            });
            each_entry!(setup, motion.roots, |index, i| {
                if !near_zero[index] {
                    continue;
                }
                let mut step = root_step(simd, &between[index], &shock[index], &variances[index], factors[i], dt);
                let RootStep { mean, shock, shock_variance, .. } = step;
                let x = Real::load(simd, &x[index]);
                // Half a step of the Stratonovich drift, which keeps the root off zero if that drift is positive.
                let inflow = mean - x * (1.0 + motion.rates[i] * factors[i].effective_dt);
                let drift = inflow - shock_variance * 0.25 / Real::load(simd, &middle[index]);
                step.floor = step.end_if_far().1.select(zero, (drift.fast_min(mean) * 0.5).fast_max(zero));
                let form_holds =
                    is_finite(shock) & mean.gt(zero) & shock_variance.gt(Real::splat(simd, f64::MIN_POSITIVE));
                next[index] = form_holds.select(square_roots.begin(index, step, form_holds), mean + shock).packet();
            });
            square_roots.finish(simd, next);
            if wants_increments {
                each_entry!(setup, motion.roots, |index, i| {
                    let added = Real::load(simd, &next[index]) - Real::load(simd, &between[index]);
                    between[index] = (added * (1.0 / factors[i].damping)).packet();
                    if let Some(martingale) = moved.martingale.get_mut(index) {
                        *martingale = between[index];
                    }
                });
            }
        });
    }

    /// Sets `shock` and `variances` for the other coordinates. Near zero a root's increment is far from normal, so
    /// they get that increment itself along the root's noise, as in Broadie and Kaya's scheme for Heston's model.
    /// The rest of the noise is independent of it, and meets σ halfway along the root's actual step.
    pub(super) fn apply_leverage(
        &mut self,
        formulas: &mut Formulas<'_>,
        motion: &Motion,
        Points { x, t }: Points<'_>,
        brownian: &[Packet],
        next: &[Packet],
    ) {
        let setup = formulas.setup;
        let Self { middle, shock, variances, between, increment, .. } = self;
        // σᵀ takes an increment of the roots, over their variances, to the Brownian increment that would give it.
        for others in [&motion.plain, &motion.geometric, &motion.steep] {
            each_entry!(setup, *others, |index, i| {
                (between[index], variances[index]) = (Packet::ZERO, Packet::ZERO)
            });
        }
        dispatch!(setup.isa, simd => each_entry!(setup, motion.roots, |index, i| {
            let variance = Real::load(simd, &variances[index]);
            let per_variance =
                variance.gt(variance.constant(f64::MIN_POSITIVE)).select(1.0 / variance, variance.constant(0.0));
            between[index] = (Real::load(simd, &between[index]) * per_variance).packet();
            variances[index] = (Real::load(simd, &shock[index]) * -per_variance).packet();
        }));
        formulas.diffuse_transposed(middle, t, between, increment);
        formulas.diffuse(middle, t, increment, shock);
        formulas.diffuse_transposed(middle, t, variances, increment);
        setup.isa.add_scaled(increment, 1.0, brownian);
        dispatch!(setup.isa, simd => each_entry!(setup, motion.roots, |index, i| {
            let halfway = (Real::load(simd, &x[index]) + Real::load(simd, &next[index])) * 0.5;
            middle[index] =
                halfway.ge(halfway.constant(0.0)).select(halfway, Real::load(simd, &middle[index])).packet();
        }));
        formulas.diffuse(middle, t, increment, between);
        setup.isa.add_scaled(shock, 1.0, between);
        formulas.variances(middle, t, variances);
    }
}
