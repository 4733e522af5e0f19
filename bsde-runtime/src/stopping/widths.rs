//! Tunes the widths of soft extrema, on which the error of a model depends sharply.

use rayon::prelude::*;

use super::fitted::{Refit, Sample};
use super::layout::{Axis, Layout};
use super::plan::Ground;

/// Each width is moved by this factor, up to `MOST_MOVES` times, while that lowers the loss to `GAIN` of itself.
const FACTOR: f64 = 1.2;
const MOST_MOVES: usize = 5;
const GAIN: f64 = 0.99;
const MOST_AXES: usize = 3;

/// A layout, fitted to the values of some samples alone.
pub(super) struct Trial {
    pub layout: Layout,
    /// By time and sample.
    pub residuals: Vec<Vec<f64>>,
    /// The geometric mean over the times.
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
