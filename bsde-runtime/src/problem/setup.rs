//! What is read from a problem once, and checked before any work.

use std::sync::Arc;

use super::correlation::Correlation;
use super::kernels::{Adjoint, Coefficient, Dependence, Kernels, Structure};
use super::nodes::node_times;
use super::pointwise::PointwiseKernels;
use super::{Diffusion, Problem, Stopping};
use crate::Error;
use crate::lanes::Isa;

/// The largest `dim` and `noise`.
pub(crate) const MAX_DIM: usize = 1_000_000;

/// The sizes, constants and structure of a problem, validated.
#[derive(Clone, Debug)]
pub(crate) struct Setup {
    pub dim: usize,
    pub noise: usize,
    /// The final time T. For a stationary problem it is the typical lifetime of the paths, or 1 until that is known.
    pub horizon: f64,
    pub start: Vec<f64>,
    /// The point about which a model is expanded. It differs from `start` only where the model comes from another
    /// solve.
    pub expansion_point: Vec<f64>,
    /// For a problem `restarted` after time zero: the time of the restart and the horizon, on the original problem's
    /// clock.
    pub restart_span: Option<[f64; 2]>,
    /// For each coordinate, the standard deviation of the paths' first points.
    pub spread: Vec<f64>,
    pub form: Diffusion,
    pub correlation: Option<Correlation>,
    pub structure: Structure,
    /// The early ends, dates and jumps, or `None` if all paths only diffuse, up to a finite horizon.
    pub stopping: Option<Arc<Stopping>>,
    /// The times at which a table in t reaches a node, in increasing order.
    pub table_times: Vec<f64>,
    /// True if the problem brings its own kernels, as a `pde!` block does.
    pub vectorised: bool,
    pub isa: Isa,
}

impl Setup {
    pub fn read(problem: &dyn Problem, isa: Isa) -> Result<Self, Error> {
        let (dim, noise) = (problem.dim(), problem.noise());
        let sizes = [("dim", dim), ("noise", noise)];
        let out_of_range =
            |(name, size): (&str, usize)| Error::problem(format!("`{name}` is {size}: it must be from 1 to {MAX_DIM}"));
        if let Some(size) = sizes.into_iter().find(|&(_, size)| size > MAX_DIM) {
            return Err(out_of_range(size));
        }
        let pointwise = PointwiseKernels(problem);
        let kernels: &dyn Kernels = problem.__kernels().unwrap_or(&pointwise);
        kernels.validate()?;
        if let Some(size) = sizes.into_iter().find(|&(_, size)| size == 0) {
            return Err(out_of_range(size));
        }
        let form = problem.diffusion_form();
        let horizon = problem.horizon();
        if form == Diffusion::Diagonal && noise != dim {
            return Err(Error::problem(format!(
                "`noise` is {noise} and `dim` is {dim}, but a diagonal `diffusion` needs them equal: give a full one"
            )));
        }
        let (mut start, mut spread) = (vec![0.0; dim], vec![0.0; dim]);
        problem.start(&mut start);
        problem.spread(&mut spread);
        if let Some(i) = start.iter().position(|x| !x.is_finite()) {
            return Err(Error::problem(format!("`start` is {} in component {i}: it must be finite", start[i])));
        }
        if let Some(i) = spread.iter().position(|s| !(*s >= 0.0 && s.is_finite())) {
            let value = spread[i];
            return Err(Error::problem(format!(
                "`spread` is {value} in component {i}: it must be finite and not negative"
            )));
        }
        Stopping::check_face_count(problem.faces())?;
        let endings = kernels.endings();
        let is_stationary = endings.as_ref().is_some_and(|endings| endings.is_stationary);
        if horizon == f64::INFINITY && !is_stationary {
            return Err(Error::problem(
                "`horizon` is inf, but there is a `terminal` or an `initial`: make it finite, or for a stationary \
                 problem remove that entry and write `horizon = f64::INFINITY;`",
            ));
        } else if horizon.is_nan() || horizon <= 0.0 {
            return Err(Error::problem(format!("`horizon` is {horizon}: it must be positive")));
        }
        let stopping = endings.map(|endings| Stopping::new(endings, horizon).map(Arc::new)).transpose()?;
        let correlation = problem.correlation().map(|matrix| Correlation::factor(&matrix, noise)).transpose()?;
        let setup = Self {
            dim,
            noise,
            horizon: if is_stationary { 1.0 } else { horizon },
            stopping,
            table_times: Vec::new(),
            expansion_point: start.clone(),
            restart_span: None,
            start,
            spread,
            form,
            correlation,
            structure: kernels.structure(),
            vectorised: problem.__kernels().is_some(),
            isa,
        };
        Ok(Self { table_times: node_times(&setup, kernels)?, ..setup })
    }

