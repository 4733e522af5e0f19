//! Decides which of two models is the better.

use std::cmp::Ordering;

use super::controller::Controller;
use super::moves::Move;
use super::policy::{FOR_REMAINDER, FOR_SAMPLING};
use super::{Candidate, SURVEY};

/// The share of the remainder that a better control must gain, so that refinement cannot creep on for ever.
const LEAST_GAIN: f64 = 0.02;

impl Controller<'_, '_> {
    /// Fresh paths are the held-out samples on which models are compared: by the remainder while that is too
    /// large, and otherwise by the work that their variance will take. Below one, `other` is the better.
    fn burden(&self, other: &Candidate) -> f64 {
        let (setup, goal) = (self.run.equation.setup, self.allowed().max(self.goal() / 6.0));
        let ratio = |figure: &dyn Fn(&Candidate) -> f64| figure(other) / figure(&self.current);
        let remainder = ratio(&|candidate| candidate.estimate.bar().linearisation.max(FOR_REMAINDER * goal));
        if !(0.85..=1.2).contains(&remainder) {
            return remainder;
        }
        let few_paths_needed = Self::groups_for(&self.current, FOR_SAMPLING * goal) < 2.0 * SURVEY as f64;
        let price = ratio(&|candidate| candidate.group_cost(setup, candidate.estimate.steps));
        ratio(&|candidate| candidate.estimate.variance() / Self::room(candidate, goal).powi(2))
            * if few_paths_needed { price.sqrt() } else { price }
    }

    /// Whether the control of `rival` is clearly worth more than that of `candidate`, and that matters: because the
    /// candidate's remainder is too large anyway, or because the gain proves its bar wrong.
    fn outdoes(&self, rival: &Candidate, candidate: &Candidate) -> bool {
        let [own, rivals] = [candidate, rival].map(|candidate| candidate.estimate.bar());
        let doubt =
            rivals.sampling + rivals.time_step + if self.is_blocked(candidate) { own.sampling } else { own.total() };
        // Where the steps cannot follow a wild control, its worth can come out as anything.
        let is_tame = !rival.estimate.is_lost() && rivals.time_step < 0.1 * candidate.estimate.value_size;
        is_tame && rival.estimate.gain_over(&candidate.estimate) > doubt + LEAST_GAIN * own.linearisation
    }

    /// Whether `other` has the better control (`Greater`), or the worse.
    ///
    /// That goes before the variance, which is least for a control that has settled on one of several optima, and
    /// rises on the way to a better one.
    pub fn compare_controls(&self, other: &Candidate) -> Ordering {
        self.outdoes(other, &self.current).cmp(&self.outdoes(&self.current, other))
    }

    /// Whether a trial is far worse than the present model, while that is itself still rough.
    pub fn has_blown_up(&self, trial: &Candidate) -> bool {
        let [own, trials] = [&self.current, trial].map(|candidate| candidate.estimate.bar().linearisation);
        self.is_blocked(&self.current) && trials > 2.0 * own
    }

    pub fn is_better(&self, step: Move, trial: &Candidate) -> bool {
        // At about the same burden, a fit that is much nearer the value is better as a function.
        let [new, old] = [trial, &self.current].map(|candidate| candidate.estimate.correction().abs());
        let nearer = new < 0.6 * old && old > 3.0 * self.allowed().max(self.current.estimate.bar().sampling);
        match self.compare_controls(trial) {
            Ordering::Less => false,
            // Any fit on better paths may gain so, and a poorer model would then be kept for good.
            Ordering::Greater if step != Move::NoSplines => true,
            // Only paths that all agree are tried with more noise, so a model with a little variance would hide it.
            _ if self.current.estimate.has_far_reward => false,
            _ => self.burden(trial) < if nearer { 1.1 } else { 0.85 },
        }
    }

    /// An earlier model that now looks far better, because more paths have shown wild tails in the present one.
    pub fn better_predecessor(&self) -> Option<usize> {
        let burden = |candidate| if self.compare_controls(candidate).is_lt() { 1.0 } else { self.burden(candidate) };
        let burdens = self.predecessors.iter().map(burden).enumerate();
        burdens.filter(|&(_, burden)| burden < 0.4).min_by(|a, b| a.1.total_cmp(&b.1)).map(|(index, _)| index)
    }
}
