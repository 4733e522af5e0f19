//! The named sources of error, and what lowers each.

use std::fmt;
use std::ops::Index;

use super::bar::ErrorBar;

/// One part of the error bar.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Source {
    /// The standard error of the mean over the fresh paths. `Tally` measures it.
    Sampling,
    /// What terms beyond the largest sampled one would add to the mean, by the Pareto shape. `Tail` measures it.
    Tail,
    /// What scouts find in regions that no fresh path has visited. `Findings` measures it.
    Unvisited,
    /// What Richardson extrapolation leaves of the time step's bias. `Changes` measures it.
    TimeStep,
    /// The rounding of a sum over the steps.
    Rounding,
    /// What the tangent of h leaves out. `Remainder` measures it.
    Linearisation,
    /// What a control could gain by steering to the regions that scouts found. `Findings` measures it.
    MissedOptima,
    /// What h can make of a derivative in a direction without noise. `unseen_derivative` measures it.
    UnseenDerivative,
    /// Half the distance from the value of the fitted rule for stopping to the dual upper bound.
    ExerciseGap,
    /// What the right to stop between the times of the grid may add.
    ExerciseDates,
}

/// A *lever* is what the refinement can change to lower an error: more paths, shorter steps or a better model.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Lever {
    Paths,
    Steps,
    Model,
    Nothing,
}

impl Source {
    pub const ALL: [Self; 10] = [
        Self::Sampling,
        Self::Tail,
        Self::Unvisited,
        Self::TimeStep,
        Self::Rounding,
        Self::Linearisation,
        Self::MissedOptima,
        Self::UnseenDerivative,
        Self::ExerciseGap,
        Self::ExerciseDates,
    ];

    pub fn lever(self) -> Lever {
        match self {
            Self::Sampling | Self::Tail | Self::Unvisited => Lever::Paths,
            Self::TimeStep | Self::ExerciseDates => Lever::Steps,
            Self::Linearisation | Self::MissedOptima | Self::ExerciseGap => Lever::Model,
            Self::Rounding | Self::UnseenDerivative => Lever::Nothing,
        }
    }

    fn name(self) -> &'static str {
        match self {
            Self::Sampling => "sampling",
            Self::Tail => "tail",
            Self::Unvisited => "unvisited regions",
            Self::TimeStep => "time step",
            Self::Rounding => "rounding",
            Self::Linearisation => "linearisation",
            Self::MissedOptima => "missed optima",
            Self::UnseenDerivative => "unseen derivative",
            Self::ExerciseGap => "exercise gap",
            Self::ExerciseDates => "exercise dates",
        }
    }

    /// The field of the public bar in which this source is counted.
    fn part_of(self, bar: &mut ErrorBar) -> &mut f64 {
        match self {
            Self::Sampling | Self::Tail | Self::Unvisited => &mut bar.sampling,
            Self::TimeStep | Self::Rounding | Self::ExerciseDates => &mut bar.time_step,
            Self::ExerciseGap => &mut bar.exercise,
            Self::Linearisation | Self::MissedOptima | Self::UnseenDerivative => &mut bar.linearisation,
        }
    }
}

/// Why no finite error bar can be trusted.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Distrust {
    /// The Pareto shape of the largest totals is too heavy for a reliable mean.
    HeavyTails,
    /// Paths have overflowed or ended very far out, or a superlinear σ has given the totals a heavy tail.
    PathsBlowUp,
    /// The value depends on a part of ∇V in the null space of σᵀ, of which the paths tell nothing.
    UnseenDerivative,
}

impl Distrust {
    /// The source that has no bound.
    pub fn source(self) -> Source {
        match self {
            Self::HeavyTails => Source::Tail,
            Self::PathsBlowUp => Source::TimeStep,
            Self::UnseenDerivative => Source::UnseenDerivative,
        }
    }
}

/// The error budget: the absolute size of each source, as it was measured.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Budget([f64; Source::ALL.len()]);

impl Budget {
    /// Collects the `size` of each source. A NaN could not be measured, and so counts as the largest size there is.
    pub fn from_fn(size: impl Fn(Source) -> f64) -> Self {
        Self(Source::ALL.map(|source| size(source).min(f64::MAX / Source::ALL.len() as f64)))
    }

    pub fn total(&self) -> f64 {
        self.0.iter().sum()
    }

    /// The sum of the sources that `lever` lowers.
    pub fn under(&self, lever: Lever) -> f64 {
        Source::ALL.into_iter().filter(|source| source.lever() == lever).map(|source| self[source]).sum()
    }

    pub fn bar(&self, distrust: Option<Distrust>) -> ErrorBar {
        let mut bar = ErrorBar { sampling: 0.0, time_step: 0.0, linearisation: 0.0, exercise: 0.0 };
        Source::ALL.into_iter().for_each(|source| *source.part_of(&mut bar) += self[source]);
        if let Some(distrust) = distrust {
            *distrust.source().part_of(&mut bar) = f64::INFINITY;
        }
        bar
    }
}

impl Index<Source> for Budget {
    type Output = f64;

    fn index(&self, source: Source) -> &f64 {
        &self.0[source as usize]
    }
}

/// Lists the sources that are at least a hundredth of the total.
impl fmt::Display for Budget {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let notable = Source::ALL.into_iter().filter(|&source| self[source] > 0.01 * self.total());
        let parts: Vec<String> = notable.map(|source| format!("{} {:.1e}", source.name(), self[source])).collect();
        formatter.write_str(&parts.join(" + "))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_public_bar_holds_every_source_once_and_is_infinite_under_distrust() {
        let budget = Budget::from_fn(|source| f64::from(1 << source as u32));
        assert_eq!(budget.bar(None).total(), 1023.0);
        assert_eq!(budget.bar(Some(Distrust::HeavyTails)).sampling, f64::INFINITY);
    }

    #[test]
    fn a_source_that_could_not_be_measured_is_no_all_clear() {
        let budget = Budget::from_fn(|source| if source == Source::Linearisation { f64::NAN } else { 0.0 });
        assert!(budget.total() > 1e300);
    }
}
