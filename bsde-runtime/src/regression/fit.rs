//! A model that is fitted again and again, each time starting from where it was.

use super::als::Chain;
use super::backfit::Terms;
use super::normal_equations::{LocalFit, NormalEquations};
use super::{SampleBlock, Samples};
use crate::numerics::dense::dot;
use crate::numerics::statistics::Moments;
use crate::train::{Basis, Surface};

/// The least prior variance of a weight of the surface, in units of the target's variance.
const PRIOR: f64 = 0.1;
/// The prior variance of the weight of a given function.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Prior {
    /// This, for a function that has the target's unit.
    Ratio(f64),
    /// The target's own, for a function without a unit.
    LikeTarget,
}

/// The structure of the surface.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Form {
    Flat,
    Additive {
        degree: usize,
    },
    /// With `adaptive`, `rank` is only the largest.
    Train {
        degree: usize,
        rank: usize,
        adaptive: bool,
    },
}

impl Form {
    pub fn degree(self) -> usize {
        match self {
            Self::Flat => 0,
            Self::Additive { degree } | Self::Train { degree, .. } => degree,
        }
    }

    /// The rank that a bond can reach in `dim` dimensions; zero if there are no bonds.
    pub fn rank(self, dim: usize) -> usize {
        match self {
            Self::Train { degree, rank, .. } => rank.min((degree + 1).saturating_pow((dim / 2).min(32) as u32)),
            _ => 0,
        }
    }

    /// Of the largest core.
    pub fn unknowns(self, dim: usize) -> usize {
        self.rank(dim).max(1).pow(2) * (self.degree() + 1)
    }
}

/// When to stop sweeping.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Patience {
    /// The loss has stalled if it differs from that of the sweep before, even on other data, by less than this share.
    pub stall: f64,
    pub most_sweeps: usize,
}

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Outcome {
    pub loss: f64,
    pub held_out_loss: f64,
    pub sweeps: usize,
    pub target: Moments,
    /// Whether the model has more weights than there are samples.
    pub undersampled: bool,
}

/// The ridge and the given functions, which every local regression shares and updates.
#[derive(Clone)]
pub(super) struct Common {
    pub basis: Basis,
    pub extras: Vec<f64>,
    /// For the given functions after the constant.
    priors: Vec<Prior>,
    pub loss: f64,
    /// With more weights than samples the loss falls to nothing, and the last held-out loss is the noise.
    least_noise: f64,
    /// The most that a constant alone has left unexplained. Ridges are noise over signal, so units do not matter.
    signal: f64,
    /// The loss that rounding alone leaves in the normal equations.
    pub rounding: f64,
    /// Whether the constant is held at zero.
    without_constant: bool,
    sparse: bool,

    /// The mean square of the last local weights.
    size: f64,
}

