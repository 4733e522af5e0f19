//! What to refine next in a derivative, as a pure function of what has been measured.
//!
//! The *aim* is the relative error to reach. It is pursued within a *usual* work, which is a small multiple of the
//! solve's. Past that, work goes on only toward a looser aim, and only if that is within reach. A *remedy* lowers a
//! bias, by a narrower stencil, shorter steps or a better model, and discards the paths so far.

use std::fmt;

use super::reading::Reading;
use super::tally::BATCHES;

/// The number of groups that are walked before the first reading.
pub(crate) const FIRST_GROUPS: usize = 2 * BATCHES;
/// The looser aim is this many times the aim: just under 1 % for a tolerance of 1e-3.
const LOOSER: f64 = 3.2;
/// For a derivative that cannot be told from zero, the aim is relative to this share of its typical size.
const STRICT_SHARE_FOR_ZERO: f64 = 0.3;
/// For a derivative that cannot be told from zero, the looser aim is relative to this share of its typical size.
const LOOSE_SHARE_FOR_ZERO: f64 = 1.0;
/// A bias gets a remedy once its significant part exceeds this share of the allowed error.
const TOLERATED_BIAS_SHARE: f64 = 0.5;
/// A remedy aims to bring its bias down to this share of the allowed error.
const WANTED_BIAS_SHARE: f64 = 0.25;
/// One remedy narrows the width by at most this factor.
const MOST_NARROWING: f64 = 16.0;
/// One remedy lowers the model's error by at most this factor.
const MOST_REMODELLING: f64 = 30.0;
/// The share of its bias that halving the steps, or a better model, is expected to leave.
const LEFT_BY_REMEDY: f64 = 0.4;
/// A remedy must bring the error that can be reached down to this share.
const CLEAR_GAIN: f64 = 0.85;
/// The paths aim at a sampling error of this share of what the biases leave of the allowed error.
const NOISE_SHARE: f64 = 0.9;
/// Where the biases alone exceed the allowed error, a sampling error below this share of them is not worth its paths.
const NEGLIGIBLE_BESIDE_BIAS: f64 = 0.3;
/// Where the biases are within the allowed error, the paths aim at no less than this share of them.
const BESIDE_ALLOWED_BIAS: f64 = 0.1;
/// One round multiplies the paths by at least this factor.
const LEAST_GROWTH: f64 = 1.25;
/// One round multiplies the paths by at most this factor.
const MOST_GROWTH: f64 = 4.0;
/// An aim that is out of reach still gets this share of the cap on work.
const SHARE_IF_OUT_OF_REACH: f64 = 0.03;

/// The powers of the width with which its error falls, and with which the noise rises, as it is narrowed.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Narrowing {
    pub error_order: f64,
    pub noise_order: f64,
}

/// All that the policy knows of a derivative's refinement. All costs are in units of work.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Situation<'r> {
    pub reading: &'r Reading,
    /// The error to reach, relative to the derivative's own size.
    pub aim: f64,
    pub groups: usize,
    pub is_sobol: bool,
    /// The work that the derivative has taken so far.
    pub spent: f64,
    pub usual_work: f64,
    pub most_work: f64,
    pub group_cost: f64,
    /// The cost of beginning anew, before any path.
    pub restart_cost: f64,
    /// The effect of a narrower stencil, or `None` if the width must stay.
    pub narrowing: Option<Narrowing>,
    /// The cost of a better model, if one may still be sought.
    pub model_cost: Option<f64>,
    /// The cost of trying a *rival*, which is another way to differentiate, if there is one.
    pub rival_cost: Option<f64>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Action {
    Stop,
    TryRival,
    /// Divide the stencil's width by this factor.
    Narrow(f64),
    /// Seek a model whose error is smaller by this factor.
    Remodel(f64),
    HalveSteps,
    AddGroups(usize),
}

impl fmt::Display for Action {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(match self {
            Self::Stop => "stop",
            Self::TryRival => "try another way",
            Self::Narrow(_) => "narrow the bump",
            Self::Remodel(_) => "seek a better model",
            Self::HalveSteps => "halve the steps",
            Self::AddGroups(_) => "add paths",
        })
    }
}

/// What a remedy is expected to leave: the bias, and the factors on the noise and on the cost of the paths.
#[derive(Clone, Copy)]
struct Prospect {
    bias: f64,
    noise_factor: f64,
    cost_factor: f64,
    cost: f64,
}

