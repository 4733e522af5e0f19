//! Short runs of unhedged paths on one grid, which show how to aim them: where to tilt them, and which direction the
//! first coordinate of the Sobol points should take.

use serde::{Deserialize, Serialize};

use super::design::{DEFENSIVE_PATHS, Tilt};
use super::onlooker::{Nobody, Onlooker};
use super::residuals::Residuals;
use super::sampler::{GRIDS, Sampler};
use super::terms::Terms;
use super::transform::Transform;
use crate::Error;
use crate::lanes::{GROUP, Group, PACKETS, Packet};
use crate::numerics::blocks::add;
use crate::numerics::dense::dot;
use crate::numerics::statistics::shrink_correction;
use crate::paths::{Place, Profile, Push, Visitor, overlaps};
use crate::problem::Formulas;

/// A direction or a tilt is constant on at most this many pieces of the horizon.
const MOST_PIECES: usize = 8;
/// At most this many of a group's paths stay untilted, so that a rare payoff still gets a quarter of them.
const MOST_DEFENSIVE_PATHS: usize = 24;
/// The number of groups on which the coarsest grid is compared with the finest, to see whether its steps are exact.
const EXACTNESS_GROUPS: usize = 2;
/// Results on two grids count as equal if they differ by at most this share of their size.
const ROUNDING: f64 = 1e-11;

/// What one pilot run has shown.
pub(crate) struct Pilot {
    /// The run's estimate of V.
    pub value: f64,
    /// The sampling error of `value`.
    pub error: f64,
    pub variance: f64,
    pub kurtosis: f64,
    /// The variance that untilted paths would have, as far as these paths tell.
    pub untilted_variance: f64,
    /// The mean gradient of the untilted total with respect to the noise.
    pub slope: Profile,
    /// The share of the variance that is linear in the noise: the squared norm of `slope`, over `variance`.
    pub linear_share: f64,
    /// A better deterministic tilt than the run's own, by one round of the cross-entropy method.
    pub shift: Profile,
    /// The number of a group's paths that should stay untilted under `shift`.
    pub defensive_paths: usize,
}

/// Looks on while the totals are collected, and sums each path's increments over the pieces.
struct Recorder {
    /// The sums of the Brownian increments as they were drawn, as `[piece][packet][noise]`.
    drawn: Vec<Packet>,
    /// The sums of the Brownian increments after the tilt, as `[piece][packet][noise]`.
    tilted: Vec<Packet>,
}

impl Onlooker for Recorder {
    fn steer(
        &mut self,
        residuals: &mut Residuals<'_>,
        formulas: &mut Formulas<'_>,
        place: Place<'_>,
        mut push: Push<'_>,
    ) -> Result<(), Error> {
        let setup = formulas.setup;
        let dt = push.dt;
        let record = |sums: &mut [Packet], increment: &[Packet]| {
            for (piece, overlap) in overlaps(setup.horizon, sums.len() / increment.len(), place.points.t, dt) {
                setup.isa.add_scaled(&mut sums[piece * increment.len()..], overlap / dt, increment);
            }
        };
        record(&mut self.drawn, push.increment());
        residuals.steer(formulas, place, push.reborrow())?;
        record(&mut self.tilted, push.increment());
        Ok(())
    }
}

/// The sums over the paths of a run. A path's *mass* is the size of its weighted total. Its *claimed* mass is that
/// times the responsibility of the mixture's tilted component for the path, as in expectation–maximisation.
#[derive(Default, Serialize, Deserialize)]
struct Sums {
    terms: Terms,
    /// Four sums: of the mass, the claimed mass, its square, and the squared total over the likelihood ratio.
    masses: Vec<f64>,
    /// The sum of the transformed total times the drawn increments, as `[piece][noise]`.
    slope: Vec<f64>,
    /// The sum of the claimed mass times the tilted increments, as `[piece][noise]`.
    centre: Vec<f64>,
}

