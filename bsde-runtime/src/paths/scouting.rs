//! Importance sampling of the jumps for *scouts*: paths that are sent far into the tails, to find what ordinary paths
//! miss.

use crate::lanes::{Group, LANES, PACKETS};

/// How far into the tail each packet of a group goes, in standard deviations.
const STRENGTHS: [f64; PACKETS] = [2.5, 3.5, 4.5, 6.0];
/// Scouts with fewer jumps keep at least this share of the intensity.
const LEAST_FACTOR: f64 = 0.01;

/// A change of measure for the jumps of one `poisson` block.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct JumpScouts {
    pub block: usize,
    pub oddity: Oddity,
}

/// The way in which the scouts' jumps are unusual.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Oddity {
    /// The draws, which decide the sizes of the jumps, are shifted to one side.
    Sizes,
    /// The intensity is raised.
    More,
    /// The intensity is lowered.
    Fewer,
    /// The intensity is raised and the draws are shifted, each with 1/√2 of the strength.
    MoreAndSizes,
}

impl Oddity {
    pub const ALL: [Self; 4] = [Self::Sizes, Self::More, Self::Fewer, Self::MoreAndSizes];

    /// How many standard deviations out one path goes in the number of its jumps, and in their sizes.
    fn strengths(self, path: usize) -> [f64; 2] {
        let shares = match self {
            Self::Sizes => [0.0, 1.0],
            Self::More => [1.0, 0.0],
            Self::Fewer => [-1.0, 0.0],
            Self::MoreAndSizes => [std::f64::consts::FRAC_1_SQRT_2; 2],
        };
        shares.map(|share| share * STRENGTHS[path / LANES])
    }

    /// The number of jumps that one scout is to expect, where an ordinary path expects `own`.
    fn jumps(self, path: usize, own: f64) -> f64 {
        match self.strengths(path)[0] {
            fewer @ ..0.0 => (own + fewer * own.sqrt()).max(LEAST_FACTOR * own),
            more => (own + more * (own.sqrt() + 1.0)).max(1.0),
        }
    }
}

impl JumpScouts {
    /// The factor on the intensity of `block`, from which ordinary paths would expect `jumps` until the horizon.
    pub(super) fn factor(self, block: usize, jumps: &Group) -> Group {
        let is_changed = |path: usize| block == self.block && jumps[path] > 0.0;
        Group::from_fn(|path| if is_changed(path) { self.oddity.jumps(path, jumps[path]) / jumps[path] } else { 1.0 })
    }

    /// The shift of each draw (`Lots::lean`) in standard deviations, where an ordinary path expects `jumps`. The path's
    /// strength is shared out among all its jumps.
    pub(super) fn lean(self, block: usize, path: usize, jumps: f64) -> f64 {
        if block == self.block { self.oddity.strengths(path)[1] / self.oddity.jumps(path, jumps).sqrt() } else { 0.0 }
    }
}
