//! Ways to give the paths an extra drift.
//!
//! A *shift* u changes the process itself, so the visitor must replace the driver h by h − u·∇V. A *tilt* is importance
//! sampling: it adds a drift to the Brownian motions, and weights each path by its Girsanov likelihood ratio.

use serde::{Deserialize, Serialize};

use super::normals::{Purpose, Stream};
use crate::Error;
use crate::lanes::{GROUP, Group, Isa, PACKETS, Packet};
use crate::problem::{Formulas, Points};

/// The number of explorers among a group's 32 paths. More would find optima sooner, and leave fewer paths to fit the
/// best one.
const EXPLORERS: usize = 8;
/// The latest time at which an explorer starts to follow the guide, in horizons. So a third of them never do.
const LATEST_RETURN: f64 = 1.5;

/// Each path's place in the order in which a group's paths are left untilted. It is the van der Corput order, that of
/// the first coordinate of Sobol points.
const DEFENSIVE_RANKS: [f64; GROUP] = {
    let (mut turns, mut path) = ([0.0; GROUP], 0);
    while path < GROUP {
        turns[path] = (path.reverse_bits() >> (usize::BITS - GROUP.ilog2())) as f64;
        path += 1;
    }
    turns
};

/// The coming step of a group of paths, which a visitor may still shift or tilt.
pub(crate) struct Push<'a> {
    pub dt: f64,
    /// The extra drift, as `[packet][dim]`. It is empty if there is none.
    pub shift: &'a mut Vec<Packet>,
    pub(super) increment: &'a mut [Packet],
    pub(super) tilted: &'a mut Vec<Packet>,
    pub(super) weights: &'a mut Weights,
}

impl Push<'_> {
    pub fn reborrow(&mut self) -> Push<'_> {
        Push { dt: self.dt, shift: self.shift, increment: self.increment, tilted: self.tilted, weights: self.weights }
    }

    /// Adds the drift `v` to the Brownian motions, and returns the logarithm of this step's Girsanov likelihood ratio
    /// without updating the weights. Coarser grids inherit the tilt.
    pub fn tilt_unweighted(&mut self, isa: Isa, v: &[Packet]) -> Group {
        let log_ratio = (isa.dot(v, self.increment) + isa.dot(v, v) * (0.5 * self.dt)) * -1.0;
        isa.add_scaled(self.increment, self.dt, v);
        log_ratio
    }

    /// Adds the drift `v` to the Brownian motions of this grid alone, and updates its weights. Of the 32 paths,
    /// `defensive_paths` stay untilted. This defensive mixture bounds the weights however poor the tilt is.
    pub fn tilt(&mut self, isa: Isa, v: &[Packet], defensive_paths: usize) {
        let tilt_dt = Group::from_fn(|path| if DEFENSIVE_RANKS[path] < defensive_paths as f64 { 0.0 } else { self.dt });
        self.tilted.extend_from_slice(self.increment);
        isa.add_weighted(self.tilted, &tilt_dt.0, v);
        self.weights.log_ratio += isa.dot(v, v) * (0.5 * self.dt) - isa.dot(v, self.tilted);
        self.weights.defensive_paths = defensive_paths;
    }

    /// The Brownian increment with which the step will be taken, as `[packet][noise]`.
    pub fn increment(&self) -> &[Packet] {
        if self.tilted.is_empty() { self.increment } else { self.tilted }
    }
}

/// The importance sampling weights of a group of paths.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub(crate) struct Weights {
    /// The logarithm of each path's Girsanov likelihood ratio: its density without the tilt over its density with it.
    log_ratio: Group,
    /// The number of the group's paths that stay untilted.
    defensive_paths: usize,
}

impl Weights {
    pub fn defensive_share(&self) -> f64 {
        self.defensive_paths as f64 / GROUP as f64
    }

    /// The likelihood ratios against the mixture of tilted and defensive paths. They are one if nothing is tilted.
    pub fn values(&self, isa: Isa) -> Group {
        if self.log_ratio.is_zero() {
            return Group::ONE;
        }
        Group::ONE / (isa.exp(self.log_ratio * -1.0) * (1.0 - self.defensive_share()) + self.defensive_share())
    }
}