impl Common {
    /// Solves for `unknowns` local weights, of which weight k belongs to the basis function `function(k)`.
    pub fn solve(&self, equations: &NormalEquations, unknowns: usize, function: impl Fn(usize) -> usize) -> LocalFit {
        // The H² norm of a product grows exponentially with its factors, so the weights have a say in their prior,
        // if there are samples enough to know them.
        let size = if 2 * unknowns < equations.samples { self.size } else { 0.0 };
        let noise = self.loss.max(self.least_noise);
        let ridge = noise / (PRIOR * self.signal).max(size);
        let extra_penalty = |k: usize| match k {
            0 => {
                if self.without_constant {
                    1e200
                } else {
                    0.0
                }
            }
            _ => noise / if let Prior::Ratio(variance) = self.priors[k - 1] { variance } else { self.signal },
        };
        let extra_penalties: Vec<f64> = (0..equations.extras).map(extra_penalty).collect();
        let mut penalties = vec![ridge; unknowns];
        let mut fit = equations.solve(&extra_penalties, &penalties);
        for _ in 0..if self.sparse { 6 } else { 0 } {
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

    /// Takes over a local fit's shared part, and returns its own.
    pub fn accept(&mut self, fit: LocalFit) -> Vec<f64> {
        self.size = dot(&fit.weights, &fit.weights) / fit.weights.len().max(1) as f64;
        (self.extras, self.loss) = (fit.extras, fit.loss);
        fit.weights
    }

    /// The mean squared residual on held-out samples, once `subtract_surface` has taken the surface out of it.
    fn held_out_loss(&self, samples: &mut Samples, subtract_surface: impl Fn(&mut SampleBlock) + Sync) -> f64 {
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

#[derive(Clone)]
enum Parameters {
    None,
    Terms(Terms),
    Chain(Chain),
}

#[derive(Clone)]
pub(crate) struct Fit {
    form: Form,
    dim: usize,
    seed: u64,
    common: Common,
    parameters: Parameters,
    held_out_loss: f64,
}

impl Fit {
    pub fn new(form: Form, dim: usize, sparse: bool, seed: u64) -> Self {
        let basis = Basis::new(form.degree());
        let common = Common {
            basis,
            extras: Vec::new(),
            priors: Vec::new(),
            loss: 0.0,
            least_noise: 0.0,
            signal: 0.0,
            rounding: 0.0,
            without_constant: false,
            sparse,
            size: 0.0,
        };
        Self { form, dim, seed, common, parameters: Parameters::None, held_out_loss: 0.0 }
    }

    /// The weights of the constant and of the other given functions.
    pub fn extras(&self) -> &[f64] {
        &self.common.extras
    }

    pub fn surface(&self) -> Surface {
        match &self.parameters {
            Parameters::None => Surface::Flat,
            Parameters::Terms(terms) => Surface::Additive(terms.additive(&self.common.basis)),
            Parameters::Chain(chain) => Surface::Train(chain.train(&self.common.basis)),
        }
    }

    /// Fits freshly loaded samples.
    pub fn run(&mut self, samples: &mut Samples, priors: Vec<Prior>, patience: Patience) -> Outcome {
        let (alone, target) = samples.finish_loading();
        let Self { form, dim, seed, common, parameters, held_out_loss } = self;
        common.signal = common.signal.max(alone.loss_of_constant()).max(1e-12 * target.mean_square()).max(1e-290);
        let weights = alone.extras + *dim * (form.unknowns(*dim) - form.rank(*dim).max(1).pow(2));
        let undersampled = weights > samples.fitted;
        common.least_noise = if undersampled { *held_out_loss } else { 0.0 };
        common.priors = priors;
        common.rounding = 1e-14 * target.mean_square();
        let mut sweeps = 0;
        if let Parameters::None = parameters {
            // Twice: the first fit finds the loss that scales the ridge of the second.
            for _ in 0..2 {
                common.accept(common.solve(&alone, 0, |_| 0));
            }
            *parameters = match *form {
                Form::Flat => Parameters::None,
                Form::Additive { .. } => Parameters::Terms(Terms::zero(*dim, &common.basis)),
                Form::Train { rank, adaptive, .. } => {
                    // A random train stalls in high dimension; the best sum of one-dimensional functions does not.
                    let mut terms = Terms::zero(*dim, &common.basis);
                    for _ in 0..2 {
                        terms.sweep(samples, common);
                        sweeps += 1;
                    }
                    // A train that stands alone holds its own constant: beside a free one, it would trade
                    // a little of its norm for a rank more at every bond.
                    common.without_constant = alone.extras == 1;
                    if common.without_constant {
                        common.signal = common.signal.max(target.mean_square());
                    }
                    Parameters::Chain(Chain::from_terms(&terms, target, rank, adaptive, *seed))
                }
            };
        }
        for sweep in 0..patience.most_sweeps {
            let before = common.loss;
            match parameters {
                Parameters::None => break,
                Parameters::Terms(terms) => terms.sweep(samples, common),
                Parameters::Chain(chain) => chain.sweep(samples, common, sweep == 0),
            }
            sweeps += 1;
            // Gains far below the held-out loss of the last fit are only overfitting.
            if (common.loss - before).abs() <= patience.stall * before.max(*held_out_loss) + common.rounding
                || !common.loss.is_finite()
            {
                break;
            }
        }
        let isa = samples.isa;
        self.held_out_loss = match self.surface() {
            Surface::Flat => self.common.held_out_loss(samples, |_| ()),
            Surface::Additive(sum) => self.common.held_out_loss(samples, |block| block.subtract_additive(isa, &sum)),
            Surface::Train(train) => self.common.held_out_loss(samples, |block| block.subtract_train(isa, &train)),
        };
        Outcome { loss: self.common.loss, held_out_loss: self.held_out_loss, sweeps, target, undersampled }
    }
}