    /// Returns the same problem started from the point `x` at the solver's time `t`, which becomes time zero.
    pub fn restarted(&self, x: &[f64], t: f64) -> Self {
        Self {
            horizon: self.horizon - t,
            start: x.to_vec(),
            restart_span: (t > 0.0).then_some([t, self.horizon]),
            stopping: self.stopping.as_ref().map(|stopping| Arc::new(stopping.restarted(t, self.horizon))),
            table_times: self.table_times.iter().filter(|&&node| node > t).map(|node| node - t).collect(),
            ..self.clone()
        }
    }

    /// Converts the solver's time to the user's, which the formulas take. The solver's time always runs from zero at
    /// the start to the horizon at g. Unless the problem is `restarted`, the conversion is its own inverse.
    pub fn convert_time(&self, t: f64) -> f64 {
        match self.restart_span {
            _ if self.structure.forward_time => self.horizon - t,
            Some([beginning, end]) => end.min(beginning + t),
            None => t,
        }
    }

    /// The largest time that the formulas see, which sets the rounding of all times.
    pub fn latest_time(&self) -> f64 {
        self.restart_span.map_or(self.horizon, |[_, end]| end)
    }

    /// Returns true if h is nonlinear in V or ∇V, so that linearising it leaves an error.
    pub fn is_nonlinear(&self) -> bool {
        self.dependence_on_gradient().max(self.structure.on_y) == Dependence::Nonlinear
    }

    pub fn is_stationary(&self) -> bool {
        self.stopping.as_ref().is_some_and(|stopping| stopping.is_stationary)
    }

    /// Returns true if there is a domain that holds at every moment, and not only on dates.
    pub fn has_domain(&self) -> bool {
        self.stopping.as_ref().is_some_and(|stopping| stopping.has_domain())
    }

    /// For each block of jumps, the number of its sources.
    pub fn jump_sources(&self) -> &[usize] {
        self.stopping.as_ref().map_or(&[], |stopping| &stopping.sources)
    }

    pub fn has_jumps(&self) -> bool {
        self.jump_sources().iter().any(|&sources| sources > 0)
    }

    pub fn has_spread(&self) -> bool {
        self.spread.iter().any(|&spread| spread > 0.0)
    }

    /// Returns true if the problem has no drift and no control, and its σ does not depend on x.
    pub fn has_only_additive_noise(&self) -> bool {
        let Structure { has_drift, has_control, adjoints, .. } = self.structure;
        !has_drift && !has_control && adjoints[Coefficient::Diffusion as usize] == Adjoint::Zero
    }

    /// Returns true if σ is diagonal and there is no correlation, so that σσᵀ is diagonal.
    pub fn has_independent_noise(&self) -> bool {
        self.form == Diffusion::Diagonal && self.correlation.is_none()
    }

    /// Returns true if the diagonal of σσᵀ is the same with the correlation as without it.
    pub fn has_known_variances(&self) -> bool {
        self.form == Diffusion::Diagonal || self.correlation.is_none()
    }

    /// Returns true if h is nonlinear in ∇V, so that the drift which its linearisation adds is a feedback control.
    pub fn has_feedback(&self) -> bool {
        self.dependence_on_gradient() == Dependence::Nonlinear
    }

    /// How h depends on ∇V, as z or as grad.
    pub fn dependence_on_gradient(&self) -> Dependence {
        self.structure.on_z.max(self.structure.on_grad)
    }
}
