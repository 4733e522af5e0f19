//! Fixed matrices and sparse rows, applied to one vector for each sample. Vectors are `[packet][component]`.

use super::{Group, Isa, PACKETS, Packet, Real, Simd, Wide, dispatch};

/// The number of rows that are multiplied at a time. Their sums are independent, and share each load.
const ROWS: usize = 4;

impl Isa {
    /// out = Mv, for the square matrix M with `n` rows.
    pub(crate) fn multiply(self, matrix: &[f64], n: usize, v: &[Packet], out: &mut [Packet]) {
        dispatch!(self, simd => for first in (0..n).step_by(ROWS) {
            let rows: [&[f64]; ROWS] = std::array::from_fn(|k| &matrix[(first + k).min(n - 1) * n..][..n]);
            for (v, out) in v.chunks_exact(n).zip(out.chunks_exact_mut(n)) {
                let mut sums = [Real::splat(simd, 0.0); ROWS];
                for j in 0..n {
                    for k in 0..ROWS {
                        sums[k] = Real::load(simd, &v[j]).mul_add(Real::splat(simd, rows[k][j]), sums[k]);
                    }
                }
                for (out, sum) in out[first..].iter_mut().zip(sums) {
                    *out = sum.packet();
                }
            }
        });
    }

    /// row·v for each sample of a group.
    pub(crate) fn dot_with_row(self, row: &[f64], v: &[Packet]) -> Group {
        let mut dots = Group::ZERO;
        dispatch!(self, simd => {
            let mut sum = Wide::splat(simd, 0.0);
            for (index, &weight) in row.iter().enumerate() {
                sum = Wide::gather(simd, v, row.len(), index).scale_add(weight, sum);
            }
            sum.store(&mut dots.0);
        });
        dots
    }

    /// out += factors · row, with one factor for each sample.
    pub(crate) fn add_row(self, out: &mut [Packet], factors: &Group, row: &[f64]) {
        dispatch!(self, simd => for (out, factor) in out.chunks_exact_mut(row.len()).zip(&factors.0) {
            let factor = Real::load(simd, factor);
            for (out, &weight) in out.iter_mut().zip(row) {
                *out = factor.mul_add(Real::splat(simd, weight), Real::load(simd, out)).packet();
            }
        });
    }

    /// Σ weight · v[index] over the `terms`, at one packet or one group of vectors with `width` components.
    pub(crate) fn sparse_dot(self, terms: &[(usize, f64)], v: &[Packet], width: usize) -> Group {
        #[inline(always)]
        fn sum<S: Simd, const W: usize>(simd: S, terms: &[(usize, f64)], v: &[Packet], width: usize) -> Wide<S, W> {
            let mut sum = Wide::splat(simd, 0.0);
            for &(index, weight) in terms {
                sum = Wide::gather(simd, v, width, index).scale_add(weight, sum);
            }
            sum
        }
        let mut dots = Group::ZERO;
        dispatch!(self, simd => if v.len() == PACKETS * width {
            sum(simd, terms, v, width).store(&mut dots.0);
        } else {
            dots.0[0] = sum::<_, 1>(simd, terms, v, width).0[0].packet();
        });
        dots
    }

    /// out[index] += weight · factors for each of the `terms`, with one factor for each sample.
    pub(crate) fn add_sparse(self, out: &mut [Packet], width: usize, factors: &Group, terms: &[(usize, f64)]) {
        dispatch!(self, simd => for (out, factor) in out.chunks_exact_mut(width).zip(&factors.0) {
            let factor = Real::load(simd, factor);
            for &(index, weight) in terms {
                out[index] = factor.mul_add(Real::splat(simd, weight), Real::load(simd, &out[index])).packet();
            }
        });
    }
}
