//! Decides which of two models is the better. It is a pure function of their measurements on fresh paths.

use std::cmp::Ordering;

use super::target::{MODEL_SHARE, SAMPLING_SHARE, Standing, Target, room};
use crate::estimate::{Lever, Measurement, SURVEY_GROUPS, Source};
use crate::lanes::GROUP;

/// A ratio must be below this, or above its inverse, to be more than the noise of a survey.
pub(super) const CLEAR_RATIO: f64 = 0.85;
/// A fit whose Monte Carlo correction falls to this share of the incumbent's is better as a function.
const MUCH_NEARER: f64 = 0.75;
/// The relative cost up to which a fit that is better as a function is still kept.
const LITTLE_MORE: f64 = 1.1;
/// An earlier model comes back only if its relative cost is below this, since it has seen fewer paths.
const FAR_BETTER: f64 = 0.4;
/// Discretisation noise can make up half of a squared error of z, so two such squares within this factor are alike.
const ALIKE_Z: f64 = 2.0;
/// A better control must gain this share of the model's error, so that refinement cannot creep on for ever.
const LEAST_GAIN: f64 = 0.02;
/// A poor fit alone can look like a missed optimum of up to this many standard deviations of its residual.
const ROUGHNESS_REACH: f64 = 10.0;
/// The value of a control is believed only while its time step's error is below this share of the size of V.
const MOST_TIME_ERROR: f64 = 0.1;
/// A model's own value is off only if its correction is over this many times the tolerance.
const OFF_TOLERANCES: f64 = 3.0;
/// A correction is significant if it is over this many times the sampling error.
const SIGNIFICANT_CORRECTION: f64 = 1.5;

/// The variance of one path, or if it is larger, the variance that would give a sampling error as large as the error
/// from unvisited regions.
fn variance_with_unvisited(measured: &Measurement) -> f64 {
    let of_unvisited = (0.5 * measured.budget[Source::Unvisited]).powi(2) * (GROUP * measured.groups) as f64;
    measured.variance.max(of_unvisited)
}

/// The model that is being refined, with which its rivals are compared.
#[derive(Clone, Copy)]
pub(super) struct Incumbent {
    pub target: Target,
    pub standing: Standing,
    /// The error to work toward now.
    pub goal: f64,
}

impl Incumbent {
    /// The cost of going on with `rival` relative to the incumbent, so that below one the rival is the better. It is
    /// the ratio of their model errors where one is over its share and they clearly differ. Otherwise it is the ratio
    /// of the work that their variances will take.
    pub fn relative_cost(&self, rival: &Standing) -> f64 {
        let ratio = |figure: &dyn Fn(&Measurement) -> f64| figure(&rival.measured) / figure(&self.standing.measured);
        let [rivals_error, own_error] =
            [rival, &self.standing].map(|one| one.measured.model_error().max(MODEL_SHARE * self.goal));
        let of_model_error = rivals_error / own_error;
        if !(CLEAR_RATIO..=1.0 / CLEAR_RATIO).contains(&of_model_error) {
            return of_model_error;
        }
        if rival.measured.is_hedged != self.standing.measured.is_hedged {
            return self.ratio_of_work(rival);
        }
        let group_cost_ratio = rival.group_cost / self.standing.group_cost;
        // With few paths to buy, their price matters less than the quality of V as a function.
        let needs_few_paths =
            self.standing.measured.groups_for(SAMPLING_SHARE * self.goal) < 2.0 * SURVEY_GROUPS as f64;
        ratio(&|measured| variance_with_unvisited(measured) / room(measured, self.goal).powi(2))
            * if needs_few_paths { group_cost_ratio.sqrt() } else { group_cost_ratio }
    }

    /// The ratio of the work that `rival` still needs to the incumbent's, where only one of them is hedged.
    fn ratio_of_work(&self, rival: &Standing) -> f64 {
        let [rivals, own] = [&rival.measured, &self.standing.measured];
        if rivals.distrust.is_some() != own.distrust.is_some() {
            // Paths that miss the events which dominate the value show no heavy tail, so their bar proves nothing.
            let is_blind =
                |one: &Measurement, other: &Measurement| one.budget[Source::Unvisited] > other.budget.total();
            let rival_wins = if rivals.distrust.is_some() { is_blind(own, rivals) } else { !is_blind(rivals, own) };
            return if rival_wins { 0.0 } else { f64::INFINITY };
        }
        let allowed = self.target.allowed(rivals).max(self.target.allowed(own));
        rival.work_to_reach(allowed) / self.standing.work_to_reach(allowed)
    }

