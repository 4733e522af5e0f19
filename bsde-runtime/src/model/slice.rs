//! V at one time, and at all times.

use std::sync::Arc;

use super::reduction::{Direction, Reduction};
use crate::lanes::Group;
use crate::paths::{Moment, Timeline};
use crate::problem::{SAME_TIME, Setup};
use crate::train::{Domain, Patch, Quadratic, Spline, Surface};

/// The part of a model that all its slices share: the box of x, and the axes of the chart.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Space {
    /// The box of x that the paths cover.
    pub domain: Domain,
    /// The axes uₖ of the chart.
    pub reductions: Vec<Reduction>,
    /// The axes of the surface, in its order. It is empty for a surface in x itself.
    pub train_axes: Vec<usize>,
    /// Whether each coordinate moves like a geometric Brownian motion. It may be empty if no axis takes logarithms.
    pub geometric: Vec<bool>,
}

impl Space {
    /// A space with no chart, and with a box that no polynomial uses.
    pub fn plain(dim: usize) -> Self {
        Self { domain: Domain { centre: vec![0.0; dim], scale: vec![1.0; dim] }, ..Self::default() }
    }

    /// The index in `Placement::directions` of an axis that is a direction.
    pub fn direction_number(&self, axis: usize) -> usize {
        self.reductions[..axis].iter().filter(|reduction| matches!(reduction, Reduction::Direction(_))).count()
    }
}

/// The parameters of the chart that change from one slice to the next.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Placement {
    /// The width over which each axis is smoothed. It matters only for an extremum.
    pub widths: Vec<f64>,
    pub directions: Arc<[Direction]>,
    /// The box of the `Space::train_axes`.
    pub domain: Domain,
}

/// The fitted V at one time of the grid:
/// V(x) = constant + terminal · g(x) + Σ splineₖ(uₖ) + Σ products + surface + quadratic(x) + linear_term · (x − x₀).
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Slice {
    pub constant: f64,
    pub terminal: f64,
    /// The chart's parameters at this time, or `None` if no term uses the chart.
    pub placement: Option<Placement>,
    /// The spline in each axis, or `None` if the axis has none or the samples did not vary in it.
    pub splines: Vec<Option<Spline>>,
    pub products: Vec<Patch>,
    pub surface: Surface,
    /// The quadratic term, centred at x₀.
    pub quadratic: Option<Arc<Quadratic>>,
    /// The gradient of a linear term that corrects z at x₀. It is empty except at time zero.
    pub linear_term: Vec<f64>,
    /// The largest |z| that may enter h.
    pub cap: f64,
    /// Whether nothing that the paths pay or receive from this time on is negative, so that V is not either.
    pub is_nonnegative: bool,
}

impl Slice {
    /// The slice that equals g.
    pub fn terminal(space: &Space) -> Self {
        Self {
            constant: 0.0,
            terminal: 1.0,
            placement: None,
            splines: vec![None; space.reductions.len()],
            products: Vec::new(),
            surface: Surface::Flat,
            quadratic: None,
            linear_term: Vec::new(),
            cap: f64::INFINITY,
            is_nonnegative: false,
        }
    }

    /// A bound below which V cannot lie.
    pub fn floor(&self) -> Group {
        Group::splat(if self.is_nonnegative { 0.0 } else { f64::NEG_INFINITY })
    }

    /// The function that is zero everywhere.
    pub fn zero(space: &Space) -> Self {
        Self { terminal: 0.0, ..Self::terminal(space) }
    }

    /// Takes patches in one axis as its splines, and the others as its products.
    pub fn add_patches(&mut self, patches: &[Patch]) {
        for patch in patches {
            match patch.axes[..] {
                [axis] => self.splines[axis] = Some(patch.bases[0].combine(&patch.weights)),
                _ => self.products.push(patch.clone()),
            }
        }
    }

    /// The ranks of the `dim − 1` bonds. A train over fewer axes than that has ones after its own.
    pub fn ranks(&self, dim: usize) -> Vec<usize> {
        let mut ranks = self.surface.ranks(dim);
        ranks.resize(dim - 1, 1);
        ranks
    }

    pub fn add_linear_term(&mut self, slopes: &[f64]) {
        self.linear_term.resize(slopes.len(), 0.0);
        self.linear_term.iter_mut().zip(slopes).for_each(|(own, added)| *own += added);
    }
}

