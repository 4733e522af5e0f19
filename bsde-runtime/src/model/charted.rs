//! The terms of a model that are functions f(u) of its chart: splines, products of splines, and a train.

use super::chart::Chart;
use super::slice::{Blend, Placement};
use crate::lanes::{Group, LANES, PACKETS, Packet, dispatch};
use crate::problem::kernels::Scalar;
use crate::problem::{Diffusion, Formulas, Setup};
use crate::train::{Curvature, PatchJet, Surface};

/// The most axes whose covariances are taken if σσᵀ is not diagonal. Each costs a product with σᵀ, and past this many,
/// more paths are cheaper than the variance that they save.
const MOST_PROJECTIONS: usize = 24;

/// The noise of one step of the paths. The vectors are `[packet][dim]`.
#[derive(Clone, Copy)]
pub(super) struct Shock<'a> {
    pub t: f64,
    pub dt: f64,
    /// ξ = σΔW.
    pub noise: &'a [Packet],
    /// ξᵢ². It is empty unless σ is diagonal before its correlation.
    pub squares: &'a [Packet],
    /// ξᵢ² less its mean. It is empty whenever `squares` is.
    pub excess: &'a [Packet],
}

/// Evaluates the terms f(u), in one thread's scratch space. Second derivatives need an earlier call to
/// `add_value_and_gradient` at the same points.
#[derive(Default)]
pub(crate) struct Charted {
    pub chart: Chart,
    /// ∂f/∂uₖ. It is empty if the model has no chart at that time.
    pub slopes: Vec<Group>,
    /// ∂²f/∂uₖ² of the splines and their products, for each axis.
    pub second_derivatives: Vec<Group>,
    /// The mixed derivatives ∂²f/∂uₖ∂uₗ of the products, each with its pair of axes.
    pub mixed_derivatives: Vec<([usize; 2], Group)>,
    patch: PatchJet,
    /// ∇uₖ·v for the latest direction v.
    alongs: Vec<Group>,
    /// σᵀ∇uₖ, for the axes that need it.
    projections: Vec<Vec<Packet>>,
    train: TrainScratch,
}

/// Vectors in the axes of the train, as `[packet][axis]`.
#[derive(Default)]
struct TrainScratch {
    points: Vec<Packet>,
    gradient: Vec<Packet>,
    direction: Vec<Packet>,
    weights: Vec<Packet>,
    space: Vec<Packet>,
}

impl Charted {
    /// Adds f to `value`, and its gradient by x to `gradient` unless that is empty.
    pub fn add_value_and_gradient(
        &mut self,
        formulas: &mut Formulas<'_>,
        blend: Blend<'_>,
        x: &[Packet],
        value: &mut [Packet],
        gradient: &mut [Packet],
    ) {
        let setup = formulas.setup;
        let mut placed = blend.parts().iter().filter_map(|(weight, slice)| Some((*weight, slice.placement.as_ref()?)));
        self.slopes.clear();
        let Some(first) = placed.next() else { return };
        let placements: &[(f64, &Placement)] = &match placed.next() {
            Some(second) => [first, second],
            None => [first, (0.0, first.1)],
        };
        self.chart.place(formulas, blend.space, placements, x, !gradient.is_empty());
        self.add_splines(setup, blend, value);
        self.add_train(setup, blend, value, !gradient.is_empty());
        if !gradient.is_empty() {
            self.chart.add_gradient(setup, &self.slopes, gradient);
        }
    }

    /// Adds the splines and their products at `chart.values` to `value`, and sets their derivatives.
    pub fn add_splines(&mut self, setup: &Setup, blend: Blend<'_>, value: &mut [Packet]) {
        let isa = setup.isa;
        let packets = value.len();
        self.slopes.clear();
        self.second_derivatives.clear();
        self.mixed_derivatives.clear();
        for (axis, u) in self.chart.values.iter().enumerate() {
            let mut jets = [Group::ZERO; 3];
            for (weight, spline) in blend.splines(axis) {
                spline.add_jets(isa, weight, &u.0[..packets], &mut jets);
            }
            isa.add_scaled(value, 1.0, &jets[0].0);
            self.slopes.push(jets[1]);
            self.second_derivatives.push(jets[2]);
        }
        self.add_products(setup, blend, value);
    }

