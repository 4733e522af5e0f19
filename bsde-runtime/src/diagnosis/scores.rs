//! The share of a model's error that each kind of further term could explain.

use std::fmt;

use super::clues::Clues;
use super::coupling::Coupling;
use crate::estimate::{Misfit, Window};
use crate::model::{Chart, Model, Placement, Reduction, Space};
use crate::numerics::matrix::by_sample;
use crate::numerics::statistics::Moments;
use crate::problem::Formulas;
use crate::regression::{Score, Screen, SurfaceForm};
use crate::schemes::{Ansatz, Axis};

/// One kind of term is scored on about this many cells in all, since more would each hold too few samples.
const CELLS: usize = 48;
/// The range of the number of cells along one variable.
const CELLS_PER_VARIABLE: std::ops::RangeInclusive<usize> = 3..=16;
/// A family or a product with less than this share is left out of its proposal.
const LEAST_SHARE: f64 = 0.01;
/// All pairs are scored among this many axes, and all triples among half as many.
const MOST_PAIRED_AXES: usize = 8;
/// The largest dimension in which a quadratic is scored. That costs the cube of the dimension, as does each step's fit.
const MOST_QUADRATIC_DIM: usize = 600;
/// The softnesses that are tried for an extremum, as multiples of the one that it starts with.
const SOFTNESSES: [f64; 6] = [0.125, 0.25, 0.5, 2.0, 4.0, 8.0];

/// Terms to add, and the share of the error that they could explain.
#[derive(Clone, Debug)]
pub(crate) struct Proposal<T> {
    pub share: f64,
    pub terms: Vec<T>,
}

impl<T> Default for Proposal<T> {
    fn default() -> Self {
        Self { share: 0.0, terms: Vec::new() }
    }
}

impl<T> Proposal<T> {
    fn consider(&mut self, score: Score, terms: impl IntoIterator<Item = T>) {
        if score.significant() > LEAST_SHARE {
            self.share += score.significant();
            self.terms.extend(terms);
        }
    }
}

/// The share of the variance of a model's error that each kind of term could explain. The shares of further terms are
/// relative to what the model's own terms leave.
#[derive(Clone, Debug, Default)]
pub(crate) struct Diagnosis {
    /// The share that another multiple of g would explain.
    pub own_terminal: f64,
    /// The share that better splines in the model's own axes would explain.
    pub own_splines: f64,
    /// The share that a better fit of the model's own products would explain.
    pub own_products: f64,
    /// Splines in members of the macro's families that the model lacks.
    pub members: Proposal<Axis>,
    /// The model's extrema at the softness that scores best.
    pub softer: Proposal<Axis>,
    /// Products over the model's own axes.
    pub products: Proposal<Vec<usize>>,
    /// The share of a sum of functions of single coordinates.
    pub coordinates: f64,
    /// The share of single coordinates and coupled pairs together. It is zero if the pairs add next to nothing.
    pub neighbours: f64,
    /// The share of a quadratic. It is zero unless cross terms show, since a sum of polynomials has the other terms
    /// for less.
    pub quadratic: f64,
}

impl Diagnosis {
    /// Scores each kind of term on the residuals in `misfit`. The model must have been fitted to the `ansatz`.
    pub fn new(
        formulas: &mut Formulas<'_>,
        (ansatz, model): (&Ansatz, &Model),
        clues: &Clues,
        misfit: &Misfit,
    ) -> Self {
        let strata: Vec<&[f64]> = misfit.windows.iter().map(|window| &window.residuals[..]).collect();
        let Some(screen) = Screen::new(&strata) else { return Self::default() };
        // A slice that was not fitted by regression has no chart.
        let placement = |window: &Window| model.slices[model.timeline.locate(window.t).0].placement.clone();
        let placements =
            misfit.windows.iter().map(|window| placement(window).unwrap_or_else(|| ansatz.hard_placement()));
        let placements: Vec<Placement> = placements.collect();
        let own_axes = axis_values(formulas, &model.space, &placements, misfit);
        let mut examination = Examination { formulas, ansatz, misfit, screen, own_axes, placements };
        let [own_terminal, own_splines, own_products] = examination.own_terms();
        let [coordinates, pairs, quadratic] = examination.coordinates(&clues.coupling);
        Self {
            own_terminal,
            own_splines,
            own_products,
            members: examination.members(&clues.families),
            softer: examination.softer(),
            products: examination.products(),
            coordinates,
            neighbours: if pairs > LEAST_SHARE { coordinates + pairs } else { 0.0 },
            quadratic,
        }
    }

