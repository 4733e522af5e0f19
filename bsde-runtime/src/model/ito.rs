//! The second-order terms of Itô's formula for the model.

use super::charted::Shock;
use super::{Blend, Evaluator};
use crate::lanes::{Group, PACKETS, Packet};
use crate::problem::{Diffusion, Formulas};
use crate::train::Curvature;

/// The most Brownian motions for which the whole trace is taken if σσᵀ is not diagonal. Each costs one pass over the
/// Hessian, and past this many, more paths are cheaper than the variance that the trace saves.
const MOST_PASSES: usize = 6;

/// Scratch space for one thread. Both methods need an earlier call to `Evaluator::first` at the same points.
#[derive(Default)]
pub(crate) struct Ito {
    unit: Vec<Packet>,
    column: Vec<Packet>,
    weights: Vec<Packet>,
}

impl Ito {
    /// ξᵀHξ + factor · tr(σσᵀH), with σ at `place` and the model's Hessian H at `x`. `noise` is ξ, and may be empty.
    /// Unless `with_kernels`, the Hessians of g and of the features count as zero.
    pub fn contract_hessian(
        &mut self,
        (formulas, evaluator): (&mut Formulas<'_>, &mut Evaluator),
        (blend, x): (Blend<'_>, &[Packet]),
        (t, place): (f64, &[Packet]),
        (noise, factor): (&[Packet], f64),
        with_kernels: bool,
    ) -> Group {
        let setup = formulas.setup;
        self.column.resize(x.len(), Packet::ZERO);
        if setup.has_independent_noise() {
            self.unit.resize(x.len(), Packet::splat(1.0));
            self.weights.resize(x.len(), Packet::ZERO);
            formulas.diffuse(place, t, &self.unit, &mut self.column);
            setup.isa.product(&mut self.weights, factor, &self.column, &self.column);
            return evaluator.second(
                formulas,
                blend,
                x,
                Curvature { direction: noise, weights: &self.weights },
                with_kernels,
            );
        }
        let mut total = Group::ZERO;
        if !noise.is_empty() {
            total = evaluator.second(formulas, blend, x, Curvature { direction: noise, weights: &[] }, with_kernels);
        }
        for k in 0..setup.noise {
            self.unit.clear();
            self.unit
                .extend((0..PACKETS * setup.noise).map(|index| Packet::splat(f64::from(index % setup.noise == k))));
            formulas.diffuse(place, t, &self.unit, &mut self.column);
            let along = Curvature { direction: &self.column, weights: &[] };
            total += evaluator.second(formulas, blend, x, along, with_kernels) * factor;
        }
        total
    }

    /// ½(ξᵀHξ − Δt tr(σσᵀH)) for a step from `x` at time `t`: the noise that the gradient term leaves.
    /// It is a control variate whose mean is zero for any H, so kinks and left-out Hessians add variance, never bias.
    pub fn fluctuation(
        &mut self,
        tools: (&mut Formulas<'_>, &mut Evaluator),
        (blend, x): (Blend<'_>, &[Packet]),
        [t, dt]: [f64; 2],
        noise: &[Packet],
    ) -> Group {
        let setup = tools.0.setup;
        if setup.has_independent_noise() || setup.noise <= MOST_PASSES {
            return self.contract_hessian(tools, (blend, x), (t, x), (noise, -dt), setup.structure.cheap_hessian) * 0.5;
        }
        let (formulas, evaluator) = tools;
        let shock = Shock { t, dt, noise, squares: &[], excess: &[] };
        if setup.form == Diffusion::Full {
            return evaluator.separable_fluctuation(formulas, blend, x, shock) * 0.5;
        }
        // A correlation leaves each coordinate the variance that the diagonal σ gives it.
        self.unit.resize(x.len(), Packet::splat(1.0));
        [&mut self.column, &mut self.weights].into_iter().for_each(|vector| vector.resize(x.len(), Packet::ZERO));
        formulas.kernels.diffuse(&mut formulas.context, x, setup.convert_time(t), &self.unit, &mut self.column);
        setup.isa.product(&mut self.weights, -dt, &self.column, &self.column);
        setup.isa.product(&mut self.column, 1.0, noise, noise);
        setup.isa.add_scaled(&mut self.weights, 1.0, &self.column);
        let shock = Shock { squares: &self.column, excess: &self.weights, ..shock };
        evaluator.separable_fluctuation(formulas, blend, x, shock) * 0.5
    }
}
