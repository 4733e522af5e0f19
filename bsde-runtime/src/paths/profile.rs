//! A deterministic drift of the Brownian motions, which is a direction in the space of their paths.

use serde::{Deserialize, Serialize};

/// A drift of the Brownian motions, given by its mean on each of some equal pieces of the horizon. Within a piece it
/// has the slope that the neighbours suggest.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Profile {
    horizon: f64,
    /// The number of Brownian motions.
    noise: usize,
    /// The drift's integral over each piece, in standard deviations of that piece's increment, as `[piece][noise]`.
    pub components: Vec<f64>,
}

impl Profile {
    pub fn new(horizon: f64, noise: usize, components: Vec<f64>) -> Self {
        Self { horizon, noise, components }
    }

    pub fn pieces(&self) -> usize {
        self.components.len() / self.noise
    }

    /// This drift, resampled on `pieces` equal pieces.
    pub fn on_pieces(&self, pieces: usize) -> Self {
        let length = self.horizon / pieces as f64;
        let mut components = vec![0.0; pieces * self.noise];
        for (piece, own) in components.chunks_exact_mut(self.noise).enumerate() {
            self.integrate(piece as f64 * length, length, own);
            own.iter_mut().for_each(|component| *component /= length.sqrt());
        }
        Self { components, ..*self }
    }

    /// Writes the drift's integral from `t` to `t + dt`.
    pub fn integrate(&self, t: f64, dt: f64, out: &mut [f64]) {
        out.fill(0.0);
        let (pieces, length) = (self.pieces(), self.horizon / self.pieces() as f64);
        let row = |piece: usize| &self.components[piece * self.noise..][..self.noise];
        for (piece, overlap) in overlaps(self.horizon, pieces, t, dt) {
            let (before, after) = (piece.saturating_sub(1), (piece + 1).min(pieces - 1));
            let off_centre = ((t / length).max(piece as f64) + 0.5 * overlap / length) - (piece as f64 + 0.5);
            let weight = overlap / length.sqrt();
            let slope_weight = off_centre / (after - before).max(1) as f64;
            for (((out, own), before), after) in out.iter_mut().zip(row(piece)).zip(row(before)).zip(row(after)) {
                *out += weight * (own + slope_weight * (after - before));
            }
        }
    }
}

/// Cuts the horizon into equal `pieces`, and yields each that meets the time from `t` to `t + dt`, with the length of
/// the overlap.
pub(crate) fn overlaps(horizon: f64, pieces: usize, t: f64, dt: f64) -> impl Iterator<Item = (usize, f64)> {
    let length = horizon / pieces as f64;
    let overlap = move |piece: usize| (piece, (t + dt).min((piece + 1) as f64 * length) - t.max(piece as f64 * length));
    (((t / length) as usize).min(pieces - 1)..pieces).map(overlap).take_while(|&(_, overlap)| overlap >= 0.0)
}