    fn add_products(&mut self, setup: &Setup, blend: Blend<'_>, value: &mut [Packet]) {
        let Self { chart, slopes, second_derivatives: bends, mixed_derivatives, patch: jet, .. } = self;
        for (weight, patch) in
            blend.parts().iter().flat_map(|(weight, slice)| slice.products.iter().map(|patch| (*weight, patch)))
        {
            patch.jet(setup.isa, &chart.values, LANES * value.len(), jet);
            setup.isa.add_scaled(value, weight, &jet.value.0);
            for (row, &axis) in patch.axes.iter().enumerate() {
                let hessian = &jet.hessian[row * (row + 1) / 2..];
                setup.isa.add_scaled(&mut slopes[axis].0, weight, &jet.slopes[row].0);
                setup.isa.add_scaled(&mut bends[axis].0, weight, &hessian[row].0);
                for (&other, &twist) in patch.axes[..row].iter().zip(hessian) {
                    match mixed_derivatives.iter_mut().find(|(axes, _)| *axes == [axis, other]) {
                        Some((_, sum)) => *sum += twist * weight,
                        None => mixed_derivatives.push(([axis, other], twist * weight)),
                    }
                }
            }
        }
    }

    fn add_train(&mut self, setup: &Setup, blend: Blend<'_>, value: &mut [Packet], with_gradient: bool) {
        let axes = &blend.space.train_axes;
        let TrainScratch { points, gradient, space, .. } = &mut self.train;
        if axes.is_empty() {
            return;
        }
        Packet::set_columns(points, value.len(), axes.iter().map(|&axis| self.chart.values[axis]));
        gradient.clear();
        gradient.resize(if with_gradient { points.len() } else { 0 }, Packet::ZERO);
        for (weight, surface, domain) in blend.charted_surfaces() {
            surface.add_value_and_gradient(setup.isa, (domain, weight), points, [value, gradient], space);
        }
        for (index, &axis) in axes.iter().enumerate().filter(|_| with_gradient) {
            self.slopes[axis] += Packet::column(gradient, axes.len(), index);
        }
    }

    /// The second derivative by x that `curvature` describes. `of_scalar` gives that of an axis' kernel.
    pub fn second(
        &mut self,
        setup: &Setup,
        blend: Blend<'_>,
        curvature: Curvature<'_>,
        mut of_scalar: impl FnMut(Scalar) -> Group,
    ) -> Group {
        if self.slopes.is_empty() {
            return Group::ZERO;
        }
        let Curvature { direction, weights } = curvature;
        let mut total = self.chart.bend_of_logarithms(setup, &self.slopes, weights);
        if !direction.is_empty() && (0..self.slopes.len()).any(|axis| self.chart.is_of_logarithms(axis)) {
            let mut squares = direction.to_vec();
            setup.isa.multiply_by(&mut squares, direction);
            total += self.chart.bend_of_logarithms(setup, &self.slopes, &squares);
        }
        for (axis, &slope) in self.slopes.iter().enumerate() {
            if let Some(scalar) = self.chart.scalar(axis) {
                total += of_scalar(scalar) * slope;
            }
        }
        self.chart.along(setup, direction, &mut self.alongs);
        let covariation = |this: &mut Self, [k, l]: [usize; 2]| {
            let along = this.alongs[k] * this.alongs[l];
            if weights.is_empty() { along } else { along + this.chart.metric(setup, weights, [k, l]) }
        };
        if !self.is_train_over_coordinates(blend) {
            return total + self.contract_splines(blend, covariation) + self.contract_train(setup, blend, covariation);
        }
        let axes = &blend.space.train_axes;
        let variance =
            |&axis: &usize| if weights.is_empty() { Group::ZERO } else { self.chart.metric(setup, weights, [axis; 2]) };
        Packet::set_columns(&mut self.train.weights, PACKETS, axes.iter().map(variance));
        Packet::set_columns(&mut self.train.direction, PACKETS, axes.iter().map(|&axis| self.alongs[axis]));
        total + self.contract_splines(blend, covariation) + self.train_curvature(setup, blend)
    }

