//! The tensor train f(x) = A₁(x₁) A₂(x₂) ⋯ A_d(x_d) and its derivatives, each in O(d m r²) for m basis functions and
//! the rank r.

use super::{Argument, Curvature, Domain, PolynomialMatrix};
use crate::lanes::{Group, PACKETS, Packet, Simd, Wide};

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Train {
    pub cores: Vec<PolynomialMatrix>,
}

/// The first `len` wide numbers of a scratch vector, which grows as needed.
#[inline(always)]
fn wide_scratch<const W: usize>(scratch: &mut Vec<Packet>, len: usize) -> &mut [[Packet; W]] {
    if scratch.len() < len * W {
        scratch.resize(len * W, Packet::ZERO);
    }
    &mut scratch.as_chunks_mut().0[..len]
}

impl Train {
    /// The ranks of the d − 1 bonds.
    pub fn ranks(&self) -> Vec<usize> {
        self.cores[1..].iter().map(|core| core.rows).collect()
    }

    fn largest_rank(&self) -> usize {
        self.cores.iter().map(|core| core.rows).max().unwrap_or(1)
    }

    /// Returns weight · f at W packets of points, and adds weight · ∇f to `gradient` unless that is empty.
    #[inline(always)]
    pub fn value_and_gradient<S: Simd, const W: usize>(
        &self,
        simd: S,
        (domain, weight): (&Domain, f64),
        x: &[Packet],
        gradient: &mut [Packet],
        scratch: &mut Vec<Packet>,
    ) -> Wide<S, W> {
        let dim = domain.dim();
        let rank = self.largest_rank();
        let zero = Wide::<S, W>::splat(simd, 0.0);
        let taped = !gradient.is_empty();
        // The gradient comes by reverse-mode differentiation. For each core and column, the tape holds the column of A,
        // then the left product times the column of A′.
        let tape_len = if taped { self.cores.iter().map(|core| (core.rows + 1) * core.columns).sum() } else { 0 };
        let (products, tape) = wide_scratch::<W>(scratch, 2 * rank + tape_len).split_at_mut(2 * rank);
        let (mut product, mut next) = products.split_at_mut(rank);

        let mut cursor = 0;
        zero.constant(weight).store(&mut product[0]);
        for (i, core) in self.cores.iter().enumerate() {
            let u = Argument::new(domain.unit(simd, x, i));
            for (b, next) in next[..core.columns].iter_mut().enumerate() {
                let (mut value, mut slope) = (zero, zero);
                for (a, left) in product[..core.rows].iter().enumerate() {
                    let (left, [entry, entry_slope]) = (Wide::load(simd, left), u.value_and_slope(core.entry(a, b)));
                    (value, slope) = (left.mul_add(entry, value), left.mul_add(entry_slope, slope));
                    if taped {
                        entry.store(&mut tape[cursor + a]);
                    }
                }
                value.store(next);
                if taped {
                    slope.store(&mut tape[cursor + core.rows]);
                    cursor += core.rows + 1;
                }
            }
            std::mem::swap(&mut product, &mut next);
        }
        let value = Wide::load(simd, &product[0]);
        if !taped {
            return value;
        }

        zero.constant(1.0).store(&mut product[0]);
        for (i, core) in self.cores.iter().enumerate().rev() {
            let height = core.rows + 1;
            cursor -= height * core.columns;
            for a in 0..height {
                let mut sum = zero;
                for (b, right) in product[..core.columns].iter().enumerate() {
                    sum = Wide::load(simd, &tape[cursor + b * height + a]).mul_add(Wide::load(simd, right), sum);
                }
                if a < core.rows {
                    sum.store(&mut next[a]);
                } else {
                    sum.scale_add(domain.scale[i], Wide::gather(simd, gradient, dim, i)).scatter(gradient, dim, i);
                }
            }
            std::mem::swap(&mut product, &mut next);
        }
        value
    }

