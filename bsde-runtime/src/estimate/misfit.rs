//! Samples of the model's residual over a few windows of time, from which the refinement learns what the model lacks.
//!
//! The mean residual from a point on is a function of that point. In a short window little else adds to it, and an
//! antithetic pair of paths removes most of the rest.

use super::residuals::Account;
use super::sampler::{Sampler, Tools};
use crate::Error;
use crate::lanes::{GROUP, Group, Packet};
use crate::paths::{Antithetic, Noise, Purpose, Timeline, Walker};

/// The steps are cut into this many equal parts, some of which are the windows.
const PARTS: usize = 8;
/// The indices of the parts that are sampled as windows.
const WINDOWS: [usize; 3] = [2, 4, 6];
/// The timeline has at least this many steps. Longer ones would drown a good model's residual in their own noise.
const FEWEST_STEPS: usize = 8 * PARTS;

/// The samples of the residual over one window of time.
pub(crate) struct Window {
    /// The time at which the window begins.
    pub t: f64,
    /// Where each group of paths is at the beginning of the window, as `[packet][dim]`.
    pub points: Vec<Vec<Packet>>,
    /// Each path's residual over the window, averaged over an antithetic pair.
    pub residuals: Vec<f64>,
}

/// The model's residual as a function of the state, sampled in a few windows of time.
pub(crate) struct Misfit {
    pub windows: Vec<Window>,
    /// Where each group ends.
    pub ends: Vec<Vec<Packet>>,
}

/// The number of groups to walk: enough to tell a quadratic from chance, in any dimension where one can be afforded.
fn groups(dim: usize) -> usize {
    (dim / 4).clamp(32, 64)
}

impl Misfit {
    /// The number of samples in all windows together.
    pub fn size(dim: usize) -> usize {
        WINDOWS.len() * groups(dim) * GROUP
    }

    pub fn sample(sampler: &Sampler<'_>) -> Result<Self, Error> {
        let setup = sampler.equation.setup;
        let timeline = sampler.calendar.timeline(FEWEST_STEPS.max(2 * sampler.design.steps));
        let border = |part: usize| part * timeline.steps() / PARTS;
        let cross = |tools: &mut Tools<'_>, part: usize, x: &[Packet], noise: &dyn Noise| {
            let so_far = Timeline { moments: timeline.moments[..=border(part + 1)].to_vec() };
            let mut walkers = [Walker::new(x.to_vec(), border(part))];
            tools.residuals.open_accounts(1, &Account::default());
            sampler.walk(&mut tools.mover, &so_far, noise, &mut walkers, &mut tools.residuals)?;
            let [Walker { x: end, .. }] = walkers;
            Ok::<_, Error>((tools.residuals.accounts[0].total, end))
        };
        let paths = sampler.map(groups(setup.dim), |tools, group| {
            let stream = sampler.design.stream.purpose(Purpose::HeldOut).at(group);
            let mut x = Walker::scattered(setup, stream).x;
            let mut seen = Vec::<(Vec<Packet>, Group)>::new();
            for part in 0..PARTS {
                let (total, end) = cross(tools, part, &x, &stream)?;
                let start = std::mem::replace(&mut x, end);
                if WINDOWS.contains(&part) {
                    let (mirrored, _) = cross(tools, part, &start, &Antithetic(stream))?;
                    seen.push((start, (total + mirrored) * 0.5));
                }
            }
            Ok((seen, x))
        })?;
        let window = |(index, &part): (usize, &usize)| Window {
            t: timeline.time(border(part)),
            points: paths.iter().map(|(seen, _)| seen[index].0.clone()).collect(),
            residuals: paths.iter().flat_map(|(seen, _)| seen[index].1.numbers()).collect(),
        };
        let windows = WINDOWS.iter().enumerate().map(window).collect();
        Ok(Self { windows, ends: paths.into_iter().map(|(_, end)| end).collect() })
    }
}
