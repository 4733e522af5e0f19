//! What all the local regressions of one fit share: the ridge, the given functions and the loss.

use super::block::SampleBlock;
use super::normal_equations::{LocalFit, NormalEquations};
use super::samples::Samples;
use crate::numerics::dense::dot;
use crate::numerics::statistics::Moments;
use crate::train::Basis;

/// The least prior variance of a weight of the surface, in units of the target's variance.
const LEAST_PRIOR_VARIANCE: f64 = 0.1;
/// A penalty so large that it holds its weight at zero.
const PINNING_PENALTY: f64 = 1e200;
/// The number of times that a fit is solved again with reweighted ridges, if `Common::sparse` is set.
const REWEIGHTINGS: usize = 6;

/// The prior variance of the weight of a given function.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Prior {
    /// A fixed variance, for a function that has the target's unit, so that its weight is a pure number.
    Ratio(f64),
    /// The target's variance, for a function without a unit.
    LikeTarget,
}

/// The ridge and the given functions, which every local regression shares and updates.
#[derive(Clone)]
pub(super) struct Common {
    pub basis: Basis,
    /// The weights of the constant and of the other given functions.
    pub extras: Vec<f64>,
    /// The prior of each given function after the constant.
    pub priors: Vec<Prior>,
    /// The loss of the latest local fit, which estimates the variance of the noise.
    pub loss: f64,
    /// A floor on the variance of the noise. With more weights than samples the loss falls to nothing, so the floor is
    /// then the last held-out loss.
    pub least_noise: f64,
    /// The variance of the signal: the largest loss that a constant alone has left so far. Ridges are noise over
    /// signal, so units do not matter.
    pub signal: f64,
    /// The loss that rounding alone leaves in the normal equations.
    pub rounding: f64,
    /// Whether the constant is held at zero.
    pub without_constant: bool,
    /// Whether basis functions that the data do not support are driven to zero.
    sparse: bool,
    /// The mean square of the last local weights.
    weight_variance: f64,
}

impl Common {
    pub fn new(basis: Basis, sparse: bool) -> Self {
        Self {
            basis,
            extras: Vec::new(),
            priors: Vec::new(),
            loss: 0.0,
            least_noise: 0.0,
            signal: 0.0,
            rounding: 0.0,
            without_constant: false,
            sparse,
            weight_variance: 0.0,
        }
    }

    /// Solves for `unknowns` local weights, of which weight k belongs to the basis function `function(k)`.
    pub fn solve(&self, equations: &NormalEquations, unknowns: usize, function: impl Fn(usize) -> usize) -> LocalFit {
        // The H² norm of a product grows exponentially with its factors, so the last weights may widen the prior
        // (empirical Bayes), if there are samples enough to know them.
        let weight_variance = if 2 * unknowns < equations.samples { self.weight_variance } else { 0.0 };
        let noise = self.loss.max(self.least_noise);
        let ridge = noise / (LEAST_PRIOR_VARIANCE * self.signal).max(weight_variance);
        let extra_penalty = |k: usize| match k {
            0 => {
                if self.without_constant {
                    PINNING_PENALTY
                } else {
                    0.0
                }
            }
            _ => noise / if let Prior::Ratio(variance) = self.priors[k - 1] { variance } else { self.signal },
        };
        let extra_penalties: Vec<f64> = (0..equations.extras).map(extra_penalty).collect();
        let mut penalties = vec![ridge; unknowns];
        let mut fit = equations.solve(&extra_penalties, &penalties);
        for _ in 0..if self.sparse { REWEIGHTINGS } else { 0 } {
            // Each basis function's ridge is the noise over the size of its own weights, which drives those
            // that the data do not support to zero. Sizes of whole slices do not depend on the train's gauge.
            let mut slices = vec![Moments::default(); self.basis.size];
            for (k, &weight) in fit.weights.iter().enumerate() {
                slices[function(k)] = slices[function(k)].merge(Moments::one(weight));
            }
            for (k, penalty) in penalties.iter_mut().enumerate().filter(|&(k, _)| function(k) > 0) {
                *penalty = ridge + self.loss / (slices[function(k)].mean_square() + 1e-16 * self.signal);
            }
            fit = equations.solve(&extra_penalties, &penalties);
        }
        fit
    }

    /// Stores a local fit's loss and its weights of the given functions, and returns its local weights.
    pub fn accept(&mut self, fit: LocalFit) -> Vec<f64> {
        self.weight_variance = dot(&fit.weights, &fit.weights) / fit.weights.len().max(1) as f64;
        (self.extras, self.loss) = (fit.extras, fit.loss);
        fit.weights
    }

    /// The mean squared residual on held-out samples, once `subtract_surface` has taken the surface out of it.
    pub fn held_out_loss(&self, samples: &mut Samples<'_>, subtract_surface: impl Fn(&mut SampleBlock) + Sync) -> f64 {
        let squares = |block: &mut SampleBlock, _: &mut _| {
            if !block.span.held_out {
                return 0.0;
            }
            block.residual.clone_from(&block.target);
            subtract_surface(block);
            block.subtract_extras(&self.extras);
            block.squared_residual()
        };
        samples.pass(squares, |a, b| a + b) / samples.held_out.max(1) as f64
    }
}
