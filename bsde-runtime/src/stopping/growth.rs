//! Finds the terms that a model lacks, from what they could explain of its residuals.

use rayon::prelude::*;

use super::directions::{Cloud, learn};
use super::fitted::{Fitted, Sample};
use super::layout::{Axis, Factor, Layout, Term};
use super::plan::Ground;
use super::seed::{AxisPool, SIDE_INTERVALS};
use super::widths::Trial;
use crate::lanes::GROUP;
use crate::model::{Chart, Direction, Logarithms};
use crate::numerics::dense::{dot, norm};
use crate::numerics::matrix::{Matrix, by_sample};
use crate::regression::{Score, Screen};

/// Up to this many coordinates, members of a family or present axes are offered one by one.
const MOST_SINGLE: usize = 12;
/// Up to this many coordinates are offered together, as a sum of splines.
const MOST_SUMMED: usize = 256;
/// The number of cells along each axis when a term in one, two or three axes is scored.
const CELLS: [usize; 3] = [8, 4, 3];
/// The number of cells along an axis when more knots for it are scored.
const FINE_CELLS: usize = 48;
/// The number of intervals of a new spline in one axis, and of the first axis of a product with `MINOR_INTERVALS`.
const SPLINE_INTERVALS: usize = 6;
/// The number of intervals of each further axis in a new product of three, or in several products that are added at
/// once.
const MINOR_INTERVALS: usize = 2;
/// The most proposals that one call of `grow` adds.
const MOST_ADDED: usize = 4;
/// Only this many of the best proposals are scored again after one has been added.
const SHORTLIST: usize = 12;
/// A proposal must explain this share of the residuals for each unit of its relative cost.
const LEAST_SHARE: f64 = 0.015;
/// A proposal must explain this share of what the first one that was added explains.
const BESIDE_BEST: f64 = 0.15;
/// A proposal's relative cost is one, plus one for every this many weights that it adds.
const AFFORDABLE_WEIGHTS: f64 = 300.0;

/// One change to a layout. Its axes are numbered as in `AxisTable::layout`.
#[derive(Clone, Debug)]
enum Proposal {
    /// New terms, each given by its axes.
    Terms(Vec<Vec<usize>>),
    /// More knots for one axis.
    Knots(usize),
}

/// The axes of a model and all those that it might gain, evaluated at the samples of its fit.
struct AxisTable {
    /// The model's layout, with the axes on offer after its own.
    layout: Layout,
    /// The values of the axes, by axis and then by time and sample.
    columns: Vec<Vec<f64>>,
    /// The residuals of each time, scaled to a norm of one.
    residuals: Vec<Vec<f64>>,
}

/// The layout with the most promising additions, and the share of the residuals that they could explain.
pub(crate) fn grow(ground: Ground<'_>, pool: &AxisPool, layout: &Layout, fitted: &Fitted) -> (Layout, f64) {
    let present = Trial::new(ground, layout.clone(), &fitted.samples);
    let loss = present.loss;
    let tuned = present.with_best_widths(ground, &fitted.samples);
    let layout = &tuned.layout;
    let mut table = AxisTable::new(&tuned);
    let mut proposals = table.offer_formulas(ground.setup().dim, pool);
    table.evaluate(ground, &fitted.samples);
    let directions = table.offer_directions(ground, &fitted.samples);
    proposals.extend(directions.into_iter().flat_map(|axis| table.products_with(axis)));
    let Some(mut screen) = Screen::new(&table.residuals.iter().map(Vec::as_slice).collect::<Vec<_>>()) else {
        return (layout.clone(), 0.0);
    };

    let mut grown = layout.clone();
    let mut shares = Vec::new();
    for _ in 0..MOST_ADDED {
        let with_merit = |proposal: Proposal| {
            (table.score(&mut screen.clone(), &proposal) / table.relative_cost(&proposal), proposal)
        };
        let mut ranked: Vec<(f64, Proposal)> = proposals.into_par_iter().map(with_merit).collect();
        ranked.sort_by(|a, b| b.0.total_cmp(&a.0));
        ranked.truncate(SHORTLIST);
        let mut ranked = ranked.into_iter().map(|(_, proposal)| proposal);
        let Some(best) = ranked.next() else { break };
        let share = table.score(&mut screen, &best);
        if share < (LEAST_SHARE * table.relative_cost(&best)).max(BESIDE_BEST * shares.first().unwrap_or(&0.0)) {
            break;
        }
        table.apply(&best, &mut grown);
        shares.push(share);
        proposals = ranked.collect();
    }
    (grown, 1.0 - tuned.loss / loss + shares.iter().sum::<f64>())
}

impl AxisTable {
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

    /// The new terms with this `axis`: a spline in it, its product with each main axis, and its product with the first
    /// term if that has two axes.
    fn products_with(&self, axis: usize) -> Vec<Proposal> {
        let first = self.layout.terms.first().filter(|term| term.0.len() == 2).map(|term| term.axes().collect());
        let partners = [Vec::new()].into_iter().chain(self.main_axes().into_iter().map(|main| vec![main])).chain(first);
        let terms = partners
            .filter(|partners: &Vec<usize>| !partners.contains(&axis))
            .map(|partners| [partners, vec![axis]].concat());
        terms.filter(|axes| !self.is_covered(axes)).map(|axes| Proposal::Terms(vec![axes])).collect()
    }

    /// Proposes more knots, and terms in the axes of the `pool`.
    fn offer_formulas(&mut self, dim: usize, pool: &AxisPool) -> Vec<Proposal> {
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
        let space = self.layout.space(ground.setup().dim);
        let formulas = &mut ground.equation.formulas();
        let mut chart = Chart::default();
        self.columns = vec![Vec::new(); space.reductions.len()];
        for sample in samples {
            let placement = self.layout.placement(sample.outlook);
            for (x, _) in &sample.groups {
                chart.place(formulas, &space, &[(1.0, &placement)], x, false);
                self.columns.iter_mut().zip(&chart.values).for_each(|(column, values)| column.extend(values.numbers()));
            }
        }
    }

    /// Adds a learned direction in x, and one in its logarithms, and returns their numbers. The columns are
    /// cross-fitted: each half of the samples gets its values from the direction that the other half gives, so that no
    /// score counts overfitting.
    fn offer_directions(&mut self, ground: Ground<'_>, samples: &[Sample]) -> Vec<usize> {
        let setup = ground.setup();
        let main = self.main_axes().first().copied();
        let kinds =
            [false, true].into_iter().filter(|&logs| setup.dim > 2 && (!logs || self.layout.geometric.contains(&true)));
        let learn_all = |of_logarithms: bool| {
            let mut known = Vec::<(f64, Direction)>::new();
            let mut column = Vec::new();
            for (sample, residuals) in samples.iter().zip(&self.residuals) {
                let count = sample.groups.len() * GROUP;
                let points = self.points(ground, sample, of_logarithms);
                let half = count / 2;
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
        let setup = ground.setup();
        let mut logarithms = Logarithms::default();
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

    fn relative_cost(&self, proposal: &Proposal) -> f64 {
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
                        _ => [SPLINE_INTERVALS, MINOR_INTERVALS, MINOR_INTERVALS],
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
