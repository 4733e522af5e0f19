//! Looks for value that the steered paths miss.
//!
//! A strong control can have several optima. A model that steers all paths to one of them has little variance,
//! however much the others are worth. So scouts go unsteered, or against the steering, until a steered path would
//! hardly be where they are, and are then steered again. For h = κ|z|²/2 the value is (1/κ) ln E exp(κF), and a scout
//! adds to that mean its own exp(κF), times the chance that a steered path goes its way. Any other h is treated as if
//! it had one κ.

use super::ladder::Ladder;
use super::probe::ratio;
use super::remainder::Snapshot;
use super::sampler::{Sampler, unless_outside};
use super::walker::{Tools, Walker};
use crate::Error;
use crate::lanes::{Group, PACKETS, Packet};
use crate::model::Tangent;
use crate::numerics::statistics::Moments;
use crate::problem::Formulas;

/// Minus the logarithm of a chance, or the logarithm of a weight, from which on steered paths are no fair sample.
const RARE: f64 = 3.0;
/// Only some of the scouts go the right way, and far enough.
const SAFETY: f64 = 8.0;
/// A steering that moves the paths by fewer standard deviations than this is weak.
const WEAK: f64 = 1.4;
/// Scouts that go against the steering do so with up to this many times its strength.
const MOST_CONTRARY: f64 = 5.0;

/// How a group of scouts leaves the steered paths.
struct Detour {
    /// They take the control that belongs to this ∇V. It is fixed, so that a wrong model cannot turn them back.
    gradient: Vec<Packet>,
    /// The step at which they set out.
    first_step: usize,
    /// For each path, the logarithm of the chance at which it is steered again.
    least_log_chance: Group,
    /// The factor on what they find.
    safety: f64,
}

/// What a group of scouts comes back with.
#[derive(Default)]
struct Findings {
    /// The logarithm of the chance of each path under steering, over its chance as a scout.
    log_chance: Group,
    /// What the detour has added to each path's total, beside the residuals.
    toll: Group,
    /// The sum of the model's residuals, and the same by the Euler rule.
    total: Group,
    euler_total: Group,
}

impl Findings {
    /// Each path's part in the mean of exp(κ(F − centre)), if steered paths would miss it.
    fn missed_weights(&self, kappa: f64, centre: f64) -> Group {
        Group::from_fn(|path| {
            // Where the model is wild, only the Euler rule keeps the chances exact.
            let surprise = (kappa * (self.total[path] - centre)).min(kappa * (self.euler_total[path] - centre) + RARE);
            // The two agree if h has one κ.
            let log_chance = self.log_chance[path].min(kappa * self.toll[path]);
            if surprise > RARE && log_chance < -RARE { libm::exp((surprise + log_chance).min(300.0)) } else { 0.0 }
        })
    }
}

/// The tangent of h at another gradient than the model's.
struct Rival {
    tangent: Tangent,
    /// The model's gradient less that one.
    difference: Vec<Packet>,
    /// How far h at the model's gradient is above the tangent, and the square of the distance between the two z.
    gap: Group,
    square: Group,
}

impl Rival {
    fn new(formulas: &Formulas<'_>, gradient: &[Packet]) -> Self {
        let mut tangent = Tangent::new(formulas.setup);
        tangent.grad.copy_from_slice(gradient);
        Self { tangent, difference: gradient.to_vec(), gap: Group::ZERO, square: Group::ZERO }
    }

    /// `model` is the model's tangent at (x, t).
    fn measure(&mut self, formulas: &mut Formulas<'_>, model: &Tangent, at: (&[Packet], f64)) -> Result<(), Error> {
        let (isa, Self { tangent, difference, .. }) = (formulas.setup.isa, &mut *self);
        tangent.y = model.y;
        tangent.linearise(formulas, at, f64::INFINITY, true)?;
        difference.copy_from_slice(&model.grad);
        isa.weigh(difference, &model.shortening);
        isa.add_scaled(difference, -1.0, &tangent.grad);
        isa.add_scaled(&mut tangent.z, -1.0, &model.z);
        self.gap = model.h - tangent.h - isa.dot(&tangent.pull, difference);
        self.square = isa.dot(&self.tangent.z, &self.tangent.z);
        Ok(())
    }
}

