//! Importance-sampling drifts of the Brownian motions, which take paths where few would go by themselves.

use serde::{Deserialize, Serialize};

use crate::Error;
use crate::lanes::{Group, PACKETS, Packet};
use crate::model::{Feedback, Model, Reduction, evaluate_scalar};
use crate::paths::{Exploring, Steering, Stream};
use crate::problem::kernels::Dependence;
use crate::problem::{Formulas, Points, Setup};

/// A drift v of the Brownian motions, which adds σv to the drift of x.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum Lead {
    /// The problem's own `control`.
    Control,
    /// A drift up the gradient of a `slope`, by `strength` standard deviations over the horizon. A negative strength
    /// leads down.
    Along { slope: Slope, strength: f64 },
}

/// A function of x whose gradient a lead follows.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum Slope {
    /// A feature, a coordinate or g.
    Of(Reduction),
    /// The margin of one face of the domain.
    Face(usize),
}

/// One thread's scratch space for evaluating leads.
#[derive(Default)]
pub(super) struct Leader {
    gradient: Vec<Packet>,
    drift: Vec<Packet>,
}

impl Leader {
    /// The drift v of the `lead` at these points, as `[packet][noise]`.
    pub fn drift(&mut self, formulas: &mut Formulas<'_>, lead: Lead, at: Points<'_>) -> Result<&mut [Packet], Error> {
        let setup = formulas.setup;
        self.drift.resize(PACKETS * setup.noise, Packet::ZERO);
        let Lead::Along { slope, strength } = lead else {
            return formulas.control(at.x, at.t, &mut self.drift).map(|()| &mut self.drift[..]);
        };
        self.gradient.clear();
        self.gradient.resize(at.x.len(), Packet::ZERO);
        match slope {
            Slope::Face(face) => formulas.margin_gradient(face, at, &mut self.gradient),
            Slope::Of(Reduction::Coordinate(i)) => {
                setup.isa.add_sparse(&mut self.gradient, setup.dim, &Group::ONE, &[(i, 1.0)])
            }
            Slope::Of(reduction) => reduction.hardest().into_iter().for_each(|scalar| {
                evaluate_scalar(formulas, scalar, at.x, [&mut Group::default().0, &mut self.gradient]);
            }),
        }
        formulas.diffuse_transposed(at.x, at.t, &self.gradient, &mut self.drift);
        setup.isa.set_length(&mut self.drift, Group::splat(strength / setup.horizon.sqrt()));
        setup.isa.zero_if_not_finite(&mut self.drift);
        Ok(&mut self.drift)
    }
}

/// Adds a lead to the steering of a fit. Its paths follow none, half or all of the lead, so that they cover the whole
/// way to the payoff.
struct Led<'a> {
    guide: Box<dyn Steering + 'a>,
    lead: Lead,
    leader: Leader,
    drift: Vec<Packet>,
}

impl Steering for Led<'_> {
    fn begin(&mut self, group: Stream) {
        self.guide.begin(group);
    }

    fn shift(&mut self, formulas: &mut Formulas<'_>, at: Points<'_>, shift: &mut Vec<Packet>) -> Result<(), Error> {
        self.guide.shift(formulas, at, shift)?;
        [&mut *shift, &mut self.drift].into_iter().for_each(|vector| vector.resize(at.x.len(), Packet::ZERO));
        let v = self.leader.drift(formulas, self.lead, at)?;
        formulas.diffuse(at.x, at.t, v, &mut self.drift);
        let shares = Group::from_fn(|path| [0.0, 0.5, 1.0, 1.0][path % 4]);
        formulas.setup.isa.add_weighted(shift, &shares.0, &self.drift);
        Ok(())
    }
}

/// The steering of a fit's paths: the drift that h adds under the `guide`, plus the lead.
pub(super) fn steering<'a>(setup: &Setup, guide: &'a Model, lead: Option<Lead>) -> Box<dyn Steering + 'a> {
    let mut steering: Box<dyn Steering> = Box::new(Feedback::new(setup, guide));
    if setup.dependence_on_gradient() == Dependence::Nonlinear && guide.slices[0].placement.is_some() {
        steering = Box::new(Exploring::new(steering));
    }
    match lead {
        Some(lead) => Box::new(Led { guide: steering, lead, leader: Leader::default(), drift: Vec::new() }),
        None => steering,
    }
}
