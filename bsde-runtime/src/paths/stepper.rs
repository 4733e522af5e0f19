//! One step of the forward process, for one group of samples.

use super::{Purpose, Stream};
use crate::Error;
use crate::lanes::{PACKETS, Packet};
use crate::problem::{Formulas, Setup};

/// How the drift b is integrated over a step.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Drift {
    /// At the start of the step: Euler–Maruyama.
    Euler,
    /// At both ends of an Euler step, which is of weak order two where σ is constant.
    Heun,
}

pub(crate) struct Stepper {
    drift: Vec<Packet>,
    predicted_drift: Vec<Packet>,
}

impl Stepper {
    pub fn new(setup: &Setup) -> Self {
        let len = if setup.structure.has_drift { PACKETS * setup.dim } else { 0 };
        Self { drift: Packet::zeros(len), predicted_drift: Packet::zeros(len) }
    }

    /// The paths' first points: x₀, scattered by the problem's spread.
    pub fn first_points(setup: &Setup, stream: Stream) -> Vec<Packet> {
        let mut x = Packet::repeated(&setup.start, PACKETS);
        if setup.has_spread() {
            let mut normals = x.clone();
            stream.purpose(Purpose::Start).fill_normals(setup.isa, 1.0, &mut normals);
            for ((x, normals), spread) in x.iter_mut().zip(normals).zip(setup.spread.iter().cycle()) {
                *x = Packet::from_fn(|lane| x.0[lane] + spread * normals.0[lane]);
            }
        }
        x
    }

    /// next = x + (b + shift) Δt + noise, from time `from` to time `to`. `noise` is σΔW; `shift` may be empty.
    pub fn advance(
        &mut self,
        formulas: &mut Formulas<'_>,
        rule: Drift,
        [from, to]: [f64; 2],
        [x, noise, shift]: [&[Packet]; 3],
        next: &mut [Packet],
    ) -> Result<(), Error> {
        let Setup { isa, dim, structure, .. } = *formulas.setup;
        let dt = to - from;
        isa.sum_scaled(next, x, 1.0, noise);
        isa.add_scaled(next, dt, shift);
        if structure.has_drift {
            formulas.drift(x, from, &mut self.drift);
            isa.add_scaled(next, dt, &self.drift);
        }
        if !isa.all_finite(next) {
            formulas.check("drift", from, &self.drift, Some(dim))?;
            formulas.check("diffusion", from, noise, Some(dim))?;
            let reason = "the paths overflowed; use more `steps`".to_owned();
            return Err(Error::Diverged { time: formulas.setup.convert_time(from), reason });
        }
        if structure.has_drift && rule == Drift::Heun {
            formulas.drift(next, to, &mut self.predicted_drift);
            formulas.check("drift", to, &self.predicted_drift, Some(dim))?;
            isa.add_scaled(&mut self.predicted_drift, -1.0, &self.drift);
            isa.add_scaled(next, 0.5 * dt, &self.predicted_drift);
        }
        Ok(())
    }
}
