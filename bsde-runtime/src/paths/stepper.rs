//! One step of the forward process, for one group of paths.

use super::adapted::Adapted;
use super::form::Form;
use super::motion::Motion;
use super::step::{Forcing, Moved};
use crate::Error;
use crate::lanes::{GROUP, Group, LANES, PACKETS, Packet, Real, dispatch};
use crate::numerics::dense::dot;
use crate::problem::{Formulas, Points, Setup};

/// A path has run off to infinity once |x| is over this many times √(1 + |x₀|²). No formula overflows there.
const ESCAPE: f64 = 1e20;

/// The predictor–corrector step of the diffusion, with its scratch space for one thread.
pub(super) struct Stepper {
    drift: Vec<Packet>,
    /// The drift b at the predicted end of the step, for Heun's corrector.
    predicted_drift: Vec<Packet>,
    /// The predicted ends, which are final for the paths that have left the domain.
    uncorrected: Vec<Packet>,
    adapted: Adapted,
    pub moved: Moved,
}

impl Stepper {
    pub fn new(setup: &Setup) -> Self {
        let vector = || Packet::zeros(PACKETS * setup.dim);
        Self {
            drift: if setup.structure.has_drift { vector() } else { Vec::new() },
            predicted_drift: Vec::new(),
            uncorrected: Vec::new(),
            adapted: Adapted::default(),
            moved: Moved { next: vector(), noise: vector(), martingale: Vec::new() },
        }
    }

    /// Takes one step into `moved`.
    ///
    /// If `formulas` tolerate failures, a path that has no finite next point stays where it is, and is marked
    /// in `lost`.
    pub fn advance(
        &mut self,
        formulas: &mut Formulas<'_>,
        motion: &Motion,
        from: Points<'_>,
        forcing: Forcing<'_>,
        lost: &mut Group,
    ) -> Result<(), Error> {
        let Setup { isa, dim, structure, .. } = *formulas.setup;
        if structure.has_drift {
            formulas.drift(from.x, from.t, &mut self.drift);
        }
        if motion.forms.is_empty() {
            formulas.diffuse(from.x, from.t, forcing.increment, &mut self.moved.noise);
            self.step_euler(formulas.setup, from, forcing);
        } else {
            self.adapted.step(formulas, motion, from, &self.drift, forcing, &mut self.moved);
        }
        let setup = formulas.setup;
        let squared_norm_limit = match (forcing.absorbs, formulas.tolerates_failures()) {
            (true, _) => Some(ESCAPE * ESCAPE * (1.0 + dot(&setup.start, &setup.start))),
            (false, tolerates) => tolerates.then_some(f64::MAX),
        };
        let mut hold_back = |next: &mut [Packet]| {
            squared_norm_limit.inspect(|&limit| hold_back_lost_paths(setup, from.x, next, limit, lost))
        };
        if !formulas.tolerates_failures() && !isa.all_finite(&self.moved.next) {
            formulas.check("drift", from.t, &self.drift, Some(dim))?;
            formulas.check_diffusion(from.x, from.t)?;
            let reason = "the paths overflowed; use more `steps`, or a variable such as ln x in which `drift` and \
                          `diffusion` grow no faster than linearly";
            return Err(Error::Diverged { time: formulas.setup.convert_time(from.t), reason: reason.to_owned() });
        }
        hold_back(&mut self.moved.next);
        if motion.corrects_drift {
            let is_outside = self.put_back_if_outside(formulas, from.x, forcing);
            self.predicted_drift.resize(from.x.len(), Packet::ZERO);
            formulas.drift(&self.moved.next, forcing.until, &mut self.predicted_drift);
            formulas.check("drift", forcing.until, &self.predicted_drift, Some(dim))?;
            self.correct_drift(formulas.setup, motion, from.x, forcing.until - from.t);
            if let Some(is_outside) = is_outside {
                isa.copy_where(&mut self.moved.next, &is_outside, &self.uncorrected);
            }
            hold_back(&mut self.moved.next);
        }
        Ok(())
    }

    /// Keeps the corrector from evaluating the drift outside the domain: a path that has left goes back to `x`, and its
    /// next point waits in `uncorrected`. Returns the mask of those paths, if there are any.
    fn put_back_if_outside(
        &mut self,
        formulas: &mut Formulas<'_>,
        x: &[Packet],
        forcing: Forcing<'_>,
    ) -> Option<Group> {
        let end = forcing.may_leave.then_some(Points { x: &self.moved.next, t: forcing.until })?;
        let is_outside = Some(formulas.is_outside(end)).filter(|any| !any.is_zero())?;
        self.uncorrected.clone_from(&self.moved.next);
        formulas.setup.isa.copy_where(&mut self.moved.next, &is_outside, x);
        Some(is_outside)
    }