impl Sampler<'_> {
    /// How much better than `centre`, the mean of the steered paths, the optima that they miss may make the value.
    /// `None` under a control so weak that the steered paths go wherever plain ones do.
    pub(super) fn missed_optima(
        &self,
        steps: usize,
        snapshots: &[Snapshot],
        centre: f64,
    ) -> Result<Option<f64>, Error> {
        let (kappa, mean_square) = unless_outside(self.secant_curvature(snapshots))?;

        let strength = kappa.abs() * (mean_square * self.equation.setup.horizon).sqrt();
        if strength < WEAK {
            return Ok(None);
        }
        let weights = self.each_group(0..snapshots.len(), |tools, group| {
            let ladder = self.ladder(steps, group);
            let detour = self.detour(tools, ladder, snapshots, strength)?;
            Ok(unless_outside(self.scout(tools, ladder, &detour))?.missed_weights(kappa, centre).mean() * detour.safety)
        })?;
        Ok(Some(libm::log1p(Moments::of(weights).mean) / kappa.abs()))
    }

    /// The κ for which κ|z|²/2 is the mean bend of h along the steered paths, and the mean of |z|² there.
    fn secant_curvature(&self, snapshots: &[Snapshot]) -> Result<(f64, f64), Error> {
        let means = self.each_group(0..snapshots.len(), |Tools { formulas, tangent, .. }, group| {
            let Walker { x, t, .. } = &snapshots[group].walker;
            let mut at_zero = Rival::new(formulas, &Packet::zeros(x.len()));
            tangent.of_model(formulas, self.model.at(*t), x)?;
            at_zero.measure(formulas, tangent, (x, *t))?;
            Ok([at_zero.gap.mean(), at_zero.square.mean()])
        })?;
        let [gap, square] = [0, 1].map(|k| Moments::of(means.iter().map(|means| means[k])).mean);
        Ok((if square > 0.0 { 2.0 * gap / square } else { 0.0 }, square))
    }

    /// Of four groups, one goes unsteered from the start, one from its pause, and two go against the steering.
    fn detour(
        &self,
        tools: &mut Tools<'_>,
        ladder: Ladder<'_>,
        snapshots: &[Snapshot],
        strength: f64,
    ) -> Result<Detour, Error> {
        let (Tools { formulas, tangent, .. }, Walker { x, t, .. }) = (tools, &snapshots[ladder.group].walker);
        let (is_contrary, place) = (ladder.group % 2 == 1, (ladder.group + 1) as f64 / snapshots.len() as f64);
        let multiple = if is_contrary { -MOST_CONTRARY * place } else { 0.0 };
        tangent.of_model(formulas, self.model.at(*t), x)?;
        let mut gradient = tangent.grad.clone();
        formulas.setup.isa.weigh(&mut gradient, &(tangent.shortening * multiple));
        // Half of them stay away to the end.
        let whole_way = 0.5 * (strength * (1.0 - multiple)).powi(2);
        Ok(Detour {
            gradient,
            first_step: if ladder.group % 4 == 2 { ladder.pause() } else { 0 },
            least_log_chance: Group::from_fn(|path| -RARE - whole_way * libm::exp2((path as f64 - 15.0) / 3.0)),
            // An optimum is found by the groups that aim within a standard deviation of it.
            safety: if is_contrary { SAFETY * 0.5 * MOST_CONTRARY * strength } else { SAFETY },
        })
    }

    /// Walks one group on the finest grid.
    fn scout(&self, tools: &mut Tools<'_>, ladder: Ladder<'_>, detour: &Detour) -> Result<Findings, Error> {
        let (setup, isa) = (self.equation.setup, self.equation.setup.isa);
        let (mut walker, mut rival) = (Walker::new(setup, &self.start), Rival::new(&tools.formulas, &detour.gradient));
        let (mut increment, mut found) = (Packet::zeros(PACKETS * setup.noise), Findings::default());
        let mut discount = Group::ZERO;
        for (step, to) in ladder.fine_steps() {
            walker.arrive(tools, self.model)?;
            let (Tools { formulas, tangent, .. }, dt) = (&mut *tools, to - walker.t);
            let is_away = |path| step >= detour.first_step && found.log_chance[path] > detour.least_log_chance[path];
            let away = Group::from_fn(|path| is_away(path).into());
            rival.measure(formulas, tangent, (&walker.x, walker.t))?;
            // The walker takes the rival's drift, and still sums the residuals of the model itself.
            let change = &mut rival.tangent.pull;
            isa.add_scaled(change, -1.0, &tangent.pull);
            isa.add_weighted(&mut tangent.pull, &away.0, change);
            tangent.intercept = tangent.intercept - away * tangent.shortening * isa.dot(change, &tangent.grad);
            found.euler_total += discount * tangent.y + walker.discount * (tangent.intercept * dt - tangent.y);
            discount = walker.discount;

            ladder.draw(tools, step, 0, &mut increment);
            walker.leave(tools, self.model, to, &increment)?;
            let hedge = tools.tangent.shortening * isa.dot(&tools.tangent.grad, &tools.noise);
            let toll = away * (isa.dot(&rival.difference, &tools.noise) - rival.gap * dt);
            found.euler_total = found.euler_total - discount * hedge;
            found.toll += discount * toll;
            found.log_chance += ratio(rival.gap * 2.0, rival.square) * toll;
        }
        walker.arrive(tools, self.model)?;
        Ok(Findings { total: walker.total, euler_total: found.euler_total + discount * tools.tangent.y, ..found })
    }
}
