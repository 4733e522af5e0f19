//! The walk of one group of scouts.

use serde::{Deserialize, Serialize};

use crate::Error;
use crate::estimate::residuals::{Account, Residuals};
use crate::estimate::sampler::{Sampler, Tools};
use crate::lanes::{Group, PACKETS, Packet};
use crate::paths::{Place, Profile, Push, Stream, Stride, Timeline, Visitor, Walker, overlaps};
use crate::problem::{Formulas, Setup, explore};

/// What a group of scouts knows when it chooses its next tilt.
pub(super) struct Outlook<'a> {
    pub place: Place<'a>,
    pub dt: f64,
    /// The z at which h is linearised. It is empty if h uses no gradient.
    pub z: &'a [Packet],
    /// The logarithm of each scout's likelihood ratio so far.
    pub log_ratio: Group,
}

/// How a group of scouts leaves the fresh paths.
pub(super) trait Detour {
    /// Writes the drift to add to the Brownian motions, as `[packet][noise]`.
    fn tilt(&mut self, formulas: &mut Formulas<'_>, outlook: Outlook<'_>, out: &mut [Packet]);
}

/// What a group of scouts comes back with.
#[derive(Serialize, Deserialize)]
pub(super) struct Report {
    /// The logarithm of each scout's likelihood ratio: its density as a fresh path, over its density as a scout.
    pub log_ratio: Group,
    /// The totals on each grid, finest first. They are NaN for a scout that has left the domain of a formula.
    pub totals: Vec<Group>,
    /// The total on the finest grid by the Euler rule. It is noisier, but for a quadratic h its exponential times the
    /// likelihood ratio does not depend on the model, however wild that is where the scout went.
    pub euler_total: Group,
    /// The integral of each path's tilt over some equal pieces of the horizon, as `[piece][packet][noise]`.
    courses: Vec<Packet>,
}

/// A scout's *course*, which is the tilt that it took, is recorded on this many pieces of the horizon.
const COURSE_PIECES: usize = 4;

impl Report {
    /// The tilt with which one scout went.
    pub fn course(&self, setup: &Setup, path: usize) -> Profile {
        let deviation = (setup.horizon / COURSE_PIECES as f64).sqrt();
        let pieces = self.courses.chunks_exact(PACKETS * setup.noise);
        let components = pieces.flat_map(|piece| Packet::sample(piece, setup.noise, path));
        Profile::new(setup.horizon, setup.noise, components.map(|integral| integral / deviation).collect())
    }
}

/// The visitor that tilts a group along its detour, while the `residuals` collect its totals.
struct Scouts<'s, 'a> {
    residuals: &'s mut Residuals<'a>,
    detour: &'s mut dyn Detour,
    tilt: Vec<Packet>,
    courses: Vec<Packet>,
    log_ratio: Group,
    euler_total: Group,
    /// The factor with which the step that has just been taken enters the total.
    weight: Group,
}

impl Visitor for Scouts<'_, '_> {
    fn absorbs(&self) -> bool {
        self.residuals.absorbs()
    }

    fn hedges(&self) -> bool {
        self.residuals.hedges()
    }

    fn arrive(&mut self, formulas: &mut Formulas<'_>, place: Place<'_>) -> Result<(), Error> {
        self.residuals.arrive(formulas, place)?;
        if place.grid == 0 {
            self.euler_total += self.weight * self.residuals.jet.y;
        }
        Ok(())
    }

    fn cross(&mut self, formulas: &mut Formulas<'_>, place: Place<'_>) -> Result<(), Error> {
        self.residuals.cross(formulas, place)
    }

    fn steer(&mut self, formulas: &mut Formulas<'_>, place: Place<'_>, mut push: Push<'_>) -> Result<(), Error> {
        if place.grid == 0 {
            let isa = formulas.setup.isa;
            let z = &self.residuals.tangent.slopes.z;
            self.detour.tilt(formulas, Outlook { place, dt: push.dt, z, log_ratio: self.log_ratio }, &mut self.tilt);
            isa.zero_if_not_finite(&mut self.tilt);
            for (piece, overlap) in overlaps(formulas.setup.horizon, COURSE_PIECES, place.points.t, push.dt) {
                isa.add_scaled(&mut self.courses[piece * self.tilt.len()..], overlap, &self.tilt);
            }
            self.log_ratio += push.tilt_unweighted(isa, &self.tilt);
        }
        self.residuals.steer(formulas, place, push)
    }

    fn leave(&mut self, formulas: &mut Formulas<'_>, stride: Stride<'_>) {
        if stride.grid == 0 {
            let Residuals { jet, tangent, accounts, .. } = &*self.residuals;
            let hedge = tangent.slopes.shortening * formulas.setup.isa.dot(&jet.grad, stride.hedged_direction());
            self.weight = accounts[0].discount * stride.weights.values(formulas.setup.isa);
            self.euler_total += self.weight * (tangent.intercept * stride.dt - jet.y - hedge);
        }
        self.residuals.leave(formulas, stride);
    }
}

/// Sends one group on a detour, on the first `grids` of the timeline. A scout that fails does not stop the others.
pub(super) fn send(
    sampler: &Sampler<'_>,
    tools: &mut Tools<'_>,
    timeline: &Timeline,
    grids: usize,
    noise: Stream,
    detour: &mut dyn Detour,
) -> Result<Report, Error> {
    let Tools { mover, residuals } = tools;
    let mut walkers = vec![Walker::new(sampler.start.clone(), 0); grids];
    residuals.open_accounts(grids, &Account::default());
    let [tilt, courses] = [1, COURSE_PIECES].map(|count| Packet::zeros(count * PACKETS * sampler.equation.setup.noise));
    let [log_ratio, euler_total, weight] = [Group::ZERO; 3];
    let mut scouts = Scouts { residuals, detour, tilt, courses, log_ratio, euler_total, weight };
    mover.formulas.tolerate_failures(true);
    let walked = explore(|| sampler.walk(mover, timeline, &noise, &mut walkers, &mut scouts));
    mover.formulas.tolerate_failures(false);
    walked?;
    let Scouts { residuals, courses, log_ratio, euler_total, .. } = scouts;
    let totals =
        walkers.iter().zip(&residuals.accounts).map(|(Walker { lost, .. }, Account { total, ends_at_zero, .. })| {
            Group::from_fn(|path| {
                let is_kept_or_absorbed = lost[path] <= ends_at_zero[path] * f64::from(sampler.design.absorbs);
                if is_kept_or_absorbed && total[path].is_finite() { total[path] } else { f64::NAN }
            })
        });
    Ok(Report { log_ratio, totals: totals.collect(), euler_total, courses })
}
