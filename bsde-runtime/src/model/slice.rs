//! V at one time, and at all times.

use super::Reduction;
use crate::paths::{Moment, Timeline};
use crate::train::{Domain, Spline, Surface};

/// What the slices of one model share.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Space {
    pub domain: Domain,
    pub reductions: Vec<Reduction>,
}

/// A function of one reduction.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Profile {
    pub spline: Spline,
    /// How soft the reduction is, if it is an extremum.
    pub width: f64,
}

/// V(x) = constant + terminal · g(x) + Σ profileₖ(reductionₖ(x)) + surface(x) + tilt · (x − x₀).
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Slice {
    pub constant: f64,
    pub terminal: f64,
    /// One for each reduction; none where the samples did not vary in it.
    pub profiles: Vec<Option<Profile>>,
    pub surface: Surface,
    /// Empty, except at time zero.
    pub tilt: Vec<f64>,
    /// The largest |z| that may enter h.
    pub cap: f64,
}

impl Slice {
    /// g itself.
    pub fn terminal(space: &Space) -> Self {
        let profiles = vec![None; space.reductions.len()];
        Self { constant: 0.0, terminal: 1.0, profiles, surface: Surface::Flat, tilt: Vec::new(), cap: f64::INFINITY }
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
    parts: [(f64, &'a Slice); 2],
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

    /// The profiles in one reduction, with their weights.
    pub fn profiles(&self, index: usize) -> impl Iterator<Item = (f64, &'a Profile)> + Clone + '_ {
        self.parts().iter().filter_map(move |(weight, slice)| Some((*weight, slice.profiles[index].as_ref()?)))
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
        let zero = Slice { terminal: 0.0, ..terminal.clone() };
        Self { space: self.space.clone(), timeline: Timeline { moments }, slices: vec![zero.clone(), zero, terminal] }
    }

    /// Interpolates linearly. `t` is in [0, horizon].
    pub fn at(&self, t: f64) -> Blend<'_> {
        let (before, share) = self.timeline.locate(t);
        if (share - share.round()).abs() < 1e-9 {
            return Blend::single(&self.space, &self.slices[before + share.round() as usize], t);
        }
        Blend { space: &self.space, t, parts: [(1.0 - share, &self.slices[before]), (share, &self.slices[before + 1])] }
    }
}
