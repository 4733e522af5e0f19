//! The terms that the model of a problem with early endings is to have: splines, and products of splines, in a chart.

use std::fmt;

use crate::model::{Direction, Placement, Reduction, Space};
use crate::regression::run_count;

/// A narrow width looks ahead to the next chance to stop, and by this share of the time beyond.
const NARROW_LOOKAHEAD: f64 = 0.02;
/// A wide width looks ahead to the horizon, and keeps this share of its first size there.
const LEAST_WIDE: f64 = 0.13;

/// A term gets no more knots past this many weights, nor one of its axes past this many intervals.
const MOST_WEIGHTS: usize = 400;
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

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Factor {
    pub axis: usize,
    /// The number of intervals between its knots.
    pub intervals: usize,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Layout {
    pub axes: Vec<Axis>,
    pub terms: Vec<Term>,
    /// As `Space::geometric`.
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
    /// The extremum that it softens.
    pub fn softened(&self) -> Option<Reduction> {
        if let Self::Soft { reduction, .. } = *self { Some(reduction) } else { None }
    }

    /// A slice needs a width above zero for each axis that it uses, also for one that has no use for it.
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
        let (share, mut direction) = (if to > from { (t - from) / (to - from) } else { 0.0 }, first.clone());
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

    /// Gives half as many intervals again to the factors that `want` them, as far as their terms have room.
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

    /// The runs of four weights that count at any one point.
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

/// For the log.
impl fmt::Display for Layout {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        const LISTED: usize = 6;
        let name = |factor: &Factor| match &self.axes[factor.axis] {
            Axis::Plain(reduction) => format!("{reduction:?}:{}", factor.intervals),
            Axis::Soft { reduction, rate, is_narrow } => {
                format!("{reduction:?}~{rate:.2}{}:{}", if *is_narrow { "n" } else { "w" }, factor.intervals)
            }
            Axis::Turning(_) => format!("direction {}:{}", factor.axis, factor.intervals),
        };
        let term = |term: &Term| term.0.iter().map(name).collect::<Vec<_>>().join(" × ");
        formatter.write_str(&self.terms.iter().take(LISTED).map(term).collect::<Vec<_>>().join(" + "))?;
        if self.terms.len() > LISTED { write!(formatter, " + {} more", self.terms.len() - LISTED) } else { Ok(()) }
    }
}
