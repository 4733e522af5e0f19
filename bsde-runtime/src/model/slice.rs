//! V at one time, and at all times.

use std::sync::Arc;

use super::reduction::{Direction, Reduction};
use crate::lanes::Group;
use crate::paths::{Moment, Timeline};
use crate::problem::{SAME_TIME, Setup};
use crate::train::{Domain, Patch, Quadratic, Spline, Surface};

/// What the slices of one model share.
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
    /// One with no chart, and with a box that no polynomial uses.
    pub fn plain(dim: usize) -> Self {
        Self { domain: Domain { centre: vec![0.0; dim], scale: vec![1.0; dim] }, ..Self::default() }
    }

    /// The index in `Placement::directions` of an axis that is a direction.
    pub fn direction_number(&self, axis: usize) -> usize {
        self.reductions[..axis].iter().filter(|reduction| matches!(reduction, Reduction::Direction(_))).count()
    }
}

/// What a chart has at one time only.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Placement {
    /// How soft each axis is, which counts for an extremum.
    pub widths: Vec<f64>,
    pub directions: Arc<[Direction]>,
    /// The box of the `Space::train_axes`.
    pub domain: Domain,
}

/// V(x) = constant + terminal · g(x) + Σ splineₖ(uₖ) + Σ products + surface + quadratic(x) + tilt · (x − x₀).
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Slice {
    pub constant: f64,
    pub terminal: f64,
    /// `None` if no term uses the chart.
    pub placement: Option<Placement>,
    /// One for each axis, if it has a spline and the samples varied in it.
    pub splines: Vec<Option<Spline>>,
    pub products: Vec<Patch>,
    pub surface: Surface,
    /// Its centre is x₀.
    pub quadratic: Option<Arc<Quadratic>>,
    /// Empty, except at time zero.
    pub tilt: Vec<f64>,
    /// The largest |z| that may enter h.
    pub cap: f64,
    /// Whether nothing that the paths pay or receive from this time on is negative, so that V is not either.
    pub is_nonnegative: bool,
}

impl Slice {
    /// g itself.
    pub fn terminal(space: &Space) -> Self {
        Self {
            constant: 0.0,
            terminal: 1.0,
            placement: None,
            splines: vec![None; space.reductions.len()],
            products: Vec::new(),
            surface: Surface::Flat,
            quadratic: None,
            tilt: Vec::new(),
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

    pub fn add_tilt(&mut self, tilt: &[f64]) {
        self.tilt.resize(tilt.len(), 0.0);
        self.tilt.iter_mut().zip(tilt).for_each(|(own, added)| *own += added);
    }
}

/// V at some time: a weighted mean of the slices around it.
#[derive(Clone, Copy)]
pub(crate) struct Blend<'a> {
    pub space: &'a Space,
    /// In the solver's time.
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

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Model {
    pub space: Space,
    pub timeline: Timeline,
    /// One for each moment of the timeline.
    pub slices: Vec<Slice>,
}

impl Model {
    /// The model that is zero until just before the horizon, and so hedges nothing.
    pub fn without_fit(&self) -> Self {
        let horizon = self.timeline.time(self.timeline.steps());
        let moments = [0.0, horizon * (1.0 - 1e-9), horizon].map(|t| Moment::new(t, 0.0)).to_vec();
        let terminal = Slice::terminal(&self.space);
        let zero = Slice::zero(&self.space);
        Self { space: self.space.clone(), timeline: Timeline { moments }, slices: vec![zero.clone(), zero, terminal] }
    }

    /// The same slices, at the times that a rising function makes of theirs.
    pub fn retimed(&self, new_time: impl Fn(f64) -> f64) -> Self {
        let moments = self.timeline.moments.iter().map(|moment| Moment { t: new_time(moment.t), ..*moment }).collect();
        Self { timeline: Timeline { moments }, ..self.clone() }
    }

    /// One slice for each moment of another timeline: the one in force at the time that `own_time` makes of it.
    pub fn resampled(&self, timeline: &Timeline, own_time: impl Fn(f64) -> f64) -> Self {
        let rounding = SAME_TIME * self.timeline.time(self.timeline.steps());
        let in_force = |moment: &Moment| &self.slices[self.timeline.locate(own_time(moment.t) + rounding).0];
        let slices = timeline.moments[..timeline.steps()].iter().map(in_force).chain(self.slices.last());
        Self { space: self.space.clone(), timeline: timeline.clone(), slices: slices.cloned().collect() }
    }

    /// One slice at its own time, or at any other.
    pub fn slice_at(&self, index: usize, t: f64) -> Blend<'_> {
        Blend::single(&self.space, &self.slices[index], t)
    }

    /// Interpolates linearly. `t` is in [0, horizon].
    pub fn at(&self, t: f64) -> Blend<'_> {
        let (before, share) = self.timeline.locate(t);
        if (share - share.round()).abs() < 1e-9 {
            return Blend::single(&self.space, &self.slices[before + share.round() as usize], t);
        }
        Blend { space: &self.space, t, parts: [(1.0 - share, &self.slices[before]), (share, &self.slices[before + 1])] }
    }

    /// What steers a step from `t`. Where paths can end, V jumps between two slices at a date, so none are blended.
    pub fn in_force(&self, setup: &Setup, t: f64) -> Blend<'_> {
        if setup.stopping.is_some() { self.slice_at(self.timeline.locate(t).0, t) } else { self.at(t) }
    }
}
