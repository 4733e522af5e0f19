//! Finds the terms that a model lacks, from what they could explain of its residuals.

use rayon::prelude::*;

use super::directions::{Cloud, learn};
use super::fitted::{Fitted, Sample};
use super::layout::{Axis, Factor, Layout, Term};
use super::plan::Ground;
use super::seed::{Pool, SIDE_INTERVALS};
use super::widths::Trial;
use crate::lanes::GROUP;
use crate::model::{Chart, Direction, Logarithms};
use crate::numerics::dense::{dot, norm};
use crate::numerics::matrix::{Matrix, by_sample};
use crate::regression::{Score, Screen};

/// Up to this many coordinates are offered one by one, and up to `MOST_SUMMED` as one sum.
const MOST_SINGLE: usize = 12;
const MOST_SUMMED: usize = 256;
/// The cells along each axis that score a term in one, two and three axes, and that score more knots.
const CELLS: [usize; 3] = [8, 4, 3];
const FINE_CELLS: usize = 48;
/// The intervals of a new spline in one axis, and of each axis beyond the first in a new product of three.
const SPLINE_INTERVALS: usize = 6;
const THIRD_INTERVALS: usize = 2;
/// One round adds at most this many proposals, out of the `SHORTLIST` best. Each must explain `LEAST_SHARE` of the
/// residuals for its burden, and `BESIDE_BEST` of what the best does.
const MOST_ADDED: usize = 4;
const SHORTLIST: usize = 12;
const LEAST_SHARE: f64 = 0.015;
const BESIDE_BEST: f64 = 0.15;
/// A proposal's burden is one plus its weights over this many.
const AFFORDABLE_WEIGHTS: f64 = 300.0;

/// One change to a layout. Its axes are numbered as in the screen's own layout.
#[derive(Clone, Debug)]
enum Proposal {
    Terms(Vec<Vec<usize>>),
    /// More knots for one axis.
    Knots(usize),
}

/// The axes of a model and all that it might gain, at the samples of its fit.
struct Survey {
    /// The model's own axes come first.
    layout: Layout,
    /// By axis, and then by time and sample.
    columns: Vec<Vec<f64>>,
    /// The residuals of each time, scaled to one size.
    residuals: Vec<Vec<f64>>,
}

/// The layout with the most promising additions, and the share of the residuals that they could explain.
pub(crate) fn grow(ground: Ground<'_>, pool: &Pool, layout: &Layout, fitted: &Fitted) -> (Layout, f64) {
    let present = Trial::new(ground, layout.clone(), &fitted.samples);
    let (loss, tuned) = (present.loss, present.with_best_widths(ground, &fitted.samples));
    let (layout, mut survey) = (&tuned.layout, Survey::new(&tuned));
    let mut proposals = survey.offer_formulas(ground.setup().dim, pool);
    survey.evaluate(ground, &fitted.samples);
    let directions = survey.offer_directions(ground, &fitted.samples);
    proposals.extend(directions.into_iter().flat_map(|axis| survey.products_with(axis)));
    let Some(mut screen) = Screen::new(&survey.residuals.iter().map(Vec::as_slice).collect::<Vec<_>>()) else {
        return (layout.clone(), 0.0);
    };

    let (mut grown, mut shares) = (layout.clone(), Vec::new());
    for _ in 0..MOST_ADDED {
        let worth =
            |proposal: Proposal| (survey.score(&mut screen.clone(), &proposal) / survey.burden(&proposal), proposal);
        let mut ranked: Vec<(f64, Proposal)> = proposals.into_par_iter().map(worth).collect();
        ranked.sort_by(|a, b| b.0.total_cmp(&a.0));
        ranked.truncate(SHORTLIST);
        let mut ranked = ranked.into_iter().map(|(_, proposal)| proposal);
        let Some(best) = ranked.next() else { break };
        let share = survey.score(&mut screen, &best);
        if share < (LEAST_SHARE * survey.burden(&best)).max(BESIDE_BEST * shares.first().unwrap_or(&0.0)) {
            break;
        }
        survey.apply(&best, &mut grown);
        shares.push(share);
        proposals = ranked.collect();
    }
    (grown, 1.0 - tuned.loss / loss + shares.iter().sum::<f64>())
}

