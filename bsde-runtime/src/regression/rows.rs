//! The kernels that turn samples into the rows of a local regression.
//!
//! Ψ is a partial product of the train and Θ its derivative along Ξ. The stack at the train's first end is
//! (1, α) and at its last (1, 0), so that Θ⁻Ψ⁺ + Ψ⁻Θ⁺ is α·f + ∇f·Ξ at any bond.

use crate::lanes::{Group, Isa, PACKETS, Simd, Wide, dispatch};
use crate::numerics::blocks::BLOCK_GROUPS;
use crate::train::{Argument, Basis, PolynomialMatrix};

/// The partial products (Ψ, Θ) of the train at one bond, for all samples of a block, as `[group][rank]`.
pub(crate) type Stack = Vec<[Group; 2]>;

/// The groups from one row to the next: one more than a row needs, so that rows do not all share the same cache sets.
const STRIDE: usize = BLOCK_GROUPS + 1;

#[inline(always)]
pub(super) fn load_pair<S: Simd>(simd: S, [first, second]: &[Group; 2]) -> [Wide<S, PACKETS>; 2] {
    [Wide::load(simd, &first.0), Wide::load(simd, &second.0)]
}

/// Scratch for the rows of one block.
#[derive(Default)]
pub(crate) struct Rows {
    data: Vec<[Group; STRIDE]>,
    len: usize,
    /// φⱼ and φⱼ′Ξ of one group, from j = 1 on.
    functions: Vec<[Group; 2]>,
}

impl Rows {
    pub fn reset(&mut self, len: usize) {
        self.len = len;
        if self.data.len() < len {
            self.data.resize(len, [Group::ZERO; STRIDE]);
        }
    }

    pub fn iter(&self, groups: usize) -> impl Iterator<Item = &[Group]> {
        self.data[..self.len].iter().map(move |row| &row[..groups])
    }

    /// Writes the rows of a core. Row (a, j, b) is (Θ⁻ₐΨ⁺_b + Ψ⁻ₐΘ⁺_b) φⱼ + Ψ⁻ₐΨ⁺_b φⱼ′Ξ.
    pub fn write_core(&mut self, isa: Isa, basis: &Basis, coordinate: &[[Group; 2]], [left, right]: [&Stack; 2]) {
        let size = basis.size;
        let left_rank = left.len() / coordinate.len();
        let right_rank = right.len() / coordinate.len();
        self.reset(left_rank * size * right_rank);
        self.functions.resize(size - 1, [Group::ZERO; 2]);
        let Self { data, functions, .. } = self;
        dispatch!(isa, simd => for (g, point) in coordinate.iter().enumerate() {
            let [u, xi] = load_pair(simd, point);
            basis.evaluate(u, xi, functions);
            for (a, left) in left[g * left_rank..][..left_rank].iter().enumerate() {
                let [left_psi, left_theta] = load_pair(simd, left);
                for (b, right) in right[g * right_rank..][..right_rank].iter().enumerate() {
                    let [right_psi, right_theta] = load_pair(simd, right);
                    let (psi, theta) = (left_psi * right_psi, left_theta.mul_add(right_psi, left_psi * right_theta));
                    let mut row = a * size * right_rank + b;
                    theta.store(&mut data[row][g].0);
                    for function in functions.iter() {
                        row += right_rank;
                        let [phi, along] = load_pair(simd, function);
                        theta.mul_add(phi, psi * along).store(&mut data[row][g].0);
                    }
                }
            }
        });
    }

    /// Writes the rows of an additive term. Row j − 1 is αφⱼ + φⱼ′Ξ.
    pub fn write_term(&mut self, isa: Isa, basis: &Basis, coordinate: &[[Group; 2]], alpha: &[Group]) {
        self.reset(basis.size - 1);
        dispatch!(isa, simd => for (g, (point, alpha)) in coordinate.iter().zip(alpha).enumerate() {
            let [u, xi] = load_pair(simd, point);
            let u = Argument::new(u);
            let alpha = Wide::load(simd, &alpha.0);
            for (j, row) in (1..basis.size).zip(&mut self.data) {
                let [phi, slope] = u.value_and_slope(basis.function(j));
                alpha.mul_add(phi, slope * xi).store(&mut row[g].0);
            }
        });
    }

    /// Subtracts the first rows, with these weights, from `residual`.
    pub fn subtract(&self, isa: Isa, weights: &[f64], residual: &mut [Group]) {
        dispatch!(isa, simd => for (g, residual) in residual.iter_mut().enumerate() {
            let mut rest = Wide::load(simd, &residual.0);
            for (row, weight) in self.data.iter().zip(weights) {
                rest = Wide::load(simd, &row[g].0).scale_add(-weight, rest);
            }
            rest.store(&mut residual.0);
        });
    }
}

/// Takes a stack across a core: Ψ ← ΨA and Θ ← ΘA + ΨA′Ξ.
pub(crate) fn advance(isa: Isa, core: &PolynomialMatrix, coordinate: &[[Group; 2]], from: &Stack, to: &mut Stack) {
    to.resize(coordinate.len() * core.columns, [Group::ZERO; 2]);
    dispatch!(isa, simd => for (g, point) in coordinate.iter().enumerate() {
        let u = Argument::new(Wide::load(simd, &point[0].0));
        let zero = Wide::splat(simd, 0.0);
        for (b, to) in to[g * core.columns..][..core.columns].iter_mut().enumerate() {
            let (mut psi, mut theta, mut slope) = (zero, zero, zero);
            for (a, from) in from[g * core.rows..][..core.rows].iter().enumerate() {
                let [entry, entry_slope] = u.value_and_slope(core.entry(a, b));
                let [from_psi, from_theta] = load_pair(simd, from);
                psi = from_psi.mul_add(entry, psi);
                theta = from_theta.mul_add(entry, theta);
                slope = from_psi.mul_add(entry_slope, slope);
            }
            psi.store(&mut to[0].0);
            slope.mul_add(Wide::load(simd, &point[1].0), theta).store(&mut to[1].0);
        }
    });
}
