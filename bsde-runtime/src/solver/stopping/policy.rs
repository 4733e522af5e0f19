//! What to do next, as a pure function of what has been measured.

use std::fmt;

use crate::estimate::{Lever, SCRAMBLES, SURVEY_GROUPS, Source};
use crate::solver::Ending;
use crate::solver::tolerance::{BATCH_GROWTH, NEGLIGIBLE_BESIDE_BIAS, Tolerance};
use crate::stopping::Appraisal;

/// The solver aims to keep the noise to this share of what the bias leaves of the tolerance, so that the value itself
/// is nearly always within it.
const NOISE_SHARE: f64 = 0.75;
/// A new fit is made if the paths that are still needed cost this many times as much as the fit.
const WORTH_FITTING: f64 = 1.5;
/// Each fit in a row that has gained nothing multiplies `WORTH_FITTING` by this factor.
const AFTER_FAILURE: f64 = 3.0;
/// No more fits are made after this many in a row have gained nothing.
const MOST_FAILURES: usize = 3;
/// Where paths without a hedge are best, the next fit must first catch up with them. So `Situation::latest_lag`, up to
/// this factor, multiplies `WORTH_FITTING` instead of the failures if it is larger.
const LONGEST_LAG: f64 = 10.0;
/// The steps are refined if their bias and noise make up this share of the error that a new fit could lower.
const STEP_SHARE: f64 = 0.35;
/// The steps are quartered, and not halved, if their bias dominates and is over this multiple of the tolerance.
const FAR_BIAS: f64 = 1.5;
/// The model is enlarged if it makes up this share of the error that a new fit could lower.
const MODEL_SHARE: f64 = 0.4;
/// A batch that does more than double the paths takes at most this work.
const BATCH_WORK: f64 = 2e8;
/// The payoff counts as rare if unseen paths may hold this share of the value, beyond the sampling error.
const RARE_SHARE: f64 = 0.01;
/// The payoff also counts as rare if the noise is over this share of the value.
const LOST_IN_NOISE: f64 = 0.1;
/// A value within this many bars of zero cannot be told from it.
const NEAR_ZERO: f64 = 1.0;
/// The number of Sobol points is forecast to grow like this power of 1 / noise. For random paths the power is two.
const SOBOL_EXPONENT: f64 = 1.6;
/// Paths without a hedge are tried if the work that is still needed is over that of this many surveys.
const WORTH_TRYING_DIRECT: f64 = 2.0;

/// The tolerances of a solve, with forecasts of the work that it takes to meet them.
#[derive(Clone, Copy, Debug)]
pub(super) struct Target(pub Tolerance);

/// What is known of one model.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Standing {
    pub appraisal: Appraisal,
    /// The work of one more group of paths.
    pub group_cost: f64,
    /// True if the estimate's paths had no part in choosing the model, so that it has no selection bias.
    pub is_independent: bool,
    /// True if the rules of time zero decide the value, so that no path can change it.
    pub is_decided: bool,
}

/// All that the policy needs to choose the next action.
#[derive(Clone, Copy, Debug)]
pub(super) struct Situation {
    pub target: Target,
    pub best: Standing,
    /// The work of the next fit and its survey. It is `None` if the model is given, or the plan exceeds the limits.
    pub fit_cost: Option<f64>,
    /// The number of fits in a row that have gained nothing.
    pub failures: usize,
    /// How many times as much work the latest fit would need to finish as the best candidate. It may be NaN.
    pub latest_lag: f64,
    pub can_try_direct: bool,
    pub can_try_lead: bool,
    pub work_left: f64,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Action {
    Stop(Ending),
    /// Fit a larger model, or one on finer steps.
    Refit,
    /// Survey Sobol points without a hedge.
    TryDirect,
    /// Fit again with the importance-sampling drift that scouts have found.
    TryLead,
    /// Survey the best model on new paths, which had no part in choosing it.
    Confirm,
    AddGroups(usize),
}

/// What a new fit is to change.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Remedy {
    /// The factor on the number of time steps.
    pub step_factor: f64,
    /// Whether the model gets more terms, knots or samples.
    pub enriches: bool,
}

/// The part of the noise that stands for paths not yet seen. It falls like 1/n in the number of paths, and not like
/// 1/√n.
fn rare_noise(appraisal: &Appraisal) -> f64 {
    appraisal.budget[Source::Unvisited] + appraisal.budget[Source::Tail]
}

/// The number of groups of Sobol points to add to the `done` ones, if about `wanted` are wanted. They come in whole
/// nets, none smaller than a quarter of the largest.
fn whole_nets(done: usize, wanted: usize) -> usize {
    let largest = 1 << done.ilog2();
    let net = (largest / 4).max(SCRAMBLES);
    if wanted < SCRAMBLES { 0 } else { wanted.next_multiple_of(net).min(2 * largest - done) }
}

impl Target {
    pub fn allowed(&self, appraisal: &Appraisal) -> f64 {
        self.0.allowed(appraisal.value)
    }