/// A feedback control: a shift that depends on where the paths are. Each thread has its own, with its scratch space.
pub(crate) trait Steering: Send {
    /// Writes the extra drift as `[packet][dim]`, or empties `shift` if there is none.
    fn shift(&mut self, formulas: &mut Formulas<'_>, at: Points<'_>, shift: &mut Vec<Packet>) -> Result<(), Error>;

    /// Called before a group of paths is steered, with that group's random stream.
    fn begin(&mut self, _group: Stream) {}
}

/// The drift σv of the problem's own `control`, or none if it has no control.
#[derive(Default)]
pub(crate) struct OwnControl {
    v: Vec<Packet>,
}

impl Steering for OwnControl {
    fn shift(&mut self, formulas: &mut Formulas<'_>, at: Points<'_>, shift: &mut Vec<Packet>) -> Result<(), Error> {
        if !formulas.setup.structure.has_control {
            shift.clear();
            return Ok(());
        }
        self.v.resize(PACKETS * formulas.setup.noise, Packet::ZERO);
        shift.resize(at.x.len(), Packet::ZERO);
        formulas.control(at.x, at.t, &mut self.v)?;
        formulas.diffuse(at.x, at.t, &self.v, shift);
        Ok(())
    }
}

/// The problem's own control, as an addition to another steering.
#[derive(Default)]
struct AddedControl {
    control: OwnControl,
    drift: Vec<Packet>,
}

impl AddedControl {
    /// Adds each path's `share` of the control to `shift`.
    fn add(
        &mut self,
        formulas: &mut Formulas<'_>,
        at: Points<'_>,
        share: Group,
        shift: &mut Vec<Packet>,
    ) -> Result<(), Error> {
        self.control.shift(formulas, at, &mut self.drift)?;
        if !self.drift.is_empty() {
            shift.resize(self.drift.len(), Packet::ZERO);
            formulas.setup.isa.add_weighted(shift, &share.0, &self.drift);
        }
        Ok(())
    }
}

/// The sum of a guide, such as a fitted model's feedback, and the problem's own control.
pub(crate) struct GuideAndControl<'a> {
    guide: Box<dyn Steering + 'a>,
    control: AddedControl,
}

impl<'a> GuideAndControl<'a> {
    pub fn new(guide: Box<dyn Steering + 'a>) -> Self {
        Self { guide, control: AddedControl::default() }
    }
}

impl Steering for GuideAndControl<'_> {
    fn shift(&mut self, formulas: &mut Formulas<'_>, at: Points<'_>, shift: &mut Vec<Packet>) -> Result<(), Error> {
        self.guide.shift(formulas, at, shift)?;
        self.control.add(formulas, at, Group::ONE, shift)
    }
}

/// A defensive mixture: most paths follow a guide, while *explorers* follow the problem's own control, or none,
/// until a random time.
///
/// A guide that has lost one of several optima would otherwise lead no path there, and a fit on its paths could
/// never find that optimum again.
pub(crate) struct Exploring<'a> {
    guide: Box<dyn Steering + 'a>,
    control: AddedControl,
    /// A number in [0, 1) that staggers the times at which the present group's explorers start to follow the guide.
    offset: f64,
}

impl<'a> Exploring<'a> {
    pub fn new(guide: Box<dyn Steering + 'a>) -> Self {
        Self { guide, control: AddedControl::default(), offset: 0.0 }
    }
}

impl Steering for Exploring<'_> {
    fn begin(&mut self, group: Stream) {
        self.offset = group.purpose(Purpose::Perturbation).uniform();
    }

    fn shift(&mut self, formulas: &mut Formulas<'_>, at: Points<'_>, shift: &mut Vec<Packet>) -> Result<(), Error> {
        let setup = formulas.setup;
        let returns_at = |path: usize| LATEST_RETURN * setup.horizon * (path as f64 + self.offset) / EXPLORERS as f64;
        let is_exploring = Group::from_fn(|path| f64::from(path < EXPLORERS && at.t < returns_at(path)));
        self.guide.shift(formulas, at, shift)?;
        setup.isa.weigh(shift, &(Group::ONE - is_exploring));
        self.control.add(formulas, at, is_exploring, shift)
    }
}