impl Pilot {
    /// Walks `groups` on the `grid`, counted from the finest. The `transform` is centred on a guess of V.
    pub fn run(sampler: &Sampler<'_>, grid: usize, groups: usize, transform: Transform) -> Result<Self, Error> {
        let setup = sampler.equation.setup;
        let design = sampler.design;
        let isa = setup.isa;
        let width = PACKETS * setup.noise;
        let route = sampler.route(&[grid], design.stream);
        let pieces = ((design.steps << (GRIDS - 1)) >> grid).clamp(1, MOST_PIECES);
        let deviation = (setup.horizon / pieces as f64).sqrt();
        let weighted_sums = |increments: &mut [Packet], weights: Group| -> Vec<f64> {
            let pieces = increments.chunks_exact_mut(width).flat_map(|piece| {
                isa.weigh(piece, &(weights / deviation));
                Packet::component_sums(piece, setup.noise)
            });
            pieces.collect()
        };
        let sums = sampler.fold(
            0..groups,
            Sums::default,
            |tools, group, sums| {
                let [drawn, tilted] = [pieces * width; 2].map(Packet::zeros);
                let mut recorder = Recorder { drawn, tilted };
                sampler.watch(tools, &route, group, &sampler.start, &mut recorder)?;
                let account = &tools.residuals.accounts[0];
                let term = transform.apply(&account.total);
                let weight = account.weights.values(isa);
                let mass = account.total.abs();
                let claimed = mass * (Group::ONE - weight * account.weights.defensive_share());
                let masses = [mass, claimed, claimed * claimed, (mass * mass).ratio(weight)].map(|mass| mass.sum());
                sums.terms.add(sampler.scramble_of(group), &term);
                sums.masses = add(std::mem::take(&mut sums.masses), masses.to_vec());
                sums.slope = add(std::mem::take(&mut sums.slope), weighted_sums(&mut recorder.drawn, term));
                sums.centre = add(std::mem::take(&mut sums.centre), weighted_sums(&mut recorder.tilted, claimed));
                Ok(())
            },
            |a, b| Sums {
                terms: a.terms.merge(b.terms),
                masses: add(a.masses, b.masses),
                slope: add(a.slope, b.slope),
                centre: add(a.centre, b.centre),
            },
        )?;
        let own_shift = match &design.tilt {
            Tilt::Shift(profile) => profile.on_pieces(pieces).components,
            _ => vec![0.0; pieces * setup.noise],
        };
        Ok(sums
            .conclude(transform.centre, own_shift, |components| Profile::new(setup.horizon, setup.noise, components)))
    }
}

impl Sums {
    /// Turns the sums into a `Pilot`. The run's own `shift` is improved by one round of the cross-entropy method, for a
    /// mixture of tilted and untilted paths.
    fn conclude(self, value: f64, mut shift: Vec<f64>, profile: impl Fn(Vec<f64>) -> Profile) -> Pilot {
        let Self { terms, masses, slope, centre } = &self;
        let paths = self.terms.paths();
        let (mass, claimed, claimed_square, untilted_square) = (masses[0], masses[1], masses[2], masses[3]);
        let noise = terms.sampling_error(0.0);
        let variance = terms.mean.over_paths.variance();
        let value = value + terms.mean.value();
        let slope: Vec<f64> = slope.iter().zip(&shift).map(|(sum, shift)| sum / paths + value * shift).collect();
        if claimed > 0.0 {
            let change: Vec<f64> = centre.iter().zip(&shift).map(|(sum, own)| sum / claimed - own).collect();
            let change = shrink_correction(&change, &shift, shift.len() as f64 * claimed_square / (claimed * claimed));
            shift.iter_mut().zip(change).for_each(|(own, change)| *own += change);
        }
        Pilot {
            value,
            error: noise.seen + noise.guard.max(terms.missing_tail()),
            variance,
            kurtosis: terms.kurtosis(),
            untilted_variance: untilted_square / paths - value * value,
            linear_share: dot(&slope, &slope) / variance,
            slope: profile(slope),
            shift: profile(shift),
            defensive_paths: ((GROUP as f64 * (1.0 - claimed / mass)).round() as usize)
                .clamp(DEFENSIVE_PATHS, MOST_DEFENSIVE_PATHS),
        }
    }
}

/// Whether a few paths end at the same points with the same discount and total, on the finest grid and on the
/// coarsest that the design allows.
pub(crate) fn steps_are_exact(sampler: &Sampler<'_>) -> Result<bool, Error> {
    let route = sampler.route(&[0, GRIDS - 1 + sampler.design.further_grids()], sampler.design.stream);
    let agree = |a: &[Packet], b: &[Packet]| {
        let size = Packet::numbers(a).map(f64::abs).fold(0.0, f64::max);
        Packet::numbers(a).zip(Packet::numbers(b)).all(|(a, b)| (a - b).abs() <= ROUNDING * size)
    };
    let verdicts = sampler.map(EXACTNESS_GROUPS, |tools, group| {
        let walkers = sampler.watch(tools, &route, group, &sampler.start, &mut Nobody)?;
        let (fine, coarse) = (&tools.residuals.accounts[0], &tools.residuals.accounts[1]);
        Ok(agree(&walkers[0].x, &walkers[1].x)
            && agree(&fine.discount.0, &coarse.discount.0)
            && agree(&fine.total.0, &coarse.total.0))
    })?;
    Ok(!verdicts.contains(&false))
}