    /// The Euler–Maruyama step x + σΔW + (shift + b) Δt.
    fn step_euler(&mut self, setup: &Setup, from: Points<'_>, forcing: Forcing<'_>) {
        dispatch!(setup.isa, simd => {
            let (Moved { next, noise, .. }, drift, shift) = (&mut self.moved, &self.drift[..], forcing.shift);
            let dt = Real::splat(simd, forcing.until - from.t);
            for (index, ((next, x), noise)) in next.iter_mut().zip(from.x).zip(noise.iter()).enumerate() {
                let mut end = Real::load(simd, x) + Real::load(simd, noise);
                for velocity in [shift.get(index), drift.get(index)].into_iter().flatten() {
                    end = Real::load(simd, velocity).mul_add(dt, end);
                }
                *next = end.packet();
            }
        });
    }

    /// Heun's corrector, for the part of the drift that the step has not followed exactly.
    fn correct_drift(&mut self, setup: &Setup, motion: &Motion, x: &[Packet], dt: f64) {
        let next = &mut self.moved.next;
        let drifts = self.predicted_drift.iter().zip(&self.drift);
        dispatch!(setup.isa, simd => if motion.forms.is_empty() {
            for (next, (late, early)) in next.iter_mut().zip(drifts) {
                let change = Real::load(simd, late) - Real::load(simd, early);
                *next = change.mul_add(Real::splat(simd, 0.5 * dt), Real::load(simd, next)).packet();
            }
        } else {
            for (((next, x), (late, early)), i) in next.iter_mut().zip(x).zip(drifts).zip((0..setup.dim).cycle()) {
                let (x, end, early) = (Real::load(simd, x), Real::load(simd, next), Real::load(simd, early));
                let (factors, rate, zero) = (self.adapted.factors()[i], motion.rates[i], Real::splat(simd, 0.0));
                // `early_rest` and `late_rest` are b − κx, the drift less its linear part, at the two ends of the step.
                let mut early_rest = early - x * rate;
                if motion.forms[i] == Form::Geometric {
                    let mean = early.mul_add(x.constant(factors.effective_dt), x);
                    early_rest = (mean * x).gt(zero).select(early_rest * end / mean, early_rest);
                }
                let late_rest = Real::load(simd, late) - end * rate;
                let corrected = (late_rest - early_rest).mul_add(x.constant(factors.correction), end);
                // A drift that really leads through zero does so in the next step's mean.
                *next = if motion.forms[i] == Form::Plain {
                    corrected
                } else {
                    end.ge(zero).select(corrected.max(end * 0.5), corrected)
                }
                .packet();
            }
        });
    }
}

/// Puts each path back to `x` unless the squared norm of its `next` point is within `limit`, so that no formula is ever
/// called on a NaN.
fn hold_back_lost_paths(setup: &Setup, x: &[Packet], next: &mut [Packet], limit: f64, lost: &mut Group) {
    let squared_norms = setup.isa.dot(next, next);
    for path in (0..GROUP).filter(|&path| !(0.0..=limit).contains(&squared_norms[path])) {
        let (first, lane) = (path / LANES * setup.dim, path % LANES);
        (first..first + setup.dim).for_each(|index| next[index].0[lane] = x[index].0[lane]);
        lost[path] = 1.0;
    }
}

#[cfg(test)]
mod tests {
    use std::f64::consts::TAU;

    use super::super::motion::Stepping;
    use super::*;
    use crate::Problem;
    use crate::lanes::Isa;
    use crate::problem::Equation;

    /// The process dX = b(X) dt + σ(X) dW with X₀ = 1.
    struct Scalar {
        drift: fn(f64) -> f64,
        diffusion: fn(f64) -> f64,
    }

    impl Problem for Scalar {
        fn dim(&self) -> usize {
            1
        }
        fn horizon(&self) -> f64 {
            1.0
        }
        fn start(&self, out: &mut [f64]) {
            out.fill(1.0);
        }
        fn drift(&self, x: &[f64], _: f64, out: &mut [f64]) {
            out[0] = (self.drift)(x[0]);
        }
        fn diffusion(&self, x: &[f64], _: f64, out: &mut [f64]) {
            out[0] = (self.diffusion)(x[0]);
        }
        fn terminal(&self, _: &[f64]) -> f64 {
            0.0
        }
        fn terminal_gradient(&self, _: &[f64], _: &mut [f64]) {}
    }

