//! Which fresh paths an estimate walks, and what it does to lower their variance.

use std::fmt;
use std::sync::Arc;

use crate::model::Model;
use crate::paths::{Profile, Stream};

/// The number of groups of paths in a survey. They give the variance of normal totals to 3 %, and cost about as much as
/// a small fit.
pub(crate) const SURVEY_GROUPS: usize = 64;
/// This many of a group's 32 paths stay untilted, unless more are known to pay. Such a defensive mixture keeps every
/// likelihood ratio below 16.
pub(crate) const DEFENSIVE_PATHS: usize = 2;

/// The grids, the random numbers and the variance reduction of one estimate.
#[derive(Clone, Debug)]
pub(crate) struct Design {
    /// The number of time steps in the coarsest of the three grids, before dates add theirs.
    pub steps: usize,
    /// Grids down to this many steps may serve as the cheap levels of a multilevel estimate. With `None`, only the
    /// three grids may.
    pub fewest_steps: Option<usize>,
    /// The number of groups of paths in the estimate's survey.
    pub survey_groups: usize,
    /// The sampling error for which the levels of Sobol paths are chosen.
    pub goal: f64,
    pub stream: Stream,
    /// Whether the fitted model serves as a control variate. Without it, h is taken along its tangent at V = 0.
    pub is_hedged: bool,
    pub tilt: Tilt,
    /// The number of a group's paths that stay untilted, as the defensive part of the mixture.
    pub defensive_paths: usize,
    pub points: Draw,
    /// Whether paths that run off to infinity are absorbed. They must have nothing to collect there, and must be walked
    /// without a hedge.
    pub absorbs: bool,
}

/// A *tilt* is a drift that is added to the Brownian motions for importance sampling. Girsanov's likelihood ratio makes
/// up for it.
#[derive(Clone, Debug)]
pub(crate) enum Tilt {
    None,
    /// The problem's own `control`.
    Control,
    /// A deterministic drift, which depends on the time alone.
    Shift(Arc<Profile>),
    /// The drift σᵀ∇ln V for a fitted V, which would leave no variance if the fit were exact. Where the fit is below
    /// `floor` it says little of that drift, and gives way to the problem's own control, or to none.
    Model {
        model: Arc<Model>,
        floor: f64,
    },
}

impl Tilt {
    pub fn is_none(&self) -> bool {
        matches!(self, Self::None)
    }

    pub fn is_control(&self) -> bool {
        matches!(self, Self::Control)
    }
}

/// Where the normal numbers come from.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Draw {
    PseudoRandom,
    /// Scrambled Sobol points, through a Brownian bridge. Their first coordinate moves the paths along `lead`, if that
    /// is given.
    Sobol {
        lead: Option<Arc<Profile>>,
    },
}

impl Design {
    /// The design of untilted pseudo-random paths, with the model as a control variate.
    pub fn hedged(steps: usize, stream: Stream) -> Self {
        Self {
            steps,
            fewest_steps: None,
            survey_groups: SURVEY_GROUPS,
            goal: 0.0,
            stream,
            is_hedged: true,
            tilt: Tilt::None,
            defensive_paths: DEFENSIVE_PATHS,
            points: Draw::PseudoRandom,
            absorbs: false,
        }
    }

    pub fn is_sobol(&self) -> bool {
        self.points != Draw::PseudoRandom
    }

    /// The number of grids, beyond the three, that are coarser and may serve as levels.
    pub fn further_grids(&self) -> usize {
        self.fewest_steps.map_or(0, |fewest| (self.steps / fewest).max(1).ilog2() as usize)
    }
}

impl fmt::Display for Design {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let points = match self.points {
            Draw::PseudoRandom => "pseudo-random paths",
            Draw::Sobol { lead: None } => "Sobol paths",
            Draw::Sobol { lead: Some(_) } => "Sobol paths, turned toward the payoff's slope,",
        };
        let tilt = match self.tilt {
            Tilt::None => "",
            Tilt::Control => ", tilted by `control`",
            Tilt::Model { .. } => ", tilted by the model",
            Tilt::Shift(_) => ", tilted toward the large payoffs",
        };
        write!(formatter, "{points} {} a hedge{tilt}", if self.is_hedged { "with" } else { "without" })
    }
}
