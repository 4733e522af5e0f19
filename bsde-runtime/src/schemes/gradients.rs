//! Fits the quadratic and the learned directions, to targets for ∇V that `Costate` carries back over the step.
//!
//! Both are linear regressions of the residual, which is that target less a slice's gradient. The regressors are x for
//! the quadratic, and for the directions the slopes of the slice along them.

use std::sync::Arc;

use super::backward::Backward;
use super::targets::{Block, Stage, Worker};
use super::terms::Terms;
use crate::Error;
use crate::lanes::{GROUP, PACKETS, Packet};
use crate::model::{Blend, Costate, Jet, Slice};
use crate::paths::Purpose;
use crate::problem::{Points, Setup};
use crate::regression::{CrossMoments, SampleBlock};

/// The ridge on a change of the directions, as a share of the slopes' mean square. It keeps a direction that V hardly
/// uses in place.
const DIRECTION_RIDGE: f64 = 1e-4;

/// Regressors and responses, with one entry for each group.
#[derive(Default)]
struct Observations {
    regressors: Vec<Vec<Packet>>,
    responses: Vec<Vec<Packet>>,
}

impl Observations {
    /// Adds one group: the model's slopes along its `learned` axes as regressors, and `target` less its gradient as
    /// responses. `jet` holds the model at that group.
    fn push_for_directions(&mut self, setup: &Setup, learned: &[usize], jet: &Jet, target: &[Packet]) {
        let charted = &jet.evaluator.charted;
        if learned.is_empty() || charted.slopes.is_empty() {
            return;
        }
        let (mut slopes, mut residual) = (Vec::new(), target.to_vec());
        Packet::set_columns(&mut slopes, PACKETS, learned.iter().map(|&axis| charted.slopes[axis]));
        setup.isa.add_scaled(&mut residual, -1.0, &jet.grad);
        charted.chart.to_own_coordinates(learned[0], &mut residual);
        self.regressors.push(slopes);
        self.responses.push(residual);
    }

    fn moments(&self) -> Option<CrossMoments> {
        (!self.responses.is_empty()).then(|| CrossMoments::of(&self.regressors, &self.responses))
    }
}

fn merge(left: Option<CrossMoments>, right: Option<CrossMoments>) -> Option<CrossMoments> {
    left.into_iter().chain(right).reduce(CrossMoments::merge)
}

impl Backward<'_> {
    /// Sets the targets of step `index`, and turns the learned directions as the later slice's gradient turns.
    pub fn write_gradient_targets(
        &mut self,
        stage: Stage<'_>,
        index: usize,
        terms: &mut Terms<'_>,
    ) -> Result<(), Error> {
        let plan = self.plan;
        let setup = self.equation.setup;
        let learned = self.plan.ansatz.learned();
        let samples = plan.gradient_samples(setup);
        let stream = plan.stream.purpose(Purpose::Perturbation).at(index);
        let write = |worker: &mut Worker<'_>, block: &mut Block, _: &mut SampleBlock| {
            let span = block.paths.span;
            let mut observations = Observations::default();
            let costate = worker.costate.get_or_insert_with(|| Costate::new(setup));
            block.gradients.resize(if span.is_among(samples, plan.samples) { span.groups() } else { 0 }, Vec::new());
            for (group, target) in block.gradients.iter_mut().enumerate() {
                let at = Points { x: &block.paths.group(group).0.x, t: stage.t };
                costate.carry_back(&mut worker.formulas, stage.later, at)?;
                observations.push_for_directions(setup, &learned, &costate.arrival, &costate.departure.grad);
                costate.add_diffusion(
                    &mut worker.formulas,
                    stage.later,
                    stage.t,
                    stream.at(span.first / GROUP + group),
                )?;
                target.clone_from(&costate.departure.grad);
            }
            Ok(observations.moments())
        };
        let moments = self.each_block(write, merge)?;
        turn_directions(terms, &learned, moments);
        Ok(())
    }

    /// Evaluates `slice` at each group that has a target, and sums what `observe` records there. Its arguments after
    /// the first are x, the slice's jet and the target.
    fn residual_moments(
        &mut self,
        slice: Blend<'_>,
        observe: impl Fn(&mut Observations, &[Packet], &Jet, &[Packet]) + Sync,
    ) -> Result<Option<CrossMoments>, Error> {
        let of_block = |worker: &mut Worker<'_>, block: &mut Block, _: &mut SampleBlock| {
            let mut observations = Observations::default();
            for (group, target) in block.gradients.iter().enumerate() {
                let x = &block.paths.group(group).0.x;
                worker.jet.evaluate(&mut worker.formulas, slice, x)?;
                observe(&mut observations, x, &worker.jet, target);
            }
            Ok(observations.moments())
        };
        self.each_block(of_block, merge)
    }

    /// Turns the learned directions by a regression of the targets less the gradient of `fitted`.
    pub fn correct_directions(&mut self, stage: Stage<'_>, fitted: &Slice, terms: &mut Terms<'_>) -> Result<(), Error> {
        let setup = self.equation.setup;
        let learned = self.plan.ansatz.learned();
        let moments =
            self.residual_moments(Blend::single(terms.space, fitted, stage.t), |observations, _, jet, target| {
                observations.push_for_directions(setup, &learned, jet, target);
            })?;
        turn_directions(terms, &learned, moments);
        Ok(())
    }

    /// Corrects the quadratic by a regression of the targets less the gradient of `guess`.
    pub fn correct_quadratic(&mut self, stage: Stage<'_>, guess: &Slice, terms: &mut Terms<'_>) -> Result<(), Error> {
        let setup = self.equation.setup;
        // Moments about a sample keep their digits, however far the paths have drifted.
        let first_sample = || Vec::from_iter(Packet::sample(&self.blocks[0].paths.group(0).0.x, setup.dim, 0));
        let origin = self.equation.team.ask_first(first_sample);
        let origins = Packet::repeated(&origin, PACKETS);
        let moments =
            self.residual_moments(Blend::single(terms.space, guess, stage.t), |observations, x, jet, target| {
                let [mut offset, mut residual] = [x, target].map(<[Packet]>::to_vec);
                setup.isa.add_scaled(&mut offset, -1.0, &origins);
                setup.isa.add_scaled(&mut residual, -1.0, &jet.grad);
                observations.regressors.push(offset);
                observations.responses.push(residual);
            })?;
        let centre: Vec<f64> =
            setup.expansion_point.iter().zip(&origin).map(|(start, origin)| start - origin).collect();
        let Some(mut quadratic) = moments.and_then(|moments| moments.quadratic(&centre)) else {
            return Err(self.diverged(stage.t, "its gradients overflowed; use more `steps`"));
        };
        if let Some(earlier) = &terms.quadratic {
            let correction = std::mem::take(&mut quadratic);
            quadratic.set_to_blend(setup.isa, (1.0, earlier), (1.0, &correction));
        }
        terms.quadratic = Some(Arc::new(quadratic));
        Ok(())
    }
}

fn turn_directions(terms: &mut Terms<'_>, learned: &[usize], moments: Option<CrossMoments>) {
    let (Some(placement), Some(moments)) = (&mut terms.placement, moments) else { return };
    let changes = moments.coefficients(DIRECTION_RIDGE);
    for (index, &axis) in learned.iter().enumerate().filter(|_| changes.is_all_finite()) {
        let direction = &mut Arc::make_mut(&mut placement.directions)[terms.space.direction_number(axis)];
        direction.add(changes.row(index).iter().copied());
    }
}
