//! The linearised driver h as the discount and the running payment of a Feynman–Kac formula, and the payoff of paths
//! that leave the domain.

use crate::Error;
use crate::lanes::{Group, Isa, Packet};
use crate::model::{Jet, Tangent};
use crate::paths::Exits;
use crate::problem::{Formulas, Points};

/// Below this exponent, rounding spoils the formula for a step's quadrature weight, and its limit of ½ is used.
const SMALL_EXPONENT: f64 = 1e-5;

/// The linearised driver h ≈ `growth` · V + `source`, once the paths have taken up its term in ∇V as a drift.
#[derive(Clone, Copy, Default)]
pub(super) struct Rates {
    pub growth: Group,
    pub source: Group,
}

/// The discount and the running payment of one step: V at its beginning is the mean of `flow` + `discount` · V at its
/// end.
#[derive(Clone, Copy)]
pub(super) struct Carry {
    pub discount: Group,
    pub flow: Group,
}

impl Rates {
    /// The rates for paths with the extra drift `shift`. Where that differs from the tangent's own drift, the source
    /// makes up for it, using the jet's gradient.
    pub fn new(isa: Isa, tangent: &Tangent, jet: &Jet, shift: &[Packet]) -> Self {
        let steered = if shift.is_empty() { Group::ZERO } else { isa.dot(shift, &jet.grad) };
        Self { growth: tangent.dy, source: Self::unsteered_source(tangent, jet) + tangent.transport - steered }
    }

    /// The source of paths that follow the tangent's own drift.
    pub fn unsteered_source(tangent: &Tangent, jet: &Jet) -> Group {
        tangent.intercept - tangent.dy * jet.y
    }

    /// Integrates over a step by the trapezoidal rule, from these rates to those at its `end`. A path that has left the
    /// domain keeps these rates until its exit.
    pub fn carry(&self, isa: Isa, end: &Self, dt: f64, exit: &Exit) -> Carry {
        let durations = exit.share * dt;
        let [growth, source] =
            [(&self.growth, &end.growth), (&self.source, &end.source)].map(|(own, end)| exit.has_left.select(own, end));
        let exponent = (self.growth + growth) * durations * 0.5;
        let discount = isa.exp(exponent);
        let flow = (self.source + discount * source) * durations;
        if flow.is_zero() {
            return Carry { discount, flow };
        }
        // This weight in place of a half makes the rule exact for constant rates, and so stable under a steep discount.
        let weight = (discount - 1.0) / ((discount + Group::ONE) * exponent);
        Carry {
            discount,
            flow: flow * exponent.abs().exceeds(&Group::splat(SMALL_EXPONENT)).select(&weight, &Group::splat(0.5)),
        }
    }
}

/// Which paths have left the domain in a step, when, and with what.
#[derive(Clone, Copy)]
pub(crate) struct Exit {
    /// A mask that is one where the path has left.
    pub has_left: Group,
    /// The share of the step that each path has taken.
    pub share: Group,
    pub payoff: Group,
    /// A mask that is one where the holder has stopped just before the boundary.
    pub is_exercised: Group,
    /// A mask that is one where a jump has ended the path.
    pub has_jumped: Group,
}

impl Exit {
    pub const NONE: Self = Self {
        has_left: Group::ZERO,
        share: Group::ONE,
        payoff: Group::ZERO,
        is_exercised: Group::ZERO,
        has_jumped: Group::ZERO,
    };

    /// The payoffs of the `exits` in a step from `times[0]` to `times[1]`. A holder who may stop at any moment can do
    /// so just before the boundary, but does not see a jump coming.
    pub fn new(formulas: &mut Formulas<'_>, exits: &Exits, times: [f64; 2]) -> Result<Self, Error> {
        let Exits { has_left, share, ref points, has_jumped } = *exits;
        let Some(stopping) = formulas.setup.stopping.as_ref().filter(|_| !has_left.is_zero()) else {
            return Ok(Self::NONE);
        };
        let mut payoffs_at = |t: f64| {
            let at = Points { x: points, t };
            let boundary = formulas.boundary(None, at, &has_left)?;
            let best = if stopping.is_american {
                boundary.max(&formulas.exercise(None, at, &(has_left - has_jumped))?)
            } else {
                boundary
            };
            Ok::<_, Error>([boundary, best])
        };
        let early = payoffs_at(times[0])?;
        let late = if stopping.is_autonomous { early } else { payoffs_at(times[1])? };
        let [boundary, payoff] = [0, 1].map(|k| early[k] + (late[k] - early[k]) * share);
        Ok(Self { has_left, share, payoff, is_exercised: payoff.exceeds(&boundary), has_jumped })
    }
}
