//! The equations α·V + ∇V·Ξ = target of one step, for one block of samples.
//!
//! With ξ = σΔW, the extra drift u of the paths, and the share θ of h that is implicit, the robust schemes solve
//!
//! ```text
//! Vₙ + ∇Vₙ·ξ − θΔt (hₙ − u·∇Vₙ) = Vₙ₊₁ + (1 − θ)Δt (hₙ₊₁ − u·∇Vₙ₊₁)
//! ```
//!
//! whose right side is the `known` part.

use serde::{Deserialize, Serialize};

use super::terms::{GroupEquations, RowScratch, Terms};
use super::{Method, Scheme};
use crate::Error;
use crate::lanes::{GROUP, Group, PACKETS, Packet};
use crate::model::{Blend, Costate, Ito, Jet, Slice, Tangent};
use crate::numerics::blocks::{BLOCK_GROUPS, concatenate};
use crate::numerics::statistics::{Moments, nth_largest};
use crate::paths::{PathBlock, Process, Steering, WalkBuffers};
use crate::problem::kernels::Dependence;
use crate::problem::{Formulas, Points};
use crate::regression::SampleBlock;

/// Scratch space for one thread.
pub(super) struct Worker<'a> {
    pub formulas: Formulas<'a>,
    steering: Box<dyn Steering + 'a>,
    buffers: WalkBuffers,
    pub jet: Jet,
    pub tangent: Tangent,
    pub ito: Ito,
    /// The scratch space for gradient targets, which is made when it is first needed.
    pub costate: Option<Costate>,
    direction: Vec<Packet>,
    pub scratch: RowScratch,
}

/// One block of paths, with the targets of the current step.
pub(super) struct Block {
    pub paths: PathBlock,
    /// The right side of the step's equation, which does not depend on Vₙ.
    pub known: Vec<Group>,
    /// The targets for ∇V, as `[group][packet][dim]`. It is empty if the block has none.
    pub gradients: Vec<Vec<Packet>>,
}

/// Statistics of the known part over some blocks.
#[derive(Serialize, Deserialize)]
pub(super) struct Known {
    /// Each block's cap on |z| at the end of the step.
    pub caps: Vec<f64>,
    /// The moments of V at the end of the step, over the fitted samples.
    pub later: Moments,
    /// The moments of the known part, over the fitted samples.
    pub known: Moments,
}

impl Known {
    pub fn merge(self, other: Self) -> Self {
        Self {
            caps: concatenate(self.caps, other.caps),
            later: self.later.merge(other.later),
            known: self.known.merge(other.known),
        }
    }
}

/// One time step, from `t` to `later.t`, and the method that fits it.
#[derive(Clone, Copy)]
pub(super) struct Stage<'a> {
    pub method: Method,
    /// Whether h is linearised at z = 0, which is done by a cap of zero on |z|.
    pub uncontrolled: bool,
    pub t: f64,
    /// V at the end of the step.
    pub later: Blend<'a>,
}

impl<'a> Stage<'a> {
    pub fn dt(&self) -> f64 {
        self.later.t - self.t
    }

    /// The iterate that takes `slice` as V at the start of the step.
    pub fn iterate(&self, slice: &'a Slice, damping: f64) -> Iterate<'a> {
        Iterate { model: Blend::single(self.later.space, slice, self.t), damping }
    }

    fn cap(&self, measured: f64) -> f64 {
        if self.uncontrolled { 0.0 } else { measured }
    }
}

/// The iterate around which h is linearised, and how much of the step toward the new solution is taken.
#[derive(Clone, Copy)]
pub(super) struct Iterate<'a> {
    pub model: Blend<'a>,
    pub damping: f64,
}

/// Runs `work`, which returns each sample's |z|, on every group; then again, with a cap, on those that exceed
/// it. The cap, which is returned, is twice the block's 99 % quantile, so that it binds only on wild gradients.
fn with_cap(groups: usize, mut work: impl FnMut(usize, f64) -> Result<Group, Error>) -> Result<f64, Error> {
    let mut sizes = [Group::ZERO; BLOCK_GROUPS];
    for (group, size) in sizes[..groups].iter_mut().enumerate() {
        *size = work(group, f64::INFINITY)?;
    }
    let mut all: Vec<f64> = sizes[..groups].iter().flat_map(Group::numbers).filter(|&size| size > 0.0).collect();
    // Where few samples have a gradient at all, as out of the money, those few are not outliers.
    if 2 * all.len() < groups * GROUP {
        return Ok(f64::INFINITY);
    }
    let cap = 2.0 * nth_largest(&mut all, 2);
    for group in (0..groups).filter(|&group| sizes[group].numbers().any(|size| size > cap)) {
        work(group, cap)?;
    }
    Ok(cap)
}

impl<'a> Worker<'a> {
    pub fn new(formulas: Formulas<'a>, steering: Box<dyn Steering + 'a>) -> Self {
        let setup = formulas.setup;
        Self {
            formulas,
            steering,
            buffers: WalkBuffers::new(setup),
            jet: Jet::default(),
            tangent: Tangent::new(setup),
            ito: Ito::default(),
            direction: Packet::zeros(PACKETS * setup.dim),
            costate: None,
            scratch: RowScratch::default(),
        }
    }

