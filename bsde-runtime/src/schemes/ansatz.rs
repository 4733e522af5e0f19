//! The terms that a model is to have, before any of them is fitted.

use crate::model::{Direction, Placement, Reduction};
use crate::problem::Setup;
use crate::regression::{SurfaceForm, run_count};
use crate::train::MOST_AXES;

/// Up to this many weights, splines are fitted faster by dense normal equations than by iteration.
const MOST_DENSE_WEIGHTS: usize = 128;

/// One coordinate of the chart.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Axis {
    /// A function of x that a `Reduction` names. The softness matters only for an extremum. It is the width of its
    /// smoothing at time zero, in standard deviations of the hard extremum at the horizon.
    Formula { reduction: Reduction, softness: f64 },
    /// A direction that is the same at all times.
    Fixed(Direction),
    /// A direction that follows ∇V back in time, from this one at the horizon.
    Learned(Direction),
}

impl From<Reduction> for Axis {
    fn from(reduction: Reduction) -> Self {
        Self::Formula { reduction, softness: 1.0 }
    }
}

impl Axis {
    pub fn direction(&self) -> Option<&Direction> {
        match self {
            Self::Formula { .. } => None,
            Self::Fixed(direction) | Self::Learned(direction) => Some(direction),
        }
    }

    /// The softness, if the axis is an extremum.
    pub fn softness(&self, setup: &Setup) -> Option<f64> {
        match *self {
            Self::Formula { reduction, softness } => reduction.is_extremum(setup).then_some(softness),
            _ => None,
        }
    }

    /// Whether one of the problem's kernels computes the axis, with a gradient in all coordinates.
    pub fn is_kernel(&self) -> bool {
        self.direction().is_none() && self.coordinate().is_none()
    }

    /// Whether the axis is g, or one of the features that the macro has found.
    pub fn is_feature(&self) -> bool {
        matches!(self, Self::Formula { reduction: Reduction::Terminal | Reduction::Feature(_), .. })
    }

    /// The coordinate of x that the axis is a function of, if there is only one.
    pub fn coordinate(&self) -> Option<usize> {
        match self {
            Self::Formula { reduction: Reduction::Coordinate(i), .. } => Some(*i),
            Self::Fixed(Direction { terms, .. }) if terms.len() == 1 => Some(terms[0].0),
            _ => None,
        }
    }
}

/// A spline in one axis, or a product of splines in two or three.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Grid {
    pub axes: Vec<usize>,
    /// The number of intervals between the knots of each axis.
    pub intervals: usize,
}

impl Grid {
    pub fn weights(&self) -> usize {
        (self.intervals + 3).pow(self.axes.len() as u32)
    }
}

/// The structure of a model: its axes and its terms, without their weights.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Ansatz {
    /// Whether a multiple of g may be part of the model.
    pub with_terminal: bool,
    pub axes: Vec<Axis>,
    /// The indices in `axes` of those that have a spline.
    pub splines: Vec<usize>,
    /// The number of intervals between the knots of each spline.
    pub intervals: usize,
    /// The products of splines. A model with a surface has none.
    pub products: Vec<Grid>,
    pub form: SurfaceForm,
    /// The axes of a train, in its order. It is empty for a surface in x itself.
    pub train_axes: Vec<usize>,
    pub has_quadratic: bool,
    /// Whether each coordinate moves like a geometric Brownian motion. It may be empty if no axis takes logarithms.
    pub geometric: Vec<bool>,
}

impl Ansatz {
    /// The ansatz with only a multiple of g and a surface in x.
    pub fn plain(form: SurfaceForm) -> Self {
        Self {
            with_terminal: true,
            axes: Vec::new(),
            splines: Vec::new(),
            intervals: 0,
            products: Vec::new(),
            form,
            train_axes: Vec::new(),
            has_quadratic: false,
            geometric: Vec::new(),
        }
    }

    /// Adds each of the distinct `axes` that is not yet there, and returns the indices of all of them.
    pub fn add_axes(&mut self, axes: impl IntoIterator<Item = Axis>) -> Vec<usize> {
        let known = self.axes.len();
        let number = |axis: Axis| {
            self.axes[..known].iter().position(|own| *own == axis).unwrap_or_else(|| {
                self.axes.push(axis);
                self.axes.len() - 1
            })
        };
        axes.into_iter().map(number).collect()
    }

