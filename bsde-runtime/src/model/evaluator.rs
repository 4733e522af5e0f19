//! The model and its derivatives at a group of points, or at one packet of them.

use super::{Blend, Slice};
use crate::Error;
use crate::lanes::{Group, Isa, PACKETS, Packet, Real, dispatch};
use crate::problem::Formulas;
use crate::problem::kernels::Scalar;
use crate::train::{Additive, Curvature, Surface};

/// A term p(s(x)) of the model, as the last call to `first` left it.
#[derive(Default)]
struct Term {
    active: bool,
    scalar: Option<Scalar>,
    /// ∇s.
    gradient: Vec<Packet>,
    /// p, p′ and p″.
    jets: [Group; 3],
}

/// Scratch space for one thread.
#[derive(Default)]
pub(crate) struct Evaluator {
    terms: Vec<Term>,
    /// Two additive surfaces are blended once, and evaluated as one.
    blended: Option<Surface>,
    /// Its space, while there is nothing to blend.
    spare: Option<Surface>,
    scratch: Vec<Packet>,
}

impl Evaluator {
    /// V, and ∇V unless `gradient` is empty.
    pub fn first(
        &mut self,
        formulas: &mut Formulas<'_>,
        blend: Blend<'_>,
        x: &[Packet],
        [value, gradient]: [&mut [Packet]; 2],
    ) -> Result<(), Error> {
        let (setup, isa) = (formulas.setup, formulas.setup.isa);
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
        self.add_profiles(formulas, blend, x, [value, gradient]);

        self.blend_additive(blend);
        for (weight, surface) in surfaces(self.blended.as_ref(), &blend) {
            surface.add_first(isa, (&blend.space.domain, weight), x, [value, gradient], &mut self.scratch);
        }
        for (weight, slice) in blend.parts().iter().filter(|(_, slice)| !slice.tilt.is_empty()) {
            dispatch!(isa, simd => for (packet, value) in value.iter_mut().enumerate() {
                let mut sum = Real::load(simd, value);
                for (i, (tilt, start)) in slice.tilt.iter().zip(&setup.start).enumerate() {
                    let (index, tilt) = (packet * setup.dim + i, weight * tilt);
                    sum += (Real::load(simd, &x[index]) - *start) * tilt;
                    if let Some(slope) = gradient.get_mut(index) {
                        *slope = (Real::load(simd, slope) + tilt).packet();
                    }
                }
                *value = sum.packet();
            });
        }
        Ok(())
    }

