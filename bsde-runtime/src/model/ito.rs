//! The second-order terms of Itô's formula for the model.

use super::{Blend, Evaluator};
use crate::lanes::{Group, PACKETS, Packet};
use crate::problem::{Formulas, Setup};
use crate::train::Curvature;

/// With a σ that is not diagonal, the trace costs one pass for each Brownian motion. Past this many, more
/// paths are cheaper than the variance that it saves.
const MOST_PASSES: usize = 6;

/// Scratch space for one thread. Both methods follow `Evaluator::first` at the same points.
#[derive(Default)]
pub(crate) struct Ito {
    unit: Vec<Packet>,
    column: Vec<Packet>,
    weights: Vec<Packet>,
}

impl Ito {
    pub fn is_affordable(setup: &Setup) -> bool {
        setup.has_independent_noise() || setup.noise <= MOST_PASSES
    }

    /// ξᵀHξ + factor · tr(σσᵀH), with σ at `place` and H at `x`. `noise` is ξ, and may be empty.
    pub fn combination(
        &mut self,
        (formulas, evaluator): (&mut Formulas<'_>, &mut Evaluator),
        (blend, x): (Blend<'_>, &[Packet]),
        (t, place): (f64, &[Packet]),
        (noise, factor): (&[Packet], f64),
        whole: bool,
    ) -> Group {
        let setup = formulas.setup;
        self.column.resize(x.len(), Packet::ZERO);
        if setup.has_independent_noise() {
            self.unit.resize(x.len(), Packet::splat(1.0));
            self.weights.resize(x.len(), Packet::ZERO);
            formulas.diffuse(place, t, &self.unit, &mut self.column);
            setup.isa.product(&mut self.weights, factor, &self.column, &self.column);
            return evaluator.second(formulas, blend, x, Curvature { direction: noise, weights: &self.weights }, whole);
        }
        let mut total = Group::ZERO;
        if !noise.is_empty() {
            total = evaluator.second(formulas, blend, x, Curvature { direction: noise, weights: &[] }, whole);
        }
        for k in 0..setup.noise {
            self.unit.clear();
            self.unit
                .extend((0..PACKETS * setup.noise).map(|index| Packet::splat(f64::from(index % setup.noise == k))));
            formulas.diffuse(place, t, &self.unit, &mut self.column);
            let along = Curvature { direction: &self.column, weights: &[] };
            total += evaluator.second(formulas, blend, x, along, whole) * factor;
        }
        total
    }

    /// ½(ξᵀHξ − Δt tr(σσᵀH)) for a step from `x` at time `t`: the noise that the gradient term leaves.
    /// Its mean is zero for any H, so kinks and left-out Hessians cost variance, never accuracy.
    pub fn fluctuation(
        &mut self,
        tools: (&mut Formulas<'_>, &mut Evaluator),
        (blend, x): (Blend<'_>, &[Packet]),
        [t, dt]: [f64; 2],
        noise: &[Packet],
    ) -> Group {
        let setup = tools.0.setup;
        if !Self::is_affordable(setup) {
            return Group::ZERO;
        }
        self.combination(tools, (blend, x), (t, x), (noise, -dt), setup.structure.cheap_hessian) * 0.5
    }
}