    /// ξᵀMξ − Δt tr(σσᵀM), for the part M of the Hessian whose trace takes no pass for each Brownian motion.
    /// `of_scalar` gives that expression for the Hessian of an axis' kernel, or `None` if it cannot.
    pub(super) fn separable_fluctuation(
        &mut self,
        formulas: &mut Formulas<'_>,
        blend: Blend<'_>,
        x: &[Packet],
        shock: Shock<'_>,
        of_scalar: impl Fn(&mut Formulas<'_>, Scalar) -> Option<Group>,
    ) -> Group {
        let setup = formulas.setup;
        let count = self.slopes.len();
        if count == 0 {
            return Group::ZERO;
        }
        let is_diagonal = setup.form == Diffusion::Diagonal;
        let mut total = self.chart.bend_of_logarithms(setup, &self.slopes, shock.excess);
        let is_plain = |chart: &Chart, axis: usize| is_diagonal && chart.is_coordinate(axis);
        let is_mixed = |axis: usize| self.mixed_derivatives.iter().any(|(axes, _)| axes.contains(&axis));
        let needs_projection: Vec<bool> =
            (0..count).map(|axis| !is_plain(&self.chart, axis) || is_mixed(axis)).collect();
        let can_project = needs_projection.iter().filter(|&&needs| needs).count() <= MOST_PROJECTIONS;
        self.projections.resize(count, Vec::new());
        self.train.gradient.resize(x.len(), Packet::ZERO);
        for (axis, &is_needed) in needs_projection.iter().enumerate() {
            self.projections[axis].clear();
            // The two parts of a term's Hessian often cancel, so one alone could add noise.
            let inner = match self.chart.scalar(axis) {
                _ if !(can_project && is_needed) => None,
                Some(scalar) => of_scalar(formulas, scalar),
                None => (is_diagonal || !self.chart.is_of_logarithms(axis)).then_some(Group::ZERO),
            };
            let Some(inner) = inner else { continue };
            total += inner * self.slopes[axis];
            self.projections[axis].resize(PACKETS * setup.noise, Packet::ZERO);
            self.chart.gradient(setup, axis, &mut self.train.gradient);
            formulas.diffuse_transposed(x, shock.t, &self.train.gradient, &mut self.projections[axis]);
        }
        self.chart.along(setup, shock.noise, &mut self.alongs);
        let covariation =
            |this: &mut Self, [k, l]: [usize; 2]| match (&this.projections[k][..], &this.projections[l][..]) {
                _ if k == l && is_plain(&this.chart, k) => this.chart.metric(setup, shock.excess, [k, l]),
                ([], _) | (_, []) => Group::ZERO,
                (first, second) => this.alongs[k] * this.alongs[l] - setup.isa.dot(first, second) * shock.dt,
            };
        if !self.is_train_over_coordinates(blend) {
            return total + self.contract_splines(blend, covariation) + self.contract_train(setup, blend, covariation);
        }
        let diagonal: Vec<Group> = blend.space.train_axes.iter().map(|&axis| covariation(self, [axis; 2])).collect();
        Packet::set_columns(&mut self.train.weights, PACKETS, diagonal.into_iter());
        self.train.direction.clear();
        total + self.contract_splines(blend, covariation) + self.train_curvature(setup, blend)
    }

    /// Whether each axis of the train is a single coordinate. Such a train may be long, and its axes have no
    /// covariance under independent noise.
    fn is_train_over_coordinates(&self, blend: Blend<'_>) -> bool {
        let axes = &blend.space.train_axes;
        !axes.is_empty() && axes.iter().all(|&axis| self.chart.is_coordinate(axis))
    }

    /// Σ Sₖₗ ∂²f/∂uₖ∂uₗ over the splines and their products, where `covariation` gives Sₖₗ.
    fn contract_splines(&mut self, blend: Blend<'_>, covariation: impl Fn(&mut Self, [usize; 2]) -> Group) -> Group {
        let mut total = Group::ZERO;
        for axis in 0..self.second_derivatives.len() {
            if blend.splines(axis).next().is_some()
                || self.mixed_derivatives.iter().any(|(axes, _)| axes.contains(&axis))
            {
                total += covariation(self, [axis; 2]) * self.second_derivatives[axis];
            }
        }
        for index in 0..self.mixed_derivatives.len() {
            total += covariation(self, self.mixed_derivatives[index].0) * self.mixed_derivatives[index].1 * 2.0;
        }
        total
    }

    /// Σ Sₖₗ ∂²f/∂uₖ∂uₗ over the train, where `covariation` gives Sₖₗ.
    fn contract_train(
        &mut self,
        setup: &Setup,
        blend: Blend<'_>,
        covariation: impl Fn(&mut Self, [usize; 2]) -> Group,
    ) -> Group {
        let axes = &blend.space.train_axes;
        let pairs = (0..axes.len()).flat_map(|row| (0..=row).map(move |column| [axes[row], axes[column]]));
        let lower: Vec<Group> = pairs.map(|pair| covariation(self, pair)).collect();
        let mut total = Group::ZERO;
        let mut own = Group::ZERO;
        let TrainScratch { points, space, .. } = &mut self.train;
        for (weight, surface, domain) in blend.charted_surfaces() {
            if let Surface::Train(train) = surface {
                dispatch!(setup.isa, simd => {
                    train.contract_hessian(simd, domain, points, &lower, space).store(&mut own.0);
                });
                total += own * weight;
            }
        }
        total
    }

    /// The train's second derivative for the direction and the weights in its scratch space.
    fn train_curvature(&mut self, setup: &Setup, blend: Blend<'_>) -> Group {
        let TrainScratch { points, direction, weights, space, .. } = &mut self.train;
        let mut total = Group::ZERO;
        for (weight, surface, domain) in blend.charted_surfaces() {
            total +=
                surface.second_derivative(setup.isa, domain, points, Curvature { direction, weights }, space) * weight;
        }
        total
    }
}