    /// The share that shows in terms of several coordinates, and in no sum of functions of one.
    pub fn interactions(&self) -> f64 {
        (self.neighbours.max(self.quadratic) - self.coordinates).max(0.0)
    }

    /// The share of a sum of polynomials of this `degree`, in a model whose polynomials have the degree `present`. The
    /// part of a function of one coordinate that lies beyond a degree n is taken to fall like 1/n.
    pub fn polynomials(&self, degree: usize, present: usize) -> f64 {
        self.coordinates * (1.0 - present.max(1) as f64 / degree as f64)
    }
}

/// Lists the shares in per cent.
impl fmt::Display for Diagnosis {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let shares = [
            ("its multiple of g", self.own_terminal),
            ("its own splines", self.own_splines),
            ("its own products", self.own_products),
            ("the formulas' families", self.members.share),
            ("another softness", self.softer.share),
            ("products of its splines", self.products.share),
            ("single coordinates", self.coordinates),
            ("coupled pairs", self.neighbours),
            ("a quadratic", self.quadratic),
        ];
        let found = shares.into_iter().filter(|&(_, share)| share > LEAST_SHARE);
        let parts: Vec<String> = found.map(|(name, share)| format!("{name} {:.0} %", 100.0 * share)).collect();
        formatter.write_str(&if parts.is_empty() { "no kind of term".to_owned() } else { parts.join(", ") })
    }
}

/// A diagnosis under way.
struct Examination<'e, 'a> {
    formulas: &'e mut Formulas<'a>,
    ansatz: &'e Ansatz,
    misfit: &'e Misfit,
    /// The residuals, from which `own_terms` removes what the model's own terms explain.
    screen: Screen,
    /// The values of the model's own axes, as `[axis][sample]`.
    own_axes: Vec<Vec<f64>>,
    /// The model's placement in each window.
    placements: Vec<Placement>,
}

impl Examination<'_, '_> {
    /// The values of further axes at all samples. Their extrema are smoothed over `widths`, which has one for each
    /// window, or else over their own standard deviations.
    fn values(&mut self, axes: &[Axis], widths: Option<Vec<f64>>) -> Vec<Vec<f64>> {
        let ansatz = Ansatz { axes: axes.to_vec(), ..Ansatz::plain(SurfaceForm::Flat) };
        let space = Space { reductions: ansatz.reductions(), ..Space::default() };
        let mut placements = vec![ansatz.hard_placement(); self.placements.len()];
        if let Some(widths) = widths {
            placements.iter_mut().zip(widths).for_each(|(placement, width)| placement.widths.fill(width));
        } else if axes.iter().any(|axis| axis.softness(self.formulas.setup).is_some()) {
            let values = axis_values(self.formulas, &space, &placements, self.misfit);
            let deviations = values.iter().map(|values| Moments::of(values.iter().copied()).variance().sqrt());
            placements.iter_mut().for_each(|placement| placement.widths = deviations.clone().collect());
        }
        axis_values(self.formulas, &space, &placements, self.misfit)
    }

    /// The shares of g, the splines and their products. They are taken out, since they call for no further term.
    fn own_terms(&mut self) -> [f64; 3] {
        let ansatz = self.ansatz;
        let mut of_terminal = Score::default();
        if ansatz.has_terminal() && ansatz.splines.is_empty() {
            let terminal = self.values(&[Reduction::Terminal.into()], None);
            of_terminal = self.screen.explain(&[&terminal[0]], 1);
        }
        let of_splines = score(&mut self.screen, &self.own_axes, ansatz.splines.chunks(1));
        let of_products = score(&mut self.screen, &self.own_axes, ansatz.products.iter().map(|grid| &grid.axes[..]));
        self.screen.normalise();
        [of_terminal, of_splines, of_products].map(Score::significant)
    }

    fn members(&mut self, families: &[Vec<Axis>]) -> Proposal<Axis> {
        let mut proposal = Proposal::default();
        let mut screen = self.screen.clone();
        for family in families {
            let new: Vec<Axis> = family.iter().filter(|axis| !self.ansatz.axes.contains(axis)).cloned().collect();
            let each: Vec<[usize; 1]> = (0..new.len()).map(|member| [member]).collect();
            proposal.consider(score(&mut screen, &self.values(&new, None), each.iter().map(|one| &one[..])), new);
        }
        proposal
    }

