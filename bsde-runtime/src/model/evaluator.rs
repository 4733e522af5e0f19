//! The model and its derivatives at a group of points, or at one packet of them.

use super::charted::{Charted, Shock};
use super::{Blend, Slice};
use crate::Error;
use crate::lanes::{GROUP, Group, Isa, PACKETS, Packet, Real, dispatch};
use crate::numerics::dense::uneven;
use crate::problem::Formulas;
use crate::problem::kernels::{Adjoint, Coefficient, Scalar};
use crate::train::{Additive, Curvature, Quadratic, Surface};

/// Evaluates a model and its derivatives. It holds the scratch space of one thread.
#[derive(Default)]
pub(crate) struct Evaluator {
    pub charted: Charted,
    /// The blend of two slices' additive surfaces, which is made once and evaluated as one.
    blended: Option<Surface>,
    /// The allocation of `blended`, kept while there is nothing to blend.
    spare: Option<Surface>,
    /// The blend of two slices' quadratics.
    quadratic: Quadratic,
    scratch: Vec<Packet>,
}

impl Evaluator {
    /// Writes V to `value`, and ∇V to `gradient` unless that is empty.
    pub fn first(
        &mut self,
        formulas: &mut Formulas<'_>,
        blend: Blend<'_>,
        x: &[Packet],
        [value, gradient]: [&mut [Packet]; 2],
    ) -> Result<(), Error> {
        let setup = formulas.setup;
        let isa = formulas.setup.isa;
        let weight = blend.mean(|slice| slice.terminal);
        if weight == 0.0 {
            value.fill(Packet::ZERO);
            gradient.fill(Packet::ZERO);
        } else {
            formulas.terminal(x, blend.t, value, (!gradient.is_empty()).then_some(gradient))?;
            isa.scale(value, weight);
            isa.scale(gradient, weight);
        }
        isa.add_scaled(value, blend.mean(|slice| slice.constant), &Group::ONE.0);
        self.charted.add_value_and_gradient(formulas, blend, x, value, gradient);
        self.blend_quadratics(isa, blend);
        if let Some(quadratic) = quadratic(&self.quadratic, &blend) {
            quadratic.add_value_and_gradient(isa, &setup.expansion_point, x, [value, gradient], &mut self.scratch);
        }

        self.blend_additive(blend);
        for (weight, surface) in surfaces(self.blended.as_ref(), &blend) {
            surface.add_value_and_gradient(isa, (&blend.space.domain, weight), x, [value, gradient], &mut self.scratch);
        }
        for (weight, slice) in blend.parts().iter().filter(|(_, slice)| !slice.linear_term.is_empty()) {
            dispatch!(isa, simd => for (packet, value) in value.iter_mut().enumerate() {
                let mut sum = Real::load(simd, value);
                for (i, (coefficient, start)) in slice.linear_term.iter().zip(&setup.expansion_point).enumerate() {
                    let index = packet * setup.dim + i;
                    let coefficient = weight * coefficient;
                    sum += (Real::load(simd, &x[index]) - *start) * coefficient;
                    if let Some(slope) = gradient.get_mut(index) {
                        *slope = (Real::load(simd, slope) + coefficient).packet();
                    }
                }
                *value = sum.packet();
            });
        }
        Ok(())
    }

    fn blend_quadratics(&mut self, isa: Isa, blend: Blend<'_>) {
        let [(a, first), (b, second)] = blend.parts.map(|(weight, slice)| (weight, slice.quadratic.as_deref()));
        match (first, second) {
            _ if blend.parts().len() == 1 => {}
            (Some(first), Some(second)) => self.quadratic.set_to_blend(isa, (a, first), (b, second)),
            (Some(only), None) => self.quadratic.set_to_blend(isa, (a, only), (0.0, only)),
            (None, Some(only)) => self.quadratic.set_to_blend(isa, (b, only), (0.0, only)),
            (None, None) => {}
        }
    }

    fn blend_additive(&mut self, blend: Blend<'_>) {
        self.spare = self.blended.take().or(self.spare.take());
        if let [
            (a, Slice { surface: Surface::Additive(first), .. }),
            (b, Slice { surface: Surface::Additive(second), .. }),
        ] = blend.parts()
        {
            let mut sum = match self.spare.take() {
                Some(Surface::Additive(sum)) => sum,
                _ => Additive::default(),
            };
            sum.set_to_blend((*a, first), (*b, second));
            self.blended = Some(Surface::Additive(sum));
        }
    }

    /// The second derivative that `curvature` describes, at the group of points of the last call to `first`,
    /// which must have made the gradient. Unless `with_kernels`, the Hessians of g and of the features count as zero.
    pub fn second(
        &mut self,
        formulas: &mut Formulas<'_>,
        blend: Blend<'_>,
        x: &[Packet],
        curvature: Curvature<'_>,
        with_kernels: bool,
    ) -> Group {
        let setup = formulas.setup;
        let isa = formulas.setup.isa;
        let Curvature { direction, weights } = curvature;
        let mut of_scalar = |scalar: Scalar| {
            let (mut along, mut trace) = (Group::ZERO, Group::ZERO);
            if !direction.is_empty() {
                formulas.kernels.second_along(&mut formulas.context, scalar, x, direction, &mut along.0);
            }
            if !weights.is_empty() {
                formulas.kernels.second_trace(&mut formulas.context, scalar, x, weights, &mut trace.0);
            }
            let mut sum = along + trace;
            isa.zero_if_not_finite(&mut sum.0);
            sum
        };
        let terminal = blend.mean(|slice| slice.terminal);
        let mut total =
            if with_kernels && terminal != 0.0 { of_scalar(Scalar::Terminal) * terminal } else { Group::ZERO };
        total += self
            .charted
            .second(setup, blend, curvature, |scalar| if with_kernels { of_scalar(scalar) } else { Group::ZERO });
        if let Some(quadratic) = quadratic(&self.quadratic, &blend) {
            if !direction.is_empty() {
                total += quadratic.along(isa, direction, &mut self.scratch);
            }
            if !weights.is_empty() {
                total += quadratic.trace(isa, weights);
            }
        }
        total + self.second_of_surfaces(isa, blend, x, curvature)
    }

