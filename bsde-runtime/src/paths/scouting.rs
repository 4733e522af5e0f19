//! Laws under which a group of paths has jumps that few would have by themselves.

use crate::lanes::{Group, LANES, PACKETS};

/// The packets of a group go this many standard deviations out.
const STRENGTHS: [f64; PACKETS] = [2.5, 3.5, 4.5, 6.0];
/// Scouts with fewer jumps keep at least this share of them.
const LEAST_FACTOR: f64 = 0.01;

/// What is unusual about the jumps of one block.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct JumpScouts {
    pub block: usize,
    pub oddity: Oddity,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Oddity {
    /// The draws lean to one side.
    Sizes,
    More,
    Fewer,
    MoreAndSizes,
}

impl Oddity {
    pub const ALL: [Self; 4] = [Self::Sizes, Self::More, Self::Fewer, Self::MoreAndSizes];

    /// How far out one path goes in the number of its jumps, and in their sizes.
    fn strengths(self, path: usize) -> [f64; 2] {
        let shares = match self {
            Self::Sizes => [0.0, 1.0],
            Self::More => [1.0, 0.0],
            Self::Fewer => [-1.0, 0.0],
            Self::MoreAndSizes => [std::f64::consts::FRAC_1_SQRT_2; 2],
        };
        shares.map(|share| share * STRENGTHS[path / LANES])
    }

    /// The number of jumps that one path is to expect, in place of its `own`.
    fn jumps(self, path: usize, own: f64) -> f64 {
        match self.strengths(path)[0] {
            fewer @ ..0.0 => (own + fewer * own.sqrt()).max(LEAST_FACTOR * own),
            more => (own + more * (own.sqrt() + 1.0)).max(1.0),
        }
    }
}

impl JumpScouts {
    /// The factor on the intensity of a `block`, at which the paths would expect these `jumps` until the horizon.
    pub(super) fn factor(self, block: usize, jumps: &Group) -> Group {
        let is_changed = |path: usize| block == self.block && jumps[path] > 0.0;
        Group::from_fn(|path| if is_changed(path) { self.oddity.jumps(path, jumps[path]) / jumps[path] } else { 1.0 })
    }

    /// `Lots::lean` for one of that many `jumps`. Together they go as far as one would with the whole strength.
    pub(super) fn lean(self, block: usize, path: usize, jumps: f64) -> f64 {
        if block == self.block { self.oddity.strengths(path)[1] / self.oddity.jumps(path, jumps).sqrt() } else { 0.0 }
    }
}