    /// The second derivative that `curvature` describes, at W packets of points.
    #[inline(always)]
    pub fn second_derivative<S: Simd, const W: usize>(
        &self,
        simd: S,
        domain: &Domain,
        x: &[Packet],
        curvature: Curvature<'_>,
        scratch: &mut Vec<Packet>,
    ) -> Wide<S, W> {
        let (rank, zero) = (self.largest_rank(), Wide::<S, W>::splat(simd, 0.0));
        // For each bond index: the left product, its derivative along the direction, and its curvature.
        let (mut jets, mut next) = wide_scratch::<W>(scratch, 6 * rank).as_chunks_mut::<3>().0.split_at_mut(rank);
        jets[0] = [[Packet::splat(1.0); W], [Packet::ZERO; W], [Packet::ZERO; W]];
        for (i, core) in self.cores.iter().enumerate() {
            let u = Argument::new(domain.unit(simd, x, i));
            let [direction, diagonal] = curvature.in_unit_coordinate(simd, domain, i);
            for (b, next) in next[..core.columns].iter_mut().enumerate() {
                let (mut value, mut first, mut second) = (zero, zero, zero);
                for (a, jet) in jets[..core.rows].iter().enumerate() {
                    let (left, left_first) = (Wide::load(simd, &jet[0]), Wide::load(simd, &jet[1]));
                    second = (left * diagonal).mul_add(u.second_derivative(core.entry(a, b)), second);
                    let [entry, slope] = u.value_and_slope(core.entry(a, b));
                    let along = slope * direction;
                    second = (left_first * 2.0).mul_add(along, Wide::load(simd, &jet[2]).mul_add(entry, second));
                    first = left.mul_add(along, left_first.mul_add(entry, first));
                    value = left.mul_add(entry, value);
                }
                value.store(&mut next[0]);
                first.store(&mut next[1]);
                second.store(&mut next[2]);
            }
            std::mem::swap(&mut jets, &mut next);
        }
        Wide::load(simd, &jets[0][2])
    }

    /// The contraction Σ Sₖₗ Hₖₗ with the Hessian H at a group of points, in O(d² r²). `lower` is the lower triangle of
    /// the symmetric S, row by row.
    #[inline(always)]
    pub fn contract_hessian<S: Simd>(
        &self,
        simd: S,
        domain: &Domain,
        x: &[Packet],
        lower: &[Group],
        scratch: &mut Vec<Packet>,
    ) -> Wide<S, PACKETS> {
        // For each bond index: the left product, its share of the sum, and its derivative by each earlier coordinate.
        let (layers, zero) = (self.cores.len() + 2, Wide::<S, PACKETS>::splat(simd, 0.0));
        let len = layers * self.largest_rank();
        let (mut jets, mut next) = wide_scratch::<PACKETS>(scratch, 2 * len).split_at_mut(len);
        jets[..2].copy_from_slice(&[Group::ONE.0, Group::ZERO.0]);
        for (l, core) in self.cores.iter().enumerate() {
            let u = Argument::new(domain.unit(simd, x, l));
            let scale = domain.scale[l];
            let row = &lower[l * (l + 1) / 2..];
            next.fill(Group::ZERO.0);
            for (a, jet) in jets.chunks_exact(layers).enumerate().take(core.rows) {
                let (left, mut mixed) = (Wide::load(simd, &jet[0]), zero);
                for k in 0..l {
                    mixed = Wide::load(simd, &jet[2 + k]).mul_add(Wide::load(simd, &row[k].0), mixed);
                }
                let own = left * Wide::load(simd, &row[l].0) * (scale * scale);
                for (b, next) in next.chunks_exact_mut(layers).enumerate().take(core.columns) {
                    let [entry, slope] = u.value_and_slope(core.entry(a, b));
                    for layer in 0..l + 2 {
                        Wide::load(simd, &jet[layer])
                            .mul_add(entry, Wide::load(simd, &next[layer]))
                            .store(&mut next[layer]);
                    }
                    let added = own.mul_add(u.second_derivative(core.entry(a, b)), mixed * slope * (2.0 * scale));
                    (added + Wide::load(simd, &next[1])).store(&mut next[1]);
                    (left * slope).scale_add(scale, Wide::load(simd, &next[l + 2])).store(&mut next[l + 2]);
                }
            }
            std::mem::swap(&mut jets, &mut next);
        }
        Wide::load(simd, &jets[1])
    }
}
