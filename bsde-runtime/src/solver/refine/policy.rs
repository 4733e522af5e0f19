//! Decides what to refine next, and when to stop. It is a pure function of a `Situation`.
//!
//! `decide` holds the order of priority. Each *remedy*, finer grids or a better model, makes an *offer*: an expected
//! gain for a cost in work. The offer with most gain for its cost is taken. Biases come first, since their remedies
//! discard the paths so far. Then come remedies that save more paths than they cost, and last of all more paths.

use std::fmt;

use super::choice::{Stakes, USUAL_PROMISE};
use super::suspicion::GROUPS_TO_JUDGE_A_TAIL;
use super::target::{MODEL_SHARE, Standing, TIME_STEP_SHARE, Target, room, sampling_share};
use crate::estimate::{Distrust, Lever, Measurement, SURVEY_GROUPS, Source};
use crate::solver::ending::Ending;
use crate::solver::tolerance::{BATCH_GROWTH, NEGLIGIBLE_BESIDE_BIAS};

/// The share of the cap on work that may go into lowering the error of z. The rest is kept for the value, in case the
/// tolerance for z is out of reach.
const Z_WORK_SHARE: f64 = 0.6;
/// The share of the time step's error that halving the steps is expected to remove: that of a bias of second order.
const HALVING_GAIN: f64 = 0.75;
/// If the variance's own relative standard error is over this, a few paths dominate it, and its changes mean little.
const ERRATIC_VARIANCE: f64 = 0.4;
/// A variance this many times the finest grid's is the coarse grids' fault, however erratic it is.
const COARSE_NOISE: f64 = 20.0;
/// Failed trials that have cost this many surveys halve the gain that is expected of the next one.
const SURVEYS_TO_HALVE_GAIN: f64 = 8.0;
/// The least share of the model's error that finer grids are expected to remove, whatever the forecast says.
const LEAST_GRID_NOISE_SHARE: f64 = 0.08;
/// The most work in one batch of paths, and so between two calls of the observers, early in a solve.
const BATCH_WORK: f64 = 1e8;
/// In a long solve a batch may take this share of the work so far, so that it has paths for the many ranks of a
/// cluster.
const BATCH_SHARE: f64 = 1.0 / 32.0;
/// Without a hedge, the grids are made fine enough for a goal up to this many times lower than the present one.
const LOOKAHEAD: f64 = 30.0;
/// A tolerance is out of reach if it would take this many times the cap on work.
const OUT_OF_REACH: f64 = 100.0;
/// A solve whose tolerance is out of reach gives up after this share of the cap on work.
const GIVE_UP_AFTER: f64 = 0.2;
/// A value counts as zero once its bar contains zero, and is below this share of the relative tolerance times V's size.
const NEAR_ZERO: f64 = 0.01;
/// Biases over this share of the tolerance leave sampling so little that they are as good as too large.
const MOST_BIAS_SHARE: f64 = 0.9;
/// A sampling error below this share of the tolerance is not worth lowering, whatever the biases are.
const NEGLIGIBLE_SAMPLING: f64 = 0.1 * NEGLIGIBLE_BESIDE_BIAS;

/// All that a decision depends on. Costs are in units of work.
#[derive(Clone, Copy, Debug)]
pub(super) struct Situation {
    pub target: Target,
    pub standing: Standing,
    /// The error to work toward now.
    pub goal: f64,
    /// The work so far.
    pub spent: f64,
    pub work_limit: f64,
    /// Up to this work, a better model is sought whether or not the value needs it.
    pub spare_work: f64,
    /// The cost of a survey on the present grids.
    pub survey_cost: f64,
    /// The cost of the next trial of a model, if a move is left.
    pub trial_cost: Option<f64>,
    /// The share of the model's variance that the next trial is expected to remove.
    pub trial_promise: f64,
    /// The cost of the trials that have failed since the last success.
    pub wasted: f64,
    /// False if the last halving of the steps did not lower the noise, or did not stop the paths from blowing up.
    pub halving_may_help: bool,
    /// Whether the direct estimate is possible, and has not been tried.
    pub may_go_direct: bool,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Action {
    /// Try the next change to the model.
    TryModel,
    /// Try Sobol paths with no hedge.
    TryDirect,
    HalveSteps,
    /// Survey the model again, on paths that had no part in choosing it.
    Confirm,
    /// Add paths, for at most about the work of this many groups on the three grids.
    AddGroups(usize),
    Stop(Ending),
}

impl fmt::Display for Action {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::TryModel => write!(formatter, "try another model"),
            Self::TryDirect => write!(formatter, "try paths without a hedge"),
            Self::HalveSteps => write!(formatter, "halve the steps"),
            Self::Confirm => write!(formatter, "survey again"),
            Self::AddGroups(_) => write!(formatter, "add paths"),
            Self::Stop(_) => write!(formatter, "stop"),
        }
    }
}

