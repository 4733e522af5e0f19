//! The error of z along the paths, measured without knowing V.
//!
//! By Itô's isometry, the residuals from time t on have the variance v(t) = E ∫ D² |z − z̄|² ds, with the discount D
//! from t. Its rate of change gives the integral without a discount:
//!
//! ```text
//! E ∫ |z − z̄|² dt = v(0) − 2 E ∫ v(t) ∂h/∂y dt
//! ```
//!
//! The steps add a noise of their own. Extrapolation along each path removes the part that is the same on all grids
//! but for its size. The differences between the grids tell how large the rest is, and that stays in the figure.

use serde::{Deserialize, Serialize};

use super::residuals::Account;
use super::sampler::{Sampler, Tools};
use crate::Error;
use crate::lanes::{Group, PACKETS, Packet};
use crate::numerics::statistics::Moments;
use crate::paths::{Purpose, Timeline, Walker};
use crate::problem::kernels::Dependence;

/// The mean square error of the model's z̄ along the paths.
#[derive(Clone, Copy, Debug)]
pub(crate) struct ZError {
    /// The estimate of E ∫ |z − z̄|² dt, raised by one standard error.
    pub error_square: f64,
    /// The estimate of E ∫ |z̄|² dt.
    pub model_square: f64,
    /// The share of the variance that shorter steps may remove.
    pub step_noise: f64,
}

/// The terms of one group, each a mean over its paths.
#[derive(Clone, Copy, Serialize, Deserialize)]
struct Terms {
    /// The variance of the finest total, and that of its difference from the next: as they are, and extrapolated.
    variances: [[f64; 2]; 2],
    model_square: f64,
}

impl ZError {
    /// Measures the error on that many `groups`. The sampler's paths must follow the model's feedback, with no tilt.
    pub fn measure(sampler: &Sampler<'_>, groups: usize) -> Result<Self, Error> {
        let forks = if sampler.equation.setup.structure.on_y == Dependence::None { 0 } else { groups };
        let terms = sampler.map(groups + forks, |tools, group| {
            let share = group.checked_sub(groups).map(|fork| (fork as f64 + 0.5) / forks as f64);
            terms_from(sampler, tools, group, share.map(|share| share * sampler.calendar.horizon))
        })?;
        let (from_start, from_forks) = terms.split_at(groups);
        let model_square = Moments::of(from_start.iter().map(|terms| terms.model_square)).mean;
        let [plain, extrapolated] = [0, 1].map(|kind| {
            let [totals, differences] = [0, 1].map(|which| {
                [from_start, from_forks].map(|terms| Moments::of(terms.iter().map(|one| one.variances[kind][which])))
            });
            let [variance, of_difference] = [totals, differences].map(|parts| (parts[0].mean + parts[1].mean).abs());
            let squared_standard_error: f64 =
                totals.iter().filter(|part| part.count > 1.0).map(|part| part.standard_error().powi(2)).sum();
            // Noise that grows in proportion to the step has the variance of such a difference, and so has noise of
            // order a half. The first kind is gone after extrapolation, which leaves a third or less of the others.
            let step_noise =
                if of_difference > 0.0 { ([1.0, 0.4][kind] * of_difference / variance).min(1.0) } else { 0.0 };
            Self { error_square: variance + squared_standard_error.sqrt(), model_square, step_noise }
        });
        Ok(if extrapolated.error_square < plain.error_square { extrapolated } else { plain })
    }

    /// The error over the size of z. A fit is a projection, so z̄ and its error are about orthogonal.
    pub fn relative(&self) -> f64 {
        let ratio = self.error_square / (self.model_square + self.error_square);
        if ratio.is_nan() { f64::INFINITY } else { ratio.sqrt() }
    }
}

/// One group's terms for v(0), or for the integrand at the time `fork`. Each packet goes on from the same eight points,
/// so that the variance between packets is conditional on the point.
fn terms_from(sampler: &Sampler<'_>, tools: &mut Tools<'_>, group: usize, fork: Option<f64>) -> Result<Terms, Error> {
    let setup = sampler.equation.setup;
    let timeline = sampler.timeline(group);
    let stream = sampler.design.stream.at(group);
    let on_all_grids = (0..timeline.steps()).filter(|&moment| timeline.moments[moment].coarsest_grid >= 2);
    let mut before: Vec<usize> = on_all_grids.collect();
    let distance = |position: &usize| (timeline.time(before[*position]) - fork.unwrap_or(0.0)).abs();
    let nearest = (0..before.len()).min_by(|a, b| distance(a).total_cmp(&distance(b))).unwrap_or(0);
    before.truncate(nearest + 1);
    let way_there = Timeline { moments: before.iter().map(|&moment| timeline.moments[moment]).collect() };
    let x = sampler.end_of(tools, &way_there, stream.purpose(Purpose::Perturbation))?[..setup.dim].repeat(PACKETS);
    let weights = fork.map_or(Packet::splat(1.0), |_| (tools.residuals.tangent.dy * (-2.0 * setup.horizon)).0[0]);

    let mut walkers: [Walker; 3] = std::array::from_fn(|_| Walker::new(x.clone(), before[nearest]));
    tools.residuals.open_accounts(3, &Account::default());
    sampler.walk(&mut tools.mover, &timeline, &stream, &mut walkers, &mut tools.residuals)?;
    let accounts = &tools.residuals.accounts;
    let variance = |totals: Group| {
        let of_point = |lane: usize| weights.0[lane] * Moments::of(totals.0.map(|packet| packet.0[lane])).variance();
        Moments::of((0..weights.0.len()).map(of_point)).mean
    };
    let [fine, middle, coarse] = [0, 1, 2].map(|grid| accounts[grid].total);
    let series = [[fine, middle], [fine * 2.0 - middle, middle * 2.0 - coarse]];
    Ok(Terms {
        variances: series.map(|[finest, next]| [finest, finest - next].map(variance)),
        model_square: accounts[0].hedge_square.mean(),
    })
}