impl Survey {
    fn new(trial: &Trial) -> Self {
        let scaled = |residuals: &Vec<f64>| {
            let size = norm(residuals).max(f64::MIN_POSITIVE);
            residuals.iter().map(|residual| residual / size).collect()
        };
        Self {
            layout: trial.layout.clone(),
            columns: Vec::new(),
            residuals: trial.residuals.iter().map(scaled).collect(),
        }
    }

    /// The first axes of the first two terms.
    fn main_axes(&self) -> Vec<usize> {
        let mut axes: Vec<usize> = self.layout.terms.iter().take(2).map(|term| term.0[0].axis).collect();
        axes.dedup();
        axes
    }

    fn is_covered(&self, axes: &[usize]) -> bool {
        self.layout.terms.iter().any(|term| axes.iter().all(|&axis| term.axes().any(|own| own == axis)))
    }

    /// A spline in the axis, its products with the main axes, and that with the whole first term.
    fn products_with(&self, axis: usize) -> Vec<Proposal> {
        let first = self.layout.terms.first().filter(|term| term.0.len() == 2).map(|term| term.axes().collect());
        let partners = [Vec::new()].into_iter().chain(self.main_axes().into_iter().map(|main| vec![main])).chain(first);
        let terms = partners
            .filter(|partners: &Vec<usize>| !partners.contains(&axis))
            .map(|partners| [partners, vec![axis]].concat());
        terms.filter(|axes| !self.is_covered(axes)).map(|axes| Proposal::Terms(vec![axes])).collect()
    }

    fn offer_formulas(&mut self, dim: usize, pool: &Pool) -> Vec<Proposal> {
        let mut proposals: Vec<Proposal> = (0..self.layout.axes.len().min(MOST_SINGLE)).map(Proposal::Knots).collect();
        if dim == 1 {
            return proposals;
        }
        let coordinates = (0..dim).filter(|_| dim <= MOST_SUMMED).map(|i| pool.coordinate(i)).collect();
        let mut singles: Vec<usize> = (0..self.layout.axes.len().min(MOST_SINGLE)).collect();
        singles.extend(pool.features.iter().flatten().map(|axis| self.layout.number_of(axis)));
        for family in pool.families.iter().chain([&coordinates]) {
            let members: Vec<usize> = family.iter().map(|axis| self.layout.number_of(axis)).collect();
            let mut partners = vec![Vec::new()];
            if members.len() <= MOST_SINGLE {
                singles.extend(&members);
                partners.extend(self.main_axes().first().map(|&main| vec![main]));
            }
            for partner in partners {
                let terms =
                    members.iter().filter(|axis| !partner.contains(axis)).map(|&axis| [&partner[..], &[axis]].concat());
                let terms: Vec<Vec<usize>> = terms.filter(|axes| !self.is_covered(axes)).collect();
                proposals.extend((terms.len() > 1).then_some(Proposal::Terms(terms)));
            }
        }
        singles.sort_unstable();
        singles.dedup();
        proposals.extend(singles.into_iter().flat_map(|axis| self.products_with(axis)));
        proposals
    }

    fn evaluate(&mut self, ground: Ground<'_>, samples: &[Sample]) {
        let (space, formulas, mut chart) =
            (self.layout.space(ground.setup().dim), &mut ground.equation.formulas(), Chart::default());
        self.columns = vec![Vec::new(); space.reductions.len()];
        for sample in samples {
            let placement = self.layout.placement(sample.outlook);
            for (x, _) in &sample.groups {
                chart.place(formulas, &space, &[(1.0, &placement)], x, false);
                self.columns.iter_mut().zip(&chart.values).for_each(|(column, values)| column.extend(values.numbers()));
            }
        }
    }