    /// Adds the `axes` as `add_axes` does, gives each a spline, and returns their indices.
    pub fn add_splines(&mut self, axes: impl IntoIterator<Item = Axis>) -> Vec<usize> {
        let numbers = self.add_axes(axes);
        self.splines.extend(&numbers);
        self.splines.sort_unstable();
        self.splines.dedup();
        numbers
    }

    /// Removes these axes, with every spline and product that has one of them. The train must have none.
    pub fn remove_axes(&mut self, is_removed: impl Fn(&Axis) -> bool) {
        let removed: Vec<bool> = self.axes.iter().map(&is_removed).collect();
        self.axes.retain(|axis| !is_removed(axis));
        self.splines.retain(|&axis| !removed[axis]);
        self.products.retain(|grid| grid.axes.iter().all(|&axis| !removed[axis]));
        let in_products = self.products.iter_mut().flat_map(|grid| &mut grid.axes);
        for axis in self.splines.iter_mut().chain(&mut self.train_axes).chain(in_products) {
            *axis -= removed[..*axis].iter().filter(|&&is_removed| is_removed).count();
        }
    }

    /// The splines, and then their products.
    pub fn grids(&self) -> impl Iterator<Item = Grid> + '_ {
        let splines = self.splines.iter().map(|&axis| Grid { axes: vec![axis], intervals: self.intervals });
        splines.chain(self.products.iter().cloned())
    }

    /// The number of weights in the splines and their products.
    pub fn spline_weights(&self) -> usize {
        self.splines.len() * (self.intervals + 3) + self.products.iter().map(Grid::weights).sum::<usize>()
    }

    /// The number of runs of four weights in a sparse row, which are those that count at any one point.
    pub fn runs(&self) -> usize {
        self.splines.len() + self.products.iter().map(|product| run_count(product.axes.len())).sum::<usize>()
    }

    /// Whether the splines are fitted by iteration on sparse rows. The model then has no multiple of g.
    pub fn is_sparse(&self) -> bool {
        self.form == SurfaceForm::Flat && (!self.products.is_empty() || self.spline_weights() > MOST_DENSE_WEIGHTS)
    }

    pub fn has_train(&self) -> bool {
        matches!(self.form, SurfaceForm::Train { .. })
    }

    /// Whether the train has more cores, or the model more products, than one product can have axes. `dim` is the
    /// problem's dimension.
    pub fn is_large(&self, dim: usize) -> bool {
        let cores = if self.has_train() { self.surface_dim(dim) } else { 0 };
        cores.max(self.products.len()) > MOST_AXES
    }

    pub fn has_terminal(&self) -> bool {
        self.with_terminal && !self.is_sparse()
    }

    /// The number of coordinates that the surface has, in a problem of dimension `dim`.
    pub fn surface_dim(&self, dim: usize) -> usize {
        if self.train_axes.is_empty() { dim } else { self.train_axes.len() }
    }

    /// The indices of the axes that are learned directions.
    pub fn learned(&self) -> Vec<usize> {
        (0..self.axes.len()).filter(|&axis| matches!(self.axes[axis], Axis::Learned(_))).collect()
    }

    /// Whether some term is fitted to gradients, and not to values.
    pub fn uses_gradients(&self) -> bool {
        self.has_quadratic || !self.learned().is_empty()
    }

    pub fn is_quadratic_alone(&self) -> bool {
        self.has_quadratic && self.axes.is_empty() && self.form == SurfaceForm::Flat
    }

    /// The number of times that a step fits the gradients and then the values. Each of the two fits sees as noise what
    /// the other has yet to correct.
    pub fn rounds(&self) -> usize {
        if self.uses_gradients() && !self.is_quadratic_alone() { 2 } else { 1 }
    }

    /// The chart at the horizon, where extrema are not softened.
    pub fn hard_placement(&self) -> Placement {
        let directions = self.axes.iter().filter_map(|axis| axis.direction().cloned()).collect();
        Placement { widths: vec![0.0; self.axes.len()], directions, ..Placement::default() }
    }

    /// The axes in the form in which a model's `Space` stores them.
    pub fn reductions(&self) -> Vec<Reduction> {
        let mut directions = 0..;
        let reduction = |axis: &Axis| match *axis {
            Axis::Formula { reduction, .. } => reduction,
            _ => Reduction::Direction(directions.next().unwrap_or_default()),
        };
        self.axes.iter().map(reduction).collect()
    }
}
