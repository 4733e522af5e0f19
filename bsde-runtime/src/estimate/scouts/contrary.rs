//! Scouts that undo a strong feedback control, or go against it.
//!
//! A strong control can have several optima. A model that steers all paths to one of them has little variance,
//! however much the others are worth, and its feedback turns a ray back. So these scouts replace the feedback by a
//! fixed control until a fresh path would hardly be where they are, and are then steered again.

use super::scout::{Detour, Outlook};
use crate::Error;
use crate::estimate::remainder::Prober;
use crate::lanes::{GROUP, Group, Packet};
use crate::problem::Formulas;

/// A control that moves the paths by fewer standard deviations than this leaves them where plain ones go.
const WEAK: f64 = 1.4;
/// Scouts go against the control with up to this many times its strength.
const MOST_CONTRARY: f64 = 5.0;
/// A scout returns to the feedback once the logarithm of its likelihood ratio has fallen by this, plus its distance.
const FIRST_RETURN: f64 = 3.0;
/// The distance that a scout goes, in the logarithm of its likelihood ratio, doubles every so many paths of a group.
const PATHS_PER_DOUBLING: f64 = 3.0;
/// This path of a group goes the whole way that its fixed control leads.
const MIDDLE_PATH: f64 = 15.0;

/// The feedback of a model whose control is strong.
pub(super) struct StrongControl {
    /// The curvature κ of h in z. A change δz in the control tilts the paths by κ·δz.
    curvature: f64,
    /// The number of standard deviations by which the control moves the paths.
    strength: f64,
    /// The model's z at each snapshot, and the snapshot's time.
    slopes: Vec<(Vec<Packet>, f64)>,
}

impl StrongControl {
    /// Measures the model's feedback at the snapshots. Returns `None` if the control is weak.
    pub fn find(prober: Prober<'_, '_>) -> Result<Option<Self>, Error> {
        let setup = prober.sampler.equation.setup;
        let curvature = prober.reversal_curvature()?;
        let slopes = prober.slopes()?;
        let mean_square = prober.mean(slopes.iter().map(|z| setup.isa.dot(z, z).mean()));
        let strength = curvature.abs() * (mean_square * setup.horizon).sqrt();
        let slopes = slopes.into_iter().zip(prober.snapshots.iter().map(|snapshot| snapshot.t)).collect();
        Ok((strength >= WEAK).then_some(Self { curvature, strength, slopes }))
    }

    /// The detour of one of `groups`. Of every four, one goes unsteered from the start, one from a later time, and
    /// two go against the control.
    pub fn detour(&self, group: usize, groups: usize) -> Contrary<'_> {
        let (z, t) = &self.slopes[group];
        let is_contrary = group % 2 == 1;
        let multiple = if is_contrary { -MOST_CONTRARY * (group + 1) as f64 / groups as f64 } else { 0.0 };
        let whole_way = 0.5 * (self.strength * (1.0 - multiple)).powi(2);
        let distance = |path: usize| whole_way * libm::exp2((path as f64 - MIDDLE_PATH) / PATHS_PER_DOUBLING);
        // An optimum is found by the groups that aim within a standard deviation of it.
        let aims = if is_contrary { 0.5 * MOST_CONTRARY * self.strength } else { 1.0 };
        Contrary {
            curvature: self.curvature,
            z,
            multiple,
            departure: if group % 4 == 2 { *t } else { 0.0 },
            least_log_ratio: Group::from_fn(|path| -FIRST_RETURN - distance(path)),
            share: aims / (groups * GROUP) as f64,
        }
    }
}

/// A group of scouts that takes the control of `multiple` times `z`. That z is fixed, so that a wrong model cannot
/// turn them back.
pub(super) struct Contrary<'a> {
    curvature: f64,
    z: &'a [Packet],
    multiple: f64,
    /// The time at which the scouts leave the feedback.
    departure: f64,
    /// For each path, the logarithm of the likelihood ratio at which the feedback steers it again.
    least_log_ratio: Group,
    /// The share of a region's chance for which each path stands.
    pub share: f64,
}

impl Detour for Contrary<'_> {
    fn tilt(&mut self, formulas: &mut Formulas<'_>, outlook: Outlook<'_>, out: &mut [Packet]) {
        let has_left = outlook.place.points.t >= self.departure;
        let is_away = |path: usize| has_left && outlook.log_ratio[path] > self.least_log_ratio[path];
        formulas.setup.isa.sum_scaled(out, outlook.z, -self.multiple, self.z);
        formulas.setup.isa.weigh(out, &Group::from_fn(|path| if is_away(path) { -self.curvature } else { 0.0 }));
    }
}
