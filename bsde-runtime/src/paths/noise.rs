//! Where the Brownian increments of a walk come from.

use std::ops::Range;

use super::normals::Stream;
use crate::lanes::{Group, Isa, Packet};

/// The Brownian increments of one group of paths. Each step has an address, so a path can be walked again.
pub(crate) trait Noise {
    /// Writes the increments of `step`, which lasts `dt`, as `[packet][noise]`.
    fn fill(&self, isa: Isa, step: usize, dt: f64, out: &mut [Packet]);
}

impl Noise for Stream {
    fn fill(&self, isa: Isa, step: usize, dt: f64, out: &mut [Packet]) {
        self.at(step).fill_normals(isa, dt.sqrt(), out);
    }
}

/// The negated increments of a stream, which give the antithetic paths.
pub(crate) struct Antithetic(pub Stream);

impl Noise for Antithetic {
    fn fill(&self, isa: Isa, step: usize, dt: f64, out: &mut [Packet]) {
        self.0.fill(isa, step, dt, out);
        isa.scale(out, -1.0);
    }
}

/// The increments of `original`, except that those of some `steps` come from `other`.
pub(crate) struct RedrawnDuring {
    pub original: Stream,
    pub other: Stream,
    pub steps: Range<usize>,
}

impl Noise for RedrawnDuring {
    fn fill(&self, isa: Isa, step: usize, dt: f64, out: &mut [Packet]) {
        if self.steps.contains(&step) { self.other } else { self.original }.fill(isa, step, dt, out);
    }
}

/// The increments of `original`, except that their component along `direction` comes from `other`.
pub(crate) struct RedrawnAlong<'a> {
    pub original: Stream,
    pub other: Stream,
    /// A unit vector for each path, as `[packet][noise]`.
    pub direction: &'a [Packet],
}

impl Noise for RedrawnAlong<'_> {
    fn fill(&self, isa: Isa, step: usize, dt: f64, out: &mut [Packet]) {
        let mut component = Group::ZERO;
        self.original.fill(isa, step, dt, out);
        self.other.fill(isa, step, dt, &mut component.0);
        isa.add_weighted(out, &(component - isa.dot(out, self.direction)).0, self.direction);
    }
}