/// An action, with the reason that is logged for it.
#[derive(Clone, Copy, Debug)]
pub(super) struct Decision {
    pub action: Action,
    pub reason: &'static str,
}

/// The expected gain and the cost of a remedy. Offers that compete have their `gain` in one unit.
struct Offer {
    decision: Decision,
    gain: f64,
    cost: f64,
}

/// The remedies for a bias that is over its share. Their gain is the fall in that bias.
const FOR_BIAS: [fn(&Situation) -> Option<Offer>; 2] = [Situation::halving_for_bias, Situation::trial_for_bias];
/// The remedies that lower the variance. Their gain is the work of the paths that they save.
const FOR_VARIANCE: [fn(&Situation) -> Option<Offer>; 2] =
    [Situation::halving_for_variance, Situation::trial_for_variance];

fn because(action: Action, reason: &'static str) -> Decision {
    Decision { action, reason }
}

/// The next action. The branches are in order of priority.
pub(super) fn decide(situation: &Situation) -> Decision {
    let measured = &situation.standing.measured;
    let is_amply_met = situation.target.is_amply_met(measured);
    if situation.may_lower_z_error() {
        return because(Action::TryModel, "the error of z is over its tolerance");
    } else if situation.may_improve_function() {
        return because(Action::TryModel, "a better V as a function is cheap");
    } else if !is_amply_met && !situation.may_go_direct {
        let remedy = || situation.best_offer(&FOR_BIAS).or_else(|| situation.best_offer(&FOR_VARIANCE));
        if let Some(decision) = situation.hopeless().or_else(remedy) {
            return decision;
        }
    }
    // Once the direct estimate is taken, the model stays as it is. So its error of z must stand by then.
    let is_z_settled = situation.target.tolerance.z.is_none() || situation.standing.is_independent;
    if !is_amply_met && situation.may_go_direct && is_z_settled {
        because(Action::TryDirect, "the value needs no model")
    } else if !situation.standing.is_independent {
        because(Action::Confirm, "the paths that chose the model must not judge it")
    } else if is_amply_met && !situation.target.admits_z(&situation.standing, 1.0) {
        because(Action::Stop(Ending::ZTolerance), "no affordable model is left that could lower the error of z")
    } else if is_amply_met {
        because(Action::Stop(Ending::Converged), "the bar is well within the tolerance")
    } else {
        situation.paths_or_stop()
    }
}

impl Situation {
    /// The limits on what the next trial may cost. They do not depend on `trial_cost` or `trial_promise`.
    pub fn stakes(&self) -> Stakes {
        let is_open = !self.target.is_amply_met(self.measured());
        let is_blocked = is_open && self.is_model_over_its_share() || self.target.wants_better_z(&self.standing);
        let of_paths = if is_open { self.needed_groups().max(0.0) * self.standing.group_cost } else { 0.0 };
        Stakes {
            work_left: self.work_limit - self.spent,
            savings: if is_blocked { f64::INFINITY } else { of_paths },
            spare: self.spare_work - self.spent,
        }
    }

    fn measured(&self) -> &Measurement {
        &self.standing.measured
    }

    fn can_afford(&self, cost: f64) -> bool {
        self.spent + cost <= self.work_limit
    }

    /// Whether the next trial fits within the spare work, which goes into V as a function and not into the value.
    fn may_improve_function(&self) -> bool {
        self.trial_cost.is_some_and(|cost| self.spent + cost <= self.spare_work.min(self.work_limit))
    }

