//! The value and its error budget, from a survey and all the fresh paths since.

use super::dynamics::Dynamics;
use super::measurement::Measurement;
use super::remainder::Sides;
use super::sampler::{Design, Sampler, Tools};
use super::scouts::Findings;
use super::source::{Budget, Distrust, Source};
use super::tally::Tally;
use super::transform::Transform;
use crate::Error;
use crate::numerics::statistics::Moments;

/// A remainder that is this many times larger to one side than to the other is taken to have only that side.
const ONE_SIDED: f64 = 50.0;
/// The true remainder is typically this share of its bound, and the value moves that far to meet it.
const EXPECTED_SHARE: f64 = 0.35;
/// It moves by no more than this share of itself, since a large bound says more of the method than of the remainder.
const LARGEST_MOVE: f64 = 3e-3;
/// An error that rests on a guess voids the bar once it exceeds this share of the value's size. Below that, it is
/// only counted: a guess would have to be wrong many times over to matter.
const MATERIAL: f64 = 1e-3;
/// A path has blown up if it ends this many times as far out as a typical one. By Markov's inequality, a process
/// whose mean stays put does that less than once in a million.
const BLOWN_UP: f64 = 1e6;

/// What a survey has measured once and for all.
#[derive(Clone, Debug)]
pub(super) struct Surveyed {
    /// The model's own value, which the paths correct.
    pub fitted: f64,
    pub value_size: f64,
    pub transform: Transform,
    /// How far the remainder may lower and raise the value, and the variance on the finest grid at that time.
    pub remainder: Sides,
    pub model_variance: f64,
    pub unseen_derivative: f64,
    pub findings: Findings,
    /// The largest Δt·|∂h/∂y| on the coarsest grid.
    pub stiffness: f64,
    pub dynamics: Dynamics,
    /// A factor on the errors that come from statistics, for a survey too small for those to be trusted.
    pub inflation: f64,
}

/// V(x₀, 0) from the paths so far.
#[derive(Clone, Debug)]
pub(crate) struct Estimate {
    pub design: Design,
    surveyed: Surveyed,
    tally: Tally,
    /// The terms of an earlier estimate under the same model, of which only the variance still counts.
    earlier: Moments,
    /// Whether a further walk has overflowed, so that the tally lacks the paths that matter most.
    has_overflowed: bool,
}

impl Estimate {
    pub(super) fn new(design: Design, surveyed: Surveyed, tally: Tally) -> Self {
        Self { design, surveyed, tally, earlier: Moments::default(), has_overflowed: false }
    }

    /// Keeps the variance of an estimate on other paths, so that a rare large term of that one is not forgotten.
    pub fn remember(&mut self, earlier: &Self) {
        self.earlier = earlier.tally.paths;
    }

    pub fn note_overflow(&mut self) {
        self.has_overflowed = true;
    }

    /// Adds that many groups of paths, which must be at least one.
    pub fn extend(&mut self, sampler: &Sampler<'_>, groups: usize) -> Result<(), Error> {
        let (first, transform) = (self.tally.groups.count as usize, self.surveyed.transform);
        let added = sampler.reduce(
            first..first + groups,
            |tools: &mut Tools<'_>, group| Ok(Tally::of(transform, &sampler.totals(tools, group, &sampler.start)?)),
            Tally::merge,
        )?;
        self.tally = std::mem::take(&mut self.tally).merge(added);
        Ok(())
    }

    pub(super) fn transform(&self) -> Transform {
        self.surveyed.transform
    }

    /// The factor from the scale of the transformed totals to that of V.
    pub(super) fn slope(&self) -> f64 {
        self.surveyed.transform.slope(self.tally.paths.mean)
    }

    pub fn measure(&self) -> Measurement {
        let Self { surveyed, tally, .. } = self;
        let correction = surveyed.transform.invert(tally.paths.mean);
        let worth = surveyed.fitted + correction;
        let largest_move = LARGEST_MOVE * worth.abs();
        let Sides { below, above } = surveyed.remainder;
        let expected_remainder = (EXPECTED_SHARE * (above - below)).max(-largest_move).min(largest_move);
        let budget = Budget::from_fn(|source| self.size_of(source, correction, expected_remainder));
        let squared_slope = self.slope().powi(2);
        Measurement {
            value: worth + expected_remainder,
            worth,
            correction,
            value_size: surveyed.value_size,
            budget,
            distrust: self.distrust(worth),
            groups: tally.groups.count as usize,
            steps: self.design.steps,
            significant_time_error: self.slope()
                * tally.changes.significant_bias(surveyed.dynamics.has_jumping_diffusion)
                + self.unresolved(correction),
            variance: self.variance() * squared_slope,
            model_variance: tally.finest.variance(),
            finer_variance: tally.finer_variance() * squared_slope,
            finer_model_variance: tally.finer_model_variance(),
            variance_uncertainty: tally.variance_uncertainty(),
            convexity: self.convexity(),
        }
    }

