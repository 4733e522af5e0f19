//! When the paths jump: the law of a walk's jumps, and the random clock of each path.

use super::normals::{Purpose, Stream, to_uniform};
use super::scouting::JumpScouts;
use crate::lanes::{GROUP, Group};
use crate::problem::Setup;

/// How the paths of a walk jump.
#[derive(Clone, Copy)]
pub(crate) struct JumpLaw {
    pub stream: Stream,
    /// Whether rare jumps are *hastened*: importance sampled at a higher intensity, and weighted by a likelihood ratio.
    pub is_hastened: bool,
    /// Whether each step also draws the virtual jumps (`Shadows`) that the jumps' control variate needs.
    pub casts_shadows: bool,
    /// The change of measure for the jumps, if the paths are scouts.
    pub scouts: Option<JumpScouts>,
    /// The time that turns an intensity into an expected number of jumps, for `MOST_JUMPS` and for scouts.
    pub span: f64,
}

impl JumpLaw {
    /// The problem's own law for the paths of a `group`, if it has jumps.
    pub fn own(setup: &Setup, group: Stream) -> Option<Self> {
        let stream = group.purpose(Purpose::Jump);
        let span = setup.horizon;
        setup.has_jumps().then_some(Self { stream, is_hastened: false, casts_shadows: false, scouts: None, span })
    }
}

/// The exponential clocks of one group of paths on one grid. A path jumps when its integrated intensity reaches a unit
/// exponential draw.
#[derive(Clone)]
pub(super) struct Clocks {
    pub stream: Stream,
    /// The integrated intensity that is left until each path's next jump.
    pub hazard_left: Group,
    /// The number of each path's next jump, counted from one, which addresses its random numbers.
    jumps: [usize; GROUP],
    /// The number of steps taken so far.
    pub steps: u64,
}

impl Clocks {
    pub fn new(stream: Stream) -> Self {
        let mut clocks = Self { stream, hazard_left: Group::ZERO, jumps: [0; GROUP], steps: 0 };
        (0..GROUP).for_each(|path| clocks.draw_next(path));
        clocks
    }

    /// Moves one path on to its next jump, and draws the unit exponential that times it.
    pub fn draw_next(&mut self, path: usize) {
        self.jumps[path] += 1;
        self.hazard_left[path] = -libm::log(1.0 - to_uniform(self.words(path, 0)[0]));
    }

    /// Random bits for the coming jump of one path. `part` is zero or one.
    pub fn words(&self, path: usize, part: usize) -> [u64; 2] {
        self.stream.words(2 * (self.jumps[path] * GROUP + path) + part)
    }
}

/// One time step, as the simulation of the jumps sees it.
#[derive(Clone, Copy)]
pub(super) struct JumpStep {
    /// The time at which the formulas of the jumps are evaluated.
    pub t: f64,
    /// The end of the step, at which the domain is evaluated.
    pub until: f64,
    pub dt: f64,
    pub grid: usize,
    /// Whether a jump out of the domain ends a path.
    pub has_domain: bool,
}