    fn may_lower_z_error(&self) -> bool {
        let is_affordable = self.trial_cost.is_some_and(|cost| self.spent + cost <= Z_WORK_SHARE * self.work_limit);
        let is_futile = self.measured().distrust == Some(Distrust::UnseenDerivative);
        self.target.wants_better_z(&self.standing) && is_affordable && !is_futile
    }

    /// The decision of the affordable offer that gains most for its cost.
    fn best_offer(&self, remedies: &[fn(&Self) -> Option<Offer>]) -> Option<Decision> {
        let offers = remedies.iter().filter_map(|remedy| remedy(self)).filter(|offer| self.can_afford(offer.cost));
        offers.max_by(|a, b| (a.gain / a.cost).total_cmp(&(b.gain / b.cost))).map(|offer| offer.decision)
    }

    /// The further groups of paths that it takes to bring the sampling error within its share of the goal.
    fn needed_groups(&self) -> f64 {
        let measured = self.measured();
        measured.groups_for(sampling_share(measured) * room(measured, self.goal)) - measured.effective_groups
    }

    /// The sampling error to work toward now. It leaves room for the time step's error, whose noise falls with it.
    pub fn sampling_goal(&self) -> f64 {
        let measured = self.measured();
        let left = room(self.measured(), self.goal);
        let usual = sampling_share(measured) * left;
        usual.min(left - measured.budget.under(Lever::Steps)).max(0.5 * usual)
    }

    /// The groups to add. Under distrust, more paths may show that a tail ends, however small the variance is.
    fn wanted_groups(&self) -> f64 {
        let Measurement { groups, effective_groups, distrust, .. } = *self.measured();
        let [least, most] = [BATCH_GROWTH.start(), BATCH_GROWTH.end()].map(|factor| (factor - 1.0) * effective_groups);
        match distrust {
            Some(_) => most.min((GROUPS_TO_JUDGE_A_TAIL as f64 / groups as f64 - 1.0) * effective_groups).max(least),
            // The estimate itself knows when Sobol points are enough.
            None if self.measured().is_sobol => most,
            None => (self.measured().groups_for(self.sampling_goal()) - effective_groups).max(least).min(most),
        }
    }

    /// The ratio of a time step's `error` to its share of the goal. Without a hedge, finer grids cost little but
    /// discard all paths, so the share is taken of the final tolerance, as far as `LOOKAHEAD` allows.
    pub fn time_step_excess(&self, error: f64) -> f64 {
        let measured = self.measured();
        let goal =
            if measured.is_hedged { self.goal } else { self.target.allowed(measured).max(self.goal / LOOKAHEAD) };
        error / (TIME_STEP_SHARE * room(measured, goal))
    }

    fn is_model_over_its_share(&self) -> bool {
        self.measured().model_error() > MODEL_SHARE * self.goal
    }

    /// Whether the forecast of the variance on finer grids can be believed.
    fn may_trust_finer_variance(&self) -> bool {
        let Measurement { variance, model_variance, variance_uncertainty, .. } = *self.measured();
        self.halving_may_help
            && self.measured().is_hedged
            && (variance_uncertainty <= ERRATIC_VARIANCE || variance >= COARSE_NOISE * model_variance)
    }

    fn halving(&self, gain: f64, reason: &'static str) -> Offer {
        Offer { decision: because(Action::HalveSteps, reason), gain, cost: 2.0 * self.survey_cost }
    }

    /// Offers finer grids if paths blow up, if the time step's bias is over its share, or if discretisation noise
    /// inflates the model's error.
    fn halving_for_bias(&self) -> Option<Offer> {
        let measured = self.measured();
        let forecast = 1.0 - measured.finer_model_variance / measured.model_variance;
        let grid_noise_share =
            if self.may_trust_finer_variance() { forecast.max(LEAST_GRID_NOISE_SHARE) } else { LEAST_GRID_NOISE_SHARE };
        // Halving makes all later work dearer, so it must promise more than a trial. No trial can remove more than the
        // share of the error that is not the grids' noise.
        let beats_a_trial = grid_noise_share > self.trial_gain().min(1.0 - grid_noise_share);
        if measured.distrust == Some(Distrust::PathsBlowUp) && self.halving_may_help {
            Some(self.halving(f64::INFINITY, "paths blow up, which long steps can cause"))
        } else if self.time_step_excess(measured.significant_time_error) > 1.0 {
            // The model's error is measured on these same grids, so some of it may be their bias too, and go with it.
            let bias = measured.significant_time_error;
            let gain = HALVING_GAIN * (bias + measured.model_error().min(2.0 * bias));
            Some(self.halving(gain, "the time step's error is over its share"))
        } else if self.is_model_over_its_share() && self.halving_may_help && beats_a_trial {
            Some(self.halving(grid_noise_share * measured.model_error(), "the grids' noise inflates the model's error"))
        } else {
            None
        }
    }

