//! Everything that defines one backward pass, and what it will need.

use std::sync::Arc;

use super::{Ansatz, Method};
use crate::numerics::blocks::BLOCK;
use crate::paths::{Calendar, Checkpoints, Motion, Stream};
use crate::problem::Setup;
use crate::problem::kernels::Dependence;
use crate::regression::{Patience, SurfaceForm};

/// Up to this many bytes of paths, storing them all is faster than making them twice.
const STORED_WHOLE: f64 = (32 << 20) as f64;

/// The settings of one backward pass. Its *guide*, if it has one, is an earlier model whose feedback steers the paths.
#[derive(Clone, Debug)]
pub(crate) struct Plan {
    pub samples: usize,
    pub steps: usize,
    pub calendar: Calendar,
    pub method: Method,
    pub motion: Arc<Motion>,
    pub ansatz: Ansatz,
    /// Whether the paths start one step's noise away from x₀, so that the first slice is fitted like any other.
    pub scatters: bool,
    /// Whether the surface drops the degrees that the samples do not support. It is unrelated to `Ansatz::is_sparse`.
    pub sparse: bool,
    /// Whether the pass fails once its gradients or its variance run away. It need not if an error bar will show the
    /// harm.
    pub guarded: bool,
    /// Whether h is linearised at z = 0, which gives the value of using no control.
    pub uncontrolled: bool,
    /// Whether the paths that a guide steers are a defensive mixture, as `Exploring` describes.
    pub explores: bool,
    /// Whether the problem's own control is added to a guide's drift, instead of being replaced by it.
    pub keeps_control: bool,
    pub patience: Patience,
    pub stream: Stream,
}

impl Plan {
    /// The plan with h made linear in z: at the guide, or else at zero. A strong h carries V in from beyond the
    /// samples, where the fit is a guess, and can make it blow up. The linear one only follows the paths.
    pub fn linearised(&self, setup: &Setup, guided: bool) -> Option<Self> {
        match (setup.dependence_on_gradient(), guided, self.method) {
            (Dependence::Nonlinear, false, _) => Some(Self { uncontrolled: true, ..self.clone() }),
            (Dependence::Nonlinear, true, Method::Trapezoid) => {
                Some(Self { method: Method::PolicyEvaluation, ..self.clone() })
            }
            _ => None,
        }
    }

    /// The number of time steps, with those that dates add.
    pub fn step_count(&self) -> usize {
        self.calendar.step_count(self.steps)
    }

    /// The number of held-out samples: enough to report a loss, and more if they are to judge ranks.
    pub fn held_out(&self) -> usize {
        let fitted_per_held_out =
            if matches!(self.ansatz.form, SurfaceForm::Train { adaptive: true, .. }) { 4 } else { 8 };
        (self.samples / fitted_per_held_out).max(32)
    }

    /// The number of samples that get a target for the gradient. A few for each coordinate determine a quadratic, and
    /// more only average out what other terms leave.
    pub fn gradient_samples(&self, setup: &Setup) -> usize {
        match &self.ansatz {
            ansatz if ansatz.has_quadratic && !ansatz.is_quadratic_alone() => self.samples,
            ansatz if ansatz.uses_gradients() => (2 * setup.dim + BLOCK).max(self.samples / 4).min(self.samples),
            _ => 0,
        }
    }

    /// The number of unknowns in the largest dense regression.
    pub fn unknowns(&self, setup: &Setup) -> f64 {
        let ansatz = &self.ansatz;
        let dim = self.ansatz.surface_dim(setup.dim);
        (2 + if ansatz.is_sparse() { 0 } else { ansatz.spline_weights() } + ansatz.form.unknowns(dim)) as f64
    }

    /// The bytes that a pass needs at its peak. They are counted in floating point, so that no request can overflow.
    pub fn memory(&self, setup: &Setup, guided: bool, checkpoints: Checkpoints) -> f64 {
        let ansatz = &self.ansatz;
        let dim = setup.dim as f64;
        let samples = self.samples as f64 + self.held_out() as f64;
        let rank = ansatz.form.rank(ansatz.surface_dim(setup.dim)) as f64;
        let increments = 1 + usize::from(guided || setup.structure.has_control) + usize::from(self.motion.is_curved());
        let paths = checkpoints.vectors(self.step_count(), increments) as f64 + f64::from(ansatz.uses_gradients());
        let regression = if ansatz.form == SurfaceForm::Flat { 0.0 } else { 2.0 + 2.0 * rank };
        let weights = ansatz.spline_weights() as f64;
        let unknowns = self.unknowns(setup);
        let rows = if ansatz.is_sparse() { 2.5 * ansatz.runs() as f64 } else { weights };
        let per_sample = dim * (paths + regression + 0.1) + 10.0 + rows + 2.0 * ansatz.axes.len() as f64;
        let matrix = f64::from(ansatz.has_quadratic) * dim * dim;
        let model = self.step_count() as f64 * (dim * (unknowns + 10.0) + 50.0 + 8.0 * weights + matrix);
        let bands: usize = ansatz.products.iter().map(|grid| 4 * grid.weights().pow(2) / (grid.intervals + 3)).sum();
        let per_thread = 32.0
            * (dim + setup.noise as f64)
            * (12.0 + rank * rank + ansatz.axes.iter().filter(|axis| axis.is_kernel()).count() as f64)
            + unknowns * (300.0 + 6.0 * unknowns)
            + 8.0 * (matrix + bands as f64);
        8.0 * (samples * per_sample + model + 2.0 * per_thread)
    }

    /// The fastest way to keep the paths within `limit` bytes, or else the bytes that the leanest way needs.
    pub fn checkpoints(&self, setup: &Setup, guided: bool, limit: usize) -> Result<Checkpoints, f64> {
        if setup.has_only_additive_noise() && !guided {
            let needed = self.memory(setup, guided, Checkpoints::RETRACED);
            return if needed <= limit as f64 { Ok(Checkpoints::RETRACED) } else { Err(needed) };
        }
        let needs = |walks| self.memory(setup, guided, Checkpoints::walking(walks, self.step_count()));
        // Guided paths cost more to make again, since each step evaluates a model.
        let stores_all = needs(1) - needs(2) <= STORED_WHOLE * if guided { 8.0 } else { 1.0 };
        let walks = (if stores_all { 1 } else { 2 })..=self.step_count().ilog2() + 2;
        match walks.clone().find(|&walks| needs(walks) <= limit as f64) {
            Some(walks) => Ok(Checkpoints::walking(walks, self.step_count())),
            None => Err(walks.map(needs).fold(f64::INFINITY, f64::min)),
        }
    }
}
