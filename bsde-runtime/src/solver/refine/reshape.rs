//! The ways to change the terms of a model, and what a diagnosis promises for each.

use std::fmt;

use crate::diagnosis::{Clues, Diagnosis};
use crate::model::Reduction;
use crate::problem::Setup;
use crate::regression::SurfaceForm;
use crate::schemes::{Ansatz, Axis, Grid, Pass};
use crate::solver::settings::{Rank, Solver};
use crate::train::{MAX_RANK, MOST_AXES};

/// The number of intervals of the first splines. A product has as many or half as many, so that their knots nest.
const INTERVALS: usize = 6;
/// More intervals than this make a spline follow the noise of any affordable number of samples.
const MOST_INTERVALS: usize = 96;
/// The degrees to try. Each is about half as much again as the one before, which keeps the trials few.
const DEGREES: [usize; 5] = [2, 4, 7, 11, 16];
/// The limit on the ranks of the first train. It doubles whenever a bond reaches it.
const FIRST_RANK: usize = 4;
/// The form of the first train over features or directions. V varies more sharply in those than it does in x.
const CHART_TRAIN: SurfaceForm = SurfaceForm::Train { degree: DEGREES[2], rank: FIRST_RANK, adaptive: true };
/// The most axes of a train over features. Its second derivative costs the square of their number.
const MOST_TRAIN_AXES: usize = 12;
/// A train is credited with this share of any diagnosed interaction. It can hold them all, but is less sure to find one
/// than the term that was scored.
const TRAIN_SHARE: f64 = 0.5;

/// A change to the terms of a model, which is one kind of `Move`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Reshape {
    /// A larger polynomial term: a sum of polynomials in single coordinates, or a tensor train.
    Surface(SurfaceForm),
    /// Splines in the members of the macro's families.
    Members,
    /// One more spline in each smoothed maximum or minimum, at another width of the smoothing.
    Softness,
    /// A spline in each coordinate, which bends more sharply than a polynomial and has tamer tails.
    CoordinateSplines,
    /// Products of the model's splines.
    Products,
    /// Products of splines in the coordinates that are coupled.
    Neighbours,
    /// A train over the axes of the model's splines.
    ChartTrain,
    /// A function of a few directions that follow ∇V, in place of all other terms.
    Directions,
    /// A dense quadratic in x.
    Quadratic,
    /// Twice the knots in the splines.
    MoreKnots,
    /// Twice the knots in the products of splines.
    FinerProducts,
    /// Drops the splines. Where V is a multiple of g, they only add noise and poor tails.
    NoSplines,
    /// Drops the multiple of g. A jump in g fits the samples' values, but has no gradient to hedge with.
    NoTerminal,
    /// Drops the features and g. A feature whose Hessian is too dear to hedge with adds noise, and splines in its
    /// members may do as well without it.
    NoFeatures,
}

impl Reshape {
    /// The number of ordinary moves whose gain this one is expected to match, if no diagnosis speaks for it. Dropping a
    /// term, or adding one that a diagnosis could have seen, seldom gains much.
    pub fn breadth(self) -> f64 {
        match self {
            Self::Surface(SurfaceForm::Train { .. }) | Self::ChartTrain | Self::Directions => 1.0,
            Self::MoreKnots | Self::FinerProducts => 1.0,
            _ => 0.5,
        }
    }
}

impl fmt::Display for Reshape {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(match self {
            Self::Surface(SurfaceForm::Train { degree, rank, .. }) => {
                return write!(formatter, "a train of degree {degree} and rank up to {rank}");
            }
            Self::Surface(form) => return write!(formatter, "a sum of polynomials of degree {}", form.degree()),
            Self::Members => "splines in the formulas' families",
            Self::Softness => "a spline in extrema of another softness",
            Self::CoordinateSplines => "a spline in each coordinate",
            Self::Products => "products of splines",
            Self::Neighbours => "products of splines in coupled coordinates",
            Self::ChartTrain => "a train over the splines' axes",
            Self::Directions => "a function of learned directions",
            Self::Quadratic => "a dense quadratic",
            Self::MoreKnots => "twice the knots",
            Self::FinerProducts => "twice the knots in the products",
            Self::NoSplines => "a model without splines",
            Self::NoTerminal => "a model without g",
            Self::NoFeatures => "a model without the formulas' features",
        })
    }
}