    /// Makes `step` the block's current one.
    pub fn move_paths(&mut self, block: &mut Block, process: &Process<'_>, step: usize) -> Result<(), Error> {
        block.paths.go_to(&mut self.formulas, &mut self.buffers, &mut *self.steering, process, step)
    }

    /// Sets the block's `known` part.
    pub fn write_known(&mut self, stage: Stage<'_>, block: &mut Block) -> Result<Known, Error> {
        let Self { formulas, jet, tangent, ito, .. } = self;
        let isa = formulas.setup.isa;
        let dt = stage.dt();
        let share = 1.0 - stage.method.implicit_share();
        let backward_ito = stage.method == Method::Scheme(Scheme::BackwardIto);
        let mut later = [Group::ZERO; BLOCK_GROUPS];
        let cap = with_cap(block.known.len(), |group, cap| {
            let cap = stage.cap(cap);
            let (frame, end) = block.paths.group(group);
            let shifted = share > 0.0 && !frame.shift.is_empty();
            if shifted || backward_ito || formulas.setup.dependence_on_gradient() != Dependence::None {
                jet.evaluate(formulas, stage.later, end)?;
            } else {
                jet.evaluate_value(formulas, stage.later, end)?;
            }
            let at = Points { x: end, t: stage.later.t };
            // Past the cap, h goes on along its tangent.
            let h = if cap.is_finite() {
                tangent.linearise(formulas, at, jet, cap)?;
                tangent.intercept + tangent.transport
            } else {
                tangent.slopes.nonlinearity(formulas, at, jet, cap)?
            };
            let steered = if shifted { isa.dot(&frame.shift, &jet.grad) } else { Group::ZERO };
            block.known[group] = jet.y + (h - steered) * (share * dt);
            if backward_ito {
                let tools = (&mut *formulas, &mut jet.evaluator);
                let place = (stage.t, &frame.x[..]);
                let trace = ito.contract_hessian(tools, (stage.later, end), place, (&[], dt), true);
                block.known[group] += trace - isa.dot(&jet.grad, frame.hedged_direction());
            }
            later[group] = jet.y;
            Ok(tangent.slopes.size)
        })?;
        let span = block.paths.span;
        Ok(Known { caps: vec![cap], later: span.fitted_moments(&later), known: span.fitted_moments(&block.known) })
    }

    /// Loads the block's equations. Returns their residuals at the iterate, if there is one and the block is fitted.
    pub fn load(
        &mut self,
        stage: Stage<'_>,
        iterate: Option<Iterate<'_>>,
        terms: &Terms<'_>,
        block: &Block,
        samples: &mut SampleBlock,
    ) -> Result<Moments, Error> {
        let Self { formulas, jet, tangent, ito, direction, scratch, .. } = self;
        let isa = formulas.setup.isa;
        let weight = stage.method.implicit_share() * stage.dt();
        let mut residuals = [Group::ZERO; BLOCK_GROUPS];
        with_cap(block.known.len(), |group, cap| {
            let cap = stage.cap(cap);
            let (frame, _) = block.paths.group(group);
            let x = &frame.x[..];
            let mut alpha = Group::ONE;
            let mut target = block.known[group];
            let mut along = if stage.method.is_robust() { frame.hedged_direction() } else { &[] };
            let mut size = Group::ZERO;
            let mut fluctuation = None;
            if let Some(Iterate { model, damping }) = iterate {
                let at = Points { x, t: stage.t };
                jet.evaluate(formulas, model, x)?;
                direction.copy_from_slice(along);
                isa.add_scaled(direction, weight, &frame.shift);
                if stage.method.is_newton() {
                    tangent.linearise(formulas, at, jet, cap)?;
                    target += tangent.intercept * weight;
                    isa.add_scaled(direction, -weight, &tangent.added_drift);
                    alpha = alpha - tangent.dy * weight;
                    target = target - tangent.dy * jet.y * weight;
                } else {
                    target += tangent.slopes.nonlinearity(formulas, at, jet, cap)? * weight;
                }
                if stage.method.fits_fluctuation() {
                    let tools = (&mut *formulas, &mut jet.evaluator);
                    fluctuation = Some(ito.fluctuation(tools, (model, x), [stage.t, stage.dt()], &frame.noise));
                }
                let residual = alpha * jet.y + isa.dot(&jet.grad, direction) - target;
                residuals[group] = residual;
                target += residual * (1.0 - damping);
                (along, size) = (&direction[..], tangent.slopes.size);
            }
            let equations =
                GroupEquations { at: Points { x, t: stage.t }, alpha, direction: along, fluctuation, target };
            terms.load(formulas, scratch, equations, samples, group)?;
            Ok(size)
        })?;
        Ok(samples.span.fitted_moments(&residuals))
    }
}