    /// ξᵀMξ − Δt tr(σσᵀM) for the part M of the Hessian whose trace takes no pass for each Brownian motion: the
    /// terms whose inner function has a diagonal Hessian, and the surface's diagonal. It must follow `first`.
    pub(super) fn separable_fluctuation(
        &mut self,
        formulas: &mut Formulas<'_>,
        blend: Blend<'_>,
        x: &[Packet],
        shock: Shock<'_>,
    ) -> Group {
        let setup = formulas.setup;
        let isa = formulas.setup.isa;
        let of_scalar = |formulas: &mut Formulas<'_>, scalar: Scalar| {
            let Formulas { kernels, context, .. } = formulas;
            let [mut along_noise, mut diagonal, mut centred] = [Group::ZERO; 3];
            if !setup.structure.cheap_hessian {
                return None;
            }
            kernels.second_along(context, scalar, x, shock.noise, &mut along_noise.0);
            if along_noise.numbers().all(|second| second == 0.0) {
                return Some(Group::ZERO);
            } else if shock.squares.is_empty() {
                return None;
            }
            kernels.second_trace(context, scalar, x, shock.squares, &mut diagonal.0);
            let is_diagonal =
                along_noise.numbers().zip(diagonal.numbers()).all(|(a, b)| (a - b).abs() <= 1e-9 * b.abs());
            is_diagonal.then(|| {
                kernels.second_trace(context, scalar, x, shock.excess, &mut centred.0);
                centred
            })
        };
        let terminal = blend.mean(|slice| slice.terminal);
        let mut total = self.charted.separable_fluctuation(formulas, blend, x, shock, of_scalar);
        if terminal != 0.0 {
            total += of_scalar(formulas, Scalar::Terminal).unwrap_or_default() * terminal;
        }
        if let Some(quadratic) = quadratic(&self.quadratic, &blend) {
            total += quadratic_fluctuation(formulas, quadratic, x, shock, &mut self.scratch);
        }
        if shock.excess.is_empty() {
            return total;
        }
        total + self.second_of_surfaces(isa, blend, x, Curvature { direction: &[], weights: shock.excess })
    }

    fn second_of_surfaces(&mut self, isa: Isa, blend: Blend<'_>, x: &[Packet], curvature: Curvature<'_>) -> Group {
        let mut total = Group::ZERO;
        for (weight, surface) in
            surfaces(self.blended.as_ref(), &blend).filter(|(_, surface)| !matches!(surface, Surface::Flat))
        {
            total += surface.second_derivative(isa, &blend.space.domain, x, curvature, &mut self.scratch) * weight;
        }
        total
    }
}

/// The surfaces that are functions of x itself, not of the chart, each with its weight.
fn surfaces<'a>(blended: Option<&'a Surface>, blend: &'a Blend<'_>) -> impl Iterator<Item = (f64, &'a Surface)> {
    let separate = blend.parts().iter().filter(move |_| blended.is_none() && blend.space.train_axes.is_empty());
    blended.map(|surface| (1.0, surface)).into_iter().chain(separate.map(|(weight, slice)| (*weight, &slice.surface)))
}

fn quadratic<'a>(blended: &'a Quadratic, blend: &'a Blend<'_>) -> Option<&'a Quadratic> {
    match blend.parts() {
        [(_, only)] => only.quadratic.as_deref(),
        both => both.iter().any(|(_, slice)| slice.quadratic.is_some()).then_some(blended),
    }
}

/// ξᵀPξ − Δt tr(σσᵀP) for the quadratic's matrix P, if σ is the same on all paths. Otherwise only the diagonal of P is
/// used, or the result is zero if `shock.excess` is empty.
fn quadratic_fluctuation(
    formulas: &mut Formulas<'_>,
    quadratic: &Quadratic,
    x: &[Packet],
    shock: Shock<'_>,
    scratch: &mut Vec<Packet>,
) -> Group {
    let setup = formulas.setup;
    let isa = formulas.setup.isa;
    let (mut units, mut columns) = (Vec::new(), Packet::zeros(x.len()));
    if setup.structure.adjoints[Coefficient::Diffusion as usize] != Adjoint::Zero {
        formulas.diffuse(x, shock.t, &Packet::repeated(&uneven(setup.noise), PACKETS), &mut columns);
        if columns != Packet::repeated(&Packet::sample(&columns, setup.dim, 0).collect::<Vec<_>>(), PACKETS) {
            return if shock.excess.is_empty() { Group::ZERO } else { quadratic.trace(isa, shock.excess) };
        }
    }
    // Each path takes one column of σ.
    let mut trace = 0.0;
    for first in (0..setup.noise).step_by(GROUP) {
        Packet::set_columns(
            &mut units,
            PACKETS,
            (0..setup.noise).map(|k| Group::from_fn(|path| f64::from(k == first + path))),
        );
        formulas.diffuse(x, shock.t, &units, &mut columns);
        trace += quadratic.along(isa, &columns, scratch).sum();
    }
    quadratic.along(isa, shock.noise, scratch) - shock.dt * trace
}