/// The cheapest terms that the settings allow: g, and splines in what the macro has found.
pub(super) fn first_ansatz(setup: &Setup, settings: &Solver) -> Ansatz {
    let form = match (settings.degree, settings.rank) {
        (Some(0), _) | (None, None) => SurfaceForm::Flat,
        (Some(degree), None) => SurfaceForm::Additive { degree },
        (degree, Some(Rank { largest: rank, adaptive })) => {
            SurfaceForm::Train { degree: degree.unwrap_or(2), rank, adaptive }
        }
    };
    let mut ansatz = Ansatz { intervals: INTERVALS, ..Ansatz::plain(form) };
    ansatz.add_splines(Reduction::candidates(setup).into_iter().map(Axis::from));
    ansatz
}

/// Doubles the intervals of the splines, as far as they may go.
pub(super) fn double_knots(ansatz: &mut Ansatz) {
    ansatz.intervals = (2 * ansatz.intervals).min(MOST_INTERVALS);
}

/// Raises the intervals of the splines by about a half, which is what twice the samples and steps can support.
pub(super) fn add_knots(ansatz: &mut Ansatz) {
    let coarsest = ansatz.products.iter().map(|product| product.intervals).fold(INTERVALS, usize::max);
    ansatz.intervals = (ansatz.intervals * 3 / 2).next_multiple_of(coarsest).min(MOST_INTERVALS);
}

/// A model, and all that is known of what it lacks.
#[derive(Clone, Copy)]
pub(super) struct Case<'a> {
    pub setup: &'a Setup,
    pub settings: &'a Solver,
    pub ansatz: &'a Ansatz,
    pub pass: &'a Pass,
    pub clues: &'a Clues,
    pub diagnosis: &'a Diagnosis,
}

