//! Decides which of two models is the better. It is a pure function of their measurements on fresh paths.

use std::cmp::Ordering;

use super::target::{MODEL_SHARE, SAMPLING_SHARE, Standing, Target, room};
use crate::estimate::{Lever, Measurement, SURVEY_GROUPS, Source};
use crate::lanes::GROUP;

/// A ratio must be below this, or above its inverse, to be more than the noise of a survey.
pub(super) const CLEAR_RATIO: f64 = 0.85;
/// A fit whose correction falls to this share is better as a function, and may then cost a little more.
const MUCH_NEARER: f64 = 0.75;
const LITTLE_MORE: f64 = 1.1;
/// An earlier model comes back only if its relative cost is below this, since it has seen fewer paths.
const FAR_BETTER: f64 = 0.4;
/// The noise of the steps can make up half of a squared error of z, so two within this factor are alike.
const ALIKE_Z: f64 = 2.0;
/// A better control must gain this share of the model's error, so that refinement cannot creep on for ever.
const LEAST_GAIN: f64 = 0.02;
/// A model's roughness may feign a missed optimum of this many standard deviations of its residual.
const ROUGHNESS_REACH: f64 = 10.0;

/// The variance of one path, raised as far as what scouts have found exceeds the sampling error.
fn variance_with_unvisited(measured: &Measurement) -> f64 {
    let of_unvisited = (0.5 * measured.budget[Source::Unvisited]).powi(2) * (GROUP * measured.groups) as f64;
    measured.variance.max(of_unvisited)
}

/// The model that is being refined, against which others are held.
#[derive(Clone, Copy)]
pub(super) struct Incumbent {
    pub target: Target,
    pub standing: Standing,
    /// The error to work toward now.
    pub goal: f64,
}