pub(crate) fn decide(situation: &Situation<'_>) -> Action {
    let reading = situation.reading;
    let [strict, loose] = situation.allowed();
    if reading.error() <= strict || reading.error().is_infinite() {
        return Action::Stop;
    }
    let usual = situation.usual_work.min(situation.most_work);
    let is_rival_due = |cost: f64| {
        let is_affordable = situation.spent + cost <= situation.most_work;
        let is_cheap = situation.spent + 2.0 * cost <= usual;
        let allowed = if is_cheap { strict } else { loose };
        is_affordable && situation.reachable(usual) > allowed
    };
    if situation.rival_cost.is_some_and(is_rival_due) {
        return Action::TryRival;
    }
    let within_usual_work = || situation.remedy(strict, usual).or_else(|| situation.paths(strict, usual));
    if reading.error() <= loose {
        return within_usual_work().unwrap_or(Action::Stop);
    }
    // A remedy that the looser aim needs comes first, since it throws the paths away.
    let is_within_reach = situation.work_to_reach(loose).is_some();
    let limit =
        if is_within_reach { situation.most_work } else { usual.max(SHARE_IF_OUT_OF_REACH * situation.most_work) };
    situation
        .remedy(loose, limit)
        .or_else(within_usual_work)
        .or_else(|| situation.paths(loose, limit))
        .unwrap_or(Action::Stop)
}

/// Whether to go on with a `rival` in place of the `own` way. The one that reaches the looser aim with less work wins.
/// Where both reach it within the usual work, or neither within the cap, it is the one with less error at that work.
pub(crate) fn prefers_rival(own: &Situation<'_>, rival: &Situation<'_>) -> bool {
    // A reading that is all noise would be held to the lenient aim of a zero.
    let sharper = if rival.reading.error() < own.reading.error() { rival } else { own };
    let [_, loose] = sharper.allowed();
    let outlook = |one: &Situation<'_>| {
        let work = one.work_to_reach(loose).map_or(f64::INFINITY, |work| work.max(one.usual_work));
        (work, one.reachable(one.spent + one.usual_work))
    };
    outlook(rival) < outlook(own)
}