impl Case<'_> {
    /// The changes that can be made. What the user has set is never among them.
    pub fn reshapes(&self) -> Vec<Reshape> {
        let Self { setup, settings, ansatz, clues, diagnosis, .. } = *self;
        let has_splines = !ansatz.splines.is_empty();
        let is_smooth = setup.structure.smooth_terminal;
        let uses_terminal = self.pass.model.slices[self.pass.steps.len() - 1].terminal != 0.0;
        let is_form_free = settings.degree.is_none() && settings.rank.is_none();
        let may_be_flat = is_form_free || ansatz.form == SurfaceForm::Flat;
        let has_train = ansatz.has_train();
        let chart_axes = ansatz.splines.iter().filter(|&&axis| ansatz.axes[axis].coordinate().is_none()).count();
        let has_short_chart =
            chart_axes > 0 && (MOST_AXES..=MOST_TRAIN_AXES.min(setup.dim)).contains(&ansatz.splines.len());
        let may_learn = (1..=if is_form_free { usize::MAX } else { MOST_AXES }).contains(&clues.directions.len());
        let features = ansatz.axes.iter().filter(|axis| axis.is_feature()).count();
        let has_stand_ins = features > 0 && ansatz.axes.len() > 2 * features;
        let options = [
            (Reshape::Members, !diagnosis.members.terms.is_empty()),
            (Reshape::Softness, !diagnosis.softer.terms.is_empty()),
            (
                Reshape::CoordinateSplines,
                may_be_flat && !has_train && self.after(Reshape::CoordinateSplines) != *ansatz,
            ),
            (Reshape::Products, may_be_flat && !diagnosis.products.terms.is_empty()),
            (
                Reshape::Neighbours,
                may_be_flat && diagnosis.neighbours > 0.0 && self.after(Reshape::Neighbours) != *ansatz,
            ),
            (Reshape::ChartTrain, is_form_free && !has_train && has_short_chart),
            (Reshape::Directions, may_be_flat && may_learn && ansatz.learned().is_empty()),
            (Reshape::Quadratic, is_form_free && !ansatz.has_quadratic && !has_train && diagnosis.quadratic > 0.0),
            (Reshape::MoreKnots, has_splines && ansatz.intervals < MOST_INTERVALS),
            (Reshape::FinerProducts, ansatz.products.iter().any(|product| 2 * product.intervals < MOST_INTERVALS)),
            (Reshape::NoSplines, has_splines && ansatz.has_terminal() && is_smooth),
            (Reshape::NoTerminal, has_splines && uses_terminal && !is_smooth),
            (Reshape::NoFeatures, !setup.structure.cheap_hessian && !has_train && has_stand_ins),
        ];
        let possible = options.into_iter().filter_map(|(reshape, is_possible)| is_possible.then_some(reshape));
        possible.chain(self.larger_forms().into_iter().map(Reshape::Surface)).collect()
    }

    /// The polynomial terms that come next in degree or rank.
    fn larger_forms(&self) -> Vec<SurfaceForm> {
        let settings = self.settings;
        let form = self.ansatz.form;
        // The next degree alone may gain nothing, as for an odd or a peaked function, so the one after is offered too.
        let higher = DEGREES.into_iter().filter(|&degree| settings.degree.is_none() && degree > form.degree()).take(2);
        if let SurfaceForm::Train { degree, rank, adaptive } = form {
            let is_at_limit = self.pass.steps.iter().any(|step| step.ranks.contains(&rank));
            let can_widen = settings.rank.is_none() && is_at_limit && 2 * rank <= MAX_RANK;
            let wider = can_widen.then_some(SurfaceForm::Train { degree, rank: 2 * rank, adaptive });
            return higher.map(|degree| SurfaceForm::Train { degree, rank, adaptive }).chain(wider).collect();
        }
        // Splines have shown that V bends more than a parabola can.
        let higher = higher
            .map(|degree| if self.ansatz.is_sparse() { DEGREES[1 + usize::from(degree > DEGREES[0])] } else { degree });
        let same = Some(form.degree()).filter(|&degree| degree > 0);
        let trains = same.into_iter().chain(higher.clone()).take(2).filter(|_| self.setup.dim > 1);
        let trains = trains.map(|degree| SurfaceForm::Train { degree, rank: FIRST_RANK, adaptive: true });
        higher
            .filter(|_| !self.ansatz.is_sparse())
            .map(|degree| SurfaceForm::Additive { degree })
            .chain(trains)
            .collect()
    }

    /// The share of the error that the new terms could explain, or `None` if a diagnosis cannot tell.
    pub fn share(&self, reshape: Reshape) -> Option<f64> {
        let diagnosis = self.diagnosis;
        Some(match reshape {
            // A learned direction that is a little off leaves an error that looks like any function of x.
            _ if !self.ansatz.learned().is_empty() => return None,
            Reshape::Members => diagnosis.members.share,
            Reshape::Softness => diagnosis.softer.share,
            Reshape::CoordinateSplines => diagnosis.coordinates,
            Reshape::Surface(SurfaceForm::Additive { degree }) => {
                diagnosis.polynomials(degree, self.ansatz.form.degree())
            }
            Reshape::Products => diagnosis.products.share,
            Reshape::Surface(SurfaceForm::Train { .. }) if !self.ansatz.has_train() => {
                TRAIN_SHARE * diagnosis.interactions()
            }
            Reshape::Neighbours => diagnosis.neighbours,
            // V depends on x only through those directions, so any smooth error in x is a function of them.
            Reshape::Directions => diagnosis.quadratic.max(diagnosis.coordinates),
            Reshape::Quadratic => diagnosis.quadratic,
            _ => return None,
        })
    }

    /// The model's terms after the change.
    pub fn after(&self, reshape: Reshape) -> Ansatz {
        let Self { setup, settings, clues, diagnosis, .. } = *self;
        let mut ansatz = self.ansatz.clone();
        let coordinates = || (0..setup.dim).map(|i| Reduction::Coordinate(i).into());
        let nothing = Ansatz { with_terminal: false, intervals: INTERVALS, ..Ansatz::plain(SurfaceForm::Flat) };
        match reshape {
            Reshape::Surface(form) => return self.with_surface(form),
            Reshape::Members => _ = ansatz.add_splines(diagnosis.members.terms.clone()),
            Reshape::Softness => _ = ansatz.add_splines(diagnosis.softer.terms.clone()),
            Reshape::CoordinateSplines => {
                remove_surface(&mut ansatz);
                ansatz.add_splines(coordinates());
            }
            Reshape::Products => add_products(&mut ansatz, diagnosis.products.terms.clone()),
            Reshape::Neighbours => {
                let axes = ansatz.add_splines(coordinates());
                add_products(
                    &mut ansatz,
                    clues.coupling.pairs.iter().map(|pair| pair.map(|i| axes[i]).to_vec()).collect(),
                );
            }
            Reshape::ChartTrain => {
                (ansatz.form, ansatz.train_axes, ansatz.products) = (CHART_TRAIN, ansatz.splines.clone(), Vec::new());
                ansatz.intervals = ansatz.intervals.min(2 * INTERVALS);
            }
            Reshape::Directions => {
                ansatz = Ansatz { geometric: clues.geometric.clone(), ..nothing };
                let axes = ansatz.add_splines(clues.directions.iter().cloned().map(Axis::Learned));
                match axes.len() {
                    1 => double_knots(&mut ansatz),
                    2..=MOST_AXES => add_products(&mut ansatz, vec![axes]),
                    _ => (ansatz.form, ansatz.train_axes) = (CHART_TRAIN, axes),
                }
            }
            Reshape::Quadratic => {
                // If g is quadratic, the first splines and any polynomials have only stood in for this term.
                let first_axes = first_ansatz(setup, settings).axes;
                let is_alone = clues.is_terminal_quadratic && ansatz.axes.iter().all(|axis| first_axes.contains(axis));
                ansatz =
                    Ansatz { has_quadratic: true, with_terminal: false, ..if is_alone { nothing } else { ansatz } };
            }
            Reshape::MoreKnots => double_knots(&mut ansatz),
            Reshape::FinerProducts => {
                for product in ansatz.products.iter_mut().filter(|product| 2 * product.intervals < MOST_INTERVALS) {
                    product.intervals *= 2;
                    ansatz.intervals = ansatz.intervals.next_multiple_of(product.intervals).min(MOST_INTERVALS);
                }
            }
            Reshape::NoSplines if ansatz.train_axes.is_empty() => {
                (ansatz.axes, ansatz.splines) = (Vec::new(), Vec::new())
            }
            Reshape::NoSplines => ansatz.splines.clear(),
            Reshape::NoFeatures => {
                ansatz.with_terminal = false;
                ansatz.remove_axes(Axis::is_feature);
            }
            Reshape::NoTerminal => ansatz.with_terminal = false,
        }
        if self.ansatz.has_terminal() && !ansatz.has_terminal() && !setup.structure.smooth_terminal {
            // The splines must then follow the kinks by themselves.
            ansatz.intervals = ansatz.intervals.max(2 * INTERVALS);
        }
        ansatz
    }

    fn with_surface(&self, form: SurfaceForm) -> Ansatz {
        if self.ansatz.has_train() || !matches!(form, SurfaceForm::Train { .. }) {
            return Ansatz { form, ..self.ansatz.clone() };
        }
        // Each sweep solves for all splines at every core, so the train takes over from most of the terms.
        let is_lean = !self.ansatz.is_sparse() && !self.ansatz.uses_gradients();
        let mut ansatz = if is_lean { self.ansatz.clone() } else { first_ansatz(self.setup, self.settings) };
        ansatz.train_axes = ansatz.add_axes(self.clues.train_axes());
        Ansatz { form, geometric: self.clues.geometric.clone(), ..ansatz }
    }
}

fn remove_surface(ansatz: &mut Ansatz) {
    (ansatz.form, ansatz.train_axes) = (SurfaceForm::Flat, Vec::new());
}

/// Adds the `products` that the model lacks, and removes its polynomial term. Many products at once, and products of
/// three splines, start with fewer knots.
fn add_products(ansatz: &mut Ansatz, mut products: Vec<Vec<usize>>) {
    products.retain(|axes| ansatz.products.iter().all(|grid| grid.axes != *axes));
    let are_few = products.len() <= MOST_AXES;
    let grid =
        |axes: Vec<usize>| Grid { intervals: if are_few && axes.len() == 2 { INTERVALS } else { INTERVALS / 2 }, axes };
    ansatz.products.extend(products.into_iter().map(grid));
    remove_surface(ansatz);
}
