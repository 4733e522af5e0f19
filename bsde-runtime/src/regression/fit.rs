//! The regression on dense rows, which is run again and again, each time with a warm start from its last result.

use super::als;
use super::backfit::AdditiveTerms;
use super::chain::Chain;
use super::common::{Common, Prior};
use super::samples::Samples;
use crate::numerics::statistics::Moments;
use crate::train::{Basis, Surface};

/// The structure of the surface.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum SurfaceForm {
    /// No surface: the given functions are the whole model.
    Flat,
    /// A sum of polynomials, one in each coordinate.
    Additive { degree: usize },
    /// A tensor train of polynomials. If it is `adaptive`, `rank` is only the upper limit of its ranks.
    Train { degree: usize, rank: usize, adaptive: bool },
}

impl SurfaceForm {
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

    /// The number of weights in the largest core.
    pub fn unknowns(self, dim: usize) -> usize {
        self.rank(dim).max(1).pow(2) * (self.degree() + 1)
    }
}

/// The rule for when to stop sweeping.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Patience {
    /// The loss has stalled if it differs from that of the sweep before, even on other data, by less than this share.
    pub stall: f64,
    pub most_sweeps: usize,
}

/// The summary of one regression. Its losses are mean squared residuals.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Outcome {
    pub loss: f64,
    pub held_out_loss: f64,
    pub sweeps: usize,
    pub target: Moments,
    /// Whether the model has more weights than there are samples.
    pub undersampled: bool,
}

#[derive(Clone)]
enum Parameters {
    None,
    Terms(AdditiveTerms),
    Chain(Chain),
}

/// A surface and the weights of the given functions, as they stand between two regressions.
#[derive(Clone)]
pub(crate) struct Fit {
    form: SurfaceForm,
    dim: usize,
    seed: u64,
    common: Common,
    parameters: Parameters,
    held_out_loss: f64,
}

impl Fit {
    pub fn new(form: SurfaceForm, dim: usize, sparse: bool, seed: u64) -> Self {
        let common = Common::new(Basis::new(form.degree()), sparse);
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

    /// Fits freshly loaded samples. There is one of the `priors` for each given function after the constant.
    pub fn run(&mut self, samples: &mut Samples<'_>, priors: Vec<Prior>, patience: Patience) -> Outcome {
        let (extras_only, target) = samples.finish_loading();
        let Self { form, dim, seed, common, parameters, held_out_loss } = self;
        common.signal = common.signal.max(extras_only.loss_of_constant()).max(1e-12 * target.mean_square()).max(1e-290);
        let weights = extras_only.extras + *dim * (form.unknowns(*dim) - form.rank(*dim).max(1).pow(2));
        let undersampled = weights > samples.fitted;
        common.least_noise = if undersampled { *held_out_loss } else { 0.0 };
        common.priors = priors;
        common.rounding = 1e-14 * target.mean_square();
        let mut sweeps = 0;
        if let Parameters::None = parameters {
            // Twice: the first fit finds the loss that scales the ridge of the second.
            for _ in 0..2 {
                common.accept(common.solve(&extras_only, 0, |_| 0));
            }
            *parameters = match *form {
                SurfaceForm::Flat => Parameters::None,
                SurfaceForm::Additive { .. } => Parameters::Terms(AdditiveTerms::zero(*dim, &common.basis)),
                SurfaceForm::Train { rank, adaptive, .. } => {
                    // A random train stalls in high dimension; the best sum of one-dimensional functions does not.
                    let mut terms = AdditiveTerms::zero(*dim, &common.basis);
                    for _ in 0..2 {
                        terms.sweep(samples, common);
                        sweeps += 1;
                    }
                    // A train that stands alone holds its own constant: beside a free one, it would trade
                    // a little of its norm for a rank more at every bond.
                    common.without_constant = extras_only.extras == 1;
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
                Parameters::Chain(chain) => als::sweep(chain, samples, common, sweep == 0),
            }
            sweeps += 1;
            // Gains far below the held-out loss of the last fit are only overfitting.
            let negligible_change = patience.stall * before.max(*held_out_loss) + common.rounding;
            if (common.loss - before).abs() <= negligible_change || !common.loss.is_finite() {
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
