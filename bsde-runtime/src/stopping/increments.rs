//! What one step of the paths does to the axes u of a chart: the terms of Itô's formula to second order in the noise
//! ξ = σΔW, each less its mean.
//!
//! For any f, the sum ∇f·δ + ½ Σ Sₖₗ ∂ₖ∂ₗf is then the increment of a martingale. It is the *hedge* of the step: the
//! control variate of the estimate, the penalty of the dual bound, and the noise term of the regression.

use crate::lanes::{Group, PACKETS, Packet};
use crate::model::{Chart, Charted};
use crate::paths::Stride;
use crate::problem::kernels::Scalar;
use crate::problem::{Formulas, Points};
use crate::regression::Expansion;
use crate::train::{MOST_AXES, Patch, lower_index};

/// Under correlated noise, the trace of a Hessian takes one pass for each of up to this many Brownian motions.
const MOST_PASSES: usize = 8;
/// If the variances are known, a cheaper approximation of the trace takes over beyond this many Brownian motions.
const FEW_PASSES: usize = 3;
/// ∇u∇uᵀ counts as diagonal if its squares off the diagonal add up to at most this share of those on it.
const LEAST_OFF_DIAGONAL: f64 = 1e-9;

/// The increments of each axis over one step, for a group of paths.
#[derive(Clone, Default)]
pub(super) struct Increments {
    /// The axes u at the beginning of the step.
    pub values: Vec<Group>,
    /// The martingale part of each axis's change: δₖ = ∇uₖ·ξ + ½ (ξᵀ∇²uₖξ − Δt tr(σσᵀ∇²uₖ)).
    pub changes: Vec<Group>,
    /// The diagonal of Sₖₗ = (∇uₖ·ξ)(∇uₗ·ξ) − Δt ∇uₖᵀσσᵀ∇uₗ.
    squares: Vec<Group>,
    /// The entries Sₖₗ for the pairs of axes that were asked for.
    mixed: Vec<([usize; 2], Group)>,
}

impl Increments {
    /// The increments of a step of length zero, at the chart's `values`.
    pub fn at_rest(values: &[Group]) -> Self {
        let zeros = vec![Group::ZERO; values.len()];
        Self { values: values.to_vec(), changes: zeros.clone(), squares: zeros, mixed: Vec::new() }
    }

    fn square(&self, k: usize, l: usize) -> Group {
        if k == l {
            return self.squares[k];
        }
        self.mixed
            .iter()
            .find(|(axes, _)| *axes == [k, l] || *axes == [l, k])
            .map_or(Group::ZERO, |&(_, square)| square)
    }

    /// The hedge under the function whose derivatives `charted` holds.
    pub fn hedge(&self, charted: &Charted) -> Group {
        let mut hedge = Group::ZERO;
        for (axis, (&slope, &bend)) in charted.slopes.iter().zip(&charted.second_derivatives).enumerate() {
            hedge += slope * self.changes[axis] + bend * self.squares[axis] * 0.5;
        }
        charted.mixed_derivatives.iter().fold(hedge, |hedge, &([k, l], twist)| hedge + twist * self.square(k, l))
    }

    /// These increments in the sheared variables of a patch.
    pub fn expansion(&self, patch: &Patch) -> Expansion {
        let in_patch = |all: &[Group]| {
            patch.shear.apply(std::array::from_fn(|k| patch.axes.get(k).map_or(Group::ZERO, |&axis| all[axis])))
        };
        let mut squares = [Group::ZERO; MOST_AXES * (MOST_AXES + 1) / 2];
        for (k, l) in (0..patch.axes.len()).flat_map(|k| (0..=k).map(move |l| (k, l))) {
            squares[lower_index(k, l)] = self.square(patch.axes[k], patch.axes[l]);
        }
        patch.shear.apply_to_both_sides(&mut squares);
        Expansion { points: in_patch(&self.values), changes: in_patch(&self.changes), squares }
    }
}

/// One thread's scratch space for working out `Increments`. Vectors are `[packet][dim]`, unless they say otherwise.
#[derive(Default)]
pub(super) struct Expander {
    /// The diagonal of σσᵀ. It is empty if that is not known.
    variances: Vec<Packet>,
    /// The squared noise ξᵢ² less its mean. It is empty if the `variances` are.
    excess: Vec<Packet>,
    /// The first-order change ∇uₖ·ξ of each axis.
    alongs: Vec<Group>,
    /// σᵀ∇uₖ as `[packet][noise]`, for the axes that need it under correlated noise.
    projections: Vec<Vec<Packet>>,
    scratch: [Vec<Packet>; 3],
}

/// The noise of one step, and the time that each path has spent in the step before any exit.
#[derive(Clone, Copy)]
struct Shock<'a> {
    from: Points<'a>,
    noise: &'a [Packet],
    durations: Group,
}

