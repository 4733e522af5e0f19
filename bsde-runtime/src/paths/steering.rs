//! Ways to give the paths an extra drift.
//!
//! A *shift* changes the process, and whoever visits the paths must take its transport out of h. A *tilt* changes
//! only the measure: by Girsanov's theorem, the paths keep their law if each is weighted by its likelihood ratio.

use super::normals::{Purpose, Stream};
use crate::Error;
use crate::lanes::{GROUP, Group, Isa, PACKETS, Packet};
use crate::problem::{Formulas, Points};

/// This many of a group's 32 paths are never tilted, which keeps every weight below 16 however poor the tilt is.
const DEFENSIVE_PATHS: usize = 2;
/// This many of a group's 32 paths explore. More would find optima sooner, and leave fewer to fit the best one.
const EXPLORERS: usize = 8;
/// The latest time at which an explorer joins the other paths, in horizons. So a third of them never do.
const LATEST_RETURN: f64 = 1.5;

/// One step of a group of paths, while it can still be steered.
pub(crate) struct Push<'a> {
    pub dt: f64,
    /// The extra drift, as `[packet][dim]`. It is empty if there is none.
    pub shift: &'a mut Vec<Packet>,
    pub(super) increment: &'a mut [Packet],
    pub(super) weights: &'a mut Weights,
}

impl Push<'_> {
    /// Adds the drift `v` to the Brownian motions, and returns the logarithm of this step's likelihood ratio.
    pub fn tilt_unweighted(&mut self, isa: Isa, v: &[Packet]) -> Group {
        let log_ratio = (isa.dot(v, self.increment) + isa.dot(v, v) * (0.5 * self.dt)) * -1.0;
        isa.add_scaled(self.increment, self.dt, v);
        log_ratio
    }

    /// Adds the drift `v` to the Brownian motions of all but the defensive paths, and updates the weights.
    pub fn tilt(&mut self, isa: Isa, v: &[Packet]) {
        let share_of_step = Group::from_fn(|path| if path < DEFENSIVE_PATHS { 0.0 } else { self.dt });
        isa.add_weighted(self.increment, &share_of_step.0, v);
        self.weights.log_ratio += isa.dot(v, v) * (0.5 * self.dt) - isa.dot(v, self.increment);
    }
}

/// The importance weights of a group of paths.
#[derive(Clone, Copy, Default)]
pub(crate) struct Weights {
    /// The logarithm of each path's density without the tilt, over its density with it.
    log_ratio: Group,
}

impl Weights {
    /// The likelihood ratios against the mixture of tilted and defensive paths. They are one if nothing is tilted.
    pub fn values(&self, isa: Isa) -> Group {
        let defensive_share = DEFENSIVE_PATHS as f64 / GROUP as f64;
        Group::ONE / (isa.exp(self.log_ratio * -1.0) * (1.0 - defensive_share) + defensive_share)
    }
}

/// A shift that depends on where the paths are. Each thread has its own, with its scratch space.
pub(crate) trait Steering: Send {
    /// Writes the extra drift as `[packet][dim]`, or empties `shift` if there is none.
    fn shift(&mut self, formulas: &mut Formulas<'_>, at: Points<'_>, shift: &mut Vec<Packet>) -> Result<(), Error>;

    /// Is told which group of paths it is about to steer.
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

/// A guide and the problem's own control at once.
pub(crate) struct Together<'a> {
    guide: Box<dyn Steering + 'a>,
    control: AddedControl,
}

impl<'a> Together<'a> {
    pub fn new(guide: Box<dyn Steering + 'a>) -> Self {
        Self { guide, control: AddedControl::default() }
    }
}

impl Steering for Together<'_> {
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
    /// A number in [0, 1) that staggers the times at which the present group's explorers return.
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
