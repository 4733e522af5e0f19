//! Backfitting: fits a sum of one-dimensional functions, one term at a time.

use super::block::SampleBlock;
use super::common::Common;
use super::samples::{Goal, Samples};
use crate::lanes::Isa;
use crate::train::{Additive, Basis};

/// The weights of the basis functions φ₁, φ₂, … for each coordinate. The constant φ₀ is fitted apart.
#[derive(Clone)]
pub(super) struct AdditiveTerms(pub Vec<Vec<f64>>);

impl AdditiveTerms {
    pub fn zero(dim: usize, basis: &Basis) -> Self {
        Self(vec![vec![0.0; basis.size - 1]; dim])
    }

    pub fn additive(&self, basis: &Basis) -> Additive {
        Additive { size: basis.size, coefficients: self.0.iter().flat_map(|term| polynomial(basis, term)).collect() }
    }

    pub fn sweep(&mut self, samples: &mut Samples<'_>, common: &mut Common) {
        let isa = samples.isa;
        let size = common.basis.size;
        let old = self.additive(&common.basis);
        let mut previous = Vec::new();
        for (i, term) in self.0.iter_mut().enumerate() {
            let equations = samples.normal_equations(Goal::Residual, |block, rows| {
                if block.span.held_out {
                    return;
                } else if i == 0 {
                    block.residual.clone_from(&block.target);
                    block.subtract_additive(isa, &old);
                } else {
                    block.add_term(isa, i - 1, -1.0, &previous);
                }
                block.add_term(isa, i, 1.0, &old.coefficients[i * size..][..size]);
                rows.write_term(isa, &common.basis, block.coordinate(i), block.alpha());
            });
            *term = common.accept(common.solve(&equations, size - 1, |k| k + 1));
            previous = polynomial(&common.basis, term);
        }
    }
}

fn polynomial(basis: &Basis, term: &[f64]) -> Vec<f64> {
    let mut powers = vec![0.0; basis.size];
    basis.expand([0.0].iter().chain(term).copied(), &mut powers);
    powers
}

impl SampleBlock {
    pub(super) fn subtract_additive(&mut self, isa: Isa, sum: &Additive) {
        for (i, term) in sum.coefficients.chunks_exact(sum.size).enumerate() {
            self.add_term(isa, i, -1.0, term);
        }
    }
}