    /// Proposes the extrema at the softness that scores best. Two softnesses of one extremum are highly correlated, so
    /// the new one is scored jointly with the old.
    fn softer(&mut self) -> Proposal<Axis> {
        let ansatz = self.ansatz;
        let setup = self.formulas.setup;
        let mut best = Proposal::default();
        for softness in SOFTNESSES {
            let mut proposal = Proposal::default();
            let mut screen = self.screen.clone();
            for (number, first) in ansatz.axes.iter().enumerate().filter(|(_, axis)| axis.softness(setup) == Some(1.0))
            {
                let &Axis::Formula { reduction, .. } = first else { continue };
                let axis = [Axis::Formula { reduction, softness }];
                if !ansatz.axes.contains(&axis[0]) {
                    let width = |placement: &Placement| softness * placement.widths.get(number).unwrap_or(&0.0);
                    let values = self.values(&axis, Some(self.placements.iter().map(width).collect()));
                    proposal.consider(screen.explain(&[&self.own_axes[number], &values[0]], 5), axis);
                }
            }
            best = if proposal.share > best.share { proposal } else { best };
        }
        best
    }

    fn products(&self) -> Proposal<Vec<usize>> {
        let axes = &self.ansatz.splines;
        let mut proposal = Proposal::default();
        let mut screen = self.screen.clone();
        let subsets = |size: u32| {
            let masks = (0..if axes.len() <= MOST_PAIRED_AXES >> (size - 2) { 1u32 << axes.len() } else { 0 })
                .filter(move |mask| mask.count_ones() == size);
            masks
                .map(|mask| (0..axes.len()).filter(|bit| mask >> bit & 1 == 1).map(|bit| axes[bit]).collect::<Vec<_>>())
        };
        for subset in
            subsets(2).chain(subsets(3)).filter(|subset| self.ansatz.products.iter().all(|grid| grid.axes != *subset))
        {
            proposal.consider(score(&mut screen, &self.own_axes, [&subset[..]].into_iter()), [subset]);
        }
        proposal
    }

    /// The shares of the single coordinates; of the coupled pairs beyond that; and of a quadratic.
    fn coordinates(&mut self, Coupling { pairs, is_absent, .. }: &Coupling) -> [f64; 3] {
        let dim = self.formulas.setup.dim;
        let mut screen = self.screen.clone();
        let values = self.values(&(0..dim).map(|i| Reduction::Coordinate(i).into()).collect::<Vec<_>>(), None);
        let has_spline =
            |i: usize| self.ansatz.splines.iter().any(|&axis| self.ansatz.axes[axis].coordinate() == Some(i));
        let new: Vec<usize> = (0..dim).filter(|&i| !has_spline(i)).collect();
        let single = score(&mut screen, &values, new.chunks(1)).significant();
        let points = self.misfit.windows.iter().map(|window| by_sample(&window.points, dim));
        let [whole, cross_terms] =
            Screen::quadratic([&self.screen, &screen], points.filter(|_| (2..=MOST_QUADRATIC_DIM).contains(&dim)));
        // What the single coordinates' noisy fit leaves can pass for cross terms, so these need the formulas' support.
        let counted = if *is_absent { cross_terms } else { whole };
        let quadratic = if cross_terms.significant() > LEAST_SHARE { counted.significant() } else { 0.0 };
        [single, score(&mut screen, &values, pairs.iter().map(|pair| &pair[..])).significant(), quadratic]
    }
}

/// The values of each axis of a chart at all the samples, with one placement for each window.
fn axis_values(formulas: &mut Formulas<'_>, space: &Space, placements: &[Placement], misfit: &Misfit) -> Vec<Vec<f64>> {
    let mut chart = Chart::default();
    let mut values = vec![Vec::new(); space.reductions.len()];
    for (window, placement) in misfit.windows.iter().zip(placements) {
        for x in &window.points {
            chart.place(formulas, space, &[(1.0, placement)], x, false);
            values.iter_mut().zip(&chart.values).for_each(|(values, group)| values.extend(group.numbers()));
        }
    }
    values
}

/// Scores a sum of `terms`, each a function of some of the `variables`, and takes it out of the screen.
fn score<'t>(screen: &mut Screen, variables: &[Vec<f64>], terms: impl ExactSizeIterator<Item = &'t [usize]>) -> Score {
    let cells_per_term = CELLS as f64 / terms.len() as f64;
    terms.fold(Score::default(), |sum, term| {
        let cells = libm::pow(cells_per_term, 1.0 / term.len() as f64) as usize;
        let own: Vec<&[f64]> = term.iter().map(|&variable| &variables[variable][..]).collect();
        sum.plus(screen.explain(&own, cells.clamp(*CELLS_PER_VARIABLE.start(), *CELLS_PER_VARIABLE.end())))
    })
}
