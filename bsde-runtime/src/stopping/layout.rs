//! The shape of a model for paths that end early: the axes of its chart, and its splines and products of splines.

use std::fmt;

use crate::model::{Direction, Placement, Reduction, Space};
use crate::regression::run_count;

/// A narrow soft extremum looks ahead to the next time at which paths can end, plus this share of the time beyond.
const NARROW_LOOKAHEAD: f64 = 0.02;
/// A wide soft extremum looks ahead to the horizon. Its width is raised by this share of `rate` · √horizon, so that it
/// does not vanish there.
const LEAST_WIDE: f64 = 0.13;

/// A term gets no more knots once it has this many weights.
const MOST_WEIGHTS: usize = 400;
/// The most intervals that a factor can grow to.
const MOST_INTERVALS: usize = 96;

/// One coordinate of the chart.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Axis {
    Plain(Reduction),
    /// A soft extremum, whose width is `rate` times the root of the time that it looks ahead.
    Soft {
        reduction: Reduction,
        rate: f64,
        is_narrow: bool,
    },
    /// A direction that is known at some rising times, and turns linearly between them.
    Turning(Vec<(f64, Direction)>),
}

/// A spline in one axis, or a product of splines in two or three.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Term(pub Vec<Factor>);

/// The cubic spline basis of a term in one axis.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Factor {
    pub axis: usize,
    /// The number of intervals between the knots.
    pub intervals: usize,
}

/// The axes and terms of a model, without its knots and weights.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Layout {
    pub axes: Vec<Axis>,
    pub terms: Vec<Term>,
    /// Whether each coordinate's noise is proportional to it, for `Space::geometric`.
    pub geometric: Vec<bool>,
}

/// The times that decide the chart of one slice.
#[derive(Clone, Copy, Debug)]
pub(super) struct Outlook {
    pub t: f64,
    /// The next time at which paths can end.
    pub next_ending: f64,
    pub horizon: f64,
}

impl Axis {
    /// The extremum that this axis softens, if it is soft.
    pub fn softened(&self) -> Option<Reduction> {
        if let Self::Soft { reduction, .. } = *self { Some(reduction) } else { None }
    }

    /// The width of a soft axis. It is one for any other, since a slice needs a positive width for each axis that it
    /// uses.
    fn width(&self, Outlook { t, next_ending, horizon }: Outlook) -> f64 {
        match *self {
            Self::Soft { rate, is_narrow: true, .. } => {
                rate * (next_ending - t + NARROW_LOOKAHEAD * (horizon - next_ending)).sqrt()
            }
            Self::Soft { rate, .. } => rate * ((horizon - t).sqrt() + LEAST_WIDE * horizon.sqrt()),
            _ => 1.0,
        }
        .max(f64::MIN_POSITIVE.sqrt())
    }

    fn direction(&self, t: f64) -> Option<Direction> {
        let Self::Turning(known) = self else { return None };
        let later = known.partition_point(|(time, _)| *time < t);
        let ((from, first), (to, second)) = (&known[later.saturating_sub(1)], &known[later.min(known.len() - 1)]);
        let share = if to > from { (t - from) / (to - from) } else { 0.0 };
        let mut direction = first.clone();
        direction.add(first.terms.iter().zip(&second.terms).map(|(a, b)| share * (b.1 - a.1)));
        Some(direction)
    }
}

impl Term {
    pub fn axes(&self) -> impl Iterator<Item = usize> + '_ {
        self.0.iter().map(|factor| factor.axis)
    }

    pub fn weights(&self) -> usize {
        self.0.iter().map(|factor| factor.intervals + 3).product()
    }
}

impl Layout {
    /// The number of an axis, which is added if it is new.
    pub fn number_of(&mut self, axis: &Axis) -> usize {
        self.axes.iter().position(|known| known == axis).unwrap_or_else(|| {
            self.axes.push(axis.clone());
            self.axes.len() - 1
        })
    }