impl Incumbent {
    /// Below one, `rival` is the better: by the model's error while that is too large, and otherwise by the work
    /// that its variance will take.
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
        let price = rival.group_cost / self.standing.group_cost;
        // With few paths to buy, their price matters less than the quality of V as a function.
        let needs_few_paths =
            self.standing.measured.groups_for(SAMPLING_SHARE * self.goal) < 2.0 * SURVEY_GROUPS as f64;
        ratio(&|measured| variance_with_unvisited(measured) / room(measured, self.goal).powi(2))
            * if needs_few_paths { price.sqrt() } else { price }
    }

    /// The work that `rival` still needs over the incumbent's, where one has a hedge and the other has none.
    fn ratio_of_work(&self, rival: &Standing) -> f64 {
        let [rivals, own] = [&rival.measured, &self.standing.measured];
        if rivals.distrust.is_some() != own.distrust.is_some() {
            // Paths that miss what makes the value have no tail to show for it, so their trust is worth nothing.
            let is_blind =
                |one: &Measurement, other: &Measurement| one.budget[Source::Unvisited] > other.budget.total();
            let rival_wins = if rivals.distrust.is_some() { is_blind(own, rivals) } else { !is_blind(rivals, own) };
            return if rival_wins { 0.0 } else { f64::INFINITY };
        }
        let allowed = self.target.allowed(rivals).max(self.target.allowed(own));
        rival.work_to_reach(allowed) / self.standing.work_to_reach(allowed)
    }

    /// The missed optimum that passes on to a `successor`. Unless that has the better control it has not reached the
    /// optimum, and scouts that find it no more are blind or unlucky. The part that the incumbent's own roughness can
    /// explain does not pass on.
    pub fn optimum_left_to(&self, successor: &Standing) -> f64 {
        let own = &self.standing.measured;
        let unexplained = own.budget[Source::MissedOptima] - ROUGHNESS_REACH * own.model_variance.sqrt();
        if self.compare_controls(successor).is_gt() { 0.0 } else { unexplained.max(0.0) }
    }

    /// Whether `rival` has the better control (`Greater`), or the worse, where h bends one way only. Each estimate is
    /// then the worth of a control, which the best control can only exceed.
    ///
    /// That goes before the variance, which is least for a control that has settled on one of several optima, and
    /// rises on the way to a better one.
    pub fn compare_controls(&self, rival: &Standing) -> Ordering {
        let (own, rival) = (&self.standing.measured, &rival.measured);
        self.outdoes(rival, own).cmp(&self.outdoes(own, rival))
    }

    /// Whether the control of `winner` is clearly worth more than that of `loser`, and that matters: because the
    /// loser's model error is too large anyway, or because the gain proves its bar wrong.
    fn outdoes(&self, winner: &Measurement, loser: &Measurement) -> bool {
        let rougher = if winner.model_variance > loser.model_variance { winner } else { loser };
        let gain = rougher.convexity * (winner.worth - loser.worth);
        let is_blocked = loser.model_error() > MODEL_SHARE * self.target.allowed(&self.standing.measured);
        let losers_error = if is_blocked { loser.sampling_error() } else { loser.budget.total() };
        // The Cole–Hopf transform can overshoot where h bends less than it assumes.
        let overshoot = if winner.curvature == 0.0 { 0.0 } else { winner.budget[Source::Linearisation] };
        let winners_error = winner.sampling_error() + winner.budget.under(Lever::Steps) + overshoot;
        // Where the steps cannot follow a wild control, its worth can come out as anything.
        let is_sound = !winner.is_lost() && winner.budget.under(Lever::Steps) < 0.1 * loser.value_size;
        is_sound && gain > winners_error + losers_error + LEAST_GAIN * loser.model_error()
    }

    /// Whether a trial has twice the incumbent's model error, while that is itself too large.
    pub fn has_blown_up(&self, trial: &Measurement) -> bool {
        let own = &self.standing.measured;
        self.target.is_blocked_by_model(own) && trial.model_error() > 2.0 * own.model_error()
    }

    /// Whether z comes first: because it is over its tolerance, or because nothing is asked of the value.
    pub fn is_judged_by_z(&self) -> bool {
        self.target.wants_better_z(&self.standing) || self.target.tolerance.absolute == f64::INFINITY
    }

    /// The two errors of z may hold different shares of the steps' noise. So where they are alike the surveys decide,
    /// which have the same paths.
    fn has_better_z(&self, trial: &Standing) -> bool {
        let own = &self.standing;
        let of_z = trial.z_error.zip(own.z_error).map_or(f64::INFINITY, |(new, own)| (new / own).powi(2));
        let of_surveys = trial.measured.variance * trial.group_cost / (own.measured.variance * own.group_cost);
        let is_lower = of_z < CLEAR_RATIO || of_z < ALIKE_Z && of_surveys < CLEAR_RATIO.powi(2);
        self.compare_controls(trial).then(if is_lower { Ordering::Greater } else { Ordering::Less }).is_gt()
    }

    /// Whether the model's own value is clearly off.
    pub fn is_off(&self) -> bool {
        let own = &self.standing.measured;
        own.correction.abs() > (3.0 * self.target.allowed(own)).max(1.5 * own.sampling_error())
    }

    /// Whether `trial` should take the incumbent's place. `is_poorer` says that there is no way back from it.
    pub fn yields_to(&self, trial: &Standing, is_poorer: bool) -> bool {
        if self.is_judged_by_z() {
            return self.has_better_z(trial);
        } else if !self.target.admits_z(trial, 1.0) && self.target.admits_z(&self.standing, 1.0) {
            return false;
        }
        let own = &self.standing.measured;
        let is_nearer = self.is_off() && trial.measured.correction.abs() < MUCH_NEARER * own.correction.abs();
        match self.compare_controls(trial) {
            Ordering::Less => false,
            // Any fit on better paths may gain so, and a poorer model would then be kept for good.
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
        successor.measured.worth += 0.5;
        assert_eq!(sharp.optimum_left_to(&successor), 0.0);
    }

    #[test]
    fn a_better_control_wins_whatever_its_variance() {
        let settled = with_variance(standing(&[(Source::Sampling, 1e-5)]), 1e-9);
        let mut cheaper = standing(&[(Source::Sampling, 1e-2), (Source::Linearisation, 1e-2)]);
        (cheaper.measured.worth, cheaper.measured.convexity) = (0.8, -1.0);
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
