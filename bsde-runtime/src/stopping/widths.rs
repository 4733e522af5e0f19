//! Tunes the widths of soft extrema, on which the error of a model depends sharply.

use rayon::prelude::*;

use super::fitted::{Refit, Sample};
use super::layout::{Axis, Layout};
use super::plan::Ground;

/// One move of the search multiplies or divides a width by this factor.
const FACTOR: f64 = 1.2;
/// The most moves of one width.
const MOST_MOVES: usize = 5;
/// A move is kept if it lowers the loss below this share of what it was.
const GAIN: f64 = 0.99;
/// The most soft axes whose widths are tuned.
const MOST_AXES: usize = 3;

/// A layout, with the outcome of its plain regression on the kept samples of a fit.
pub(super) struct Trial {
    pub layout: Layout,
    /// The residuals, by time and then by sample.
    pub residuals: Vec<Vec<f64>>,
    /// The geometric mean of the losses at the sampled times.
    pub loss: f64,
}

impl Trial {
    pub fn new(ground: Ground<'_>, layout: Layout, samples: &[Sample]) -> Self {
        let fit = |sample: &Sample| {
            let Refit { rows, loss, .. } = sample.refit(ground, &layout, sample.outlook);
            (libm::log(loss.max(f64::MIN_POSITIVE)), rows.iter().flat_map(|rows| rows.residual.numbers()).collect())
        };
        let (logarithms, residuals): (Vec<f64>, _) = samples.par_iter().map(fit).unzip();
        Self { layout, residuals, loss: libm::exp(logarithms.iter().sum::<f64>() / samples.len() as f64) }
    }

    /// Searches along each width in turn, the wide ones first.
    pub fn with_best_widths(mut self, ground: Ground<'_>, samples: &[Sample]) -> Self {
        let soft: Vec<usize> = (0..self.layout.axes.len())
            .filter(|&axis| self.layout.axes[axis].softened().is_some())
            .take(MOST_AXES)
            .collect();
        for &axis in soft.iter().rev() {
            for factor in [1.0 / FACTOR, FACTOR] {
                let before = self.loss;
                for _ in 0..MOST_MOVES {
                    let mut layout = self.layout.clone();
                    if let Axis::Soft { rate, .. } = &mut layout.axes[axis] {
                        *rate *= factor;
                    }
                    match Self::new(ground, layout, samples) {
                        moved if moved.loss < GAIN * self.loss => self = moved,
                        _ => break,
                    }
                }
                if self.loss < before {
                    break;
                }
            }
        }
        self
    }
}