    /// The nodes of a trapezoidal rule, which serve as the normal numbers of one group.
    fn nodes() -> Group {
        Group::from_fn(|path| 0.5 * path as f64 - 7.75)
    }

    impl Scalar {
        /// Where one step ends for each of the `nodes`.
        fn ends(&self, dt: f64) -> Group {
            let setup = Setup::read(self, Isa::best()).unwrap();
            let equation = Equation::new(self, &setup);
            let formulas = &mut equation.formulas();
            let mut stepper = Stepper::new(&setup);
            let mut lost = Group::ZERO;
            let motion = Motion::new(formulas, Stepping::Adapted);
            let increment = nodes() * dt.sqrt();
            let forcing = Forcing {
                until: dt,
                increment: &increment.0,
                shift: &[],
                is_hedged: false,
                absorbs: false,
                may_leave: false,
            };
            stepper.advance(formulas, &motion, Points { x: &Group::ONE.0, t: 0.0 }, forcing, &mut lost).unwrap();
            Packet::column(&stepper.moved.next, 1, 0)
        }

        fn mean(&self, dt: f64, function: fn(f64) -> f64) -> f64 {
            (self.ends(dt).map(function) * nodes().map(|z| 0.5 * (-0.5 * z * z).exp() / TAU.sqrt())).sum()
        }

        /// The weak order, which is one less than that of a single step's error.
        fn order(&self, function: fn(f64) -> f64, truth: fn(f64) -> f64) -> f64 {
            let [long, short] = [0.02, 0.01].map(|dt| self.mean(dt, function) - truth(dt));
            (long / short).log2() - 1.0
        }
    }

    #[test]
    fn geometric_and_ornstein_uhlenbeck_steps_are_exact() {
        let geometric = Scalar { drift: |x| 0.3 * x, diffusion: |x| 0.4 * x };
        assert!((geometric.mean(1.0, |x| x.powi(3)) - (0.9f64 + 3.0 * 0.16).exp()).abs() < 1e-8);
        let reverting = Scalar { drift: |x| 4.0 * (2.0 - x), diffusion: |_| 0.7 };
        let (mean, variance) = (2.0 - (-4f64).exp(), 0.49 * (1.0 - (-8f64).exp()) / 8.0);
        assert!((reverting.mean(1.0, f64::cos) - mean.cos() * (-0.5 * variance).exp()).abs() < 1e-10);
    }

    #[test]
    fn steps_under_a_constant_a_linear_or_a_square_root_noise_are_of_second_order() {
        // 1 / cosh x is an eigenfunction of this process.
        let bent = Scalar { drift: f64::tanh, diffusion: |_| 1.0 };
        assert!(bent.order(|x| x.cosh().recip(), |t| (-0.5 * t).exp() / 1f64.cosh()) > 1.8);
        // This is the exponential of an Ornstein–Uhlenbeck process.
        let lognormal = Scalar { drift: |x| x * (0.125 - x.abs().ln()), diffusion: |x| 0.5 * x };
        assert!(lognormal.order(|x| x, |t| (0.0625 * (1.0 - (-2.0 * t).exp())).exp()) > 1.8);
        // This is the squared Bessel process of three dimensions, with its Laplace transform.
        let root = Scalar { drift: |_| 3.0, diffusion: |x| 2.0 * x.max(0.0).sqrt() };
        assert!(root.order(|x| (-x).exp(), |t| (-1.0 / (1.0 + 2.0 * t)).exp() / (1.0 + 2.0 * t).powf(1.5)) > 1.8);
    }

    #[test]
    fn a_steep_step_is_that_of_a_bessel_process() {
        let steep = Scalar { drift: |_| 0.0, diffusion: |x| x * x };
        assert!((steep.mean(0.01, |x| x.powi(-2)) - 1.03).abs() < 1e-8);
    }

    #[test]
    fn noise_takes_no_positive_coordinate_below_zero() {
        let noises: [fn(f64) -> f64; 4] =
            [|x| 2.0 * x.sqrt(), |x| 2.0 * x.powf(0.7), |x| 2.0 * x, |x| 2.0 * x.powf(1.4)];
        for diffusion in noises {
            let ends = Scalar { drift: |x| 0.1 - x, diffusion }.ends(0.5);
            assert!(ends.numbers().all(|end| end >= 0.0), "{ends:?}");
        }
    }
}
