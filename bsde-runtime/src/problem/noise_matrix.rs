//! The matrix σ at one point: the directions in which paths diffuse from there, and how to recover ∇V from z = σᵀ∇V.

use super::{Formulas, Points};
use crate::Error;
use crate::lanes::{LANES, Packet};
use crate::numerics::dense::{dot, norm, semidefinite_cholesky, solve_factored};

/// A Cholesky pivot of SᵀS counts as zero, and adds no rank, unless it exceeds this fraction of its diagonal entry.
const PIVOT_TOLERANCE: f64 = 1e-10;

/// The matrix S that is σ with its rows scaled to unit length. The row of a coordinate with a spread is zero, since
/// that coordinate needs no noise.
#[derive(Clone, Debug)]
struct UnitRows {
    /// The entries of S, as `[noise][dim]`.
    columns: Vec<f64>,
    /// The Cholesky factor of SᵀS.
    factor: Vec<f64>,
}

/// The matrix σ at one point, with the correlation applied.
#[derive(Clone, Debug)]
pub(crate) struct NoiseMatrix {
    /// The Euclidean norm of each row of σ, or the signed entry itself if σ is diagonal.
    pub scales: Vec<f64>,
    /// The directions of the rows of σ, or `None` if σ is diagonal.
    full: Option<UnitRows>,
    /// True if the noise and the spread together reach every direction, so that the paths determine all of ∇V.
    pub covers_all_directions: bool,
}

impl NoiseMatrix {
    /// Evaluates σ at (x₀, 0), where the problem's spread counts as noise.
    pub fn at_start(formulas: &mut Formulas<'_>) -> Result<Self, Error> {
        let setup = formulas.setup;
        Self::new(formulas, Points { x: &Packet::repeated(&setup.start, 1), t: 0.0 }, &setup.spread)
    }

    /// Evaluates σ at a point, which must fill every lane of one packet. Coordinates with a `spread` need no noise.
    pub fn new(formulas: &mut Formulas<'_>, Points { x, t }: Points<'_>, spread: &[f64]) -> Result<Self, Error> {
        let setup = formulas.setup;
        let (dim, noise) = (setup.dim, setup.noise);
        formulas.check_diffusion(x, t)?;
        let mut out = Packet::zeros(dim);
        if setup.has_independent_noise() {
            formulas.diffuse(x, t, &vec![Packet::splat(1.0); dim], &mut out);
            let scales: Vec<f64> = Packet::sample(&out, dim, 0).collect();
            let covers_all_directions = scales.iter().zip(spread).all(|(&s, &spread)| s != 0.0 || spread > 0.0);
            return Ok(Self { scales, full: None, covers_all_directions });
        }
        let mut columns = Vec::with_capacity(noise * dim);
        for first in (0..noise).step_by(LANES) {
            let axes: Vec<Packet> = (0..noise).map(|k| Packet::from_fn(|lane| f64::from(k == first + lane))).collect();
            formulas.diffuse(x, t, &axes, &mut out);
            (0..LANES.min(noise - first)).for_each(|lane| columns.extend(Packet::sample(&out, dim, lane)));
        }
        let row = |i: usize| columns[i..].iter().step_by(dim).copied().collect::<Vec<_>>();
        let scales: Vec<f64> = (0..dim).map(|i| norm(&row(i))).collect();
        for (entry, (&scale, &spread)) in columns.iter_mut().zip(scales.iter().zip(spread).cycle()) {
            *entry = if scale > 0.0 && spread == 0.0 { *entry / scale } else { 0.0 };
        }
        let mut factor = vec![0.0; noise * noise];
        for (i, j) in (0..noise).flat_map(|i| (0..=i).map(move |j| (i, j))) {
            factor[i * noise + j] = dot(&columns[i * dim..][..dim], &columns[j * dim..]);
        }
        semidefinite_cholesky(&mut factor, noise, PIVOT_TOLERANCE);
        let rank = factor.iter().step_by(noise + 1).filter(|&&pivot| pivot > 0.0).count();
        let covers_all_directions = rank >= spread.iter().filter(|&&spread| spread == 0.0).count();
        Ok(Self { scales, full: Some(UnitRows { columns, factor }), covers_all_directions })
    }

    /// Solves σᵀ∇V = z for the gradient of least norm, with each coordinate in units of its noise. The problem must
    /// have no spread.
    pub fn gradient_for(&self, z: &[f64]) -> Vec<f64> {
        let mut scaled = z.to_vec();
        if let Some(UnitRows { columns, factor }) = &self.full {
            solve_factored(factor, &mut scaled);
            let dim = self.scales.len();
            scaled =
                (0..dim).map(|i| columns[i..].iter().step_by(dim).zip(&scaled).map(|(s, w)| s * w).sum()).collect();
        }
        scaled.iter().zip(&self.scales).map(|(value, &scale)| if scale == 0.0 { 0.0 } else { value / scale }).collect()
    }
}