/// V at some time: a weighted mean of the slices around it.
#[derive(Clone, Copy)]
pub(crate) struct Blend<'a> {
    pub space: &'a Space,
    /// The time, as the solver counts it.
    pub t: f64,
    pub(super) parts: [(f64, &'a Slice); 2],
}

impl<'a> Blend<'a> {
    pub fn single(space: &'a Space, slice: &'a Slice, t: f64) -> Self {
        Self { space, t, parts: [(1.0, slice), (0.0, slice)] }
    }

    /// The slices with a weight that is not zero.
    pub fn parts(&self) -> &[(f64, &'a Slice)] {
        &self.parts[..if self.parts[1].0 > 0.0 { 2 } else { 1 }]
    }

    pub fn mean(&self, quantity: impl Fn(&Slice) -> f64) -> f64 {
        self.parts().iter().map(|(weight, slice)| weight * quantity(slice)).sum()
    }

    /// The splines in one axis, with their weights.
    pub fn splines(&self, axis: usize) -> impl Iterator<Item = (f64, &'a Spline)> + '_ {
        self.parts().iter().filter_map(move |(weight, slice)| Some((*weight, slice.splines[axis].as_ref()?)))
    }

    /// The surfaces over the chart, each with its weight and its box.
    pub fn charted_surfaces(&self) -> impl Iterator<Item = (f64, &'a Surface, &'a Domain)> + '_ {
        let charted = self.parts().iter().filter(|_| !self.space.train_axes.is_empty());
        charted.filter_map(|(weight, slice)| Some((*weight, &slice.surface, &slice.placement.as_ref()?.domain)))
    }
}

/// The fitted V at all times.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Model {
    pub space: Space,
    pub timeline: Timeline,
    /// The slice at each moment of the timeline.
    pub slices: Vec<Slice>,
}

impl Model {
    /// The model that is zero until just before the horizon, and so gives no control variate.
    pub fn without_fit(&self) -> Self {
        let horizon = self.timeline.time(self.timeline.steps());
        let moments = [0.0, horizon * (1.0 - 1e-9), horizon].map(|t| Moment::new(t, 0.0)).to_vec();
        let terminal = Slice::terminal(&self.space);
        let zero = Slice::zero(&self.space);
        Self { space: self.space.clone(), timeline: Timeline { moments }, slices: vec![zero.clone(), zero, terminal] }
    }

    /// The model with each slice moved from its time t to `new_time(t)`, which must be a rising function.
    pub fn retimed(&self, new_time: impl Fn(f64) -> f64) -> Self {
        let moments = self.timeline.moments.iter().map(|moment| Moment { t: new_time(moment.t), ..*moment }).collect();
        Self { timeline: Timeline { moments }, ..self.clone() }
    }

    /// The model on another timeline. Each moment t gets the slice that is in force here at `own_time(t)`.
    pub fn resampled(&self, timeline: &Timeline, own_time: impl Fn(f64) -> f64) -> Self {
        let rounding = SAME_TIME * self.timeline.time(self.timeline.steps());
        let in_force = |moment: &Moment| &self.slices[self.timeline.locate(own_time(moment.t) + rounding).0];
        let slices = timeline.moments[..timeline.steps()].iter().map(in_force).chain(self.slices.last());
        Self { space: self.space.clone(), timeline: timeline.clone(), slices: slices.cloned().collect() }
    }

    /// The slice `index` alone, taken as V at the time `t`, which need not be its own.
    pub fn slice_at(&self, index: usize, t: f64) -> Blend<'_> {
        Blend::single(&self.space, &self.slices[index], t)
    }

    /// V at a time `t` in `[0, horizon]`, by linear interpolation between two slices.
    pub fn at(&self, t: f64) -> Blend<'_> {
        let (before, share) = self.timeline.locate(t);
        if (share - share.round()).abs() < 1e-9 {
            return Blend::single(&self.space, &self.slices[before + share.round() as usize], t);
        }
        Blend { space: &self.space, t, parts: [(1.0 - share, &self.slices[before]), (share, &self.slices[before + 1])] }
    }

    /// The V that steers a step from `t`. Where paths can end, V jumps between two slices at a date, so the slices are
    /// not interpolated.
    pub fn in_force(&self, setup: &Setup, t: f64) -> Blend<'_> {
        if setup.stopping.is_some() { self.slice_at(self.timeline.locate(t).0, t) } else { self.at(t) }
    }
}