    /// The error from missed optima that a `successor` inherits. Unless its control is better, it has not reached those
    /// optima either, even if its own scouts do not find them. The part that the incumbent's poor fit can explain is
    /// not inherited.
    pub fn optimum_left_to(&self, successor: &Standing) -> f64 {
        let own = &self.standing.measured;
        let unexplained = own.budget[Source::MissedOptima] - ROUGHNESS_REACH * own.model_variance.sqrt();
        if self.compare_controls(successor).is_gt() { 0.0 } else { unexplained.max(0.0) }
    }

    /// Whether `rival` has the better control (`Greater`) or the worse, where h is convex or concave. Each estimate is
    /// then the value of a suboptimal control, and so bounds V from one side.
    ///
    /// This comparison takes precedence over the variance, which is least for a control that has settled on one of
    /// several optima, and rises on the way to a better one.
    pub fn compare_controls(&self, rival: &Standing) -> Ordering {
        let (own, rival) = (&self.standing.measured, &rival.measured);
        self.outdoes(rival, own).cmp(&self.outdoes(own, rival))
    }

    /// Whether the control of `winner` is clearly worth more than that of `loser`, and that matters: because the
    /// loser's model error is too large anyway, or because the gain proves its bar wrong.
    fn outdoes(&self, winner: &Measurement, loser: &Measurement) -> bool {
        let rougher = if winner.model_variance > loser.model_variance { winner } else { loser };
        let gain = rougher.convexity * (winner.control_value - loser.control_value);
        let is_blocked = loser.model_error() > MODEL_SHARE * self.target.allowed(&self.standing.measured);
        let losers_error = if is_blocked { loser.sampling_error() } else { loser.budget.total() };
        // The Cole–Hopf transform can overshoot where h bends less than it assumes.
        let overshoot = if winner.curvature == 0.0 { 0.0 } else { winner.budget[Source::Linearisation] };
        let winners_error = winner.sampling_error() + winner.budget.under(Lever::Steps) + overshoot;
        // Where the steps cannot follow a wild control, its worth can come out as anything.
        let is_sound = !winner.is_far_off() && winner.budget.under(Lever::Steps) < MOST_TIME_ERROR * loser.value_size;
        is_sound && gain > winners_error + losers_error + LEAST_GAIN * loser.model_error()
    }

    /// Whether a trial has over twice the incumbent's model error, while the incumbent's is itself too large.
    pub fn has_blown_up(&self, trial: &Measurement) -> bool {
        let own = &self.standing.measured;
        self.target.is_blocked_by_model(own) && trial.model_error() > 2.0 * own.model_error()
    }

    /// Whether models are compared by their error of z: because it is over its tolerance, or only z has a tolerance.
    pub fn is_judged_by_z(&self) -> bool {
        self.target.wants_better_z(&self.standing) || self.target.tolerance.is_for_z_alone()
    }

    /// Whether `trial` has the better control, or failing a difference in that, the lower error of z. The two errors
    /// may hold different shares of discretisation noise. So where they are alike, the surveys decide by variance times
    /// cost, since those use common random numbers.
    fn has_better_z(&self, trial: &Standing) -> bool {
        let own = &self.standing;
        let of_z = trial.z_error.zip(own.z_error).map_or(f64::INFINITY, |(new, own)| (new / own).powi(2));
        let of_surveys = trial.measured.variance * trial.group_cost / (own.measured.variance * own.group_cost);
        let is_lower = of_z < CLEAR_RATIO || of_z < ALIKE_Z && of_surveys < CLEAR_RATIO.powi(2);
        self.compare_controls(trial).then(if is_lower { Ordering::Greater } else { Ordering::Less }).is_gt()
    }

    /// Whether the model's own value is off by far more than the tolerance, and by more than the sampling error.
    pub fn is_fitted_value_off(&self) -> bool {
        let own = &self.standing.measured;
        own.correction.abs()
            > (OFF_TOLERANCES * self.target.allowed(own)).max(SIGNIFICANT_CORRECTION * own.sampling_error())
    }

    /// Whether `trial` should replace the incumbent. `is_poorer` says that the trial gives up terms or paths for good.
    pub fn yields_to(&self, trial: &Standing, is_poorer: bool) -> bool {
        if self.is_judged_by_z() {
            return self.has_better_z(trial);
        } else if !self.target.admits_z(trial, 1.0) && self.target.admits_z(&self.standing, 1.0) {
            return false;
        }
        let own = &self.standing.measured;
        let is_nearer =
            self.is_fitted_value_off() && trial.measured.correction.abs() < MUCH_NEARER * own.correction.abs();
        match self.compare_controls(trial) {
            Ordering::Less => false,
            // Any fit on better-steered paths may improve the control, so that alone must not make a poorer model
            // permanent.
            Ordering::Greater if !is_poorer => true,
            _ => self.relative_cost(trial) < if is_nearer && !is_poorer { LITTLE_MORE } else { CLEAR_RATIO },
        }
    }

