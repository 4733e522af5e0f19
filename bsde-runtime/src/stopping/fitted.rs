//! The result of a fit: the model, a report on each step, and the samples that `growth` examines.

use super::increments::Increments;
use super::layout::{Layout, Outlook};
use super::plan::Ground;
use super::slices::{Rows, SliceFit};
use crate::Error;
use crate::lanes::{Group, Packet};
use crate::model::{Chart, Model, Slice, Space};
use crate::numerics::statistics::nth_largest;
use crate::paths::{Moment, Timeline};
use crate::problem::Setup;
use crate::regression::Outcome;
use crate::schemes::Step;
use crate::team::Team;

/// A fit keeps this many groups of its samples at each sampled time, to show what its model lacks.
pub(super) const SAMPLED_GROUPS: usize = 64;
/// The number of times at which a fit keeps samples.
pub(super) const SAMPLED_TIMES: usize = 5;

/// A fitted model, with the record of its fit.
#[derive(Debug)]
pub(crate) struct Fitted {
    pub model: Model,
    /// The report on each time step, by rising index.
    pub steps: Vec<Step>,
    /// The kept samples, by rising time.
    pub(super) samples: Vec<Sample>,
}

/// Some groups of points at one time, each with its realised value: what its paths went on to earn, less their hedge.
#[derive(Debug)]
pub(super) struct Sample {
    pub outlook: Outlook,
    pub groups: Vec<(Vec<Packet>, Group)>,
}

/// A plain regression on the realised values of a `Sample`, without the noise term of a hedge.
pub(super) struct Refit {
    pub slice: Slice,
    pub rows: Vec<Rows>,
    pub loss: f64,
}

impl Fitted {
    /// A model that comes without the samples of its fit.
    pub fn given(model: Model) -> Self {
        Self { model, steps: Vec::new(), samples: Vec::new() }
    }
}

impl Sample {
    /// Fits the `layout` to this sample. All ranks have the sample, so each makes the fit by itself.
    pub fn refit(&self, ground: Ground<'_>, layout: &Layout, outlook: Outlook) -> Refit {
        let formulas = &mut ground.equation.formulas();
        let mut chart = Chart::default();
        let space = layout.space(ground.setup().dim);
        let placement = layout.placement(outlook);
        let rows = |(x, realised): &(Vec<_>, Group)| {
            chart.place(formulas, &space, &[(1.0, &placement)], x, false);
            Rows { increments: Increments::at_rest(&chart.values), target: *realised, residual: Group::ZERO }
        };
        let mut rows: Vec<Rows> = self.groups.iter().map(rows).collect();
        let mut regression = SliceFit::new(ground.setup(), Team::ALONE, rows.len(), 0);
        let mut all: Vec<&mut Rows> = rows.iter_mut().collect();
        // The first fit shows the second where knots are wanted.
        regression.run(layout, &mut all);
        let loss = regression.run(layout, &mut all).loss;
        Refit { slice: regression.slice(&space, placement), rows, loss }
    }
}

/// The model that is zero until the horizon, and so hedges nothing.
pub(crate) fn unfitted(setup: &Setup) -> Model {
    let space = Space::plain(setup.dim);
    let timeline = Timeline { moments: [0.0, setup.horizon].map(|t| Moment::new(t, 0.0)).to_vec() };
    Model { slices: vec![Slice::zero(&space), Slice::terminal(&space)], space, timeline }
}

/// The report on step `index` of `steps`, at the solver's time `t`. It fails if the fit has diverged.
pub(super) fn report(setup: &Setup, (index, steps): (usize, usize), t: f64, outcome: &Outcome) -> Result<Step, Error> {
    let time = setup.convert_time(t);
    if !outcome.loss.is_finite() {
        let reason = "the values overflowed; use more `steps`, or scale V down".to_owned();
        return Err(Error::Diverged { time, reason });
    }
    let Outcome { loss, held_out_loss, sweeps, .. } = *outcome;
    Ok(Step { index, steps, loss, held_out_loss, sweeps, iterations: 1, ..Step::without_fit(time, setup.dim) })
}

/// Twice the 99 % quantile of |z|, from the `largest` |z| of each group. About a third of those exceed that quantile.
pub(super) fn cap_on_z(largest: &mut [f64]) -> f64 {
    Some(2.0 * nth_largest(largest, largest.len() / 3)).filter(|&cap| cap > 0.0).unwrap_or(f64::INFINITY)
}