    /// The share of the model's error that the next trial is expected to remove.
    fn trial_gain(&self) -> f64 {
        self.trial_promise.max(USUAL_PROMISE) / (1.0 + self.wasted / (SURVEYS_TO_HALVE_GAIN * self.survey_cost))
    }

    fn trial_for_bias(&self) -> Option<Offer> {
        let cost = self.trial_cost.filter(|_| self.is_model_over_its_share())?;
        let decision = because(Action::TryModel, "the model's error is over its share");
        Some(Offer { decision, gain: self.trial_gain() * self.measured().model_error(), cost })
    }

    fn halving_for_variance(&self) -> Option<Offer> {
        let measured = self.measured();
        let needed = self.needed_groups();
        // Each path then costs twice as much.
        let saved_share = 1.0 - 2.0 * measured.finer_variance / measured.variance;
        let pays = self.may_trust_finer_variance() && saved_share > 0.0 && needed > 2.0 * SURVEY_GROUPS as f64;
        let gain = saved_share * needed * self.standing.group_cost;
        pays.then(|| self.halving(gain, "finer grids save more paths than they cost"))
    }

    fn trial_for_variance(&self) -> Option<Offer> {
        // What failed trials have cost counts against the next, so that they never take more than they could save.
        let gain = self.trial_promise * self.needed_groups() * self.standing.group_cost - self.wasted;
        let cost = self.trial_cost.filter(|&cost| cost <= gain)?;
        Some(Offer {
            decision: because(Action::TryModel, "a better model may save more paths than it costs"),
            gain,
            cost,
        })
    }

    /// The decision to stop, if no amount of work could meet the tolerance.
    fn hopeless(&self) -> Option<Decision> {
        let measured = self.measured();
        let allowed = self.target.allowed(self.measured());
        let (error, rounding) = (measured.error(), measured.budget[Source::Rounding]);
        let is_resolved_to_zero =
            measured.value.abs() <= error && error <= NEAR_ZERO * self.target.tolerance.relative * measured.value_size;
        if measured.distrust == Some(Distrust::UnseenDerivative) {
            Some(because(Action::Stop(Ending::UnseenDerivative), "no path tells a derivative that h needs"))
        } else if self.target.tolerance.absolute == 0.0 && (measured.value == 0.0 || is_resolved_to_zero) {
            Some(because(Action::Stop(Ending::NearZero), "the value cannot be told from zero"))
        } else if rounding > TIME_STEP_SHARE * error && rounding > 0.5 * allowed {
            Some(because(Action::Stop(Ending::Stalled), "the error is rounding"))
        } else {
            None
        }
    }

    /// Adds a batch of paths, unless they could not help or the cap on work forbids it.
    fn paths_or_stop(&self) -> Decision {
        let measured = self.measured();
        let group_cost = self.standing.group_cost;
        let allowed = self.target.allowed(measured);
        let bias = measured.model_error() + measured.significant_time_error + measured.budget.under(Lever::Nothing);
        let is_mostly_bias =
            bias > MOST_BIAS_SHARE * allowed && measured.sampling_error() <= NEGLIGIBLE_BESIDE_BIAS * bias;
        let is_negligible = measured.sampling_error() <= NEGLIGIBLE_SAMPLING * allowed;
        let is_out_of_reach = measured.groups_for(allowed) * group_cost > OUT_OF_REACH * self.work_limit;
        match measured.distrust {
            Some(distrust) if measured.groups >= GROUPS_TO_JUDGE_A_TAIL => {
                return because(Action::Stop(distrust.into()), "no remedy has made the bar trustworthy");
            }
            None if is_mostly_bias || is_negligible => return self.when_paths_cannot_help(),
            _ => {}
        }
        if !self.can_afford(group_cost) || is_out_of_reach && self.spent > GIVE_UP_AFTER * self.work_limit {
            return because(Action::Stop(Ending::WorkLimit), "the work that is left cannot reach the tolerance");
        }
        let affordable = (self.work_limit - self.spent).min(BATCH_WORK.max(BATCH_SHARE * self.spent)) / group_cost;
        let batch = (self.wanted_groups().min(affordable).ceil() as usize).max(1);
        because(Action::AddGroups(batch), "more paths are the cheapest way to lower the error")
    }