impl Situation<'_> {
    fn is_zero(&self) -> bool {
        self.reading.size() <= self.reading.error()
    }

    /// The errors that the aim and the looser aim allow.
    fn allowed(&self) -> [f64; 2] {
        let Reading { model, irreducible, typical, .. } = self.reading;
        let allowed = |aim: f64, share: f64| match aim * self.reading.size() {
            // A derivative of zero is also allowed its model's error and the irreducible one: no remedy would pay.
            relative if self.is_zero() => relative.max(aim * share * typical) + model.significant + irreducible,
            relative => relative,
        };
        [allowed(self.aim, STRICT_SHARE_FOR_ZERO), allowed(LOOSER * self.aim, LOOSE_SHARE_FOR_ZERO)]
    }

    /// The power of the accuracy with which the number of paths grows.
    fn power(&self) -> f64 {
        if self.is_sobol { 1.5 } else { 2.0 }
    }

    /// The part of the error that more paths lower.
    fn noise(&self) -> f64 {
        self.reading.error() - self.reading.bias()
    }

    /// The sampling error of paths that cost that much `work` in all.
    fn noise_for(&self, work: f64) -> f64 {
        self.noise() * libm::pow(self.groups as f64 * self.group_cost / work, 1.0 / self.power())
    }

    /// The error that more paths would leave within a `limit` on all work.
    fn reachable(&self, limit: f64) -> f64 {
        self.reading.bias() + self.noise_for(self.groups as f64 * self.group_cost + (limit - self.spent).max(0.0))
    }

    /// The error that more paths would leave after a remedy, within a `limit` on all work. It is infinite if the remedy
    /// leaves too little work for a first reading.
    fn reachable_after(&self, Prospect { bias, noise_factor, cost_factor, cost }: Prospect, limit: f64) -> f64 {
        let work = (limit - self.spent - cost) / cost_factor;
        if work < FIRST_GROUPS as f64 * self.group_cost {
            f64::INFINITY
        } else {
            bias + noise_factor * self.noise_for(work)
        }
    }

    /// The least further work that brings the error down to `allowed`, by paths alone or after one remedy. It is
    /// `None` if the biases leave no room, or the cap does not allow that much.
    fn work_to_reach(&self, allowed: f64) -> Option<f64> {
        let done = self.groups as f64 * self.group_cost;
        let path_work = |bias: f64, noise_factor: f64| match allowed - bias {
            room if room > 0.0 => done * libm::pow(noise_factor * self.noise() / room, self.power()),
            _ => f64::INFINITY,
        };
        let first_reading = FIRST_GROUPS as f64 * self.group_cost;
        let after_remedies = self.remedies(allowed).into_iter().map(|(_, prospect)| {
            prospect.cost + prospect.cost_factor * path_work(prospect.bias, prospect.noise_factor).max(first_reading)
        });
        let work = after_remedies.fold((path_work(self.reading.bias(), 1.0) - done).max(0.0), f64::min);
        (self.spent + work <= self.most_work).then_some(work)
    }

    /// The remedies for the biases that are over their share of the `allowed` error.
    fn remedies(&self, allowed: f64) -> Vec<(Action, Prospect)> {
        let Reading { width, time, model, .. } = self.reading;
        let tolerated = TOLERATED_BIAS_SHARE * allowed;
        let wanted = WANTED_BIAS_SHARE * allowed;
        let is_blocked = self.reading.bias() > NOISE_SHARE * allowed;
        let is_due = |bias: f64| bias > if is_blocked { wanted } else { tolerated };
        let leaving = |own: f64, left: f64| Prospect {
            bias: self.reading.bias() - own * (1.0 - left),
            noise_factor: 1.0,
            cost_factor: 1.0,
            cost: self.restart_cost,
        };
        let mut remedies = Vec::new();
        if let Some(Narrowing { error_order, noise_order }) = self.narrowing.filter(|_| is_due(width.significant)) {
            let enough = libm::pow(width.bound / wanted, 1.0 / error_order).min(MOST_NARROWING);
            remedies.extend([1.0, 0.67, 0.33].map(|power| libm::pow(enough, power)).map(|factor| {
                let prospect = leaving(width.significant, libm::pow(factor, -error_order));
                (Action::Narrow(factor), Prospect { noise_factor: libm::pow(factor, noise_order), ..prospect })
            }));
        }
        if is_due(time.significant) {
            let prospect = leaving(time.significant, LEFT_BY_REMEDY);
            remedies
                .push((Action::HalveSteps, Prospect { cost_factor: 2.0, cost: 2.0 * self.restart_cost, ..prospect }));
        }
        if let Some(cost) = self.model_cost.filter(|_| is_due(model.significant) && !self.is_zero()) {
            let prospect = Prospect { cost: cost + self.restart_cost, ..leaving(model.significant, LEFT_BY_REMEDY) };
            remedies.push((Action::Remodel((model.significant / wanted).clamp(2.0, MOST_REMODELLING)), prospect));
        }
        remedies
    }

    /// The remedy that leaves the least error within the `limit`, if that is clearly less than paths alone would.
    fn remedy(&self, allowed: f64, limit: f64) -> Option<Action> {
        let without = self.reachable(limit);
        if self.reachable(limit.min(self.spent + 2.0 * self.restart_cost).max(self.usual_work)) <= allowed {
            return None;
        }
        let outcomes = self
            .remedies(allowed)
            .into_iter()
            .map(|(action, prospect)| (self.reachable_after(prospect, limit), action));
        outcomes
            .filter(|&(error, _)| error < CLEAR_GAIN * without)
            .min_by(|a, b| a.0.total_cmp(&b.0))
            .map(|(_, action)| action)
    }

    /// The paths to add toward the `allowed` error, within the `limit` on work. Sobol points come in powers of two.
    fn paths(&self, allowed: f64, limit: f64) -> Option<Action> {
        let done = self.groups as f64;
        let bias = self.reading.bias();
        let room = (NOISE_SHARE * (allowed - bias))
            .max(if bias < allowed { BESIDE_ALLOWED_BIAS } else { NEGLIGIBLE_BESIDE_BIAS } * bias);
        let wanted = libm::pow(self.noise() / room, self.power());
        let most = 1.0 + (limit - self.spent) / (self.group_cost * done);
        let growth = wanted.clamp(LEAST_GROWTH, MOST_GROWTH);
        let growth = if self.is_sobol {
            libm::exp2(libm::log2(growth).ceil().min(libm::log2(most).floor()))
        } else {
            growth.min(most)
        };
        let is_worthwhile = wanted > 1.0 && most >= LEAST_GROWTH && growth > 1.0;
        is_worthwhile.then(|| Action::AddGroups((((growth - 1.0) * done).ceil() as usize).next_multiple_of(BATCHES)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::derivative::reading::Bias;

    fn noisy(value: f64, sampling: f64) -> Reading {
        Reading { values: vec![value], sampling, typical: 1.0, ..Reading::default() }
    }

    /// After that much work, where each group costs one.
    fn situation(reading: &Reading, spent: f64) -> Situation<'_> {
        Situation {
            reading,
            aim: 3e-3,
            groups: spent as usize,
            is_sobol: false,
            spent,
            usual_work: 1000.0,
            most_work: 1e5,
            group_cost: 1.0,
            restart_cost: 10.0,
            narrowing: Some(Narrowing { error_order: 2.0, noise_order: 1.5 }),
            model_cost: Some(500.0),
            rival_cost: None,
        }
    }

    fn action(reading: &Reading, spent: f64) -> Action {
        decide(&situation(reading, spent))
    }

    #[test]
    fn the_aim_is_pursued_within_the_usual_work_and_the_looser_one_beyond_it() {
        assert_eq!(action(&noisy(1.0, 2e-3), 32.0), Action::Stop);
        assert_eq!(action(&noisy(1.0, 8e-3), 32.0), Action::AddGroups(96));
        assert_eq!(action(&noisy(1.0, 8e-3), 1024.0), Action::Stop);
        assert_eq!(action(&noisy(1.0, 2e-2), 1024.0), Action::AddGroups(3072));
        assert_eq!(action(&noisy(1.0, 0.5), 4096.0), Action::Stop);
    }

    #[test]
    fn a_zero_ends_at_a_share_of_its_typical_size() {
        assert_eq!(action(&noisy(1e-4, 5e-4), 32.0), Action::Stop);
        assert_eq!(action(&noisy(1e-4, 5e-3), 1024.0), Action::Stop);
    }

    #[test]
    fn each_significant_bias_gets_its_own_remedy() {
        let bias = Bias { bound: 0.02, significant: 0.02 };
        let base = noisy(1.0, 2e-3);
        assert!(matches!(action(&Reading { width: bias, ..base.clone() }, 32.0), Action::Narrow(_)));
        assert_eq!(action(&Reading { time: bias, ..base.clone() }, 32.0), Action::HalveSteps);
        assert!(matches!(action(&Reading { model: bias, ..base.clone() }, 32.0), Action::Remodel(_)));
        let by_chance = Bias { significant: 0.0, ..bias };
        assert!(matches!(action(&Reading { time: by_chance, ..base }, 32.0), Action::AddGroups(_)));
    }

    #[test]
    fn the_width_stays_where_a_narrower_one_would_drown_in_noise() {
        let reading = Reading { width: Bias { bound: 0.02, significant: 0.02 }, ..noisy(1.0, 0.5) };
        assert!(matches!(action(&reading, 32.0), Action::AddGroups(_)));
    }

    #[test]
    fn another_way_is_tried_only_if_this_one_will_fall_short() {
        let with_rival =
            |sampling| decide(&Situation { rival_cost: Some(100.0), ..situation(&noisy(1.0, sampling), 32.0) });
        assert_eq!([with_rival(8e-3), with_rival(0.1)], [Action::AddGroups(96), Action::TryRival]);
    }

    #[test]
    fn of_two_ways_the_one_that_reaches_the_looser_aim_sooner_wins() {
        let prefers = |own: &Reading, rival: &Reading| prefers_rival(&situation(own, 32.0), &situation(rival, 32.0));
        // At the usual work the stuck way has an error of 0.021 and the noisy one of 0.035, which goes on falling.
        let stuck = Reading { irreducible: 0.02, ..noisy(1.0, 5e-3) };
        assert!(prefers(&stuck, &noisy(1.0, 0.2)) && !prefers(&noisy(1.0, 0.2), &stuck));
        let beyond_the_cap = noisy(1.0, 0.9);
        assert!(!prefers(&stuck, &beyond_the_cap) && prefers(&beyond_the_cap, &stuck));
        let [quick, quicker] = [2e-2, 1e-2].map(|sampling| noisy(1.0, sampling));
        assert!(prefers(&quick, &quicker) && !prefers(&quicker, &quick));
    }
}