    fn variance(&self) -> f64 {
        self.tally.variance().max(self.tally.paths.merge(self.earlier).variance())
    }

    fn missing_tail(&self) -> f64 {
        self.slope() * self.tally.tail.missing_mean(self.tally.paths.count)
    }

    fn size_of(&self, source: Source, correction: f64, expected_remainder: f64) -> f64 {
        let Self { surveyed, tally, .. } = self;
        let (paths, statistical) = (tally.paths.count, surveyed.inflation * self.slope());
        // The widening, the tail and the scouts all estimate what the sample lacks, so only the largest counts.
        let two_errors = statistical * 2.0 * (self.variance() / paths).sqrt();
        let widening = two_errors * tally.widening();
        let sampling = two_errors + widening;
        match source {
            Source::Sampling => sampling,
            Source::Tail => {
                // Once a few paths make the mean of exp(κF), its logarithm may be off by all that they have added.
                let is_swamped = (surveyed.transform.curvature * sampling).abs() > 0.5;
                let swamped = if is_swamped { (correction - surveyed.transform.centre).abs() } else { 0.0 };
                (self.missing_tail() - widening).max(0.0) + swamped
            }
            Source::Unvisited => {
                (surveyed.findings.unvisited(tally.range, paths) - self.missing_tail().max(widening)).max(0.0)
            }
            Source::TimeStep => {
                statistical * tally.changes.bias(surveyed.dynamics.has_jumping_diffusion) + self.unresolved(correction)
            }
            // Each step of the finest grid rounds a few terms of the size of V, and those errors add up at random.
            Source::Rounding => 16.0 * f64::EPSILON * surveyed.value_size * (self.design.steps as f64).sqrt(),
            Source::Linearisation => {
                // The remainder is quadratic in the model's error, so it grows with any variance that shows later.
                let growth = (tally.finest.variance() / surveyed.model_variance).max(1.0);
                let Sides { below, above } = surveyed.remainder.scaled(if growth.is_finite() { growth } else { 1.0 });
                (below + expected_remainder).max(above - expected_remainder)
            }
            Source::MissedOptima => surveyed.findings.missed_optima(tally.range, paths),
            Source::UnseenDerivative => surveyed.unseen_derivative,
        }
    }

    /// Steps too long for ∂h/∂y are outside the range in which the bias is a series in Δt. All that the paths have
    /// added is then in doubt.
    fn unresolved(&self, correction: f64) -> f64 {
        if self.surveyed.stiffness > 1.0 { correction.abs() * self.surveyed.stiffness } else { 0.0 }
    }

    fn distrust(&self, worth: f64) -> Option<Distrust> {
        let has_blown_up = self.tally.reach > BLOWN_UP;
        // A path of the survey that has blown up would inflate the size of g, and so make itself look small.
        let size = if has_blown_up { worth.abs() } else { self.surveyed.value_size };
        let has_heavy_tail = self.tally.tail.is_heavy(self.tally.paths.count);
        if self.surveyed.unseen_derivative > MATERIAL * size {
            Some(Distrust::UnseenDerivative)
        } else if self.has_overflowed {
            Some(Distrust::PathsBlowUp)
        } else if self.missing_tail() <= MATERIAL * size {
            None
        } else if has_blown_up || has_heavy_tail && self.surveyed.dynamics.is_superlinear {
            Some(Distrust::PathsBlowUp)
        } else {
            has_heavy_tail.then_some(Distrust::HeavyTails)
        }
    }

    fn convexity(&self) -> f64 {
        let (curvature, Sides { below, above }) = (self.surveyed.transform.curvature, self.surveyed.remainder);
        if curvature == 0.0 {
            f64::from(above > ONE_SIDED * below) - f64::from(below > ONE_SIDED * above)
        } else {
            curvature.signum()
        }
    }
}