    /// The index of an earlier model that now looks far better, because more paths have shown the incumbent's tails.
    pub fn better_predecessor(&self, predecessors: impl Iterator<Item = Standing>) -> Option<usize> {
        let sound = predecessors
            .enumerate()
            .filter(|(_, earlier)| self.compare_controls(earlier).is_ge() && self.target.admits_z(earlier, 1.0));
        let costs = sound.map(|(index, earlier)| (index, self.relative_cost(&earlier)));
        costs.filter(|&(_, cost)| cost < FAR_BETTER).min_by(|a, b| a.1.total_cmp(&b.1)).map(|(index, _)| index)
    }
}

#[cfg(test)]
mod tests {
    use super::super::target::tests::{TARGET, standing};
    use super::*;
    use crate::estimate::Distrust;

    fn incumbent(standing: Standing) -> Incumbent {
        Incumbent { target: TARGET, standing, goal: TARGET.goal(&standing.measured, standing.measured.error()) }
    }

    fn with_variance(mut standing: Standing, variance: f64) -> Standing {
        (standing.measured.variance, standing.measured.model_variance) = (variance, variance);
        standing
    }

    #[test]
    fn a_lower_variance_wins_unless_its_paths_cost_as_much_more() {
        let own = standing(&[(Source::Sampling, 5e-3)]);
        let quieter = with_variance(own, 5e-3);
        assert!(incumbent(own).yields_to(&quieter, false));
        assert!(!incumbent(own).yields_to(&Standing { group_cost: 2.0, ..quieter }, false));
        assert!(!incumbent(own).yields_to(&with_variance(own, 9.5e-3), false));
    }

    #[test]
    fn a_nearer_fit_may_cost_a_little_more_unless_there_is_no_way_back_from_it() {
        let nearer = standing(&[(Source::Sampling, 4e-3)]);
        let far = Standing { measured: Measurement { correction: 0.5, ..nearer.measured }, ..nearer };
        assert!(incumbent(far).yields_to(&nearer, false));
        assert!(!incumbent(far).yields_to(&nearer, true));
    }

    #[test]
    fn a_model_error_that_is_too_large_goes_before_the_variance() {
        let own = incumbent(standing(&[(Source::Linearisation, 1e-2)]));
        assert!(own.yields_to(&with_variance(standing(&[(Source::Linearisation, 5e-3)]), 1.0), false));
        assert!(!own.yields_to(&with_variance(standing(&[(Source::MissedOptima, 2e-2)]), 0.0), false));
    }

    #[test]
    fn a_direct_estimate_with_a_heavy_tail_beats_only_a_hedge_that_is_blind() {
        let mut direct = standing(&[(Source::Sampling, 0.1)]);
        (direct.measured.is_hedged, direct.measured.distrust) = (false, Some(Distrust::HeavyTails));
        assert!(incumbent(standing(&[(Source::Sampling, 1.0)])).relative_cost(&direct) > 1.0);
        assert!(incumbent(standing(&[(Source::Unvisited, 1.0)])).relative_cost(&direct) < 1.0);
    }

    #[test]
    fn a_missed_optimum_passes_on_unless_roughness_explains_it_or_a_control_has_gained() {
        let mut missing = standing(&[(Source::MissedOptima, 1.0)]);
        missing.measured.convexity = 1.0;
        let [sharp, rough] = [1e-8, 1.0].map(|variance| incumbent(with_variance(missing, variance)));
        let mut successor = with_variance(standing(&[(Source::Sampling, 1e-3)]), 1e-9);
        assert!(sharp.optimum_left_to(&successor) > 0.99);
        assert_eq!(rough.optimum_left_to(&successor), 0.0);
        successor.measured.control_value += 0.5;
        assert_eq!(sharp.optimum_left_to(&successor), 0.0);
    }

    #[test]
    fn a_better_control_wins_whatever_its_variance() {
        let settled = with_variance(standing(&[(Source::Sampling, 1e-5)]), 1e-9);
        let mut cheaper = standing(&[(Source::Sampling, 1e-2), (Source::Linearisation, 1e-2)]);
        (cheaper.measured.control_value, cheaper.measured.convexity) = (0.8, -1.0);
        assert!(incumbent(settled).yields_to(&cheaper, false));
        assert!(!incumbent(cheaper).yields_to(&settled, false));
        assert_eq!(incumbent(cheaper).better_predecessor([settled].into_iter()), None);
    }

    #[test]
    fn an_earlier_model_comes_back_once_the_variance_has_grown_far_past_its_own() {
        let earlier = standing(&[(Source::Sampling, 5e-3)]);
        assert_eq!(incumbent(with_variance(earlier, 2e-2)).better_predecessor([earlier].into_iter()), None);
        assert_eq!(incumbent(with_variance(earlier, 1e-1)).better_predecessor([earlier].into_iter()), Some(0));
    }
}