    fn admits_z(&self, standing: &Standing) -> bool {
        self.0.admits_z(Some(standing.appraisal.z_error), 1.0)
    }

    fn admits(&self, Standing { appraisal, is_decided, .. }: &Standing) -> bool {
        self.0.admits(appraisal.value, appraisal.error(), *is_decided)
    }

    /// The definition of "converged".
    pub fn is_met(&self, standing: &Standing) -> bool {
        self.admits(standing) && self.admits_z(standing) && (standing.is_independent || standing.is_decided)
    }

    /// The factor by which the paths must still grow. It is infinite if the bias leaves no room.
    fn growth(&self, appraisal: &Appraisal) -> f64 {
        let room = NOISE_SHARE * (self.allowed(appraisal) - appraisal.bias());
        if room <= 0.0 {
            return f64::INFINITY;
        }
        let (rare, common) = (rare_noise(appraisal), (appraisal.noise() - rare_noise(appraisal)).max(0.0));
        let root = (common + (common * common + 4.0 * room * rare).sqrt()) / (2.0 * room);
        libm::pow(root, if appraisal.is_sobol { SOBOL_EXPONENT } else { 2.0 })
    }

    /// A forecast of the work that is still needed under this model.
    pub fn work_to_finish(&self, standing: &Standing) -> f64 {
        let done = standing.appraisal.groups as f64;
        if !self.admits_z(standing) || standing.appraisal.distrust.is_some() {
            return f64::INFINITY;
        }
        standing.group_cost * done * (self.growth(&standing.appraisal) - 1.0).max(0.0)
    }

    /// Whether `new` is the better model by this `margin`, for a solve that can spend about `work` more on paths.
    pub fn prefers(&self, new: &Standing, old: &Standing, work: f64, margin: f64) -> bool {
        let [new_work, old_work] = [new, old].map(|standing| self.work_to_finish(standing));
        let reachable = |Standing { appraisal, group_cost, .. }: &Standing| {
            let factor = 1.0 + work / (group_cost * appraisal.groups as f64);
            let rare = rare_noise(appraisal);
            let common = (appraisal.noise() - rare).max(0.0);
            appraisal.bias() + common / factor.sqrt() + rare / factor
        };
        match [new, old].map(|standing| standing.appraisal.distrust.is_some()) {
            [false, true] => true,
            [true, false] => false,
            _ if !self.admits_z(old) => new.appraisal.z_error < margin * old.appraisal.z_error,
            _ if new_work.min(old_work) <= work => new_work <= margin * old_work,
            _ => self.admits_z(new) && reachable(new) < margin * reachable(old),
        }
    }

    /// Chooses what a new fit changes, by splitting the error that it could lower between the steps and the model.
    pub fn remedy(&self, standing: &Standing, fit_cost: f64) -> Remedy {
        let appraisal = &standing.appraisal;
        let affordable_noise =
            appraisal.noise() * (standing.group_cost * appraisal.groups as f64 / fit_cost).sqrt().min(1.0);
        let (of_hedge, of_time) =
            (appraisal.budget.under(Lever::Model) + affordable_noise, appraisal.significant_time_error);
        let (of_hedge, of_time) = if self.admits_z(standing) { (of_hedge, of_time) } else { (1.0, 0.0) };
        let (of_steps, whole) = (of_time + appraisal.step_noise * of_hedge, of_time + of_hedge);
        let is_far = of_time > FAR_BIAS * self.allowed(appraisal) && of_time > of_hedge;
        let step_factor = if of_steps < STEP_SHARE * whole {
            1.0
        } else if is_far {
            4.0
        } else {
            2.0
        };
        Remedy { step_factor, enriches: whole - of_steps >= MODEL_SHARE * whole }
    }
}

