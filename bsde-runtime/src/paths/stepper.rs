//! One step of the forward process, for one group of paths.

use crate::Error;
use crate::lanes::{GROUP, Group, LANES, PACKETS, Packet};
use crate::problem::{Formulas, Points, Setup};

/// How the drift b is integrated over a step.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Drift {
    /// At the start of the step: Euler–Maruyama.
    Euler,
    /// At both ends of an Euler step, which is of weak order two where σ is constant.
    Heun,
}

/// What moves the paths over one step, beside the drift b. The vectors are `[packet][dim]`.
#[derive(Clone, Copy)]
pub(super) struct Forcing<'a> {
    /// The time at which the step ends.
    pub until: f64,
    /// The noise σΔW.
    pub noise: &'a [Packet],
    /// An extra drift, which may be empty.
    pub shift: &'a [Packet],
}

/// Scratch space for one thread.
pub(super) struct Stepper {
    drift: Vec<Packet>,
    predicted_drift: Vec<Packet>,
}

impl Stepper {
    pub fn new(setup: &Setup) -> Self {
        let len = if setup.structure.has_drift { PACKETS * setup.dim } else { 0 };
        Self { drift: Packet::zeros(len), predicted_drift: Packet::zeros(len) }
    }

    /// Writes x + (b + shift) Δt + noise to `next`.
    ///
    /// If `formulas` tolerate failures, a path that has no finite next point stays where it is, and is marked
    /// in `lost`.
    pub fn advance(
        &mut self,
        formulas: &mut Formulas<'_>,
        rule: Drift,
        from: Points<'_>,
        forcing: Forcing<'_>,
        next: &mut [Packet],
        lost: &mut Group,
    ) -> Result<(), Error> {
        let Setup { isa, dim, structure, .. } = *formulas.setup;
        let dt = forcing.until - from.t;
        isa.sum_scaled(next, from.x, 1.0, forcing.noise);
        isa.add_scaled(next, dt, forcing.shift);
        if structure.has_drift {
            formulas.drift(from.x, from.t, &mut self.drift);
            isa.add_scaled(next, dt, &self.drift);
        }
        if formulas.tolerates_failures() {
            hold_back_lost_paths(formulas.setup, from.x, next, lost);
        } else if !isa.all_finite(next) {
            formulas.check("drift", from.t, &self.drift, Some(dim))?;
            formulas.check("diffusion", from.t, forcing.noise, Some(dim))?;
            let reason = "the paths overflowed; use more `steps`, or a variable such as ln x in which `drift` and \
                          `diffusion` grow no faster than linearly";
            return Err(Error::Diverged { time: formulas.setup.convert_time(from.t), reason: reason.to_owned() });
        }
        if structure.has_drift && rule == Drift::Heun {
            formulas.drift(next, forcing.until, &mut self.predicted_drift);
            formulas.check("drift", forcing.until, &self.predicted_drift, Some(dim))?;
            isa.add_scaled(&mut self.predicted_drift, -1.0, &self.drift);
            isa.add_scaled(next, 0.5 * dt, &self.predicted_drift);
            if formulas.tolerates_failures() {
                hold_back_lost_paths(formulas.setup, from.x, next, lost);
            }
        }
        Ok(())
    }
}

/// Puts each path whose `next` point is not finite back to `x`, so that no formula is ever called on a NaN.
fn hold_back_lost_paths(setup: &Setup, x: &[Packet], next: &mut [Packet], lost: &mut Group) {
    let squared_norms = setup.isa.dot(next, next);
    for path in (0..GROUP).filter(|&path| !squared_norms[path].is_finite()) {
        let (first, lane) = (path / LANES * setup.dim, path % LANES);
        (first..first + setup.dim).for_each(|index| next[index].0[lane] = x[index].0[lane]);
        lost[path] = 1.0;
    }
}
