//! The point x with logarithms in place of its geometric coordinates.
//!
//! An Euler step can take such a coordinate below zero. So arsinh(x / a), for a small a, stands in for ln x.

use crate::lanes::{Packet, Real, dispatch};
use crate::problem::Setup;

/// The a of a coordinate, as a share of its start. At the start, arsinh(x / a) is within a millionth of ln(2x / a).
const KNEE: f64 = 1e-3;

/// The transformed coordinates, with their first and second derivatives by x. Each vector is `[packet][dim]`.
#[derive(Default)]
pub(crate) struct Logarithms {
    pub value: Vec<Packet>,
    pub slope: Vec<Packet>,
    pub bend: Vec<Packet>,
}

impl Logarithms {
    /// Turns a gradient by x into one by the logarithms.
    pub fn convert_gradient(&self, gradient: &mut [Packet]) {
        for (entry, slope) in gradient.iter_mut().zip(&self.slope) {
            *entry = Packet::from_fn(|lane| entry.0[lane] / slope.0[lane]);
        }
    }

    /// Transforms the points `x`. A coordinate that is `geometric` must not start at zero.
    pub fn evaluate(&mut self, setup: &Setup, geometric: &[bool], x: &[Packet]) {
        let Self { value, slope, bend } = self;
        [&mut *value, slope, bend].into_iter().for_each(|vector| vector.resize(x.len(), Packet::ZERO));
        let coordinates = geometric.iter().zip(&setup.expansion_point).cycle();
        dispatch!(setup.isa, simd => for (index, (x, (&is_geometric, start))) in x.iter().zip(coordinates).enumerate() {
            if !is_geometric {
                (value[index], slope[index], bend[index]) = (*x, Packet::splat(1.0), Packet::ZERO);
                continue;
            }
            let per_knee = 1.0 / (KNEE * start);
            let s = Real::load(simd, x) * per_knee;
            let root = (s * s + 1.0).sqrt();
            let inverse = 1.0 / root;
            value[index] = (s.sign() * (s.abs() + root).ln()).packet();
            slope[index] = (inverse * per_knee).packet();
            bend[index] = (s * inverse * inverse * inverse * (-per_knee * per_knee)).packet();
        });
    }
}