    /// Adds a term in place of those that it contains, and takes over their knots if they have more.
    pub fn add_term(&mut self, mut term: Term) {
        let (contained, others) = std::mem::take(&mut self.terms)
            .into_iter()
            .enumerate()
            .partition::<Vec<_>, _>(|(_, known)| known.axes().all(|axis| term.axes().any(|own| own == axis)));
        for known in contained.iter().flat_map(|(_, known)| &known.0) {
            let own = term.0.iter_mut().filter(|own| own.axis == known.axis);
            own.for_each(|own| own.intervals = own.intervals.max(known.intervals));
        }
        self.terms = others.into_iter().map(|(_, known)| known).collect();
        self.terms.insert(contained.first().map_or(self.terms.len(), |&(place, _)| place), term);
    }

    /// Adds 50 % more intervals to the factors that `want` them, as far as their terms have room.
    pub fn add_knots(&mut self, want: impl Fn(&Factor) -> bool) {
        for term in &mut self.terms {
            for place in 0..term.0.len() {
                let has_room = term.weights() < MOST_WEIGHTS;
                let factor = &mut term.0[place];
                if want(factor) && has_room {
                    factor.intervals = MOST_INTERVALS.min(factor.intervals + factor.intervals.div_ceil(2));
                }
            }
        }
    }

    pub fn weights(&self) -> usize {
        self.terms.iter().map(Term::weights).sum()
    }

    /// The number of *runs* at any one point, which measures the cost of the model. A run is four neighbouring weights
    /// whose cubic B-splines are not zero there.
    pub fn runs(&self) -> usize {
        self.terms.iter().map(|term| run_count(term.0.len())).sum()
    }

    /// The pairs of axes that share a term.
    pub(super) fn pairs(&self) -> Vec<[usize; 2]> {
        let within = |term: &'_ Term| {
            let axes: Vec<usize> = term.axes().collect();
            (0..axes.len())
                .flat_map(|k| (0..k).map(move |l| [k, l]))
                .map(|pair| pair.map(|k| axes[k]))
                .collect::<Vec<_>>()
        };
        let mut pairs: Vec<[usize; 2]> =
            self.terms.iter().flat_map(within).map(|[k, l]| [k.max(l), k.min(l)]).collect();
        pairs.sort_unstable();
        pairs.dedup();
        pairs
    }

    pub(super) fn space(&self, dim: usize) -> Space {
        let mut directions = 0..;
        let reduction = |axis: &Axis| match *axis {
            Axis::Plain(reduction) | Axis::Soft { reduction, .. } => reduction,
            Axis::Turning(_) => Reduction::Direction(directions.next().unwrap_or_default()),
        };
        Space {
            reductions: self.axes.iter().map(reduction).collect(),
            geometric: self.geometric.clone(),
            ..Space::plain(dim)
        }
    }

    pub(super) fn placement(&self, outlook: Outlook) -> Placement {
        Placement {
            widths: self.axes.iter().map(|axis| axis.width(outlook)).collect(),
            directions: self.axes.iter().filter_map(|axis| axis.direction(outlook.t)).collect(),
            ..Placement::default()
        }
    }
}

/// Lists the first terms, for the log.
impl fmt::Display for Layout {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        const LISTED: usize = 6;
        let name = |&Factor { axis, intervals }: &Factor| match &self.axes[axis] {
            Axis::Plain(reduction) => format!("{intervals} intervals in {reduction}"),
            Axis::Soft { reduction, rate, is_narrow } => {
                let width = if *is_narrow { "narrowly" } else { "widely" };
                format!("{intervals} intervals in {reduction}, softened {width} at the rate {rate:.2}")
            }
            Axis::Turning(_) => format!("{intervals} intervals in direction {axis}"),
        };
        let term = |term: &Term| term.0.iter().map(name).collect::<Vec<_>>().join(" × ");
        formatter.write_str(&self.terms.iter().take(LISTED).map(term).collect::<Vec<_>>().join(" + "))?;
        if self.terms.len() > LISTED { write!(formatter, " + {} more", self.terms.len() - LISTED) } else { Ok(()) }
    }
}
