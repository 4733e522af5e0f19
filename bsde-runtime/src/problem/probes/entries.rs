//! Probes b, σ, the control, h and g at one point.

use super::agreement::{condense, pattern};
use crate::lanes::Packet;
use crate::problem::kernels::{Scalar, States};
use crate::problem::{Formulas, Setup};

/// The number of probed formulas.
pub(crate) const ENTRIES: usize = 5;

/// The names that the problem has for the probed formulas, in the order of `Point::entries`.
pub(crate) fn entry_names(setup: &Setup) -> [&'static str; ENTRIES] {
    ["drift", "diffusion", "control", "nonlinearity", if setup.structure.forward_time { "initial" } else { "terminal" }]
}

/// The arguments at which the formulas are probed. Vectors other than x are a fixed `pattern`.
pub(crate) struct Point {
    pub t: f64,
    pub y: f64,
    /// The factor by which the pattern is multiplied to give z and grad.
    pub gradient_scale: f64,
    pub x: Vec<f64>,
}

fn splat(numbers: impl Iterator<Item = f64>) -> Vec<Packet> {
    numbers.map(Packet::splat).collect()
}

impl Point {
    /// Evaluates and condenses each formula of `entry_names`. The point's `index` sets the phase of the patterns.
    pub fn entries(&self, formulas: &mut Formulas<'_>, index: usize) -> [[f64; 2]; ENTRIES] {
        let setup = formulas.setup;
        let t = formulas.setup.convert_time(self.t);
        let phase = index as f64;
        let x = splat(self.x.iter().copied());
        let w = splat(pattern(setup.noise, phase));
        let [z, grad] =
            [setup.noise, setup.dim].map(|len| splat(pattern(len, phase).map(|entry| entry * self.gradient_scale)));
        let [mut drift, mut noise, mut control, mut h, mut g] =
            [setup.dim, setup.dim, setup.noise, 1, 1].map(Packet::zeros);
        formulas.drift(&x, self.t, &mut drift);
        formulas.diffuse(&x, self.t, &w, &mut noise);
        let Formulas { kernels, context, .. } = formulas;
        kernels.control(context, &x, t, &mut control);
        kernels.nonlinearity(
            context,
            States { x: &x, t, y: &[Packet::splat(self.y)], z: &z, grad: &grad },
            &mut h,
            None,
        );
        kernels.scalar(context, Scalar::Terminal, &x, &mut g, None);
        [drift, noise, control, h, g].map(|vector| condense(vector.iter().map(|entry| entry.0[0])))
    }
}
