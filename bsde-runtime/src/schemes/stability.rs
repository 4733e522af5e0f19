//! Catches steps that amplify their errors, before a wild value can pass for an answer.

use super::backward::Backward;
use super::targets::{Block, Stage, Worker};
use crate::Error;
use crate::lanes::GROUP;
use crate::numerics::statistics::{Moments, nth_largest};
use crate::problem::kernels::Dependence;
use crate::regression::{Outcome, SampleBlock};

/// A pass fails once undersampled fits have inflated the variance of V by more than this factor.
const MOST_INFLATION: f64 = 1e3;
/// A step runs away if its known part, and the gradient's part of that, each have over this many times V's variance.
const RUNAWAY_FACTOR: f64 = 4.0;

impl Backward<'_> {
    /// Fails if the step is unstable in y on a quarter of a group of samples. An explicit step multiplies an error in V
    /// by 1 + Δt·∂h/∂y, which must not be below −1; an implicit one divides it by 1 − θΔt·∂h/∂y, which must be
    /// positive. The second test is also made of an explicit step, with θ = 0.1.
    pub fn check_rate(&self, stage: Stage<'_>) -> Result<(), Error> {
        if self.equation.setup.structure.on_y == Dependence::None {
            return Ok(());
        }
        let quartiles = |Worker { formulas, jet, tangent, .. }: &mut Worker<'_>| {
            // An explicit scheme does not need the derivative to exist.
            let found = tangent.of_model(formulas, stage.later, self.blocks[0].paths.group(0).1, jet).is_ok();
            let mut rates: Vec<f64> =
                tangent.dy.numbers().map(|dy| if found { stage.dt() * dy } else { 0.0 }).collect();
            [3 * GROUP / 4, GROUP / 4].map(|rank| nth_largest(&mut rates, rank))
        };
        let [decay, growth] = self.equation.team.ask_first(|| self.workers.with(self.new_worker(), quartiles));
        let share = stage.method.implicit_share();
        let reason = if share == 0.0 && decay < -2.0 - 1e-9 {
            format!(
                "the nonlinearity is stiff (Δt·∂h/∂y is {decay:.1}), so each explicit step amplifies the error; \
                 use `Scheme::Implicit`, or at least {} `steps`",
                (-decay * self.plan.steps as f64).round()
            )
        } else if growth * share.max(0.1) >= 1.0 {
            format!(
                "V grows too fast for the step (Δt·∂h/∂y is {growth:.1}); use more `steps`, and if that does not help, \
                 the solution blows up there"
            )
        } else {
            return Ok(());
        };
        Err(self.diverged(stage.t, reason))
    }

    /// V is a conditional mean of its target, so it varies less. But with more weights than samples, V and its
    /// slope can cancel in the equations while each grows. Fails once that has gone far.
    pub fn check_inflation(&mut self, stage: Stage<'_>, later: Moments) -> Result<(), Error> {
        let Outcome { target, undersampled, .. } = self.outcome;
        if self.plan.guarded && undersampled {
            self.inflation *= (later.variance() / (1.5 * target.variance() + 1e-3 * target.mean_square())).max(1.0);
        }
        if self.inflation > MOST_INFLATION {
            return Err(self.diverged(
                stage.t,
                "the samples are too few to hold the model in place; use more `samples`, or a lower `degree` or `rank`",
            ));
        }
        Ok(())
    }

    /// Fails if the step makes V vary much more over the samples, and the gradient in h is the cause: rough
    /// gradients then make a rougher V, and so on. A source term that is switched on is no such cause.
    pub fn check_runaway(&mut self, stage: Stage<'_>, later: Moments, known: Moments) -> Result<(), Error> {
        let can_run_away = self.equation.setup.dependence_on_gradient() != Dependence::None;
        let most_variance = RUNAWAY_FACTOR * (later.variance() + 1e-18 * later.mean_square());
        if !self.plan.guarded || !can_run_away || known.variance() <= most_variance {
            return Ok(());
        }
        let transport = |worker: &mut Worker<'_>, block: &mut Block, _: &mut SampleBlock| {
            let Worker { formulas, jet, tangent, .. } = worker;
            let of_group = |group: usize| {
                tangent.of_model(formulas, stage.later, block.paths.group(group).1, jet)?;
                Ok((tangent.h - tangent.intercept) * stage.dt())
            };
            let groups: Vec<_> = (0..block.known.len()).map(of_group).collect::<Result<_, Error>>()?;
            Ok(block.paths.span.fitted_moments(&groups))
        };
        if self.each_block(transport, Moments::merge)?.variance() <= most_variance {
            return Ok(());
        }
        let reason = "rough fitted gradients grow from step to step through the nonlinearity; use more `samples` or \
                      `steps`, a lower `degree` or `rank`, or `Scheme::Implicit`";
        Err(self.diverged(stage.t, reason))
    }
}