    /// Goes for the largest bias, or stops. It is asked when no bias is over its share of the goal, or none has an
    /// affordable remedy, and yet together they are too large.
    fn when_paths_cannot_help(&self) -> Decision {
        let budget = &self.measured().budget;
        let (action, cost) = if budget.under(Lever::Steps) > budget.under(Lever::Model) + budget.under(Lever::Nothing) {
            (Action::HalveSteps, Some(2.0 * self.survey_cost))
        } else {
            (Action::TryModel, self.trial_cost.filter(|_| budget.under(Lever::Model) > budget.under(Lever::Nothing)))
        };
        match cost {
            Some(cost) if self.can_afford(cost) => {
                because(action, "this lowers the largest bias, which more paths cannot")
            }
            Some(_) => because(Action::Stop(Ending::WorkLimit), "the remedy for the largest bias costs too much"),
            None => because(Action::Stop(Ending::Stalled), "no remedy is left for the largest bias"),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::super::target::tests::{TARGET, standing};
    use super::*;
    use crate::solver::tolerance::Tolerance;

    /// A solve that has used up its spare work, and can try a model for the cost of 200 groups.
    fn situation(errors: &[(Source, f64)]) -> Situation {
        let standing = Standing { group_cost: 1e6, ..standing(errors) };
        Situation {
            target: TARGET,
            standing,
            goal: TARGET.goal(&standing.measured, standing.measured.budget.total()),
            spent: 3e8,
            spare_work: 3e8,
            work_limit: 1e11,
            survey_cost: 64e6,
            trial_cost: Some(200e6),
            trial_promise: USUAL_PROMISE,
            wasted: 0.0,
            halving_may_help: true,
            may_go_direct: false,
        }
    }

    fn with(mut situation: Situation, change: impl FnOnce(&mut Measurement)) -> Situation {
        change(&mut situation.standing.measured);
        situation
    }

    #[track_caller]
    fn assert_decides(situation: Situation, action: Action) {
        let decision = decide(&situation);
        assert_eq!(decision.action, action, "{}", decision.reason);
    }

    #[test]
    fn a_small_bar_converges_only_after_spare_work_and_on_independent_paths() {
        let small = situation(&[(Source::Sampling, 1e-4)]);
        assert_decides(small, Action::Stop(Ending::Converged));
        assert_decides(Situation { spent: 0.0, ..small }, Action::TryModel);
        let chosen = Standing { is_independent: false, ..small.standing };
        assert_decides(Situation { standing: chosen, ..small }, Action::Confirm);
    }

    #[test]
    fn the_direct_estimate_goes_before_any_remedy_unless_the_goal_is_met() {
        let possible = |errors| Situation { may_go_direct: true, ..situation(errors) };
        assert_decides(possible(&[(Source::Sampling, 5e-3), (Source::TimeStep, 2e-3)]), Action::TryDirect);
        assert_decides(possible(&[(Source::Sampling, 1e-4)]), Action::Stop(Ending::Converged));
    }

    #[test]
    fn each_bias_gets_its_own_remedy_before_any_path_is_bought() {
        assert_decides(situation(&[(Source::Sampling, 1e-3), (Source::TimeStep, 2e-3)]), Action::HalveSteps);
        assert_decides(situation(&[(Source::Sampling, 1e-3), (Source::Linearisation, 2e-3)]), Action::TryModel);
        assert_decides(situation(&[(Source::Sampling, 1e-3), (Source::MissedOptima, 2e-3)]), Action::TryModel);
    }

    #[test]
    fn of_two_remedies_for_a_bias_the_one_with_more_gain_for_its_cost_wins() {
        let blurred = with(situation(&[(Source::Linearisation, 2e-3)]), |m| m.finer_model_variance = 5e-3);
        assert_decides(blurred, Action::HalveSteps);
        assert_decides(Situation { trial_cost: Some(80e6), ..blurred }, Action::TryModel);
        let stuck = Situation { wasted: 3e9, ..situation(&[(Source::Linearisation, 2e-3)]) };
        assert_decides(stuck, Action::HalveSteps);
    }

    #[test]
    fn a_model_is_tried_only_while_it_may_save_more_than_trials_have_cost() {
        assert_decides(situation(&[(Source::Sampling, 9e-4)]), Action::AddGroups(80));
        let far = situation(&[(Source::Sampling, 5e-3)]);
        assert_decides(far, Action::TryModel);
        assert_decides(Situation { wasted: 2e9, ..far }, Action::AddGroups(100));
    }

    #[test]
    fn steps_are_halved_for_variance_only_if_the_forecast_is_sound() {
        let noisy = with(situation(&[(Source::Sampling, 5e-3)]), |m| m.finer_variance = 3e-3);
        assert_decides(noisy, Action::HalveSteps);
        assert_decides(with(noisy, |m| m.variance_uncertainty = 0.9), Action::TryModel);
        assert_decides(Situation { halving_may_help: false, ..noisy }, Action::TryModel);
    }

    #[test]
    fn a_bias_without_a_remedy_stalls_and_one_with_too_dear_a_remedy_meets_the_limit() {
        let biased = situation(&[(Source::Sampling, 1e-4), (Source::Linearisation, 2e-3)]);
        assert_decides(Situation { trial_cost: None, ..biased }, Action::Stop(Ending::Stalled));
        assert_decides(Situation { trial_cost: Some(2e11), ..biased }, Action::Stop(Ending::WorkLimit));
    }

    #[test]
    fn a_distrusted_bar_never_converges_and_ends_with_its_cause() {
        let distrusted = |distrust| with(situation(&[(Source::Sampling, 1e-4)]), |m| m.distrust = Some(distrust));
        assert_decides(distrusted(Distrust::UnseenDerivative), Action::Stop(Ending::UnseenDerivative));
        assert_decides(distrusted(Distrust::HeavyTails), Action::AddGroups(100));
        // A lower variance would not save the paths that distrust asks for.
        let many = with(distrusted(Distrust::HeavyTails), |m| {
            (m.groups, m.effective_groups, m.finer_variance) = (4096, 4096.0, 1e-3)
        });
        assert_decides(many, Action::AddGroups(100));
        assert_decides(
            with(distrusted(Distrust::HeavyTails), |m| m.groups = 1 << 15),
            Action::Stop(Ending::HeavyTails),
        );
        let blown = distrusted(Distrust::PathsBlowUp);
        assert_decides(blown, Action::HalveSteps);
        let incurable = Situation { halving_may_help: false, ..blown };
        assert_decides(with(incurable, |m| m.groups = 1 << 15), Action::Stop(Ending::PathsBlowUp));
    }

    #[test]
    fn a_rough_z_gets_a_better_model_before_any_path_and_never_converges() {
        let with_z = |error: f64, sampling: f64| {
            let plain = situation(&[(Source::Sampling, sampling)]);
            let standing = Standing { z_error: Some(error), ..plain.standing };
            Situation {
                target: Target { tolerance: Tolerance { z: Some(1e-2), ..TARGET.tolerance }, ..TARGET },
                standing,
                ..plain
            }
        };
        assert_decides(with_z(2e-2, 9e-4), Action::TryModel);
        assert_decides(Situation { trial_cost: None, ..with_z(2e-2, 9e-4) }, Action::AddGroups(80));
        assert_decides(Situation { trial_cost: None, ..with_z(2e-2, 1e-4) }, Action::Stop(Ending::ZTolerance));
        assert_decides(with_z(5e-3, 1e-4), Action::Stop(Ending::Converged));
    }

    #[test]
    fn a_value_of_zero_ends_unless_there_is_an_absolute_tolerance() {
        let zero = with(situation(&[(Source::Sampling, 1e-6)]), |m| m.value = 1e-7);
        assert_decides(zero, Action::Stop(Ending::NearZero));
        let target = Target { tolerance: Tolerance { absolute: 1e-4, ..TARGET.tolerance }, ..TARGET };
        assert_decides(Situation { target, ..zero }, Action::Stop(Ending::Converged));
    }
}