    fn add_profiles(
        &mut self,
        formulas: &mut Formulas<'_>,
        blend: Blend<'_>,
        x: &[Packet],
        [value, gradient]: [&mut [Packet]; 2],
    ) {
        let (isa, packets) = (formulas.setup.isa, value.len());
        self.terms.resize_with(blend.space.reductions.len(), Term::default);
        for (index, (term, reduction)) in self.terms.iter_mut().zip(&blend.space.reductions).enumerate() {
            let profiles = blend.profiles(index);
            let total: f64 = profiles.clone().map(|(weight, _)| weight).sum();
            term.active = total > 0.0;
            if !term.active {
                continue;
            }
            // One width serves both slices; what that shifts in one of them it shifts back in the other.
            let width = profiles.clone().map(|(weight, profile)| weight / total * profile.width).sum();
            let mut s = Group::ZERO;
            term.scalar = reduction.scalar(width);
            term.gradient.resize(gradient.len(), Packet::ZERO);
            reduction.evaluate(formulas, width, x, [&mut s.0[..packets], &mut term.gradient]);
            term.jets = [Group::ZERO; 3];
            for (weight, profile) in profiles {
                profile.spline.add_jets(isa, weight, &s.0[..packets], &mut term.jets);
            }
            isa.add_scaled(value, 1.0, &term.jets[0].0);
            isa.add_weighted(gradient, &term.jets[1].0[..packets], &term.gradient);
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
    /// which must have made the gradient. Unless `whole`, the Hessians of g and of the features count as zero.
    pub fn second(
        &mut self,
        formulas: &mut Formulas<'_>,
        blend: Blend<'_>,
        x: &[Packet],
        curvature: Curvature<'_>,
        whole: bool,
    ) -> Group {
        let (isa, Curvature { direction, weights }) = (formulas.setup.isa, curvature);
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
        let mut total = if whole && terminal != 0.0 { of_scalar(Scalar::Terminal) * terminal } else { Group::ZERO };
        for term in self.terms.iter().filter(|term| term.active) {
            if let Some(scalar) = term.scalar.filter(|_| whole) {
                total += of_scalar(scalar) * term.jets[1];
            }
            if !direction.is_empty() {
                let along = isa.dot(&term.gradient, direction);
                total += term.jets[2] * along * along;
            }
            if !weights.is_empty() {
                self.scratch.resize(self.scratch.len().max(weights.len()), Packet::ZERO);
                isa.product(&mut self.scratch, 1.0, &term.gradient, weights);
                total += term.jets[2] * isa.dot(&term.gradient, &self.scratch);
            }
        }

        total + self.second_of_surfaces(isa, blend, x, curvature)
    }

    /// ξᵀMξ − Δt tr(σσᵀM) for the part M of the Hessian whose trace takes no pass for each Brownian motion: the
    /// terms whose inner function has a diagonal Hessian, and the surface's diagonal. It follows `first`.
    /// `squares` is ξᵢ², and `excess` is that less its mean.
    pub fn separable_fluctuation(
        &mut self,
        formulas: &mut Formulas<'_>,
        (blend, x): (Blend<'_>, &[Packet]),
        [t, dt]: [f64; 2],
        [noise, squares, excess]: [&[Packet]; 3],
    ) -> Group {
        let (setup, isa) = (formulas.setup, formulas.setup.isa);
        let of_scalar = |formulas: &mut Formulas<'_>, scalar: Scalar| {
            let Formulas { kernels, context, .. } = formulas;
            let [mut whole, mut diagonal, mut centred] = [Group::ZERO; 3];
            kernels.second_along(context, scalar, x, noise, &mut whole.0);
            kernels.second_trace(context, scalar, x, squares, &mut diagonal.0);
            let is_diagonal = whole.numbers().zip(diagonal.numbers()).all(|(a, b)| (a - b).abs() <= 1e-9 * b.abs());
            is_diagonal.then(|| {
                kernels.second_trace(context, scalar, x, excess, &mut centred.0);
                centred
            })
        };
        let terminal = blend.mean(|slice| slice.terminal);
        let mut total = of_scalar(formulas, Scalar::Terminal).unwrap_or_default() * terminal;
        self.scratch.resize(self.scratch.len().max(PACKETS * setup.noise), Packet::ZERO);
        for term in self.terms.iter().filter(|term| term.active) {
            let Some(inner) = term.scalar.map_or(Some(Group::ZERO), |scalar| of_scalar(formulas, scalar)) else {
                continue;
            };
            let (along, z) = (isa.dot(&term.gradient, noise), &mut self.scratch[..PACKETS * setup.noise]);
            formulas.diffuse_transposed(x, t, &term.gradient, z);
            total += term.jets[1] * inner + term.jets[2] * (along * along - isa.dot(z, z) * dt);
        }
        total + self.second_of_surfaces(isa, blend, x, Curvature { direction: &[], weights: excess })
    }

    fn second_of_surfaces(&mut self, isa: Isa, blend: Blend<'_>, x: &[Packet], curvature: Curvature<'_>) -> Group {
        let mut total = Group::ZERO;
        for (weight, surface) in
            surfaces(self.blended.as_ref(), &blend).filter(|(_, surface)| !matches!(surface, Surface::Flat))
        {
            total += surface.second(isa, &blend.space.domain, x, curvature, &mut self.scratch) * weight;
        }
        total
    }
}

fn surfaces<'a>(blended: Option<&'a Surface>, blend: &'a Blend<'_>) -> impl Iterator<Item = (f64, &'a Surface)> {
    let separate = blend.parts().iter().filter(move |_| blended.is_none());
    blended.map(|surface| (1.0, surface)).into_iter().chain(separate.map(|(weight, slice)| (*weight, &slice.surface)))
}