pub(super) fn decide(situation: &Situation) -> (Action, &'static str) {
    let Situation { target, best, fit_cost, failures, work_left, .. } = *situation;
    let appraisal = &best.appraisal;
    let to_finish = target.work_to_finish(&best);
    let survey_cost = best.group_cost * SURVEY_GROUPS as f64;
    if (to_finish == 0.0 || best.is_decided) && target.is_met(&best) {
        return (Action::Stop(Ending::Converged), "the bar is within the tolerance");
    }
    let is_rare = rare_noise(appraisal) > RARE_SHARE * appraisal.value.abs() + appraisal.budget[Source::Sampling]
        || appraisal.noise() > LOST_IN_NOISE * appraisal.value.abs();
    if situation.can_try_lead && is_rare && to_finish > survey_cost {
        return (Action::TryLead, "scouts have found what the paths lack");
    } else if situation.can_try_direct && to_finish > WORTH_TRYING_DIRECT * survey_cost {
        return (Action::TryDirect, "many paths are still needed");
    }
    let lag =
        if appraisal.is_sobol && situation.latest_lag > 1.0 { situation.latest_lag.min(LONGEST_LAG) } else { 1.0 };
    let threshold = WORTH_FITTING * lag.max(AFTER_FAILURE.powi(failures as i32));
    let can_gain = failures < MOST_FAILURES && (appraisal.error() > 0.0 || !target.admits_z(&best));
    let affordable = fit_cost.filter(|&cost| can_gain && cost < work_left);
    if affordable.is_some_and(|cost| to_finish.min(f64::MAX) > threshold * cost) {
        return (
            Action::Refit,
            if to_finish.is_finite() { "paths would cost more" } else { "paths alone cannot reach the tolerance" },
        );
    } else if !best.is_independent && (survey_cost < work_left || target.admits(&best)) {
        return (Action::Confirm, "these paths have helped to choose the model");
    }
    let is_blocked_by_bias =
        target.growth(appraisal).is_infinite() && appraisal.noise() <= NEGLIGIBLE_BESIDE_BIAS * appraisal.bias();
    let has_enough_paths_but_fails = to_finish.is_infinite() && target.growth(appraisal) <= 1.0;
    let is_futile = is_blocked_by_bias || has_enough_paths_but_fails || appraisal.distrust.is_some();
    let done = appraisal.groups as f64;
    let wanted = done * (target.growth(appraisal).clamp(*BATCH_GROWTH.start(), *BATCH_GROWTH.end()) - 1.0);
    let groups = wanted.min(done.max(BATCH_WORK / best.group_cost)).min(work_left / best.group_cost) as usize;
    let groups = if appraisal.is_sobol { whole_nets(appraisal.groups, groups) } else { groups };
    if groups > 0 && !is_futile {
        return (Action::AddGroups(groups), "the noise is too large");
    }
    let is_out_of_work = groups == 0 || fit_cost.is_some_and(|cost| cost >= work_left) && can_gain;
    let ending = match () {
        _ if target.admits(&best) && !target.admits_z(&best) => Ending::ZTolerance,
        _ if target.0.absolute == 0.0 && appraisal.value.abs() <= NEAR_ZERO * appraisal.error() => Ending::NearZero,
        _ if is_out_of_work => Ending::WorkLimit,
        _ => Ending::Stalled,
    };
    (Action::Stop(ending), "nothing more can be gained")
}

impl fmt::Display for Action {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Stop(_) => formatter.write_str("stop"),
            Self::Refit => formatter.write_str("fit a larger model"),
            Self::TryDirect => formatter.write_str("try Sobol points without a hedge"),
            Self::TryLead => formatter.write_str("lead the paths"),
            Self::Confirm => formatter.write_str("survey on new paths"),
            Self::AddGroups(groups) => write!(formatter, "add {groups} groups of paths"),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::estimate::Budget;

    #[test]
    fn sobol_points_come_in_nets_that_never_straddle_a_power_of_two() {
        let cases = [(512, 10), (512, 100), (512, 2000), (896, 500), (1024, 300)];
        assert_eq!(cases.map(|(done, wanted)| whole_nets(done, wanted)), [0, 128, 512, 128, 512]);
    }

    /// A value of one that is wanted to 1e-3, after a survey that cost as much as a new fit would.
    fn situation(parts: &[(Source, f64)]) -> Situation {
        let size = |source| parts.iter().filter(|(own, _)| *own == source).map(|(_, size)| size).sum();
        let appraisal =
            Appraisal { value: 1.0, budget: Budget::from_fn(size), groups: SURVEY_GROUPS, ..Appraisal::default() };
        Situation {
            target: Target(Tolerance { relative: 1e-3, absolute: 0.0, z: None }),
            best: Standing { appraisal, group_cost: 1.0, is_independent: true, is_decided: false },
            fit_cost: Some(SURVEY_GROUPS as f64),
            failures: 0,
            latest_lag: 1.0,
            can_try_direct: false,
            can_try_lead: true,
            work_left: 1e9,
        }
    }

    #[test]
    fn a_gap_gets_a_new_fit_and_a_little_noise_gets_paths() {
        assert_eq!(decide(&situation(&[(Source::ExerciseGap, 2e-3)])).0, Action::Refit);
        assert!(matches!(decide(&situation(&[(Source::Sampling, 1e-3)])).0, Action::AddGroups(_)));
        assert_eq!(decide(&situation(&[(Source::Sampling, 1e-2)])).0, Action::Refit);
        assert_eq!(decide(&situation(&[(Source::Unvisited, 0.5)])).0, Action::TryLead);
    }

    #[test]
    fn only_paths_that_had_no_part_in_a_choice_can_end_a_solve_as_converged() {
        let mut small = situation(&[(Source::Sampling, 1e-4)]);
        assert_eq!(decide(&small).0, Action::Stop(Ending::Converged));
        (small.best.is_independent, small.work_left) = (false, 0.0);
        assert_eq!(decide(&small).0, Action::Confirm);
    }

    #[test]
    fn a_gap_that_no_fit_lowers_ends_the_solve() {
        let wide = situation(&[(Source::ExerciseGap, 2e-3)]);
        assert_eq!(decide(&Situation { failures: MOST_FAILURES, ..wide }).0, Action::Stop(Ending::Stalled));
        assert_eq!(decide(&Situation { work_left: 0.0, ..wide }).0, Action::Stop(Ending::WorkLimit));
    }
}