    /// Adds a learned direction in x, and one in its logarithms, and returns their numbers. Each half of the samples
    /// gets its column from the direction that the other half gives, so that no score counts what was only fitted.
    fn offer_directions(&mut self, ground: Ground<'_>, samples: &[Sample]) -> Vec<usize> {
        let (setup, main) = (ground.setup(), self.main_axes().first().copied());
        let kinds =
            [false, true].into_iter().filter(|&logs| setup.dim > 2 && (!logs || self.layout.geometric.contains(&true)));
        let learn_all = |of_logarithms: bool| {
            let (mut known, mut column) = (Vec::<(f64, Direction)>::new(), Vec::new());
            for (sample, residuals) in samples.iter().zip(&self.residuals) {
                let count = sample.groups.len() * GROUP;
                let (points, half) = (self.points(ground, sample, of_logarithms), count / 2);
                let cloud = Cloud { points: &points, main: &self.columns[main?][column.len()..][..count], residuals };
                let along = |direction: &Direction| {
                    let mut values = vec![0.0; count];
                    for &(i, weight) in &direction.terms {
                        values.iter_mut().zip(points.col_as_slice(i)).for_each(|(value, x)| *value += weight * x);
                    }
                    let mean = values.iter().sum::<f64>() / count as f64;
                    values.into_iter().map(|value| value - mean).collect::<Vec<f64>>()
                };
                let mut whole = learn(&cloud, 0..count, of_logarithms)?;
                let own = along(&whole);
                for (learned_on, scored_on) in [(half..count, 0..half), (0..half, half..count)] {
                    let values = along(&learn(&cloud, learned_on, of_logarithms)?);
                    let sign = dot(&values, &own).signum();
                    column.extend(values[scored_on].iter().map(|value| sign * value));
                }
                if known.last().is_some_and(|(_, earlier)| dot(&along(earlier), &own) < 0.0) {
                    whole.terms.iter_mut().for_each(|(_, weight)| *weight = -*weight);
                }
                known.push((sample.outlook.t, whole));
            }
            Some((Axis::Turning(known), column))
        };
        let learned: Vec<(Axis, Vec<f64>)> = kinds.collect::<Vec<_>>().into_par_iter().filter_map(learn_all).collect();
        let add = |(axis, column): (Axis, Vec<f64>)| {
            self.layout.axes.push(axis);
            self.columns.push(column);
            self.columns.len() - 1
        };
        learned.into_iter().map(add).collect()
    }

    fn points(&self, ground: Ground<'_>, sample: &Sample, of_logarithms: bool) -> Matrix {
        let (setup, mut logarithms) = (ground.setup(), Logarithms::default());
        let own = |(x, _): &(Vec<_>, _)| {
            if !of_logarithms {
                return x.clone();
            }
            logarithms.evaluate(setup, &self.layout.geometric, x);
            logarithms.value.clone()
        };
        by_sample(&sample.groups.iter().map(own).collect::<Vec<_>>(), setup.dim)
    }

    /// The share of the residuals that the proposal could explain, which is taken out of the `screen`.
    fn score(&self, screen: &mut Screen, proposal: &Proposal) -> f64 {
        match proposal {
            Proposal::Knots(axis) => screen.explain(&[&self.columns[*axis]], FINE_CELLS),
            Proposal::Terms(terms) => terms.iter().fold(Score::default(), |score, axes| {
                let columns: Vec<&[f64]> = axes.iter().map(|&axis| &self.columns[axis][..]).collect();
                score.plus(screen.explain(&columns, CELLS[axes.len() - 1]))
            }),
        }
        .significant()
    }

    fn burden(&self, proposal: &Proposal) -> f64 {
        let mut grown = self.layout.clone();
        self.apply(proposal, &mut grown);
        1.0 + grown.weights().saturating_sub(self.layout.weights()) as f64 / AFFORDABLE_WEIGHTS
    }

    fn apply(&self, proposal: &Proposal, layout: &mut Layout) {
        match proposal {
            Proposal::Knots(axis) => layout.add_knots(|factor| factor.axis == *axis),
            Proposal::Terms(terms) => {
                for axes in terms {
                    let intervals = match (axes.len(), terms.len()) {
                        (1, _) => [SPLINE_INTERVALS; 3],
                        (2, 1) => [2 * SIDE_INTERVALS, SIDE_INTERVALS, 0],
                        _ => [SPLINE_INTERVALS, THIRD_INTERVALS, THIRD_INTERVALS],
                    };
                    let factor = |(&axis, intervals): (&usize, usize)| Factor {
                        axis: layout.number_of(&self.layout.axes[axis]),
                        intervals,
                    };
                    let term = Term(axes.iter().zip(intervals).map(factor).collect());
                    layout.add_term(term);
                }
            }
        }
    }
}
