//! When the paths jump: the law of a walk's jumps, and the random clock of each path.

use super::normals::{Purpose, Stream, to_uniform};
use super::scouting::JumpScouts;
use crate::lanes::{GROUP, Group};
use crate::problem::Setup;

/// How the paths of a walk jump.
#[derive(Clone, Copy)]
pub(crate) struct JumpLaw {
    pub stream: Stream,
    /// Whether rare jumps are made common, with a likelihood ratio to make up for it.
    pub is_hastened: bool,
    /// Whether the visitor hedges the jumps.
    pub casts_shadows: bool,
    pub scouts: Option<JumpScouts>,
    /// The time for which an intensity is taken to last, when it is held against the limit.
    pub span: f64,
}

impl JumpLaw {
    /// The problem's own law for the paths of a `group`, if it has jumps.
    pub fn own(setup: &Setup, group: Stream) -> Option<Self> {
        let (stream, span) = (group.purpose(Purpose::Jump), setup.horizon);
        setup.has_jumps().then_some(Self { stream, is_hastened: false, casts_shadows: false, scouts: None, span })
    }
}

/// The jumps so far of one group of paths on one grid.
#[derive(Clone)]
pub(super) struct Clocks {
    pub stream: Stream,
    /// The integral of the intensity that is left until the next jump.
    pub left: Group,
    jumps: [usize; GROUP],
    /// The steps so far.
    pub steps: u64,
}

impl Clocks {
    pub fn new(stream: Stream) -> Self {
        let mut clocks = Self { stream, left: Group::ZERO, jumps: [0; GROUP], steps: 0 };
        (0..GROUP).for_each(|path| clocks.wind(path));
        clocks
    }

    pub fn wind(&mut self, path: usize) {
        self.jumps[path] += 1;
        self.left[path] = -libm::log(1.0 - to_uniform(self.words(path, 0)[0]));
    }

    /// Random bits for the coming jump of one path. `part` is zero or one.
    pub fn words(&self, path: usize, part: usize) -> [u64; 2] {
        self.stream.words(2 * (self.jumps[path] * GROUP + path) + part)
    }
}

/// One step, as the jumps see it.
#[derive(Clone, Copy)]
pub(super) struct Interval {
    /// The time at which the formulas of the jumps are taken, and that of the domain.
    pub t: f64,
    pub until: f64,
    pub dt: f64,
    pub grid: usize,
    /// Whether a jump out of the domain ends a path.
    pub is_watched: bool,
}
