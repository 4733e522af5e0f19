//! f(x) = q·s + ½ sᵀPs with a dense P, in the offset s = x − centre. As a train it would need a rank of about d/2.

use crate::lanes::{Group, Isa, Packet, Real, dispatch};

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Quadratic {
    /// The gradient q at the centre.
    pub slope: Vec<f64>,
    /// The symmetric Hessian P, row by row.
    pub matrix: Vec<f64>,
}

impl Quadratic {
    /// Sets `self` to a·first + b·second.
    pub fn set_to_blend(&mut self, isa: Isa, (a, first): (f64, &Self), (b, second): (f64, &Self)) {
        let blend = |out: &mut Vec<f64>, first: &[f64], second: &[f64]| {
            out.resize(first.len(), 0.0);
            dispatch!(isa, _simd => for ((out, x), y) in out.iter_mut().zip(first).zip(second) {
                *out = a * x + b * y;
            });
        };
        blend(&mut self.slope, &first.slope, &second.slope);
        blend(&mut self.matrix, &first.matrix, &second.matrix);
    }

    /// Adds f to `value`, and ∇f to `gradient` unless that is empty.
    pub fn add_value_and_gradient(
        &self,
        isa: Isa,
        centre: &[f64],
        x: &[Packet],
        [value, gradient]: [&mut [Packet]; 2],
        scratch: &mut Vec<Packet>,
    ) {
        let dim = centre.len();
        scratch.resize(scratch.len().max(2 * x.len()), Packet::ZERO);
        let (offset, image) = scratch[..2 * x.len()].split_at_mut(x.len());
        dispatch!(isa, simd => for ((offset, x), &centre) in offset.iter_mut().zip(x).zip(centre.iter().cycle()) {
            *offset = (Real::load(simd, x) - centre).packet();
        });
        isa.multiply(&self.matrix, dim, offset, image);
        dispatch!(isa, simd => for (packet, value) in value.iter_mut().enumerate() {
            let mut sum = Real::load(simd, value);
            for (index, &slope) in (packet * dim..).zip(&self.slope) {
                let image = Real::load(simd, &image[index]);
                sum += (image * 0.5 + slope) * Real::load(simd, &offset[index]);
                if let Some(gradient) = gradient.get_mut(index) {
                    *gradient = (Real::load(simd, gradient) + image + slope).packet();
                }
            }
            *value = sum.packet();
        });
    }

    /// The second derivative vᵀPv along each of a group of vectors v.
    pub fn along(&self, isa: Isa, v: &[Packet], scratch: &mut Vec<Packet>) -> Group {
        scratch.resize(scratch.len().max(v.len()), Packet::ZERO);
        isa.multiply(&self.matrix, self.slope.len(), v, &mut scratch[..v.len()]);
        isa.dot(v, &scratch[..v.len()])
    }

    /// The weighted trace Σ wᵢPᵢᵢ for each of a group of weights w.
    pub fn trace(&self, isa: Isa, weights: &[Packet]) -> Group {
        let dim = self.slope.len();
        let diagonal: Vec<(usize, f64)> = self.matrix.iter().copied().step_by(dim + 1).enumerate().collect();
        isa.sparse_dot(&diagonal, weights, dim)
    }
}