impl Expander {
    /// Writes the increments of the `stride`, of which each path has taken its `share`. The `chart` must be placed,
    /// with its gradients, where the stride began.
    pub fn expand(
        &mut self,
        formulas: &mut Formulas<'_>,
        chart: &mut Chart,
        pairs: impl Iterator<Item = [usize; 2]>,
        stride: &Stride<'_>,
        share: Group,
        out: &mut Increments,
    ) {
        let setup = formulas.setup;
        let isa = formulas.setup.isa;
        let axes = chart.values.len();
        let shock =
            Shock { from: Points { x: stride.from, t: stride.t }, noise: stride.noise, durations: share * stride.dt };
        self.scratch.iter_mut().for_each(|vector| vector.resize(stride.from.len(), Packet::ZERO));
        if setup.has_known_variances() {
            [&mut self.variances, &mut self.excess]
                .into_iter()
                .for_each(|vector| vector.resize(stride.from.len(), Packet::ZERO));
            formulas.variances(stride.from, stride.t, &mut self.variances);
            isa.product(&mut self.excess, 1.0, shock.noise, shock.noise);
            isa.add_weighted(&mut self.excess, &(shock.durations * -1.0).0, &self.variances);
        }
        self.projections.resize(axes, Vec::new());
        self.projections.iter_mut().for_each(Vec::clear);
        out.values.clone_from(&chart.values);
        chart.along(setup, shock.noise, &mut self.alongs);
        if stride.martingale.is_empty() {
            out.changes.clone_from(&self.alongs);
        } else {
            chart.along(setup, stride.martingale, &mut out.changes);
        }

        out.squares.clear();
        for axis in 0..axes {
            out.squares.push(self.square(formulas, chart, shock, [axis; 2]));
            let mut bend = match chart.scalar(axis) {
                Some(scalar) if setup.structure.cheap_hessian => {
                    self.bend_of_kernel(formulas, chart, shock, (axis, scalar), out.squares[axis])
                }
                _ => chart.bend_of_axis(setup, axis, &self.excess),
            };
            isa.zero_if_not_finite(&mut bend.0);
            out.changes[axis] += bend * 0.5;
        }
        out.mixed.clear();
        out.mixed.extend(pairs.map(|pair| (pair, self.square(formulas, chart, shock, pair))));
    }

    /// The entry Sₖₗ of `Increments`.
    fn square(
        &mut self,
        formulas: &mut Formulas<'_>,
        chart: &mut Chart,
        shock: Shock<'_>,
        [k, l]: [usize; 2],
    ) -> Group {
        let setup = formulas.setup;
        let is_one_coordinate = k == l && chart.is_coordinate(k) && setup.has_known_variances();
        let covariance = if setup.has_independent_noise() || is_one_coordinate {
            chart.metric(setup, &self.variances, [k, l])
        } else {
            for axis in [k, l] {
                if self.projections[axis].is_empty() {
                    self.projections[axis].resize(PACKETS * setup.noise, Packet::ZERO);
                    chart.gradient(setup, axis, &mut self.scratch[0]);
                    formulas.diffuse_transposed(
                        shock.from.x,
                        shock.from.t,
                        &self.scratch[0],
                        &mut self.projections[axis],
                    );
                }
            }
            setup.isa.dot(&self.projections[k], &self.projections[l])
        };
        self.alongs[k] * self.alongs[l] - covariance * shock.durations
    }

    /// The term ξᵀHξ − Δt tr(σσᵀH) for the Hessian H of an axis that is a kernel, or for a part of H whose trace is
    /// cheap. `square` is the axis's Sₖₖ.
    fn bend_of_kernel(
        &mut self,
        formulas: &mut Formulas<'_>,
        chart: &Chart,
        shock: Shock<'_>,
        (axis, scalar): (usize, Scalar),
        square: Group,
    ) -> Group {
        let setup = formulas.setup;
        let isa = formulas.setup.isa;
        let x = shock.from.x;
        let along = |formulas: &mut Formulas<'_>, direction: &[Packet]| {
            let mut second = Group::ZERO;
            formulas.kernels.second_along(&mut formulas.context, scalar, x, direction, &mut second.0);
            second
        };
        let trace = |formulas: &mut Formulas<'_>, weights: &[Packet]| {
            let mut second = Group::ZERO;
            formulas.kernels.second_trace(&mut formulas.context, scalar, x, weights, &mut second.0);
            second
        };
        let [gradient, squares, spare] = &mut self.scratch;
        let most_passes = if setup.has_known_variances() { FEW_PASSES } else { MOST_PASSES };
        if setup.has_independent_noise() {
            return along(formulas, shock.noise) - trace(formulas, &self.variances) * shock.durations;
        } else if setup.noise <= most_passes {
            let mut unit = Vec::new();
            return (0..setup.noise).fold(along(formulas, shock.noise), |bend, column| {
                Packet::set_columns(&mut unit, PACKETS, (0..setup.noise).map(|k| Group::splat(f64::from(k == column))));
                formulas.diffuse(x, shock.from.t, &unit, spare);
                bend - along(formulas, spare) * shock.durations
            });
        } else if !setup.has_known_variances() {
            return Group::ZERO;
        }
        // A function of one sum, such as a soft maximum or a geometric mean, has the Hessian D + c∇u∇uᵀ with a diagonal
        // D. The entries off the diagonal give c, and the mean is zero whether or not the Hessian has that form.
        chart.gradient(setup, axis, gradient);
        isa.product(squares, 1.0, gradient, gradient);
        let (whole, diagonal) = (isa.dot(gradient, gradient), isa.dot(squares, squares));
        let off_diagonal = along(formulas, gradient) - trace(formulas, squares);
        let scale = whole * whole - diagonal;
        let c = scale.exceeds(&(diagonal * LEAST_OFF_DIAGONAL)).select(&(off_diagonal / scale), &Group::ZERO);
        trace(formulas, &self.excess) + c * (square - isa.dot(squares, &self.excess))
    }
}
